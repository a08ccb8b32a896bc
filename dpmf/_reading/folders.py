"""Lists the files that a folder, a pattern or several paths stand for."""

import errno
import glob
import os
import re
from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from dpmf._reading.files import Files
from dpmf._reading.members import Member, check_for_log, choose, in_natural_order, without_clutter
from dpmf._reading.source import Source


def stored_members(file: Files, source: Source) -> list[Member] | None:
    """None for what is one file."""
    if isinstance(file, list | tuple):
        members = _in_paths([Path(path).expanduser() for path in file], source)
    elif not isinstance(file, str | os.PathLike):
        return None
    elif (path := Path(file).expanduser()).is_dir():
        members = _in_folder(path, source)
    elif re.search(r"[*?[]", str(path)) and not os.path.lexists(path):
        members = _in_paths(_matching(path), source)
    else:
        return None
    source.meter.stored = source.meter.to_read = sum(member.size for member in members)
    source.require_size(source.meter.stored)
    return members


def _matching(pattern: Path) -> list[Path]:
    names = without_clutter(in_natural_order(glob.glob(str(pattern), recursive=True)))  # noqa: PTH207
    paths = [Path(name) for name in names if "**" not in pattern.parts or not Path(name).is_dir()]
    if not paths:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(pattern))
    return list({path.resolve(): path for path in paths}.values())


def _in_paths(paths: Sequence[Path], source: Source) -> list[Member]:
    if not paths:
        raise source.error("the list of files is empty")
    for folder in {path.parent for path in paths if not path.is_dir()}:
        check_for_log(_logs_above(folder), source, is_meant=True)
    for path in paths:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise source.error(f"{path} is a pipe or a device, which can only be read alone")
    found = (
        _in_folder(path, source)
        if path.is_dir()
        else [_member(path, "")._replace(wanted=source.options.member)]
        for path in paths
    )
    return [member._replace(name=Path(member.label).as_posix()) for members in found for member in members]


def _in_folder(folder: Path, source: Source) -> list[Member]:
    wanted = source.options.member
    check_for_log(_logs_above(folder), source, is_meant=wanted is not None)
    names = in_natural_order(path.relative_to(folder).as_posix() for path in _walk(folder))
    return choose([_member(folder / name, name) for name in names], wanted, source)


def _logs_above(folder: Path) -> list[str]:
    """Those of a table of which this folder is the whole, the data or a partition."""
    folder = folder.resolve()
    while "=" in folder.name:
        folder = folder.parent
    logs = [f"{name}/" for name in ("_delta_log", ".hoodie") if (folder / name).is_dir()]
    if folder.name == "data":
        logs += [f"metadata/{path.name}" for path in folder.parent.glob("metadata/*.metadata.json")]
    return logs


def _walk(root: Path) -> list[Path]:
    """Each file once, however many links lead to it. A broken link is listed, so that it is missed."""
    files: list[Path] = []
    seen = set(root.resolve().parents)
    waiting = deque([(root, root.resolve())])
    while waiting:
        path, real = waiting.popleft()
        if real in seen:
            continue
        seen.add(real)
        if not path.is_dir():
            files += [path] if path.is_file() or not path.exists() else []
            continue
        for inner in sorted(path.iterdir()):
            if inner.name.startswith("."):
                continue
            if inner.is_symlink():  # last, so that a file is known by its own name
                waiting.append((inner, Path(os.path.realpath(inner))))
            else:
                waiting.appendleft((inner, real / inner.name))
    return files


def _member(path: Path, name: str) -> Member:
    size = path.stat().st_size if path.is_file() else 0
    return Member(name, str(path), size, partial(path.open, "rb"))
