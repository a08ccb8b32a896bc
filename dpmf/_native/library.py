"""Loads the shared library and turns its status codes into exceptions."""

import itertools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cffi

_PACKAGE = Path(__file__).resolve().parent.parent

ffi: Any = cffi.FFI()


class DivergenceError(ArithmeticError):
    """Training blew up. The message names the epoch and what to change."""


def library_path() -> Path:
    """The library in use: the package's own, or the build that ``DPMF_LIBRARY`` names."""
    return Path(os.environ.get("DPMF_LIBRARY") or _PACKAGE / "lib" / "libdpmf.so")


def _open_library() -> Any:
    if not library_path().exists():
        raise ImportError(f"{library_path()} is missing: run `make build`, or `pip install .`")
    header = (_PACKAGE / "include" / "dpmf.h").read_text(encoding="utf-8")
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


def _text(pointer: Any) -> str:
    return bytes(ffi.string(pointer)).decode("utf-8", "replace")


def check(status: int) -> None:
    if status != lib.DPMF_OK:
        raise _ERRORS.get(status, RuntimeError)(_text(lib.dpmf_last_error()))


def _listed(entry: Callable[[int], Any]) -> list[str]:
    return [_text(pointer) for pointer in itertools.takewhile(bool, map(entry, itertools.count()))]


def version() -> str:
    return _text(lib.dpmf_version())


def simd_levels() -> list[str]:
    """The kernels that this CPU can run, best first."""
    return _listed(lib.dpmf_simd_level)


def default_options() -> dict[str, str]:
    """Every option with its default, as text."""
    return dict(zip(_listed(lib.dpmf_option_name), _listed(lib.dpmf_option_default), strict=True))


def threshold(mean: float, std: float, rate: float) -> float:
    """Equations 7 and 8: the T for which a share ``rate`` of N(mean, std²) lies in (-T, T)."""
    result = ffi.new("double *")
    check(lib.dpmf_threshold(mean, std, rate, result))
    return float(result[0])
