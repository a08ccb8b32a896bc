"""No failure costs the old output or an input, and devices and pipes work as outputs."""

import os
import re
import resource
import shutil
import signal
import stat
import subprocess
from pathlib import Path

import pytest
from drop_in import (
    attempt,
    command,
    environment,
    folder_contents,
    needs_plain_build,
    program,
    refusal,
    run,
    trained,
    write_ratings,
)
from unwritable import CASES, unwritable

OLD = "the old output\n"


@pytest.fixture
def old():
    Path("old").write_text(OLD)
    return Path("old")


@pytest.fixture(params=["mf-train --quiet -t 2 train.txt", "mf-predict train.txt trained.model"])
def writer(request, small):
    """A command that lacks only its output file, with what it writes there."""
    trained("-t 2", small)
    run(request.param, "wanted")
    return request.param, Path("wanted").read_text()


def test_the_old_output_is_replaced_and_keeps_its_permissions(writer, old):
    line, wanted = writer
    old.chmod(0o640)
    names = set(folder_contents())
    run(line, old)
    assert old.read_text() == wanted
    assert stat.S_IMODE(old.stat().st_mode) == 0o640
    assert set(folder_contents()) == names


def test_a_new_output_follows_the_umask(writer):
    run(writer[0], "new", umask=0o027)
    assert stat.S_IMODE(Path("new").stat().st_mode) == 0o640


def test_a_symbolic_link_is_followed(writer):
    line, wanted = writer
    Path("runs").mkdir()
    Path("latest").symlink_to("runs/today")
    for _ in range(2):  # before its target exists, and after
        run(line, "latest")
        assert Path("latest").is_symlink()
        assert Path("runs/today").read_text() == wanted


def test_a_failed_write_leaves_the_old_output(writer, old):
    assert "cannot write old: File too large" in refusal(writer[0], old, limits={resource.RLIMIT_FSIZE: 100})


def test_a_write_that_fails_on_a_worker_thread_is_an_error(old):
    write_ratings("wide", [0, 40_000], [0, 1], [1, 2])
    assert "cannot write old" in refusal("mf-train -s 6 wide old", limits={resource.RLIMIT_FSIZE: 300_000})


def test_a_full_disk_leaves_the_old_model(real):
    """On a real file system of 16 KiB, mounted where only this test sees it."""
    Path("disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = "mount -t tmpfs -o size=16k none disk"
    options = {"capture_output": True, "text": True, "env": environment()}
    if not shutil.which("unshare") or subprocess.run([*private, mount], **options).returncode:
        pytest.skip("this user cannot mount a file system")
    script = f'{mount}; echo old > disk/model; "$0" --quiet -t 1 -k 32 "$1" disk/model; '
    script += "echo $?; ls -A disk; cat disk/model"
    done = subprocess.run([*private, script, program("mf-train"), real.train], **options)
    assert done.stderr == "mf-train: cannot write disk/model: No space left on device\n"
    assert done.stdout.split() == ["1", "model", "old"]


@pytest.mark.parametrize("flags", ["", "--disk"])
@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM])
def test_a_kill_during_training_leaves_the_old_model(small, old, sent, flags):
    line = command(f"mf-train -t 2000000000 {flags}", small, old)
    with subprocess.Popen(line, stdout=subprocess.PIPE, env=environment()) as process:
        process.stdout.readline()
        process.send_signal(sent)
        assert process.wait() == -sent
    assert old.read_text() == OLD
    assert set(Path().iterdir()) == {small, old}


def bytes_written_here(process):
    try:
        files = [path for path in Path(f"/proc/{process.pid}/fd").iterdir() if int(path.name) > 2]
        here = [path for path in files if path.readlink().parent == Path.cwd()]
        return sum(path.stat().st_size for path in here if path.readlink().name != "wide")
    except OSError:  # it closed a file, or ended
        return 0


def test_a_kill_during_saving_leaves_the_old_model(old):
    """The process is stopped for each look, so that it cannot finish between the look and the kill."""
    wide = write_ratings("wide", [0, 500_000], [0, 1], [1, 2])
    for _ in range(20):
        old.write_text(OLD)
        with subprocess.Popen(command("mf-train --quiet -s 1 -k 16 wide old"), env=environment()) as process:
            while process.poll() is None and not bytes_written_here(process):
                pass
            process.send_signal(signal.SIGSTOP)
            half_saved = process.poll() is None and 0 < bytes_written_here(process) < 15_000_000
            process.kill()
        if half_saved:
            assert old.read_text() == OLD
            assert set(Path().glob("[!.]*")) == {wide, old}
            return
    pytest.fail("never caught the model half saved")


@pytest.mark.parametrize("name", ["train.txt", "./train.txt", "symbolic", "hard"])
def test_an_input_is_never_overwritten(small, name):
    Path("symbolic").symlink_to(small)
    Path("hard").hardlink_to(small)
    Path("other").write_text("0 0 1\n1 1 2\n")
    trained("-t 1", small)
    for line in ("mf-train train.txt", "mf-train -p train.txt other", "mf-predict train.txt trained.model"):
        assert "is the input train.txt" in refusal(line, name)
    assert "is the input trained.model" in refusal("mf-predict other trained.model trained.model")


def test_an_input_is_not_overwritten_under_a_default_name_or_a_redirection(small):
    Path("train.txt.model").write_text(small.read_text())
    assert "is the input" in refusal("mf-train -p train.txt.model train.txt")
    with small.open() as source:
        assert "is the input" in refusal("mf-train /dev/stdin train.txt", stdin=source)
    with small.open("a") as sink:
        assert "is the input" in refusal("mf-train train.txt /dev/stdout", stdout=sink)


@pytest.mark.parametrize("content", ["0 0 1\n", "user,item,rating\r\n0,0,1\r\n"])
def test_a_forgotten_p_does_not_cost_the_validation_file(small, content):
    Path("test.txt").write_bytes(content.encode())
    assert "would replace the ratings in test.txt" in refusal("mf-train train.txt test.txt")


@pytest.mark.parametrize(("path", "cause"), [("absent/model", "No such file"), (".", "Is a directory")])
def test_an_impossible_output_fails_before_training(small, path, cause):
    done = attempt("mf-train", small, path)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"cannot write {path}: {cause}" in done.stderr


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write to any file")
def test_a_read_only_output_is_not_replaced(writer, old):
    old.chmod(0o444)
    assert "Permission denied" in refusal(writer[0], old)


@needs_plain_build
@pytest.mark.parametrize("case", CASES)
def test_an_output_that_cannot_be_written_is_found_before_the_input_is_read(case):
    with (
        program("mf-train").open("rb") as train,
        program("mf-predict").open("rb") as predict,
        unwritable(case) as (name, pattern),
    ):
        for binary, inputs in ((train, ["absent"]), (predict, ["absent", "absent"])):
            # By its descriptor, since the other user may be unable to reach the build.
            line = [f"/proc/self/fd/{binary.fileno()}", *inputs, name]
            done = subprocess.run(line, capture_output=True, text=True, pass_fds=[binary.fileno()])
            assert done.returncode == 1
            assert re.search(f"cannot write .*({pattern})", done.stderr)


def test_a_descriptor_that_is_open_to_read_fails_before_training(small, old):
    with old.open() as source:
        done = attempt("mf-train train.txt /dev/stdin", stdin=source)
    assert (done.returncode, done.stdout) == (1, "")


def test_devices_work_as_outputs(writer):
    line, wanted = writer
    printed = run(line, "/dev/null")
    assert Path("/dev/null").is_char_device()
    assert run(line, "/dev/stdout") == wanted + printed
    assert "No space left on device" in refusal(line, "/dev/full")


def test_standard_output_may_be_a_file_that_is_appended_to(writer, old):
    line, wanted = writer
    with old.open("a") as sink:
        run(line, "/dev/stdout", stdout=sink)
    assert old.read_text().startswith(OLD + wanted)


def test_a_named_pipe_works_as_an_output(writer):
    line, wanted = writer
    os.mkfifo("pipe")
    with subprocess.Popen(["cat", "pipe"], stdout=subprocess.PIPE, text=True, env=environment()) as reader:
        try:
            run(line, "pipe")
            assert reader.communicate(timeout=60)[0] == wanted
        finally:
            reader.kill()
    assert Path("pipe").is_fifo()


def test_a_table_that_nobody_reads_does_not_cost_the_model(small):
    reading, writing = os.pipe()
    os.close(reading)
    done = attempt("mf-train", small, "model", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, "mf-train: cannot write to standard output\n")
    assert Path("model").read_text() == trained("", small)


def test_a_closed_standard_output_does_not_put_the_table_into_the_model(small):
    subprocess.run(
        ["sh", "-c", '"$0" train.txt model >&-', program("mf-train")], env=environment(), check=True
    )
    assert Path("model").read_text() == trained("", small)
