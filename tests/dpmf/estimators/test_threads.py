import copy
import multiprocessing
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from dpmf._data.ids import IdColumn, IdIndex
from dpmf._estimators.locks import writing


@pytest.fixture(autouse=True)
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def together(*calls):
    start = threading.Barrier(len(calls))

    def run(call):
        start.wait()
        return call()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


def test_the_first_lookups_among_many_ids_can_come_together():
    asked = IdColumn.of_list([199_999, 0], "user")
    for _ in range(5):
        index = IdIndex(pd.Index(np.arange(200_000)[::-1].copy()), "user")
        found = together(*[lambda index=index: [*index.rows(asked), index.row_of_plain_id(0)]] * 6)
        assert found == [[0, 199_999, 199_999]] * 6


def test_no_update_is_lost_and_each_reader_sees_one_state(quick, train):
    model = pickle.loads(pickle.dumps(quick().fit(train)))

    def add(first):
        for user in range(first, first + 5):
            model.partial_fit([(user, 0, 4.0), (user, user, 3.0)])

    def read():
        for _ in range(5):
            twin = copy.deepcopy(model)
            assert len(twin.users_) - 300 == len(twin.items_) - 120
            assert model.recommend(n=1)["score"].notna().all()

    together(lambda: add(1000), lambda: add(2000), lambda: add(3000), read, read)
    assert (len(model.users_), len(model.items_)) == (315, 135)


def test_first_batches_that_come_together_are_all_kept(quick):
    model = quick()
    together(*[lambda user=user: model.partial_fit([(user, 0, 1.0), (user, 1, 2.0)]) for user in range(4)])
    assert len(model.users_) == 4


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_can_train_although_a_thread_of_its_parent_was_training(quick):
    model = quick(threads=1)
    rows = [(1, 1, 1.0), (2, 2, 2.0)]
    child = multiprocessing.get_context("fork").Process(target=model.fit, args=(rows,), daemon=True)
    with writing(model):
        forking = threading.Thread(target=child.start)
        forking.start()
        forking.join()
    child.join(20)
    assert child.exitcode == 0
