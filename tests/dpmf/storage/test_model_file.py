import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import dpmf
from dpmf._storage import migrations

VERSION_1 = Path(__file__).with_name("version-1.npz")


def rewritten(path, header=(), **arrays):
    with np.load(VERSION_1) as archive:
        content = dict(archive) | arrays
    text = json.dumps(json.loads(content["dpmf"].tobytes()) | dict(header))
    np.savez(path, **content | {"dpmf": np.frombuffer(text.encode(), np.uint8)})
    return path


def test_numpy_values_among_the_parameters_are_saved(quick, train, tmp_path):
    params = {"l2": (np.float32(0.5), 1), "options": {"bins": np.int64(3)}}
    saved = quick(random_state=np.random.default_rng(1), **params).fit(train)
    saved.save(tmp_path / "model")
    loaded = dpmf.load(tmp_path / "model")
    assert (loaded.l2, loaded.options) == ((0.5, 1), {"bins": 3})
    np.testing.assert_array_equal(loaded.fit(train).user_factors_, saved.user_factors_)


def test_the_version_1_file_still_loads():
    model = dpmf.load(VERSION_1)
    pairs = [("ann", "Heat"), ("bob", "Up"), ("stranger", "Alien")]
    assert model.predict(pairs) == pytest.approx([4.9611, 2.1735, 3.3327], abs=1e-4)
    assert list(model.recommend("bob")["item"]) == ["Alien", "Ran", "Up"]
    assert model.settings_["l2"] == 0.05
    assert "dee" in model.partial_fit([("dee", "Up", 5)]).users_


def test_numpy_alone_finds_each_array_under_its_signals_name(train, tmp_path):
    model = dpmf.Recommender(factors=4, l2=0.05, epochs=2, signals=["factors"]).fit(train)
    model.save(tmp_path / "model")
    with np.load(tmp_path / "model") as archive:
        assert {name.split("/")[1] for name in archive if name.startswith("signals/")} == {
            "ratings",
            "factors",
            "popularity",
        }
        np.testing.assert_array_equal(archive["signals/ratings/item_factors"], model.item_factors_)


def test_a_cut_file_is_reported(tmp_path):
    whole = VERSION_1.read_bytes()
    for length in [1, 3, *range(4, len(whole), 97), len(whole) - 1]:
        (tmp_path / "cut").write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut short or damaged"):
            dpmf.load(tmp_path / "cut")


def test_a_changed_byte_is_reported_or_harmless(tmp_path):
    whole, expected = VERSION_1.read_bytes(), dpmf.load(VERSION_1).recommend()
    for position in range(0, len(whole), 23):
        changed = bytearray(whole)
        changed[position] ^= 0x55
        (tmp_path / "changed").write_bytes(changed)
        try:
            loaded = dpmf.load(tmp_path / "changed")
        except ValueError:
            continue
        assert loaded.recommend().equals(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "is empty"), (b"user,item\n", "not a dpmf model"), (b"f 0\nm 3\n", "import_libmf")],
)
def test_a_foreign_file_is_reported(content, message, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        dpmf.load(tmp_path / "file")


def test_another_numpy_archive_is_reported(tmp_path):
    np.savez(tmp_path / "other.npz", weights=np.ones(3))
    with pytest.raises(ValueError, match="not a dpmf model"):
        dpmf.load(tmp_path / "other.npz")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"version": 99}, r"format 99.*upgrade"),
        ({"version": 2, "estimator": "Oracle"}, r"'Oracle'.*upgrade"),
        *(({"version": version}, "damaged") for version in (0, -1, 1.5, "1", None)),
    ],
)
def test_a_newer_or_impossible_version_is_reported(header, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        dpmf.load(rewritten(tmp_path / "newer.npz", header))


def test_a_file_or_pickle_goes_through_each_later_migration_in_order(model, tmp_path, monkeypatch):
    def noting(word):
        def step(record):
            ratings = record["signals"]["ratings"]
            steps = [*(ratings["holdout"] or {}).get("steps", []), word]
            return record | {"signals": {"ratings": ratings | {"holdout": {"steps": steps}}}}

        return step

    model.save(tmp_path / "today")
    pickled = pickle.dumps(model)
    monkeypatch.setattr(migrations, "STEPS", [*migrations.STEPS, noting("a")])
    dpmf.load(tmp_path / "today").save(tmp_path / "tomorrow")
    migrations.STEPS.append(noting("b"))
    opened = [*map(dpmf.load, [VERSION_1, tmp_path / "today", tmp_path / "tomorrow"]), pickle.loads(pickled)]
    assert [old.holdout_ for old in opened] == [{"steps": ["a", "b"]}] * 4


def test_a_file_from_before_a_setting_existed_takes_its_default(tmp_path):
    old = dpmf.load(VERSION_1)
    params, settings = ({**given} for given in (old.get_params(), old.settings_))
    del params["optimizer"], settings["optimizer"]
    older = dpmf.load(rewritten(tmp_path / "older.npz", {"params": params, "settings": settings}))
    batch = [("dee", "Up", 5)]
    assert older.partial_fit(batch).recommend().equals(old.partial_fit(batch).recommend())


@pytest.mark.parametrize("factors", [np.ones((1, 1), np.float32), np.array([{}], dtype=object)])
def test_an_array_of_the_wrong_shape_or_a_pickle_is_refused(factors, tmp_path):
    with pytest.raises(ValueError, match="damaged"):
        dpmf.load(rewritten(tmp_path / "wrong.npz", user_factors=factors))


@pytest.mark.parametrize("shape", [(4, 3), (12,), (2, 7)])
def test_a_history_of_the_wrong_shape_is_refused(shape, tmp_path):
    with pytest.raises(ValueError, match="damaged"):
        dpmf.load(rewritten(tmp_path / "wrong.npz", history=np.ones(shape)))


def test_a_failed_save_leaves_the_old_file(model, tmp_path, monkeypatch):
    def disk_full(_descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "model").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space left.*model"):
        model.save(tmp_path / "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_saving_follows_a_link_and_keeps_the_permissions(model, tmp_path):
    (tmp_path / "model").touch(0o600)
    (tmp_path / "link").symlink_to("model")
    model.save(tmp_path / "link")
    assert len(dpmf.load(tmp_path / "model").users_) == 300
    assert (tmp_path / "model").stat().st_mode & 0o777 == 0o600
