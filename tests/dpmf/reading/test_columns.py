"""Which column is which."""

from itertools import permutations

import pytest


def table(*columns, header=None):
    """Thirty rows of the given kinds of column."""
    kinds = {
        "user": lambda n: 100 + n // 2,
        "item": lambda n: 500 + n * 7,
        "rating": lambda n: 1 + n % 5,
        "half": lambda n: 0.5 + n % 5,
        "plays": lambda n: n * n,
        "time": lambda n: 978300760 + n,
        "millis": lambda n: 1_600_000_000_000 + n,
        "date": lambda n: f"2024-01-{n + 1:02} 10:00",
        "index": lambda n: n,
        "word": lambda n: f"w{n}",
    }
    lines = [",".join(str(kinds[kind](n)) for kind in columns) for n in range(30)]
    return "\n".join([header, *lines] if header else lines)


FIRST = ("100", "500", 1.0)


@pytest.mark.parametrize("order", list(permutations(["user", "item", "rating", "time"])))
def test_named_columns_in_any_order(read, order):
    result = read(table(*order, header=",".join(order)))
    assert (result.rows[0], result.notes) == (FIRST, "")


@pytest.mark.parametrize(
    "header",
    [
        "userId,movieId,rating",
        "USER_ID,ITEM_ID,RATING",
        "User-ID,ISBN,Book-Rating",
        "reviewerID,asin,overall",
        "Customer ID , Product ID , Stars (1-5)",
        "user_id:token,item_id:token,rating:float",
    ],
)
def test_usual_names(read, header):
    result = read(table("rating", "item", "user", header=",".join(reversed(header.split(",")))))
    assert (result.rows[0], result.notes) == (FIRST, "")


def test_an_id_is_preferred_to_a_name(read):
    text = table(
        "word",
        "word",
        "user",
        "item",
        "plays",
        "rating",
        header="title,user_name,user_id,movie_id,score,rating",
    )
    assert read(text).rows[0] == FIRST


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("user,movie_id,product_id,rating", "each of 'movie_id', 'product_id' could be the item"),
        ("user,item,rating,Rating", "could be the rating"),
        ("a,b,c,d", "no column is named like the user or the item"),
        ("item,rating,comment,timestamp", "no column is named like the user"),
        ("user,timestamp,rating,date", "no column is named like the item"),
        ("user,item,price,mark", "numbers in column 'price' and column 'mark'"),
    ],
)
def test_doubtful_headers(refusal, header, cause):
    message = refusal(table("user", "item", "rating", "half", header=header))
    assert "line 1" in message
    assert cause in message


@pytest.mark.parametrize("header", ["Nutzer,Buch,Note", "who,movie,stars", "user,item,liking", "a,b,rating"])
def test_unknown_names_in_the_usual_order_are_reported(read, header):
    result = read(table("user", "item", "rating", header=header))
    assert (result.rows[0], len(result.rows)) == (FIRST, 30)
    assert "line 1: took column" in result.notes


def test_what_pandas_writes_by_default(read):
    assert read(table("index", "user", "item", "rating", header=",user,item,rating")).rows[0] == FIRST
    assert read(table("index", "user", "item", "rating", header=",a,b,c")).rows[0] == FIRST
    assert read(table("word", "item", "rating", header="0,1,2")).rows[0] == ("w0", "500", 1.0)
    assert read(table("user", "item", "rating", header="0,1,2")).rows[0] == ("0", "1", 2.0)


def test_the_caller_names_or_numbers_the_columns(read):
    text = "Export\n" + table("half", "item", "rating", "user", header="rating,Was,Note,Wer")
    assert read(text, user_column="wer", item_column="Was", rating_column="Note").rows[0] == FIRST
    assert read(text, user_column=4, item_column=2, rating_column=3).rows[0] == FIRST
    assert read(table("rating", "item", "user"), user_column=3, item_column=2).rows[0] == FIRST
    assert read(table("rating", "user", "item"), rating_column=1).rows[0] == FIRST
    assert read(table("user", "item", "rating"), rating_column=False).rows[0] == FIRST[:2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"user_column": "nobody"}, "no column is named 'nobody': the header has 'user'"),
        ({"item_column": 4}, "there are 3 columns"),
        ({"user_column": 1, "item_column": "user"}, "different columns"),
    ],
)
def test_wrong_choices(refusal, options, cause):
    assert cause in refusal(table("user", "item", "rating", header="user,item,rating"), **options)


@pytest.mark.parametrize(
    "options",
    [{"user_column": 0}, {"rating_column": True}, {"repeats": "x"}, {"decimal": ";"}, {"encoding": "nope"}],
)
def test_invalid_options(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read("a,b,1\n", **options)


def test_the_header_option_settles_a_table_of_words(read):
    assert len(read("who,what\nann,Heat\n").rows) == 2
    assert len(read("who,what\nann,Heat\n", header=True).rows) == 1
    assert len(read("user,book\nann,Heat\n", header=False).rows) == 2


@pytest.mark.parametrize("extra", [[], ["time"], ["date"], ["word"]])
def test_without_a_header_the_order_is_user_item_rating(read, extra):
    result = read(table("user", "item", "rating", *extra))
    assert (result.rows[0], result.notes) == (FIRST, "")


def test_counts_are_ratings_too(read):
    result = read(table("user", "item", "plays"))
    assert result.rows[29][2] == 841
    assert "took column 3 as the rating" in result.notes


@pytest.mark.parametrize("time", ["time", "millis", "date"])
def test_a_time_is_not_a_rating(read, time):
    events = read(table("user", "item", time))
    assert events.rows[0] == FIRST[:2]
    assert "column 3 holds times" in events.notes
    assert read(table("user", "item", time, "rating")).rows[0] == FIRST


def test_events(read):
    assert read(table("user", "item")).rows[0] == FIRST[:2]
    assert read(table("user", "item", "time", "word", header="user,item,when,event")).rows[0] == FIRST[:2]


@pytest.mark.parametrize(
    "order",
    [
        "rating user item",
        "user rating item",
        "half user item",
        "user half word",
        "user rating time",
        "user half",
        "index user item rating",
        "time user item rating",
        "time rating item user",
        "date user item",
        "user item word",
        "user item rating rating rating rating rating",
    ],
)
def test_another_order_without_a_header_is_not_guessed(refusal, order):
    message = refusal(table(*order.split()))
    assert "line 1: cannot tell the columns" in message
    assert "user_column=" in message


def test_amazon_files_put_the_item_first(read):
    product, reviewer = "B000000001", "A0000000000001"
    result = read(f"{product},{reviewer},5.0,1005177600\n")
    assert result.rows == [(reviewer, product, 5.0)]
    assert "Amazon" in result.notes
    assert read(f"{reviewer},{product},5.0,1005177600\n").rows == result.rows
    chosen = read(f"{product},{reviewer},5.0\n", user_column=1, item_column=2, rating_column=3)
    assert (chosen.rows, chosen.notes) == ([(product, reviewer, 5.0)], "")
