"""An error crosses the C API as data, beside its text."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from synthetic import ratings_for

from dpmf._messages import Message, Setting
from dpmf._native import DivergenceError, train
from dpmf._native.library import ffi, lib, text_of

RATINGS = ratings_for()


def failure(options, ratings=RATINGS):
    with pytest.raises((ValueError, MemoryError, DivergenceError)) as caught:
        train(ratings, options)
    return Message.of(caught.value)


@pytest.mark.parametrize(
    ("options", "ratings", "expected"),
    [
        ({"colour": 1}, RATINGS, ("unknown_option", "colour", "")),
        ({"factors": "{}"}, RATINGS, ("bad_value", "factors", "{}")),
        ({"simd": "mmx"}, RATINGS, ("bad_value", "simd", "mmx")),
        ({"loss": 10, "optimizer": "adam"}, RATINGS, ("conflict", "optimizer", "adam")),
        ({"prune_adaptive": True, "l1": (0.5, 0.25)}, RATINGS, ("conflict", "l1", "0.5,0.25")),
        ({"optimizer": "sgd", "learning_rate": 100}, RATINGS, ("diverged", "learning_rate", "100")),
        ({"loss": 2, "nmf": True}, ([0], [0], [-2]), ("bad_rating", "", "-2")),
        ({"factors": 16384}, ([2**28 - 2], [0], [1]), ("no_memory", "factors", "16384")),
        ({}, ([], [], []), ("other", "", "")),
    ],
)
def test_it_has_a_kind_an_option_and_a_value(options, ratings, expected):
    message, error = failure(options, ratings), lib.dpmf_last_error_details()
    kind = ffi.typeof("dpmf_error_kind").elements[error.kind].removeprefix("DPMF_ERROR_").lower()
    assert (kind, text_of(error.option), text_of(error.value)) == expected
    assert " -" not in message.worded(lambda setting: setting.name).replace("is -2", "")


def test_its_parts_keep_the_options_apart_from_the_text():
    message = failure({"bias_damping": 1})
    text = text_of(lib.dpmf_last_error())
    assert message == text == "--bias-damping needs a model with biases: --model bias or svdpp"
    assert message.parts == (
        Setting("bias_damping", (), "--bias-damping"),
        " needs a model with biases: ",
        Setting("model", ("bias", "svdpp"), "--model bias or svdpp"),
    )


def test_each_thread_has_its_own():
    failure({"colour": 1})
    with ThreadPoolExecutor(1) as pool:
        pool.submit(failure, {"factors": 0}).result()
    assert text_of(lib.dpmf_last_error_details().option) == "colour"
