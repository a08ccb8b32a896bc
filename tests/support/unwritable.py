"""Outputs that cannot be written, each made in a new current folder. Some need root, or else skip."""

import os
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

NOBODY = 65534
LONGEST_PATH = 4095


def _attempt(*command):
    try:
        subprocess.run(command, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"`{' '.join(command)}` does not work here")


def _link(target):
    Path("link").symlink_to(target)
    return "link"


def _flagged(flag, name):
    def make(cleanup):
        _attempt("chattr", f"+{flag}", name)
        cleanup.callback(_attempt, "chattr", f"-{flag}", name)
        return "folder/old"

    return make


def _become_another_user(cleanup):
    if os.geteuid() != 0:
        pytest.skip("only root can act as two users")
    Path().chmod(0o755)
    os.seteuid(NOBODY)
    cleanup.callback(os.seteuid, 0)


def _sticky(cleanup):
    Path("folder").chmod(0o1777)
    Path("folder/old").chmod(0o666)
    _become_another_user(cleanup)
    return "folder/old"


def _link_into_a_closed_folder(cleanup):
    name = _link("folder/new")
    Path("folder").chmod(0o555)
    cleanup.callback(Path("folder").chmod, 0o755)
    if os.geteuid() == 0:
        _become_another_user(cleanup)
    return name


def _too_deep_for_a_temporary_name(_):
    folder = str(Path.cwd())
    while (room := LONGEST_PATH - 4 - len(folder)) > 1:
        folder += "/" + "d" * min(200, room - 1)
    Path(folder).mkdir(parents=True)
    return f"{folder}/m"


# How to make each, and what a refusal says.
CASES = {
    "another user's file in a sticky folder": (_sticky, "sticky folder"),
    "immutable file": (_flagged("i", "folder/old"), "not permitted"),
    "append-only file": (_flagged("a", "folder/old"), "append-only"),
    "immutable folder": (_flagged("i", "folder"), "immutable"),
    "append-only folder": (_flagged("a", "folder"), "append-only"),
    "long name": (lambda _: "n" * 256, "too long"),
    "long path": (_too_deep_for_a_temporary_name, "too long"),
    "link into no folder": (lambda _: _link("absent/new"), "no folder .*absent|No such file"),
    "loop of links": (lambda _: _link("link"), "levels of symbolic links"),
    "link into a closed folder": (_link_into_a_closed_folder, "folder is not writable|Permission denied"),
    "file as a folder": (lambda _: "folder/old/new", "no folder folder/old|Not a directory"),
}


@contextmanager
def unwritable(case):
    """Gives the output's name and the refusal's pattern, and checks afterwards that nothing came or went."""
    make, pattern = CASES[case]
    with ExitStack() as cleanup:
        cleanup.callback(os.chdir, Path.cwd())
        # No other user can enter pytest's own folders.
        os.chdir(cleanup.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        Path("folder").mkdir()
        Path("folder/old").touch()
        name = make(cleanup)
        before = list(os.walk("."))
        yield name, pattern
        assert list(os.walk(".")) == before
