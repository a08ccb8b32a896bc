"""A column of kinds of event is weighed or named, in a file and in a frame."""

import numpy as np
import pandas as pd
import pytest

import dpmf

pytestmark = pytest.mark.filterwarnings("error")

PAIRS = pd.DataFrame({"user": ["a", "a", "b", "b"], "item": ["x", "y", "x", "y"]})
DEEDS = ["view", "Purchase", "view", "refund"]
WEIGHTS = {"view": 1, "purchase": 5, "refund": -5}
WITH_KINDS = {
    "a usual name": {"event_type": ["seen", "got", "seen", "seen"]},
    "usual words": {"what": DEEDS},
    "codes": {"behavior_type": [1, 4, 1, 2]},
    "beside amounts": {"type": ["V", "R", "V", "V"], "quantity": [1, 2, 1, 1]},
    "beside weights": {"event": DEEDS, "weight": [1, 2, 3, 4]},
    "a loose name beside ratings": {"type": DEEDS, "rating": [1, 2, 3, 4]},
    "named like ids": {"event_id": DEEDS},
    "beside a loose name": {"step": DEEDS, "type": ["web", "app", "web", "app"]},
    "beside ratings": {"action": DEEDS, "rating": [1, 2, 3, 4]},
}


@pytest.fixture
def read(tmp_path):
    def read(frame, name="log.csv", has_header=True, **options):
        if name.endswith(".csv"):
            frame.to_csv(tmp_path / name, index=False, header=has_header)
        else:
            frame.to_parquet(tmp_path / name)
        return dpmf.read_ratings(tmp_path / name, **options)

    return read


def fit(rows):
    return dpmf.Recommender(factors=2).fit(rows)


@pytest.mark.parametrize("columns", WITH_KINDS.values(), ids=WITH_KINDS)
def test_kinds_are_named_at_every_door(read, columns):
    rows, model = (
        PAIRS.assign(**columns),
        fit(
            PAIRS.assign(**columns)
            .select_dtypes("number")
            .join(PAIRS)
            .drop(columns="behavior_type", errors="ignore")
        ),
    )
    later = rows.assign(user=["a", "c", "d", "e"])
    for door in (read, lambda rows: read(rows, "log.parquet"), fit, model.partial_fit):
        with pytest.warns(UserWarning, match=f"column '{next(iter(columns))}' has kinds of event"):
            door(later)


def test_kinds_that_were_added_to_a_file_or_come_with_a_visitor(read):
    for door in (fit, lambda rows: fit(PAIRS).recommend_new(rows[:2])):
        with pytest.warns(UserWarning, match="column 'event' has kinds of event"):
            door(read(PAIRS).assign(event=DEEDS))


def test_a_rare_kind_is_found(read):
    rows = pd.DataFrame({"user": np.arange(50_000), "item": 1, "event": "purchase"})
    rows.loc[31_415, "event"] = "refund"
    for door in (read, dpmf.MatrixFactorization(l2=0.3, epochs=1, factors=1).fit):
        with pytest.warns(UserWarning, match=r"\('purchase', 'refund'\)"):
            door(rows)


@pytest.mark.parametrize(
    "columns",
    [
        {"event": "view"},
        {"section": ["Reviews", "Overview", "Interviews", "Reviews"]},
        {"event": DEEDS, "weight": [1, 5, 1, 2]},
    ],
    ids=["one kind", "no kinds", "weighed already"],
)
def test_nothing_is_said_where_nothing_is_lost(read, columns):
    assert len(read(PAIRS.assign(**columns))) == 4
    assert len(fit(PAIRS.assign(**columns)).users_) == 2


@pytest.mark.parametrize("name", ["log.csv", "log.parquet"])
def test_each_kind_gets_its_weight(read, name):
    rows = PAIRS.assign(device="web", what=DEEDS, quantity=[1, 2, 1, -3], value=[9, 8, 7, 6])
    assert read(rows, name, kind_weights=WEIGHTS)["weight"].tolist() == [1, 5, 1, -5]
    assert read(rows, name, kind_weights=WEIGHTS, weight_column="quantity")["weight"].tolist() == [
        1,
        10,
        1,
        -15,
    ]


def test_kinds_with_no_header_or_no_words(read):
    assert read(PAIRS.assign(x=DEEDS), has_header=False, kind_weights=WEIGHTS)["weight"].tolist() == [
        1,
        5,
        1,
        -5,
    ]
    coded = PAIRS.assign(shop=1, code=[1, 4, 1, 1])
    assert read(coded, kind_column="code", kind_weights={1: 0, 4: 2})["weight"].tolist() == [0, 2, 0, 0]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"view": 1, "purchase": 5}, "line 5: column 'event' also has 'refund'"),
        ({"click": 1}, "found no column with any of the kinds 'click'"),
        ({"view": "high"}, "must be a dict from each kind of event to a number"),
        ({"view": np.nan}, "must be a dict"),
        ([1, 2], "must be a dict"),
    ],
)
def test_weights_that_do_not_fit_are_refused(read, weights, message):
    with pytest.raises(ValueError, match=message):
        read(PAIRS.assign(event=DEEDS), kind_weights=weights)
