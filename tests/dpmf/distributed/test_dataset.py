"""The ordinary Trainer on ratings that workers hold. native/test_passes.py has many more cases."""

from dataclasses import replace

import numpy as np
import pytest
from solver_fits import assert_same_bits, trained, trained_in_memory, uneven_ratings

from dpmf._distributed.blocks import blocks_of
from dpmf._distributed.connection import connected
from dpmf._distributed.dataset import distributed_dataset
from dpmf._messages import Message


@pytest.mark.parametrize("solver", [{"optimizer": "adam"}, {"solver": "gibbs", "model": "bias"}])
def test_the_model_and_its_history_have_the_bits_of_one_machine(client, solver):
    ratings, options = uneven_ratings(), {"factors": 12, "epochs": 2} | solver

    with connected() as cluster:
        fit = trained(distributed_dataset(blocks_of(cluster, ratings), options), options)

    assert_same_bits(fit, trained_in_memory(ratings, options))


def test_a_rating_that_a_worker_refuses_keeps_the_parts_of_its_message(client):
    given = uneven_ratings()
    with connected() as cluster, pytest.raises(ValueError, match=r"^a rating is .* needs a number") as raised:
        distributed_dataset(blocks_of(cluster, replace(given, values=given.values * np.float32(1e19))), {})

    assert ", but <loss> needs" in Message.of(raised.value).worded(lambda setting: f"<{setting.name}>")
