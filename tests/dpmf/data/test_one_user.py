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
    "with titles": FRAME.assign(title=list("abc")),
    "with a user": FRAME.assign(userId=900),
    "polars": pl.from_pandas(FRAME),
    "arrow": pa.table(FRAME),
}


@pytest.mark.parametrize("form", FORMS)
def test_ratings_in_any_container_are_as_a_dict(model, form):
    assert model.recommend_new(FORMS[form]).equals(model.recommend_new(RATINGS))


@pytest.mark.parametrize("name", ["user", "customer_id", "kunde"])
def test_several_users_are_refused(model, name):
    several = pd.concat([pd.Series([900, 900, 901], name=name), FRAME], axis=1)
    for rows in several, several.set_index(name), several.to_numpy():
        with pytest.raises(ValueError, match="one user, got 2"):
            model.recommend_new(rows)


def test_a_column_that_may_hold_users_is_named(model):
    with pytest.warns(UserWarning, match="'kunde' has 2 values"):
        model.recommend_new(FRAME.assign(kunde=["a", "a", "b"]))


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
