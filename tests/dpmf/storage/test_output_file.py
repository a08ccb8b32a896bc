"""An output that cannot be written is found before any work, and one that is cut short leaves nothing."""

import fcntl
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from unwritable import CASES, unwritable

import dpmf
from dpmf._cli import demo, main, split, train  # noqa: F401  (another user may be unable to import them)
from dpmf._storage.output_file import check_writable


@pytest.mark.parametrize("case", CASES)
def test_the_commands_refuse_before_they_read_and_saving_leaves_nothing(case, model, capsys):
    main(["train", "absent.csv", "-o", "-"])  # for its imports
    with unwritable(case) as (name, pattern):
        for words in (["train", "-o", name], ["split", "--force", "--train", name, "--test", "other.csv"]):
            capsys.readouterr()
            assert main([*words, "absent.csv"]) == 1
            assert re.search(f"cannot write .*({pattern})", capsys.readouterr().err)
        with pytest.raises(OSError):  # noqa: PT011
            model.save(name)


def test_what_can_be_written_passes_untouched(model, tmp_path):
    (tmp_path / "old").write_text("old")
    (tmp_path / "link").symlink_to("new")
    before = sorted(tmp_path.iterdir()), (tmp_path / "old").stat()
    names = ["old", "link", "n" * 255]
    for name in names:
        check_writable(tmp_path / name)
    assert (sorted(tmp_path.iterdir()), (tmp_path / "old").stat()) == before
    for name in names:
        model.save(tmp_path / name)
    assert (tmp_path / "new").is_file()


PAUSED_SAVE = """
import os, sys, dpmf
os.fsync = lambda _: input("written\\n")
dpmf.load(sys.argv[1]).save(sys.argv[1])
"""


@pytest.fixture
def paused_save(model, tmp_path):
    """Another process, which has written but not yet renamed its file. It goes on after a line of input."""
    model.save(tmp_path / "model.npz")
    command = [sys.executable, "-c", PAUSED_SAVE, tmp_path / "model.npz"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"written\n"
        yield process


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_the_next_save_removes_what_a_killed_one_left_and_nothing_else(paused_save, model, tmp_path, stop):
    paused_save.send_signal(stop)
    assert paused_save.wait() == -stop
    (left,) = tmp_path.glob(".*")
    own = {".dpmf-0123456789abcdef.part", ".dpmf-notes.part", f"{left.name}.part", "model.npz.part"}
    for name in own:
        (tmp_path / name).touch()
    model.save(tmp_path / "other.npz")
    assert {path.name for path in tmp_path.iterdir()} == {"model.npz", "other.npz", *own}


def test_writers_at_the_same_time_leave_each_other_alone(paused_save, model, tmp_path):
    for name in "model.npz", "other.npz":
        model.save(tmp_path / name)
    paused_save.communicate(b"\n")
    assert paused_save.returncode == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.npz", "other.npz"]
    assert dpmf.load(tmp_path / "model.npz").recommend().equals(model.recommend())


def test_a_save_outlasts_another_that_comes_before_its_lock(model, tmp_path, monkeypatch):
    def late_lock(*arguments):
        monkeypatch.undo()
        model.save(tmp_path / "other.npz")
        fcntl.flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", late_lock)
    model.save(tmp_path / "model.npz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.npz", "other.npz"]


def test_the_demo_checks_its_standard_output_first(monkeypatch, capsys):
    monkeypatch.setattr(demo, "load_100k", lambda **_: pytest.fail("it went on"))
    with Path(os.devnull).open() as read_only:
        monkeypatch.setattr("sys.stdout", read_only)
        assert main(["demo"]) == 1
    assert "Bad file descriptor" in capsys.readouterr().err
