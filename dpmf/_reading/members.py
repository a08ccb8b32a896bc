"""Chooses the files to read among those of a folder or an archive."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote

from dpmf._messages import Keyword, Message
from dpmf._reading.files import Bytes, Opener
from dpmf._reading.source import Source
from dpmf._wording import counted, listed, quoted

MEMBER = Keyword("member")

_HIDDEN = re.compile(r"(^|/)(__MACOSX/|\.[^./])")
# Each is passed over as long as another file is left.
_CLUTTER = [
    re.compile(
        r"(?i)(^|/)(_[^/.]*|(readme|licen[cs]e)[^/]*|thumbs\.db|desktop\.ini|[^/]*(\.crc|\$folder\$))$"
    ),
    re.compile(r"(?i)(^|/)(_|readme|licen[cs]e)[^/=]*/"),
    re.compile(r"(?i)\.(sh|pl|py|ipynb|md|html?|pdf|md5|sha\d+)$"),
]
# Best first. They are tried on a name without the endings of formats.
_RATINGS = [
    r"(^|/)(ratings?|u\.data|user_artists|user_(ratedmovies|taggedbookmarks)-timestamps)$",
    r"(^|/)(user_ratedmovies|training_set(/mv_\d+)?|combined_data_\d)$",
    r"rating[^/]*$",
    r"(^|/)ratings?(\.\w+)?/",
    r"(review|interaction)s?(/|$)",
    r"(^|/)part[-._]?\d[^/]*$",
    r"(^|/)(events|transactions(_train)?)$",
]
_ENDINGS = re.compile(
    r"(?i)(\.(csv|tsv|txt|dat|(nd)?jsonl?|parquet|pq|xlsx?|gz|gzip|bz2|xz|zstd?|zip|tar|snappy))+$"
)
_NUMBERING = re.compile(r"(?i)[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}|\d+")
_PART = re.compile(r"(?i)part([-._].*)?|((chunk|shard|data|mv|part)[-._]?)?#[-._#]*")
_SPLIT = re.compile(
    r"(?i)(?<![a-z])(train|test|val|valid|validation|dev|holdout|probe|base)(ing|set)?(?![a-z])"
)
_LOGS = {
    "Delta": re.compile(r"(^|/)_delta_log/"),
    "Iceberg": re.compile(r"(^|/)metadata/[^/]*\.metadata\.json"),
    "Hudi": re.compile(r"(^|/)\.hoodie/"),
}
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class Member(NamedTuple):
    name: str  # within its folder or archive, with forward slashes
    label: str  # for messages
    size: int
    open: Opener
    wanted: str | None = None  # what to read of it, if it is an archive

    def content(self, source: Source) -> Bytes:
        return Bytes(replace(source, name=self.label), self.open, self.size)

    @property
    def partition(self) -> dict[str, str]:
        """The columns that its folders of the form key=value stand for."""
        pairs = (folder.partition("=") for folder in self.name.split("/")[:-1])
        return {
            _unescaped(key): "" if value == _NO_VALUE else _unescaped(value)
            for key, sign, value in pairs
            if key and sign
        }


def choose(members: Sequence[Member], wanted: str | None, source: Source) -> list[Member]:
    """One file, or the parts of one table in their order."""
    by_name = {member.name: member for member in members}
    if len(by_name) < len(members):
        raise source.error("two files in it have the same name; unpack it first")
    check_for_log(by_name, source, is_meant=wanted is not None)
    visible = [name for name in by_name if not _HIDDEN.search(name)]
    names = without_clutter(visible)
    if not names:
        raise source.error("it holds no data file")
    if any("_temporary/" in name for name in visible) and not any("_SUCCESS" in name for name in visible):
        source.note("it has a _temporary folder and no _SUCCESS, so some parts may not have been written")
    chosen = _find(names, source) if wanted is None else _named(wanted, visible, names, source)
    return [by_name[name] for name in in_natural_order(chosen)]


def is_one_file(members: Sequence[Member]) -> bool:
    return len(members) == 1 and not members[0].partition


def check_for_log(names: Iterable[str], source: Source, *, is_meant: bool) -> None:
    """These formats keep the files of deleted and changed rows, and only their log tells which they are."""
    for kind in {kind for name in names for kind, log in _LOGS.items() if log.search(name)}:
        cause = f"this is a table in the {kind} format, whose files may hold deleted and outdated rows"
        if not is_meant:
            fix = Message("export it to plain Parquet, or set ", MEMBER, ' to "*.parquet" to read them all')
            raise source.error(Message(f"{cause}; ", fix))
        source.note(f"{cause}; those were read too")


def in_natural_order(names: Iterable[str]) -> list[str]:
    def key(name: str) -> tuple[list[str | tuple[int, str]], str]:
        pieces = re.split(r"0*([0-9]+)", name)
        return [(len(piece), piece) if at % 2 else piece for at, piece in enumerate(pieces)], name

    return sorted(names, key=key)


def without_clutter(names: list[str]) -> list[str]:
    names = [name for name in names if not _CLUTTER[0].search(name)]
    for clutter in _CLUTTER[1:]:
        names = [name for name in names if not clutter.search(name)] or names
    return names


def _named(wanted: str, visible: list[str], names: list[str], source: Source) -> list[str]:
    path = wanted.removeprefix("./").rstrip("/")
    files = [path] if path in visible else [name for name in visible if name.endswith(f"/{path}")]
    if len(files) > 1:
        raise source.error(
            Message(MEMBER, f" {quoted(wanted)} could be any of {listed(files)}; give its whole name")
        )
    if files:
        return files
    within = [name for name in names if name.startswith(f"{path}/")]
    if within := within or [name for name in names if f"/{path}/" in name]:
        return _find(within, source)
    if found := [name for name in names if fnmatchcase(name, path) or fnmatchcase(name, f"*/{path}")]:
        return found
    raise source.error(Message(MEMBER, f" {quoted(wanted)} is not one of the files {listed(names)}"))


def _find(names: list[str], source: Source) -> list[str]:
    found = names
    if not _are_numbered(names):
        ranked = ([name for name in names if re.search(usual, _stem(name), re.I)] for usual in _RATINGS)
        found = next(filter(None, ranked), names)
    is_numbered = _are_numbered(found)
    if not is_numbered and not _are_alike(found):
        forms = ', which also takes a folder, or a pattern such as "*" for all'
        raise source.error(Message(f"it holds {listed(names)}; choose one with ", MEMBER, forms))
    is_one_set = is_numbered and re.search(r"=|\*$", _kind(found[0])) and not _has_splits(found)
    if len(found) < len(names):
        share = f"{len(found):,}" if found[1:] else "one"
        remark = f"read {listed(found, limit=3)}, {share} of {len(names):,} files; "
        source.note(Message(remark, MEMBER, " chooses another"))
    elif found[1:] and not is_one_set:
        remark = f"read {counted(len(found), 'file')} as one table ({listed(found, limit=3)}); "
        source.note(Message(remark, MEMBER, " chooses among them"))
    return found


def _are_numbered(names: list[str]) -> bool:
    """Whether they differ only as parts do, and none is a copy of another in a second format."""
    return len(set(map(_kind, names))) == 1 and len(set(map(_stem, names))) == len(names)


def _are_alike(names: list[str]) -> bool:
    """Such as jan.csv and feb.csv. Their columns will have to agree."""
    paths = [PurePosixPath(name) for name in names]
    is_one_kind = (
        len({(path.parent, name[len(_stem(name)) :]) for name, path in zip(names, paths, strict=True)}) == 1
    )
    return is_one_kind and _stem(names[0]) != names[0] and not any(_SPLIT.search(path.name) for path in paths)


def _has_splits(names: list[str]) -> bool:
    return len({tuple(_SPLIT.findall(name)) for name in names}) > 1


def _kind(name: str) -> str:
    """The name without what tells one part from another. That of a program's part ends in a star."""
    *folders, file = _NUMBERING.sub("#", _stem(name)).split("/")
    is_part = _PART.fullmatch(file) or (folders and "=" in folders[-1] and "#" in file)
    return "/".join([*("".join(folder.partition("=")[:2]) for folder in folders), "*" if is_part else file])


def _stem(name: str) -> str:
    return _ENDINGS.sub("", name)


def _unescaped(text: str) -> str:
    return unquote(text, errors="backslashreplace").encode(errors="backslashreplace").decode()
