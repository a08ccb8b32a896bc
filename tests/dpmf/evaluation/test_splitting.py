"""Splits that keep pairs, users or moments whole."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import dpmf
from dpmf._data.tables import as_frame

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def log():
    """Repeated pairs, and about ten rows on each day."""
    random = np.random.default_rng(0)
    user, item, day = random.integers(0, [[100], [20], [300]], (3, 3000))
    return pd.DataFrame({"user": user, "item": item, "date": pd.to_datetime(day + 19_000, unit="D")})


@pytest.mark.parametrize(("by", "key"), [("pair", ["user", "item"]), ("user", ["user"]), ("time", ["date"])])
def test_no_group_is_in_both_parts_and_no_row_is_lost(log, by, key):
    train, test = dpmf.split(log, 0.3, by=by)
    assert train.merge(test, on=key).empty
    assert len(test) == pytest.approx(900, abs=log.groupby(key).size().max() / 2)
    pd.testing.assert_frame_equal(pd.concat([train, test]).sort_index(), log)
    assert train.index.is_monotonic_increasing


@pytest.mark.parametrize("by", ["pair", "user"])
def test_the_seed_chooses_the_groups_in_every_form(log, by):
    pairs = log[["user", "item"]]
    test = dpmf.split(pairs, by=by)[1]
    assert not test.equals(dpmf.split(pairs, random_state=1, by=by)[1])
    np.testing.assert_array_equal(dpmf.split(pairs.to_numpy(), by=by)[1], test)
    matrix = sparse.coo_array((np.ones(len(log)), (log["user"], log["item"])))
    np.testing.assert_array_equal(dpmf.split(matrix, by=by)[1].row, test["user"])


@pytest.mark.parametrize(
    "written",
    [
        lambda dates: dates,
        lambda dates: dates.dt.tz_localize("Asia/Tokyo"),
        lambda dates: dates.astype("int64"),
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.strftime("%m/%d/%Y"),
    ],
)
def test_the_test_part_is_later_however_times_are_held(log, written):
    train, test = dpmf.split(log.assign(date=written(log["date"])), by="time")
    assert log["date"][train.index].max() < log["date"][test.index].min()


def test_a_split_by_row_warns_of_pairs_in_both_parts(log):
    with pytest.warns(UserWarning, match='by="pair"') as caught:
        train, test = dpmf.split(log)
    shared = len(test.merge(train[["user", "item"]].drop_duplicates()))
    assert f"of {shared} test rows" in str(caught[0].message)
    assert caught[0].filename == __file__


def test_a_split_by_row_is_silent_without_them(log):
    assert len(dpmf.split(log.drop_duplicates(["user", "item"]))[1]) > 0
    assert len(dpmf.split(pd.DataFrame(np.ones((10, 5))))[1]) == 2


@pytest.mark.parametrize(
    ("change", "by", "message"),
    [
        (lambda log: log, "item", "by must be"),
        (lambda log: log.assign(user=1), "user", "every row has the same user"),
        (lambda log: log.assign(date=5), "time", "every row has the same time"),
        (lambda log: log.drop(columns="date").assign(watch_time=log.index), "time", "needs a column named"),
        (lambda log: log.assign(date=log["date"].where(log.index != 7)), "time", "missing .* position 7"),
        (lambda log: log.assign(date="soon"), "time", "position 0: the time 'soon'"),
        (lambda log: log.assign(Date=log["date"]), "time", "each of 'date', 'Date'"),
    ],
)
def test_a_split_that_cannot_be_made_is_refused(log, change, by, message):
    with pytest.raises(ValueError, match=message):
        dpmf.split(change(log), by=by)


@pytest.mark.parametrize("by", ["row", "user"])
@pytest.mark.parametrize(
    "form",
    [
        pl.from_pandas,
        pa.table,
        pa.RecordBatch.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.set_index(["user", "item"])["rating"],
        lambda frame: frame.astype({"user": "category"}),
        lambda frame: tuple(frame.itertuples(index=False)),
    ],
)
def test_any_container_is_split_into_its_own_kind(form, by, train):
    given = form(train[:300])
    for part, expected in zip(dpmf.split(given, by=by), dpmf.split(train[:300], by=by), strict=True):
        assert type(part) is type(given)
        assert as_frame(part).to_numpy().tolist() == expected.to_numpy().tolist()


def test_a_user_who_is_given_as_number_and_as_text_stays_together():
    rows = [(form(user), item) for user in range(20) for item, form in enumerate((int, str))]
    train, test = dpmf.split(iter(rows), by="user")
    assert not {int(user) for user, _ in train} & {int(user) for user, _ in test}


def test_any_frame_can_be_split_by_row():
    matrix = pd.DataFrame(np.ones((10, 4))).rename_axis(index="user", columns="item")
    assert [part.shape for part in dpmf.split(matrix)] == [(8, 4), (2, 4)]


def test_a_dask_frame_gives_dask_frames():
    dd = pytest.importorskip("dask.dataframe")
    rows = pd.DataFrame({"user": range(10), "item": range(10)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # narwhals is about to drop its support for Dask
        parts = dpmf.split(dd.from_pandas(rows, npartitions=2))
    for part, expected in zip(parts, dpmf.split(rows), strict=True):
        assert sorted(part["user"].compute()) == sorted(expected["user"])
