"""What a run is said to need is close to what it takes, and one that cannot have it is refused."""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from drop_in import attempt, needs_plain_build, run, write_ratings

pytestmark = needs_plain_build


def test_each_solver_and_optimizer_takes_about_what_it_is_said_to_need():
    script = Path(__file__).with_name("memory_peaks.py")
    line = [sys.executable, script, "90000", "40000", "130000", "32", "2", "1"]
    # A fixed threshold keeps the allocator from holding on to freed blocks.
    printed = subprocess.check_output(line, env=os.environ | {"MALLOC_MMAP_THRESHOLD_": "65536"})
    said, taken = ({name: pair[side] for name, pair in json.loads(printed).items()} for side in (0, 1))
    assert said == pytest.approx(taken, rel=0.15, abs=5)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [("--optimizer adam", "--optimizer adagrad"), ("--model svdpp", "-k"), ("--solver gibbs", "-k")],
)
def test_a_run_is_refused_for_its_state_where_the_plain_one_fits(flags, advice):
    write_ratings("wide", np.arange(20_000), np.arange(20_000), np.arange(20_000) % 5)
    line, limits = "mf-train -s 1 -t 1 -k 128", {resource.RLIMIT_DATA: 45_000_000}
    done = attempt(f"{line} {flags} wide", limits=limits)
    assert (done.returncode, done.stdout) == (1, "")
    assert "would need" in done.stderr
    assert advice in done.stderr
    run(f"{line} --optimizer adagrad wide /dev/null", limits=limits)
