"""ALS on real clusters: what passes through the client, and what a lost worker costs."""

import os
import pickle
import signal
from collections import Counter

import numpy as np
import pytest
from clusters import local_client
from dask_frames import assert_same_model, cut_up, rated
from distributed import get_task_stream

from dpmf import MatrixFactorization

ALS = {"solver": "als", "factors": 8, "l2": 0.01}
PAIRS = rated(30_000, users=9000, items=6000)[["user", "item"]]


def test_the_client_fetches_the_factors_once_though_every_epoch_is_scored(client, monkeypatch):
    gather, fetched, by_epoch = client.gather, [], []

    def counting(futures, **options):
        results = gather(futures, **options)
        fetched.append(len(pickle.dumps(results)))
        return results

    monkeypatch.setattr(client, "gather", counting)
    validation = rated(5000, users=9000, items=6000, seed=1)[["user", "item"]]
    model = MatrixFactorization(**ALS, epochs=3, options={"unobserved_weight": 0.1})
    model.fit(cut_up(PAIRS, [9000]), validation=validation, callback=lambda _: by_epoch.append(sum(fetched)))

    size = model.user_factors_.nbytes + model.item_factors_.nbytes
    assert np.diff(by_epoch).max() < size / 5
    assert sum(fetched) - by_epoch[-1] >= size
    here = MatrixFactorization(**model.get_params()).fit(PAIRS, validation=validation)
    np.testing.assert_allclose(model.history_["validation"], here.history_["validation"], rtol=0.05)


@pytest.mark.lengthy
def test_a_lost_worker_changes_no_bit_and_costs_a_few_epochs():
    epochs, frame = 18, cut_up(PAIRS[:6000], [2000, 4000])
    with local_client(3) as client:

        def kill(report):
            client.amm.run_once()  # which drops replicas, as it does every two seconds
            if report.epoch in (11, 16):  # three and four epochs after a checkpoint
                client.wait_for_workers(3, timeout=60)
                pids = client.run(os.getpid)
                os.kill(pids[min(pids, key=lambda worker: pids[worker])], signal.SIGKILL)

        expected = MatrixFactorization(**ALS, epochs=epochs).fit(frame)
        with get_task_stream(client) as stream:
            assert_same_model(MatrixFactorization(**ALS, epochs=epochs).fit(frame, callback=kill), expected)

    runs = Counter(task["key"] for task in stream.data if "solve-block" in task["key"][0])
    assert len({key[0] for key in runs}) == epochs
    assert 0 < len({key[0] for key, count in runs.items() if count > 1}) <= 3 + 4 + 2
