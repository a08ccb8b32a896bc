"""A fit that is short of memory keeps what it has found, and holds no more copies than it must."""

import weakref

import pytest

import dpmf
from dpmf._native import Trainer
from dpmf._search import gibbs_search
from dpmf._training.epochs import EpochLoop


@pytest.fixture
def refuse(monkeypatch):
    """Lets the runs fail whose settings meet a condition."""
    run = EpochLoop.run

    def refuse(is_too_large):
        def checked(loop, dataset, settings, *rest, **named):
            if is_too_large(settings):
                raise MemoryError("training would need 9 MB. Lower factors")
            return run(loop, dataset, settings, *rest, **named)

        monkeypatch.setattr(EpochLoop, "run", checked)

    return refuse


def test_sgd_stays_where_the_sampler_does_not_fit(refuse, train):
    refuse(lambda settings: settings.is_gibbs)
    with pytest.warns(UserWarning, match="could not try the solver gibbs for lack of memory") as caught:
        assert dpmf.Recommender(factors=4, epochs=2).fit(train).settings_["solver"] is None
    assert caught[0].filename == __file__
    with pytest.raises(MemoryError):
        dpmf.Recommender(factors=4, epochs=2, solver="gibbs").fit(train)


def test_the_sampler_keeps_the_factors_that_fit(refuse, train, monkeypatch):
    monkeypatch.setattr(gibbs_search, "_wants_more_factors", lambda *_: True)
    refuse(lambda settings: settings["factors"] > 32)
    with pytest.warns(UserWarning, match="could not try more factors"):
        model = dpmf.Recommender(solver="gibbs", epochs=2, rank_by="rating").fit(train)
    assert model.settings_["factors"] == 32


def test_als_keeps_the_factors_that_fit(refuse, events):
    tried = []
    refuse(lambda settings: tried.append(settings["factors"]) or tried[-1] > tried[0])
    with pytest.warns(UserWarning, match="could not try more factors"):
        model = dpmf.Recommender(l2=0.02, epochs=2, signals=["factors"]).fit(events)
    assert model.settings_["factors"] <= tried[0]
    assert sum(factors > tried[0] for factors in tried) == 1


def test_early_stopping_holds_one_copy_at_a_time(quick, train, held, monkeypatch):
    snapshot, copies, counts = Trainer.snapshot, weakref.WeakSet(), []

    def counted(trainer):
        copies.add(copy := snapshot(trainer))
        counts.append(len(copies))
        return copy

    monkeypatch.setattr(Trainer, "snapshot", counted)
    quick(early_stopping=2).fit(train, validation=held)
    assert counts[:2] == [1, 1]
