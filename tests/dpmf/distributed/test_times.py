"""Times and histories from a Dask frame: end to end, the blocks have one machine's timeline."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dask.sizeof import sizeof
from dask_frames import cut_up, frame_of, rated
from scipy.sparse import coo_matrix

import dpmf
from dpmf._data.interactions import Interactions
from dpmf._data.timeline import Timeline, Times
from dpmf._data.training_rows import LocalRows
from dpmf._distributed.ingest import blocks_of_history
from dpmf._distributed.rows import DistributedRows
from dpmf._reading.histories import read_history
from dpmf._reading.time_parts import Part, Parts, read_times
from dpmf._reading.timelines import with_timeline
from dpmf._training.epochs import EpochLoop

ROWS, CUTS = 300, [100, 100, 200]
PAIRS = rated(ROWS, users=20, items=15)[["user", "item"]]
RANDOM = np.random.default_rng(0)
SECONDS = 1_700_000_000 + 86400 * RANDOM.integers(30, size=ROWS)  # with many ties
DATES = pd.to_datetime(SECONDS, unit="s", utc=True)
POSITIONS = PAIRS.groupby("user").cumcount()
PLAYS = RANDOM.integers(-1, 5, ROWS)


def thirds(*values):
    return np.repeat(values, ROWS // 3)


def with_warnings(call):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = call()
    return result, sorted(str(warning.message).removesuffix(" of partition 0") for warning in said)


def fitted(rows, **params):
    planner = dpmf.Recommender(**params)._planner(EpochLoop(1))
    rows = planner.in_use(rows)
    feedback, data = planner.read(rows)
    return feedback, with_timeline(data, rows, feedback) if planner.plan(feedback).uses_times else data


def joined(blocks):
    parts = blocks.cluster.gather(blocks.submit(replace))
    return parts, blocks.bounds[:-1].astype(np.int32)


def assert_same(parts, firsts, expected):
    def compare(wholes, whole, columns, flags):
        for name in flags:
            assert {getattr(own, name) for own in wholes} == {getattr(whole, name)}
        users = np.concatenate([own.users + first for own, first in zip(wholes, firsts, strict=True)])
        np.testing.assert_array_equal(users, whole.users, strict=True)
        for name in columns:
            found = np.concatenate([getattr(own, name) for own in wholes])
            np.testing.assert_array_equal(found, getattr(whole, name), strict=True)

    assert {part.weights is None for part in parts} == {expected.weights is None}
    weights = [] if expected.weights is None else ["weights"]
    compare(parts, expected, ["items", "values", *weights], ["are_events", "are_amounts"])
    timelines = [part.timeline for part in parts]
    if expected.timeline is None:
        assert all(own is None for own in timelines)
    else:
        flags = ["are_dates", "are_positions", "held_marks"]
        compare(timelines, expected.timeline, ["items", "times"], flags)


# The columns beside the ids, the parameters, what the times are, and words of a warning.
LOGS = {
    "dates": (
        {"time": DATES, "rating": PLAYS % 5 + 1},
        {},
        "dates",
        "",
    ),
    "returns": ({"time": SECONDS * 1000, "quantity": PLAYS}, {}, "dates", "negative"),
    "month first": ({"time": thirds("03/04/2024", "04/03/2024", "03/13/2024")}, {}, "dates", ""),
    "in doubt": ({"time": thirds("03/03/2024", "04/03/2024", "03/04/2024")}, {}, None, "position 100"),
    "two orders": ({"time": thirds("13/03/2024", "14/03/2024", "03/13/2024")}, {}, None, "position 200"),
    "two units": ({"time": SECONDS * thirds(1, 1, 1000)}, {}, None, "milliseconds at position 200"),
    "partly like dates": ({"time": thirds(20240101, 20240102, 20240199)}, {}, "numbers", ""),
    "gaps": ({"time": np.r_[SECONDS[:100], [np.nan] * 100, 0, SECONDS[201:]]}, {}, "dates", "101 rows"),
    "positions": ({"time": POSITIONS + 5 * (PAIRS["user"] == 57)}, {}, "positions", ""),
    "one block's positions": ({"time": POSITIONS * (1 + (PAIRS["user"] > 24))}, {}, "numbers", ""),
    "times for numbers": ({"rating": SECONDS + 1}, {}, "dates", "the numbers are times"),
    "two columns": ({"date": SECONDS, "Date": SECONDS}, {}, None, "could be the time"),
    "guests": ({"time": SECONDS, "user": PAIRS["user"].where(PAIRS.index % 7 > 0)}, {}, "dates", "43 rows"),
    "refused": ({"time": "never"}, {"use_time": False}, None, ""),
    "factors alone": ({"time": "never"}, {"signals": ["factors"]}, None, ""),
    "no lists": ({"time": "never", "rating": PLAYS % 5 + 1}, {"rank_by": "rating"}, None, ""),
}


@pytest.mark.parametrize("case", LOGS)
def test_the_blocks_have_one_machines_timeline_and_warnings(cluster, case):
    columns, params, form, words = LOGS[case]
    log = PAIRS.assign(**columns)
    rows = DistributedRows(cluster, cut_up(log, CUTS), None, lambda feedback: None)
    (_, found), said = with_warnings(lambda: fitted(rows, **params))
    (_, expected), said_here = with_warnings(lambda: fitted(LocalRows(log), **params))

    assert said == said_here
    assert words in " ".join(said)
    assert found.has_times == (form is not None)
    assert_same(*joined(found.blocks), expected)
    if form:
        flags = expected.timeline.are_dates, expected.timeline.are_positions
        assert flags == (form == "dates", form == "positions")


@pytest.mark.parametrize(("feedback", "columns"), [("times", {}), ("counts", {"time": SECONDS[::-1]})])
def test_y_may_be_the_times_or_stand_beside_them(cluster, feedback, columns):
    log = PAIRS.assign(**columns, y=SECONDS + 1)
    frame = cut_up(log, CUTS)
    rows = DistributedRows(cluster, frame.drop(columns="y"), frame["y"], lambda feedback: None)
    expected = fitted(LocalRows(log.drop(columns="y"), log["y"]), feedback=feedback)[1]

    assert set(expected.timeline.times) == set(log.get("time", log["y"]))
    assert_same(*joined(fitted(rows, feedback=feedback)[1].blocks), expected)


def test_partitions_of_dates_and_of_plain_numbers_are_not_mixed(cluster):
    frame = frame_of([PAIRS.assign(time=pd.Timestamp("2024-01-01")), PAIRS.assign(time=7)])
    with pytest.warns(UserWarning, match="dates in partition 0, but plain numbers in partition 1"):
        assert not fitted(DistributedRows(cluster, frame, None, lambda feedback: None))[1].has_times


def test_the_strays_of_a_long_column_do_not_depend_on_its_cuts():
    times = pd.Series(1.7e9 + np.arange(250_000))
    times[1::3] = 4e9  # no such row is in the sample
    whole, cut = Parts.of(times), Parts([Part(times[:1000]), Part(times[1000:])], [1000, 249_000])
    assert read_times(cut, None, are_numbers=False) == read_times(whole, None, are_numbers=False)


def test_a_block_weighs_and_pickles_with_its_timeline():
    rows = np.arange(10_000)
    timeline = Timeline.of(rows, rows, Times(rows / 2, are_dates=False))
    block = replace(Interactions.of_rows((len(rows), len(rows)), rows, rows), timeline=timeline)
    assert 240_000 <= sizeof(block) < 242_000
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(block)).timeline.times, rows / 2)


def model_of(log, **params):
    """The feedback, what the fit made of the log with its clock held, and that with no rows."""
    (feedback, data), _ = with_warnings(lambda: fitted(LocalRows(log), **params))
    if data.timeline is None:
        return feedback, data, data[:0]
    data = replace(data, timeline=replace(data.timeline, held_marks=(1.0, 2.0)))
    return feedback, data, replace(data[:0], timeline=data.timeline[np.arange(0)])


def assert_history(cluster, given, emptied, feedback, expected, warning=None):
    here, said_here = with_warnings(lambda: read_history(given, emptied, feedback))
    blocks, said = with_warnings(lambda: blocks_of_history(cluster, cut_up(given, CUTS), emptied, feedback))
    assert blocks.bounds[[0, -1]].tolist() == [0, emptied.shape[0]]
    assert_same([here], [np.int32(0)], expected)
    assert_same(*joined(blocks), expected)
    for own in (said, said_here):
        assert [warning in message for message in own] == [True] * bool(warning)


@pytest.mark.parametrize("case", ["dates", "returns", "gaps", "positions", "times for numbers", "refused"])
def test_a_history_is_what_the_fit_made_of_its_rows(cluster, case):
    columns, params, *_ = LOGS[case]
    log = PAIRS.assign(**columns)
    feedback, data, emptied = model_of(log, **params)
    others = log[:4].assign(user=[np.nan, 1000, 0, 0], item=[0, 0, 1000, np.nan])
    assert_history(cluster, pd.concat([log, others]), emptied, feedback, data)


def test_zeros_among_ones_are_no_events(cluster):
    log = PAIRS.drop_duplicates().assign(rating=lambda rows: np.sign(rows.index % 5), time=1.7e9)
    feedback, data, emptied = model_of(log, solver="als")
    assert (feedback, len(data.timeline)) == ("events", log["rating"].sum())
    assert_history(cluster, log, emptied, feedback, data)


def test_a_history_does_without_what_it_lacks_or_cannot_read(cluster):
    log = PAIRS.assign(rating=PLAYS % 5 + 1, time=SECONDS)
    feedback, data, emptied = model_of(log)
    pairs = LocalRows(PAIRS).as_interactions()
    untimed = replace(data, timeline=None)
    for given, expected, warning in [
        (PAIRS, pairs, None),
        (log[:0], untimed[:0], None),
        (log.assign(rating="good"), replace(pairs, timeline=data.timeline), "as pairs alone"),
        (log.assign(time=POSITIONS), untimed, "the log's are dates"),
    ]:
        assert_history(cluster, given, emptied, feedback, expected, warning)


def test_a_history_comes_in_any_container():
    log = PAIRS.assign(rating=PLAYS % 5 + 1)
    feedback, data, emptied = model_of(log)
    for given in (log.to_numpy().tolist(), coo_matrix((log["rating"], (log["user"], log["item"])))):
        assert_same([read_history(given, emptied, feedback)], [np.int32(0)], data)
    assert not len(read_history([], emptied, feedback))
