"""The library's table of options, which Python's settings and the command's flags are made from."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dpmf._native.library import check, entries, ffi, lib, text_of


class Option(NamedTuple):
    name: str
    type: str  # "switch", "integer", "number", "pair" or "choice"
    default: str
    help: str


def _option(entry: Any) -> Option:
    kind = ffi.typeof("dpmf_option_type").elements[entry.type].removeprefix("DPMF_").lower()
    return Option(text_of(entry.name), kind, text_of(entry.default_value), text_of(entry.help))


OPTIONS = {
    option.name: option for option in map(_option, entries(lib.dpmf_option_at, lambda entry: entry.name))
}


def check_options(options: Mapping[str, object]) -> None:
    """Checks each value alone, and not whether they go together."""
    native_options(options)


def native_options(options: Mapping[str, object] | None) -> Any:
    """A ``dpmf_options *``. A value of None means the default."""
    handle = ffi.new("dpmf_options **")
    check(lib.dpmf_options_create(handle))
    native = ffi.gc(handle[0], lib.dpmf_options_free)
    for name, value in (options or {}).items():
        if value is not None:
            text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
            check(lib.dpmf_options_set(native, name.encode(), text.encode()))
    return native
