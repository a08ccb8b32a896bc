"""What the binding takes, and the error that names anything else."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from synthetic import LEVELS, bits_of, ratings_for, scores_of, start_for

from dpmf._native import OPTIONS, FactorModel, threshold, train
from dpmf._native.library import lib, text_of

RATINGS = ratings_for()


def test_the_listed_defaults_are_the_ones_in_use():
    defaults = {name: option.default for name, option in OPTIONS.items()}
    assert bits_of(train(RATINGS, defaults).model) == bits_of(train(RATINGS).model)


@pytest.mark.parametrize("level", LEVELS)
def test_the_environment_chooses_the_kernel_unless_an_option_does(level, monkeypatch):
    monkeypatch.setenv("DPMF_SIMD", "abacus")
    chosen = train(RATINGS, {"factors": 50, "simd": level}).model
    with pytest.raises(ValueError, match=f"DPMF_SIMD is 'abacus', but this CPU can run only .*{level}"):
        train(RATINGS)
    monkeypatch.setenv("DPMF_SIMD", level)
    assert bits_of(train(RATINGS, {"factors": 50}).model) == bits_of(chosen)


def test_each_instruction_set_is_a_kernel_of_its_own():
    """Each adds in its own order, so equal bits would mean that one goes untested."""
    assert LEVELS[-2:] == ["baseline", "scalar"]
    models = {bits_of(train(RATINGS, {"factors": 50, "simd": level}).model) for level in LEVELS}
    assert len(models) == len(LEVELS)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        lambda column: np.repeat(column, 2)[::2],
        lambda column: column.astype(column.dtype.newbyteorder()),
    ],
    ids=["lists", "strided", "other byte order"],
)
def test_any_layout_of_the_columns_gives_the_same_model(convert):
    assert bits_of(train(tuple(map(convert, RATINGS))).model) == bits_of(train(RATINGS).model)


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("value", ["", "nan", "1x", "1e99"])
def test_a_bad_value_names_its_option(name, value):
    with pytest.raises(ValueError, match=f"^{name} .*'{value}'"):
        train(RATINGS, {name: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colour": 1}, "unknown option 'colour'"),
        ({"factors": 0}, "factors .* a whole number from 1 to"),
        ({"factors": 2.5}, "factors .* a whole number"),
        ({"l2": (0.1, 0.1, 0.1)}, "l2 .* a number from 0"),
        ({"prune_rate": 1}, "at least 0 and less than 1"),
        ({"optimizer": "newton"}, "one of adagrad, sgd, adadelta, adam"),
        ({"loss": 2}, "needs --nmf"),
        ({"loss": 10, "prune_rate": 0.1}, "pruning needs a loss from 0 to 7"),
        ({"model": "bias", "nmf": True}, "biases and implicit factors can be negative"),
    ],
)
def test_a_bad_option_says_what_would_do(options, message):
    with pytest.raises(ValueError, match=message):
        train(RATINGS, options)


@pytest.mark.parametrize("role", ["training", "validation"])
@pytest.mark.parametrize(
    ("ratings", "message"),
    [
        (([0, -1], [0, 1], [1, 2]), "{role} rating 2 .*user -1.*ids are row numbers"),
        (([0, 1], [0, 2**31 - 1], [1, 2]), "{role} rating 2 .*item 2147483647.*ids are row numbers"),
        (([0, 1], [0, 1], [1, np.nan]), "{role} rating 2 .*needs a number"),
        (([0, 1], [0, 1], [np.inf, 1]), "{role} rating 1 .*needs a number"),
    ],
)
def test_the_c_api_names_a_bad_rating_by_its_position(ratings, message, role):
    training, validation = (ratings, None) if role == "training" else (RATINGS, ratings)
    with pytest.raises(ValueError, match=r"^a rating is "):
        train(training, validation=validation)
    assert re.search(message.format(role=role), text_of(lib.dpmf_last_error()))


@pytest.mark.parametrize("role", ["training", "validation"])
@pytest.mark.parametrize(
    ("ratings", "message"),
    [
        (([0, 2**32], [0, 1], [1, 2]), "users .* must fit in 32 bits"),
        (([0, 1], [0, 1.5], [1, 2]), "items must be integers"),
        (([[0, 1]], [0, 1], [1, 2]), "users must be one-dimensional"),
        (([0, 1], [0], [1, 2]), "must have one length"),
        (([0, 1], [0, 1], [[1], [2]]), "must have one length"),
    ],
)
def test_bad_columns_are_named(ratings, message, role):
    training, validation = (ratings, None) if role == "training" else (RATINGS, ratings)
    with pytest.raises(ValueError, match=message):
        train(training, validation=validation)


def test_no_ratings_are_an_error():
    with pytest.raises(ValueError, match="no ratings to train on"):
        train(([], [], []))


@pytest.mark.parametrize(
    ("shapes", "model", "message"),
    [
        ([(17, 9), (13, 9)], "funk", "must have `factors` columns"),
        ([(17, 8), (13, 8)], "bias", "two more if it has biases"),
        ([(17, 8), (13, 7)], "funk", "matrices of one width"),
        ([(8,), (13, 8)], "funk", "matrices of one width"),
    ],
)
def test_a_start_of_the_wrong_shape_is_refused(shapes, model, message):
    with pytest.raises(ValueError, match=message):
        train(RATINGS, {"model": model}, initial=FactorModel(0, *map(np.ones, shapes), 0))


@pytest.mark.parametrize(
    "arguments", [(np.nan, 1, 0.5), (0, -1, 0.5), (0, np.inf, 0.5), (0, 1, 1), (0, 1, -1)]
)
def test_an_undefined_threshold_is_refused(arguments):
    with pytest.raises(ValueError, match="a threshold needs"):
        threshold(*arguments)


def test_an_unseen_or_unknown_id_predicts_the_mean():
    users, items, values = RATINGS
    model = train((2 * users, items, values)).model
    assert_allclose(model.predict([1, -1, 999, 0, 0], [0, 0, 0, -1, 13]), values.mean(), 1e-6)
    assert_allclose(model.predict(2 * users, items), scores_of(model)[2 * users, items], atol=1e-5)
    with pytest.raises(ValueError, match="must have one length"):
        model.predict([0, 1], [0])


def test_a_saved_model_loads_to_the_same_bits_and_a_bad_path_is_named(tmp_path):
    model = start_for(RATINGS, 9)
    model.save(tmp_path / "model")
    assert bits_of(FactorModel.load(tmp_path / "model")) == bits_of(model)
    for use in (model.save, FactorModel.load):
        with pytest.raises(OSError, match="absent"):
            use(tmp_path / "absent" / "model")
        with pytest.raises(ValueError, match="null byte"):
            use(f"{tmp_path}/model\0more")
