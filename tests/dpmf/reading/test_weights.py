"""Columns of amounts."""

import pytest

from dpmf._data.column_names import is_amount_name

WEIGHT = ["weight"]
AMOUNTS = "a,x,310\na,y,-2.5\nb,x,0\n"
ROWS = [("a", "x", 310), ("a", "y", -2.5), ("b", "x", 0)]


@pytest.mark.parametrize(
    "name",
    [
        *("weight", "Plays", "count", "Quantity", "QTY", "play_count", "num_clicks", "times_played"),
        *("watch_time", "playtime", "Listening time (s)", "hours_played", "msPlayed", "time_spent_sec"),
    ],
)
def test_amounts_are_weights(read, name):
    result = read(f"user,item,{name}\n{AMOUNTS}", WEIGHT)
    assert (result.rows, result.notes) == (ROWS, "")


@pytest.mark.parametrize(
    "name", ["rating", "rating_count", "error_count", "time", "order_time", "play_date", "country", "player"]
)
def test_other_names_are_not_amounts(name):
    assert not is_amount_name(name)


@pytest.mark.parametrize("name", ["plays", "playtime"])
def test_amounts_beside_ids_of_unknown_names(read, name):
    result = read(f"Nutzer,Lied,{name}\n{AMOUNTS}", WEIGHT)
    assert result.rows == ROWS
    assert f"column '{name}' as the weight" in result.notes
    assert read(f"Nutzer,Lied,{name}\n{AMOUNTS}", weight_column=False).rows[0] == ("a", "x")


def test_the_caller_chooses_what_the_numbers_are(read):
    text = f"user,item,plays\n{AMOUNTS}"
    as_ratings = read(text, rating_column="plays")
    assert (as_ratings.columns[2], as_ratings.rows) == ("rating", ROWS)
    assert read(text, rating_column=False).rows[0] == read(text, weight_column=False).rows[0] == ("a", "x")
    assert read(f"user,item,Menge\n{AMOUNTS}", WEIGHT, weight_column="menge").rows == ROWS
    assert read(AMOUNTS, WEIGHT, weight_column=3).rows == ROWS
    assert read(AMOUNTS).columns[2] == "rating"


@pytest.mark.parametrize("header", ["user,item,rating,plays", "user,item,liking,watch_time"])
def test_ratings_come_alone_unless_weights_are_asked_for(read, header):
    assert read(f"{header}\na,x,4,300\n").rows == [("a", "x", 4)]


def test_ratings_and_weights_together(read):
    text = "user,item,rating,plays\na,x,4,300\nb,x,,bad\n"
    assert read(text, WEIGHT, weight_column="plays").rows == [("a", "x", 4, 300)]


def test_the_best_named_amount_is_taken_and_other_numbers_are_reported(read):
    result = read("amount,customer,product,price,quantity\n59.7,a,x,19.9,3\n", WEIGHT)
    assert result.rows == [("a", "x", 3)]
    assert "took column 'quantity' as the weight, and left out the numbers in column 'price'" in result.notes


def test_a_scale_beside_amounts_is_reported(read):
    result = read("user,item,liking,plays\na,x,4,2\n", WEIGHT)
    assert result.rows == [("a", "x", 2)]
    assert "left out the numbers in column 'liking'; if that is wrong, set rating_column=" in result.notes


def test_rival_amounts_need_a_choice(read, refusal):
    text = "user,item,views,clicks\na,x,4,2\n"
    assert "weight_column=" in refusal(text)
    assert read(text, WEIGHT, weight_column=4).rows == [("a", "x", 2)]


@pytest.mark.parametrize("moment", ["1700000000", "2024-01-31 10:00"])
def test_a_watch_time_that_says_when_is_no_amount(read, moment):
    result = read(f"user,item,watch_time\na,x,{moment}\n")
    assert (result.rows, result.notes) == ([("a", "x")], "")


def test_words_under_an_amounts_name_are_reported(read):
    assert "left out column 'watch_time'" in read("user,item,watch_time\na,x,1h 20m\n").notes


@pytest.mark.parametrize("bad", ["inf", "-Infinity", "NaN", "", "many", "1e999"])
def test_a_weight_must_be_a_finite_number(refusal, bad):
    assert f"line 3: the weight '{bad}' is" in refusal(f"user,item,plays\na,x,3\na,y,{bad}\nb,y,{bad}\n")


def test_weights_are_read_as_ratings_are(read):
    text = "user;item;plays\na;x;1,5\na;x;2,5\nb;x;3\nTotal;all;7\n"
    assert read(text, WEIGHT, repeats="mean").rows == [("a", "x", 2), ("b", "x", 3)]


def test_a_point_that_may_mark_thousands_is_reported(read):
    text = "user;item;plays\na;x;310\nb;x;1.095\n"
    assert "line 3: took the point in '1.095' as a decimal mark" in read(text, WEIGHT).notes
    assert read(text, WEIGHT, decimal=",").rows[1] == ("b", "x", 1095)
    assert read(text + "c;x;0.25\n", WEIGHT).notes == ""
