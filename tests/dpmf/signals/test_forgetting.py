import copy
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import dpmf

MAKERS = {
    "log": (dpmf.Recommender, ["time"]),
    "ratings": (partial(dpmf.Recommender, factors=4), ["rating", "time"]),
    "sampler": (partial(dpmf.MatrixFactorization, solver="gibbs", factors=4, epochs=5), ["rating"]),
}


@pytest.fixture(scope="module")
def rows(log):
    return log.assign(item="product " + log["item"].astype(str), rating=1.0 + log["item"] % 5)


@pytest.mark.parametrize("kind", MAKERS)
def test_nothing_of_theirs_is_left_and_the_model_goes_on(rows, kind, tmp_path):
    make, columns = MAKERS[kind]
    rows = rows[["user", "item", *columns]].replace({"u7": "Ann Secret", "product 9": "Secret Sauce"})
    items = pd.Index(rows["item"].unique(), name="item")
    fitted = make().fit(rows, item_features=pd.DataFrame({"brand": items.str[:6]}, items))
    fitted.partial_fit(rows[-1:].assign(user="Bob Secret", item="His Secret"))
    model = copy.copy(fitted).forget(users=["Ann Secret", "Bob Secret"], items="Secret Sauce")
    model.save(tmp_path / "model")
    assert b"Secret" not in (tmp_path / "model").read_bytes() + pickle.dumps(model)
    assert "Ann Secret" in fitted.users_

    left = rows[(rows["user"] != "Ann Secret") & (rows["item"] != "Secret Sauce")]
    with np.load(tmp_path / "model") as archive:
        assert len(archive["history/items"]) == len(
            left.drop_duplicates(["user", "item"]) if kind == "log" else left
        )
    loaded = dpmf.load(tmp_path / "model")
    np.testing.assert_allclose(
        loaded.item_factors_[:, :4], fitted.item_factors_[fitted.items_.isin(loaded.items_), :4]
    )
    assert len(loaded.recommend(n=999)) == 499 * (len(items) - 1) - len(
        left.drop_duplicates(["user", "item"])
    )
    before, after = (it.similar_items("product 50", 3)["similar"].tolist() for it in (fitted, loaded))
    assert before == after or "Secret Sauce" in before
    for count in 1, 700:
        assert np.isfinite(
            loaded.partial_fit(left[:count].assign(user=lambda own: own["user"] + "x")).user_factors_
        ).all()


def test_an_unknown_id_gets_a_warning_and_the_last_one_an_error(model):
    with pytest.warns(UserWarning, match="nothing to forget"):
        assert len(copy.copy(model).forget(users="stranger").users_) == 300
    with pytest.raises(ValueError, match="nothing would be left"):
        copy.copy(model).forget(items=model.items_)


def test_a_model_from_libmf_forgets_too(model, tmp_path):
    model.export_libmf(tmp_path / "model")
    imported = dpmf.import_libmf(tmp_path / "model").forget(users=3, items=[4])
    assert set(imported.recommend(5, 999)["item"]) == set(range(120)) - {4}
    assert 3 not in imported.users_
