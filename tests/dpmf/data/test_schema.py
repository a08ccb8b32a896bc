"""Which column of a frame is what."""

import numpy as np
import pandas as pd
import pytest

import dpmf
from dpmf._data.columns import Choices
from dpmf._data.frame_columns import frame_columns
from dpmf._data.schema import find_schema
from dpmf._messages import Argument, Message

pytestmark = pytest.mark.filterwarnings("error")

ROWS = np.arange(60)
PAIRS = pd.DataFrame({"user": ROWS // 6, "item": ROWS * 7 % 13})
DAYS = pd.Timestamp("2024-01-01") + pd.to_timedelta(ROWS, unit="D")


def fitted(*data, **arguments):
    return dpmf.Recommender(factors=2, l2=0.05, epochs=1).fit(*data, **arguments)


def with_times(frame):
    return find_schema(frame_columns(frame), Choices(times=True))


def test_a_roles_own_name_wins_over_a_better_ranked_one():
    assert list(fitted(PAIRS.assign(user_id=ROWS + 100)).users_) == list(range(10))


def test_the_times_are_named_on_request():
    schema = with_times(PAIRS.assign(seen=DAYS, plays=ROWS + 1))
    assert schema.roles == {"user": 0, "item": 1, "weight": 3, "time": 2}


def test_rival_times_are_a_doubt_that_stops_no_fit():
    frame = PAIRS.assign(order_date=DAYS, ship_date=DAYS)
    schema = with_times(frame)
    assert schema.time is None
    assert "'order_date', 'ship_date' could be the time" in schema.doubts["time"]
    with pytest.warns(UserWarning, match="left out the times, since each of"):
        assert fitted(frame).feedback_ == "events"


def test_rival_amounts_stop_only_the_fit_that_needs_them():
    frame = PAIRS.assign(rating=ROWS % 5 + 1, views=ROWS, clicks=ROWS)
    assert not dpmf.MatrixFactorization(factors=2, l2=0.05, epochs=1).fit(frame).implicit_
    with pytest.raises(ValueError, match="'views', 'clicks' could be the weight; name exactly one"):
        dpmf.MatrixFactorization(solver="als").fit(frame)


def test_beside_y_no_other_column_has_to_make_sense():
    assert fitted(PAIRS.assign(price=ROWS * 1.5), ROWS % 5 + 1).feedback_ == "ratings"


@pytest.mark.parametrize(
    ("ratings", "message"),
    [
        (["4", "5", "good", "bad"], "at position 2, ratings must be numbers: .*'good'"),
        (["yes", "yes", "no", "maybe"], "at position 3, the rating 'maybe' is neither"),
    ],
)
def test_a_bad_rating_is_named_by_its_position(ratings, message):
    with pytest.raises(ValueError, match=message):
        fitted(PAIRS[:4].assign(rating=ratings))


def test_a_message_keeps_the_argument_that_it_names():
    with pytest.raises(ValueError, match="item_features has no rows") as refusal:
        fitted(PAIRS, item_features=pd.DataFrame({"year": []}))
    assert Argument("item_features") in Message.of(refusal.value).parts
