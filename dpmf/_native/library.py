"""Loads the shared library and turns its status codes into exceptions."""

import itertools
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import TracebackType
from typing import Any

import cffi

from dpmf._messages import Message, Setting
from dpmf._native.errors import DivergenceError

_PACKAGE = Path(__file__).resolve().parent.parent
_FILE_NAME = "libdpmf.dylib" if sys.platform == "darwin" else "libdpmf.so"

ffi: Any = cffi.FFI()


def library_path() -> Path:
    """The library in use: the package's own, or the build that ``DPMF_LIBRARY`` names."""
    return Path(os.environ.get("DPMF_LIBRARY") or _PACKAGE / "lib" / _FILE_NAME)


def _open_library() -> Any:
    if not library_path().exists():
        raise ImportError(f"{library_path()} is missing: run `make build`, or `pip install .`")
    names = ("dpmf.h", "dpmf_cluster.h", "dpmf_signals.h")
    header = "".join((_PACKAGE / "include" / name).read_text(encoding="utf-8") for name in names)
    header = re.sub(r"#ifdef __cplusplus.*?#endif", "", header, flags=re.DOTALL)
    ffi.cdef(re.sub(r"^#.*$", "", header, flags=re.MULTILINE))
    return ffi.dlopen(str(library_path()))


lib: Any = _open_library()


_ERRORS: dict[int, type[Exception]] = {
    lib.DPMF_INVALID: ValueError,
    lib.DPMF_IO: OSError,
    lib.DPMF_NO_MEMORY: MemoryError,
    lib.DPMF_DIVERGED: DivergenceError,
}


def text_of(pointer: Any) -> str:
    return bytes(ffi.string(pointer)).decode("utf-8", "replace")


def entries(entry: Callable[[int], Any], exists: Callable[[Any], Any] = bool) -> Iterator[Any]:
    """What one of the C API's listing functions gives, from index 0 to its end."""
    return itertools.takewhile(exists, map(entry, itertools.count()))


def check(status: int) -> None:
    """Raises for a failure, with a `Message` that keeps the options that it mentions apart from its text."""
    if status == lib.DPMF_OK:
        return
    error = lib.dpmf_last_error_details()
    parts = [_part(part) for part in entries(lib.dpmf_last_error_part, lambda part: part.text)]
    if error.kind == lib.DPMF_ERROR_BAD_RATING:
        parts.insert(0, f"a rating is {text_of(error.value)}, but ")
    raise _ERRORS.get(status, RuntimeError)(Message(*parts or [text_of(lib.dpmf_last_error())]))


def _part(part: Any) -> str | Setting:
    text, option, values = text_of(part.text), text_of(part.option), text_of(part.values)
    return Setting(option, tuple(values.split(",") if values else ()), text) if option else text


def callback(c_type: Any, function: Callable[..., int], raised: list[BaseException]) -> Any:
    """A C function that returns 1 if `function` raises, and keeps the exception for its caller to raise.

    Python runs signal handlers inside a callback, so Ctrl-C takes this path too.
    """

    def keep(_kind: type, error: BaseException, traceback: TracebackType | None) -> None:
        raised.append(error.with_traceback(traceback))

    return ffi.callback(c_type, function, error=1, onerror=keep)


def version() -> str:
    return text_of(lib.dpmf_version())


def memory_limit() -> int:
    """The bytes that this process may have in all, by the machine, its resource limits and its cgroups."""
    return int(lib.dpmf_memory_limit())


def usable_cores() -> int:
    """The default number of threads, by the CPU affinity, the cgroups' quota and ``OMP_NUM_THREADS``."""
    return int(lib.dpmf_usable_cores())


def simd_levels() -> list[str]:
    """The kernels that this CPU can run, best first."""
    return [text_of(name) for name in entries(lib.dpmf_simd_level)]


def threshold(mean: float, std: float, rate: float) -> float:
    """Equations 7 and 8: the T for which a share ``rate`` of N(mean, std²) lies in (-T, T)."""
    result = ffi.new("double *")
    check(lib.dpmf_threshold(mean, std, rate, result))
    return float(result[0])
