import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpmf

VERSION_1 = Path(__file__).with_name("version-1.npz")


def rewritten(path, header=(), **arrays):
    with np.load(VERSION_1) as archive:
        content = dict(archive) | arrays
    text = json.dumps(json.loads(content["dpmf"].tobytes()) | dict(header))
    np.savez(path, **content | {"dpmf": np.frombuffer(text.encode(), np.uint8)})
    return path


@pytest.mark.parametrize("kind", ["model", "event_model"])
def test_a_loaded_model_is_the_saved_one(kind, request, events, held, tmp_path):
    saved = request.getfixturevalue(kind)
    saved.save(tmp_path / "model.dpmf")
    assert [path.name for path in tmp_path.iterdir()] == ["model.dpmf"]
    loaded = dpmf.load(tmp_path / "model.dpmf")
    pairs = [*held[["user", "item"]].to_numpy(), (9999, 1), (1, 9999)]
    np.testing.assert_array_equal(loaded.predict(pairs), saved.predict(pairs))
    assert loaded.recommend().equals(saved.recommend())
    assert loaded.recommend_new({1: 5}).equals(saved.recommend_new({1: 5}))
    assert loaded.get_params() == saved.get_params()
    assert (loaded.settings_, loaded.holdout_) == (saved.settings_, saved.holdout_)
    pd.testing.assert_frame_equal(loaded.history_, saved.history_)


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


def test_a_newer_file_is_reported(tmp_path):
    with pytest.raises(ValueError, match=r"format 2.*upgrade"):
        dpmf.load(rewritten(tmp_path / "newer.npz", {"version": 2}))


@pytest.mark.parametrize("factors", [np.ones((1, 1), np.float32), np.array([{}], dtype=object)])
def test_an_array_of_the_wrong_shape_or_a_pickle_is_refused(factors, tmp_path):
    with pytest.raises(ValueError, match="damaged"):
        dpmf.load(rewritten(tmp_path / "wrong.npz", user_factors=factors))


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
