"""What a killed writer leaves goes with the next write, and what a live one is writing does not."""

import os
import signal
import stat
import subprocess
from pathlib import Path

import pytest
from drop_in import attempt, command, environment, needs_plain_build, run, trained

pytestmark = needs_plain_build


@pytest.fixture(scope="module")
def shim(tmp_path_factory):
    path = tmp_path_factory.mktemp("shim") / "interruptions.so"
    flags = ["-std=c++17", "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-ldl", "-o", path]
    subprocess.run(
        [os.environ.get("CXX", "c++"), Path(__file__).with_name("interruptions.cpp"), *flags], check=True
    )
    return path


@pytest.fixture(params=[{}, {"NO_TMPFILE": "1"}], ids=["unnamed files", "named files"])
def variables(request, shim):
    return environment() | {"LD_PRELOAD": str(shim)} | request.param


@pytest.fixture(params=["mf-train --quiet -t 2 train.txt", "mf-predict train.txt trained.model"])
def line(request, small):
    """A command that lacks only its output file. "wanted" has what it writes."""
    trained("-t 2", small)
    run(request.param, "wanted")
    Path("out").write_text("old")
    return request.param


def hidden_files():
    return list(Path().glob(".*"))


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize("moment", ["read", "write", "rename"])
def test_the_next_write_in_the_folder_removes_what_a_kill_left(line, variables, moment, sent):
    killed = attempt(line, "out", env=variables | {"SIGNAL_AT": moment, "SIGNAL": str(int(sent))})
    assert killed.returncode == -sent
    assert Path("out").read_text() == "old"
    assert len(hidden_files()) <= (moment != "read")
    run(line, "another", env=variables)
    assert hidden_files() == []
    assert Path("another").read_text() == Path("wanted").read_text()


@pytest.mark.parametrize("moment", ["write", "rename"])
def test_a_second_writer_leaves_the_first_ones_file_alone(line, variables, moment):
    Path("out").chmod(0o640)
    stopping = variables | {"SIGNAL_AT": moment, "SIGNAL": str(int(signal.SIGSTOP))}
    with subprocess.Popen(command(line, "out"), env=stopping, stdout=subprocess.DEVNULL) as first:
        try:
            assert os.WIFSTOPPED(os.waitpid(first.pid, os.WUNTRACED)[1])
            run("mf-train --quiet -k 3 train.txt out", env=variables)
            assert "\nk 3\n" in Path("out").read_text()
        finally:
            first.send_signal(signal.SIGCONT)
        assert first.wait() == 0
    assert Path("out").read_text() == Path("wanted").read_text()
    assert stat.S_IMODE(Path("out").stat().st_mode) == 0o640
    assert hidden_files() == []


def test_other_hidden_files_stay(line):
    others = {Path(".dpmf-notes"), Path(".draft.new")}
    for path in others:
        path.touch()
    run(line, "out")
    assert set(hidden_files()) == others
