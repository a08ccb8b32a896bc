import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

pytestmark = pytest.mark.filterwarnings("error")

RATINGS = {30: 4, 9: 2, 77: 3}
FRAME = pd.DataFrame({"item": RATINGS.keys(), "rating": RATINGS.values()})
FORMS = {
    "series": pd.Series(RATINGS),
    "named series": FRAME.set_index("item")["rating"],
    "series by pair": FRAME.assign(user="me").set_index(["user", "item"])["rating"],
    "items in the index": FRAME.set_index("item"),
    "dict's items": RATINGS.items(),
    "triples": [("me", *pair) for pair in RATINGS.items()],
    "array": FRAME.to_numpy(),
    "columns": FRAME.to_dict("list"),
    "records": FRAME.to_dict("records"),
    "ratings first": FRAME[["rating", "item"]].rename(columns={"item": "was"}),
    "with titles": FRAME.assign(title=list("abc")),
    "with a user": FRAME.assign(userId=900),
    "polars": pl.from_pandas(FRAME),
    "arrow": pa.table(FRAME),
}


@pytest.mark.parametrize("form", FORMS)
def test_ratings_in_any_container_are_as_a_dict(model, form):
    assert model.recommend_new(FORMS[form]).equals(model.recommend_new(RATINGS))


@pytest.mark.parametrize("name", ["user", "customer_id"])
def test_several_users_are_refused(model, name):
    several = pd.concat([pd.Series([900, 900, 901], name=name), FRAME], axis=1)
    for rows in several, several.set_index(name), several.to_numpy():
        with pytest.raises(ValueError, match="one user, got 2"):
            model.recommend_new(rows)


@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    ("name", "cells"),
    [("genre", "aab"), ("author_id", [1, 1, 2]), ("kunde", [1.0, 1.0, 2.0])],
)
def test_a_column_that_may_hold_users_is_named(model, place, name, cells):
    frame = FRAME.copy()
    frame.insert(place, name, list(cells))
    with pytest.warns(UserWarning, match=f"'{name}' has 2 values"):
        assert model.recommend_new(frame).equals(model.recommend_new(RATINGS))


def test_a_series_for_a_model_of_ratings_is_read_by_its_index(model):
    expected = model.recommend_new(RATINGS)
    assert model.recommend_new(pd.Series(RATINGS).astype(str)).equals(expected)
    with pytest.warns(UserWarning, match="taken to be the index"):
        assert model.recommend_new(pd.Series(RATINGS, name="movie")).equals(expected)
    with pytest.warns(UserWarning, match="does not know 2 items"):
        assert model.recommend_new(pd.Series({900: 4, 901: 2})).equals(model.recommend_new({}))


def test_counts_that_are_named_like_their_index_are_by_item(event_model):
    rows = pd.DataFrame({"item": [7, 7, 13]})
    for series in rows.groupby("item")["item"].count(), rows.set_index("item", drop=False)["item"]:
        assert event_model.recommend_new(series).equals(event_model.recommend_new([7, 13]))


@pytest.mark.parametrize("basket", [pd.Series([900, 901, 7]), pd.Series({900: 2, 901: 3}), [[1, 7, 13]]])
def test_a_basket_in_a_doubtful_form_is_named(event_model, basket):
    with pytest.warns(UserWarning, match="index or its values|if it is a basket"):
        event_model.recommend_new(basket)


def test_a_series_that_is_named_like_items_is_its_values(event_model, model):
    basket = pd.Series([1, 7, 13], [40, 41, 50], name="movieId")
    assert event_model.recommend_new(basket).equals(event_model.recommend_new([1, 7, 13]))
    with pytest.raises(ValueError, match="give them too"):
        model.recommend_new(basket)


@pytest.mark.parametrize(("index", "meant"), [(None, [1, 7]), ([40, 41, 50], [40, 41, 50])])
def test_a_series_that_could_be_read_both_ways_is_named(event_model, index, meant):
    with pytest.warns(UserWarning, match="index or its values"):
        assert event_model.recommend_new(pd.Series([1, 7, 7], index)).equals(event_model.recommend_new(meant))


def test_a_series_of_text_is_its_values(event_model):
    assert event_model.recommend_new(pd.Series(["1", "7"], [3, 9])).equals(event_model.recommend_new([1, 7]))


def test_a_row_of_a_matrix_is_not_taken_for_items(model, event_model):
    with pytest.raises(ValueError, match="a column for each item"):
        model.recommend_new(pd.DataFrame([RATINGS]))
    with pytest.warns(UserWarning, match="numbers are taken for items"):
        event_model.recommend_new((event_model.items_ == 3).astype(int))
