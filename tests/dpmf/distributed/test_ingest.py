"""From a Dask frame to blocks: end to end, they are what one machine makes of the same rows."""

import pickle
import warnings
from collections import Counter

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.sizeof import sizeof
from dask_frames import cut_up, frame_of, rated

from dpmf._data.content import sample_rows
from dpmf._data.feedback import guess_feedback
from dpmf._data.interactions import Interactions
from dpmf._data.training_rows import LocalRows
from dpmf._distributed import frames
from dpmf._distributed.ingest import blocks_of_pairs
from dpmf._distributed.rows import DistributedRows
from dpmf._estimators.deciding import decide, read_as
from dpmf._reading.histogram import Histogram
from dpmf._settings.losses import LOSSES


def distributed_rows(cluster, X, y=None):
    frame = frames.with_ids_in_columns(X, lambda: frames.has_repeats_in_index(cluster, X))
    return DistributedRows(cluster, frame, y, lambda feedback: None)


def assert_same_rows(blocks, expected):
    parts = blocks.cluster.gather(blocks.futures)
    assert [part.shape for part in parts] == [(users, expected.shape[1]) for users in np.diff(blocks.bounds)]
    assert (blocks.bounds[0], blocks.bounds[-1]) == (0, expected.shape[0])
    assert {(part.are_events, part.are_amounts) for part in parts} == {
        (expected.are_events, expected.are_amounts)
    }
    users = [part.users + np.int32(first) for part, first in zip(parts, blocks.bounds, strict=False)]
    np.testing.assert_array_equal(np.concatenate(users), expected.users, strict=True)
    for name in ("items", "values", "weights"):
        columns = [getattr(part, name) for part in parts]
        if getattr(expected, name) is None:
            assert all(column is None for column in columns)
        else:
            np.testing.assert_array_equal(np.concatenate(columns), getattr(expected, name), strict=True)


def assert_same(found, expected):
    for own, other in zip(found.ids, expected.ids, strict=True):
        assert (own.labels.dtype, repr(own.labels.tolist())) == (
            other.labels.dtype,
            repr(other.labels.tolist()),
        )
    assert (found.are_events, found.are_amounts) == (expected.are_events, expected.are_amounts)
    assert_same_rows(found.blocks, expected)


def with_users(*columns):
    """A partition for each column of users."""
    users = [column if isinstance(column, pd.Series) else pd.Series(column) for column in columns]
    return frame_of([pd.DataFrame({"user": own, "item": range(len(own)), "rating": 1.5}) for own in users])


def objects(*ids):
    return pd.Series(ids, dtype=object)


def categories(ids, among):
    return pd.Series(pd.Categorical(ids, among))


USERS = {
    "text": (["10", "b", "9"], ["9", "a"]),
    "large integers": ([2**62 + 1, -5], [2**62, -5]),
    "integers and whole floats": ([3, 1], [1.0, 2.0]),
    "integers and fractions": ([3, 1], [1.0, 2.5]),
    "differing categories": (categories(["b", "c"], ["z", "c", "b"]), categories(["a", "b"], ["a", "b"])),
    "tuples": (objects((1, "a"), (0, "b")), objects((0, "b"), (1, 2, 3))),
    "dates": (pd.to_datetime(["2024-03-01", "2023-01-01"]), pd.to_datetime(["2023-01-01"])),
    "twins that become integers": ([7, 8], ["7", "10"]),
    "twins that become text": (objects(7, 8.0), objects("7", "a")),
    "objects that only the whole column shows to be mixed": (objects(7.0), objects(2), objects("a")),
}


@pytest.mark.parametrize("kind", USERS)
def test_any_ids_get_one_machines_rows(cluster, kind):
    X = with_users(*USERS[kind])
    assert_same(distributed_rows(cluster, X).as_interactions(None), LocalRows(X.compute()).as_interactions())


@pytest.mark.parametrize("feedback", ["ratings", "counts", "events"])
def test_repeats_in_many_partitions_are_merged_or_sorted(cluster, feedback):
    rows = rated(3000, users=40, items=30)
    rows["rating"] = 10 ** np.random.default_rng(0).uniform(-9, 9, len(rows))
    rows.loc[::2, "user"] = 5  # one user has half of them
    X = cut_up(rows, [0, 0, 1, *range(100, 2500, 120), 3000])
    assert_same(
        read_as(feedback, distributed_rows(cluster, X), None), read_as(feedback, LocalRows(rows, None), None)
    )


def test_one_row_is_enough(cluster):
    rows = rated(1)
    assert_same(
        distributed_rows(cluster, cut_up(rows, [0, 1])).as_interactions(None),
        LocalRows(rows).as_interactions(),
    )


def with_column(name, values, **others):
    return rated(len(values))[["user", "item"]].assign(**{name: values}, **others)


RANDOM = np.random.default_rng(1)
STARS, PLAYS = RANDOM.integers(1, 6, 1500), RANDOM.zipf(1.6, 1500).clip(max=5000)
# Sorted, so that the first partition by itself would be taken for something else.
MEANINGS = {
    "stars": with_column("rating", np.sort(STARS)),
    "plays named ratings": with_column("rating", np.sort(PLAYS)),
    "plays named ratings, beside weights": with_column("rating", np.sort(PLAYS), weight=STARS),
    "moments": with_column("watch_time", 1.7e9 + np.arange(1500)),
    "events": rated(1500, users=500)[["user", "item"]],
    "events with many repeats": rated(1500, users=9, items=9)[["user", "item"]],
    "guessed ratings": with_column("enjoyment", STARS),
    "guessed weights": with_column("x", np.sort(PLAYS)),
    "verdicts": with_column("liked", np.sort(RANDOM.choice(["yes", "no"], 1500))),
    "unused columns": with_column("time", STARS),
    "returns": with_column("quantity", STARS - 2),
    "a marker": with_column("rating", np.append(STARS, 99)),
    "guests": with_column("x", STARS).assign(user=lambda rows: rows["user"].where(rows.index % 7 > 0)),
    "users in the index": with_column("rating", STARS).set_index("user"),
    "an index that repeats": with_column("rating", STARS).set_index("user").rename_axis("who"),
    "ids that look alike": with_column("rating", STARS).assign(item=["1"] * 750 + ["1.0"] * 750),
}


@pytest.mark.parametrize("case", MEANINGS)
def test_the_columns_mean_what_they_do_on_one_machine(cluster, case):
    def outcome(open_rows):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            rows = open_rows().without_guests()
            feedback, interactions = decide(rows, may_be_ratings=True)
            rows.warn_of_meaning(interactions)
        messages = Counter(str(warning.message).removesuffix(" of partition 0") for warning in said)
        return (feedback, messages), interactions

    given = MEANINGS[case]
    found, blocks = outcome(lambda: distributed_rows(cluster, cut_up(given, [200, 900])))
    expected, interactions = outcome(lambda: LocalRows(LocalRows(given, None).frame, None))
    assert found == expected
    assert_same(blocks, interactions)


def test_the_sample_is_one_machines(cluster):
    rows = with_column("x", np.arange(1500))
    assert (
        frames.sample_of(cluster, cut_up(rows, [3, 3, 700]), [2], None)[2].tolist()
        == sample_rows(1500).tolist()
    )


def test_a_frame_whose_names_settle_it_is_read_once(cluster, tmp_path):
    def logged(partition):
        with (tmp_path / "log").open("a") as log:
            log.write("read\n")
        return partition

    rows = with_column("plays", PLAYS, timestamp=1.7e9)
    decide(
        distributed_rows(cluster, cut_up(rows, [500]).map_partitions(logged, meta=rows[:0])),
        may_be_ratings=True,
    )
    assert (tmp_path / "log").read_text() == "read\n" * 2


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("item", None, r"partition 2: 1 item id\(s\) are missing, the first at position 4"),
        ("rating", np.nan, "partition 2: 1 of the ratings are missing, .* the first at position 4"),
        ("rating", "good", "partition 2: at position 4, ratings must be numbers: .*'good'"),
        ("rating", -1, "partition 2: at position 4, loss 'kl' needs ratings that are not negative"),
    ],
)
def test_the_first_bad_row_is_named_by_partition_and_position(cluster, column, value, message):
    rows = rated(40).astype(object)
    rows.loc[[24, 31], column] = value
    with pytest.raises(ValueError, match=message):
        distributed_rows(cluster, cut_up(rows, [10, 20, 30])).as_interactions(LOSSES["kl"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (rated(0), "the input is empty"),
        (rated(4).assign(user=np.nan), r"4 user id\(s\) are missing"),
        (
            rated(4).assign(rating=["yes", "no", "4", "5"]),
            "yes and no in partition 0, but numbers in partition 1",
        ),
    ],
)
def test_what_only_the_whole_frame_shows_is_refused(cluster, rows, message):
    with pytest.raises(ValueError, match=message):
        distributed_rows(cluster, cut_up(rows, [2])).without_guests().as_interactions(None)


def test_y_has_to_be_in_step_with_each_partition(cluster):
    rows = rated(10)
    with pytest.raises(ValueError, match="partition 0: X has 4 rows but y has 5 ratings"):
        distributed_rows(cluster, cut_up(rows, [4]), cut_up(rows, [5])["rating"]).as_interactions(None)


def test_only_the_blocks_stay_on_the_workers(cluster, client):
    X = dd.from_pandas(rated(500), npartitions=3)
    rows = distributed_rows(cluster, X)
    blocks = rows.as_interactions(None).blocks
    cluster.gather(blocks.futures)
    held = {key for keys in client.has_what().values() for key in keys}
    assert held == {future.key for future in blocks.futures}


def test_pairs_are_numbered_by_a_models_ids(cluster):
    known = LocalRows(rated(300, users=60)).as_interactions().ids
    pairs = rated(400, users=40, items=80, seed=1).astype(str)
    pairs["user"] = pairs["user"].where(pairs.index != 7)
    is_known = pairs["user"].isin(known[0].labels.astype(str)) & pairs["item"].isin(
        known[1].labels.astype(str)
    )
    expected = LocalRows(pairs[is_known], None, known).read("events", None)
    assert_same_rows(blocks_of_pairs(cluster, cut_up(pairs, [100]), known), expected)
    assert_same_rows(blocks_of_pairs(cluster, cut_up(pairs[:0], []), known), expected[:0])


def test_a_block_of_events_weighs_and_pickles_as_its_two_columns():
    rows = np.arange(10_000)
    block = Interactions.of_rows((len(rows), len(rows)), rows, rows)
    assert block.user_counts.sum() == len(rows)  # which it caches
    pickled = pickle.dumps(block)
    assert 80_000 <= sizeof(block) < 82_000
    assert len(pickled) < 82_000
    assert pickle.loads(pickled).values.strides == (0,)


@pytest.mark.parametrize("kind", ["few", "many"])
def test_a_histogram_does_not_depend_on_the_cuts_and_tells_the_same_feedback(kind):
    numbers = np.random.default_rng(0).lognormal(0, 2, 2_200_000 if kind == "few" else 200_000)
    numbers = numbers.round() if kind == "few" else np.append(numbers, [1, 1, 0])
    whole = Histogram.of(numbers).as_numbers()
    merged = Histogram.merged([Histogram.of(part) for part in np.array_split(numbers, 7)]).as_numbers()
    np.testing.assert_array_equal(merged, whole)
    assert len(whole.values) < 2**16
    assert whole.values[[0, -1]].tolist() == [numbers.min(), numbers.max()]
    assert whole.counts[whole.values == 1].sum() == np.count_nonzero(numbers == 1)
    assert guess_feedback(*whole) == guess_feedback(numbers) == "counts"
