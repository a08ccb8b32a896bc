"""The default number of threads."""

import os
import threading

import pytest

from dpmf._native import usable_cores
from dpmf._reading.threads import in_threads


@pytest.fixture
def cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if usable_cores() < 2:
        pytest.skip("needs two cores")
    return usable_cores()


@pytest.mark.parametrize("value", ["1", "1,8", " 1 ", "+1"])
def test_openmps_variable_caps_it(cores, monkeypatch, value):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert usable_cores() == 1


@pytest.mark.parametrize("value", ["", "0", "-1", "many", "1x", "1.5", ",1", "5000,1", "9" * 30])
def test_a_larger_or_malformed_value_changes_nothing(cores, monkeypatch, value):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert usable_cores() == cores


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity masks")
def test_only_the_cores_in_the_affinity_mask_count_and_reading_keeps_to_them(cores):
    def worker(task):
        threading.Event().wait(0.01)  # so that a second thread, if allowed, would start
        return threading.get_ident()

    mask = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(mask)})
    try:
        assert usable_cores() == 1
        assert len(set(in_threads(worker, range(8))) - {threading.get_ident()}) == 1
    finally:
        os.sched_setaffinity(0, mask)
