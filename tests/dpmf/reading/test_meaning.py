"""What a column means, by the same rules in a file and in a frame."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import dpmf
from dpmf._data.training_rows import LocalRows
from dpmf._reading.api import read as read_fully
from dpmf._reading.source import Options

RANDOM = np.random.default_rng(0)
ROWS = 400
IDS = pd.DataFrame({"user": np.arange(ROWS) // 10, "item": np.arange(ROWS) * 7 % 31})
LIKES = RANDOM.integers(0, 2, ROWS)
STARS = RANDOM.choice([1, 2, 3, 4, 5], ROWS, p=[0.05, 0.1, 0.25, 0.35, 0.25])
COUNTS = np.ceil(RANDOM.lognormal(2, 1.5, ROWS))
TIMES = 1_700_000_000 + RANDOM.integers(0, 10**7, ROWS)


def words(no, yes):
    return np.where(LIKES, yes, no)


def fitted(frame, estimator=dpmf.Recommender):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = estimator(factors=2, l2=0.05, epochs=1).fit(frame)
    return model, "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("columns", "role", "values"),
    [
        ({"rating": words("No", "YES")}, "rating", LIKES),
        ({"enjoyed": words("n", "y"), "title": "Heat"}, "rating", LIKES),
        ({"action": words("dislike", "like"), "title": "Heat"}, "rating", LIKES),
        ({"vote": words("Thumbs down", "thumbs_up")}, "rating", LIKES),
        ({"opinion": LIKES.astype(bool), "seen": TIMES}, "rating", LIKES),
        ({"Note": STARS}, "rating", STARS),
        ({"n": COUNTS}, "weight", COUNTS),
        ({"watch_time": COUNTS.astype(str), "when": TIMES}, "weight", COUNTS),
        ({"quantity": COUNTS, "gift": words("no", "yes")}, "weight", COUNTS),
        ({"Note": STARS, "liked": words("no", "yes")}, "rating", STARS),
        ({"wrapped": words("no", "yes"), "title": "Heat"}, None, None),
        ({"session_time": COUNTS}, "weight", COUNTS),
        ({"time_on_page": COUNTS}, "weight", COUNTS),
        ({"event": "like"}, None, None),
        ({"time_slot": STARS}, None, None),
        ({"numeric_mark": STARS}, "rating", STARS),
        ({"returned": words("no", "yes")}, None, None),
        ({"when": TIMES, "order_id": COUNTS}, None, None),
    ],
)
def test_a_file_and_a_frame_agree(read, columns, role, values):
    frame = IDS.assign(**columns)
    result = read(frame.to_csv(index=False), ["weight"] if role == "weight" else [])
    assert result.columns[2:] == ([role] if role else [])
    ratings, weights = LocalRows(frame).values("ratings"), None
    if role == "weight":
        weights = LocalRows(frame).values("weights")
    if role:
        assert (
            [row[2] for row in result.rows] == list(values) == list(ratings if weights is None else weights)
        )
    assert (ratings is not None) == (role == "rating")


@pytest.mark.parametrize(
    "columns",
    [{"price": COUNTS}, {"price": STARS}, {"disliked": words("no", "yes")}, {"a": STARS, "b": COUNTS}],
)
def test_neither_guesses_at_these(refusal, columns):
    frame = IDS.assign(**columns)
    assert "no column is named like a rating" in refusal(frame.to_csv(index=False))
    with pytest.raises(ValueError, match="no column is named like a rating"):
        fitted(frame)


def test_verdicts_without_a_header_or_with_gaps(read, refusal):
    assert read("a,x,like\na,y,dislike\nb,x,\n").rows == [("a", "x", 1), ("a", "y", 0)]
    assert "line 3: the rating 'maybe' is neither" in refusal("user,item,rating\na,x,yes\na,y,maybe\n")
    assert "line 3: the rating 'yes' is not a number" in refusal("user,item,rating\na,x,4\na,y,yes\n")
    with pytest.raises(ValueError, match="'maybe' is neither"):
        fitted([("a", "x", "yes"), ("a", "y", "maybe")])


def test_what_is_lost_by_reading_events_is_reported(read):
    assert "column 'event' has kinds" in read("user,item,event\na,x,view\na,y,dislike\nb,x,buy\n").notes
    assert "left out column 'hover_time'" in read("user,item,hover_time\na,x,31\n").notes


def test_words_for_not_rated(read):
    result = read("user,item,rating\na,x,4\na,y,Not rated\nb,x,unrated\n")
    assert (result.rows, result.counts["missing_ratings"]) == ([("a", "x", 4)], 2)


def test_a_guess_about_a_frame_is_reported():
    model, said = fitted(IDS.assign(n=COUNTS))
    assert (model.feedback_, "took column 'n' as the weight" in said) == ("counts", True)
    assert "left out column 'hover_time'" in fitted(IDS.assign(hover_time=COUNTS))[1]
    assert "column 'event' has kinds" in fitted(IDS.assign(event=words("dislike", "view")))[1]
    assert fitted(IDS.assign(watch_time=pd.to_timedelta(COUNTS, unit="s")))[0].feedback_ == "counts"


@pytest.mark.parametrize(
    ("scale", "marker", "share"),
    [
        (STARS, -1, 0.2),
        (2 * STARS, 0, 0.5),
        (STARS, 999, 0.01),
        (4.5 * STARS - 13, 99, 0.4),
        (STARS, -99, 0.1),
    ],
)
def test_a_marker_for_not_rated_is_named_and_can_be_left_out(read, scale, marker, share):
    is_marked = np.arange(ROWS) < share * ROWS
    frame = IDS.assign(rating=np.where(is_marked, marker, scale))
    kept = read(frame.to_csv(index=False))
    assert len(kept.rows) == ROWS
    assert f"line 2: the rating {marker} may stand for not rated" in kept.notes
    assert f"the rating {marker} may stand for not rated" in fitted(frame)[1]
    without = read(frame.to_csv(index=False), unrated=marker)
    assert [row[2] for row in without.rows] == list(scale[~is_marked])
    assert without.counts["missing_ratings"] == is_marked.sum()
    assert read(frame.to_csv(index=False), unrated=False).notes == ""


@pytest.mark.parametrize("scale", [STARS, STARS - 1, STARS - 3, 2 * LIKES - 1, 5 - STARS, 20 * STARS - 1])
def test_an_ordinary_scale_has_no_marker(read, scale):
    assert read(IDS.assign(rating=scale).to_csv(index=False)).notes == ""


def test_a_shops_guests_and_returns(read):
    sales = IDS.assign(quantity=COUNTS).rename(columns={"user": "CustomerID", "item": "StockCode"})
    log = pd.concat([sales, sales[:3].assign(quantity=-1), sales[:5].assign(CustomerID=None)])
    model, said = fitted(log)
    assert (model.feedback_, len(model.users_)) == ("counts", 40)
    for told in (said, read(log.to_csv(index=False), ["weight"]).notes):
        assert "left out 5 rows without a user (a guest" in told
        assert "kept 3 rows with a negative amount, as returns have" in told
    with pytest.raises(ValueError, match="missing"):
        fitted(log, dpmf.MatrixFactorization)


@pytest.mark.parametrize("name", ["rent_count", "downloads", "times_borrowed", "Menge"])
def test_small_numbers_under_a_name_that_counts_are_weights(read, name):
    frame = IDS.assign(**{name: STARS})
    assert [row[2] for row in read(frame.to_csv(index=False), ["weight"]).rows] == list(STARS)
    assert fitted(frame)[0].feedback_ == "counts"


def test_amounts_by_number_beside_a_column_of_words(read):
    text = "7,Dota,purchase,1.0,0\n7,Spore,play,14.9,0\n"
    assert read(text, ["weight"], weight_column=4).rows == [("7", "Dota", 1), ("7", "Spore", 14.9)]


def test_answers_that_are_not_understood_are_not_dropped_in_silence(read):
    assert "left out column 'liked'" in read("user,item,liked\na,x,yes\na,y,maybe\nb,x,no\n").notes
    assert read("user,item,liked\na,x,ja\na,y,nein\n").rows == [("a", "x", 1), ("a", "y", 0)]


def test_true_is_no_marker(read):
    with pytest.raises(ValueError, match="unrated= must be a number"):
        read("a,x,1\n", unrated=True)


@pytest.mark.parametrize(
    ("written", "time"),
    [
        ("April 20, 2016", "2016-04-20"),
        ("3-sep-2016 18:30", "2016-09-03 18:30"),
        ("May 3, 2016, 6:30 PM", "2016-05-03 18:30"),
        ("Tue Oct 17 09:40:11 -0700 2017", "2017-10-17 16:40:11"),
        ("Tue, 17 Oct 2017 09:40:11 GMT", "2017-10-17 09:40:11"),
    ],
)
def test_times_with_the_name_of_the_month(read, written, time):
    result = read(f'user,item,date\na,x,"{written}"\n', ["time"], time_column=True)
    assert result.rows == [("a", "x", pd.Timestamp(time))]


@pytest.mark.parametrize(
    "columns",
    [
        {"date": "01/02/2024"},
        {"date_added": "2024-01-02", "date_read": "2024-01-03"},
        {"views": COUNTS, "clicks": COUNTS},
        {"quantity": np.where(LIKES, COUNTS, np.nan)},
    ],
)
def test_a_split_does_without_what_it_cannot_read_and_was_not_asked_for(columns):
    content = IDS.assign(rating=STARS, **columns).to_csv(index=False).encode()
    reading = read_fully(io.BytesIO(content), Options(), also=("weight", "time"))
    assert list(reading.frame) == ["user", "item", "rating"]
    assert "left out" in reading.notes[0]


@pytest.mark.parametrize("rows", [IDS.assign(liked=words("no", "yes")), np.c_[IDS, words("dislike", "like")]])
def test_a_recommender_learns_verdicts_as_ratings(rows):
    assert fitted(rows)[0].feedback_ == "ratings"
