"""--disk needs little memory, gives the same model, and leaves nothing behind."""

import os
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest
from drop_in import LOSSES, command, environment, needs_plain_build, refusal, run, table, trained

CAP = 16 << 20


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """6 million ratings: 4.3 times the cap, both as text and at 12 bytes each."""
    random = np.random.default_rng(0)
    path = tmp_path_factory.mktemp("large") / "large.txt"
    with path.open("wb") as file:
        for _ in range(6):
            lines = random.integers(ord("0"), ord("9") + 1, (1_000_000, 12), np.uint8)
            lines[:, [4, 9, 11]] = list(b"  \n")
            file.write(lines.tobytes())
    yield path
    path.unlink()


@needs_plain_build
@pytest.mark.parametrize(
    "flags", ["-k 16 -t 2 --prune-rate 0.2", "-k 24 -t 15 --prune-adaptive --prune-tolerance 0.5"]
)
def test_a_file_several_times_the_memory_cap_gives_the_same_pruned_model(large, flags):
    capped = {resource.RLIMIT_DATA: CAP}
    assert large.stat().st_size > 4 * CAP
    assert "--disk" in refusal(f"mf-train -s 1 {flags}", large, limits=capped)
    columns = table(run(f"mf-train -s 1 --disk {flags}", large, "model", limits=capped))
    assert list(Path().iterdir()) == [Path("model")]
    assert list(large.parent.iterdir()) == [large]
    assert columns["factors"][-1] < columns["factors"][0]
    assert Path("model").read_text() == trained(flags, large)


@pytest.mark.parametrize(
    "flags",
    [
        *(flags for flags, _ in LOSSES.values()),
        "--model svdpp --prune-rate 0.2",
        "--model bias --optimizer adam",
        "--prune-adaptive -k 24",
    ],
)
def test_disk_and_memory_give_the_same_bits(real, flags):
    Path("train").write_text(real.train.read_text() + "140 80 3\n140 80 1\n")
    assert trained(f"-t 3 {flags} --disk", "train") == trained(f"-t 3 {flags}", "train")


def test_disk_and_memory_print_the_same_tables(real):
    for flags in (f"-p {real.test}", "-v 3"):
        assert run(f"mf-train -t 2 {flags} --disk", real.train) == run(f"mf-train -t 2 {flags}", real.train)


def test_the_buffer_has_no_name_and_only_its_owner_can_open_it(small):
    line = command("mf-train --disk -t 2000000000", small, "/dev/null")
    with subprocess.Popen(line, stdout=subprocess.PIPE, env=environment()) as process:
        try:
            process.stdout.readline()
            descriptors = Path(f"/proc/{process.pid}/fd").iterdir()
            buffers = [path.stat() for path in descriptors if path.readlink().parent == Path.cwd()]
            assert {(buffer.st_nlink, buffer.st_mode & 0o777) for buffer in buffers} == {(0, 0o600)}
            # So a second run on the same file is not disturbed.
            assert trained("--disk", small) == trained("", small)
        finally:
            process.kill()


def test_a_buffer_that_cannot_be_written_is_an_error(real):
    message = refusal("mf-train --disk", real.train, limits={resource.RLIMIT_FSIZE: 1000})
    assert f"cannot write the --disk buffer in {os.environ['TMPDIR']} (set TMPDIR)" in message
    message = refusal("mf-train --disk", real.train, env=environment() | {"TMPDIR": "absent"})
    assert "cannot create the --disk buffer in absent" in message
