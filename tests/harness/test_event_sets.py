"""Gowalla and Last.fm."""

import dataclasses
import hashlib
import zipfile

import numpy as np
import pytest

from harness import datasets
from harness.datasets import catalogue, readers, splits


@pytest.fixture
def small_gowalla(publisher, downloads, monkeypatch):
    """The publisher has a line for each user, with the items in any order."""
    (publisher.folder / "train.txt").write_text("0 2 1\n1 0 \n")
    (publisher.folder / "test.txt").write_text("0 0\n1\n")
    sums = [hashlib.sha256(np.array(pairs, "<i4")).hexdigest() for pairs in ([0, 1, 0, 2, 1, 0], [0, 0])]
    entry = catalogue.EVENT_SETS["gowalla"]
    files = [dataclasses.replace(file, urls=(f"{publisher.url}/{file.path[8:]}",)) for file in entry.files]
    monkeypatch.setitem(catalogue.EVENT_SETS, "gowalla", dataclasses.replace(entry, files=tuple(files)))
    monkeypatch.setattr(readers, "GOWALLA_SUMS", sums)
    monkeypatch.setattr(splits, "GOWALLA_TRAINING_EVENTS", 3)


@pytest.mark.usefixtures("small_gowalla")
def test_gowalla_is_downloaded_once_with_its_published_split(publisher):
    with pytest.raises(datasets.DataUnavailableError, match="downloads are off"):
        datasets.load("gowalla", offline=True)
    datasets.load("gowalla")
    dataset = datasets.load("gowalla")
    assert np.array(dataset.train).T.tolist() == [[0, 1, 1], [0, 2, 1], [1, 0, 1]]
    assert np.array(dataset.test).T.tolist() == [[0, 0, 1]]
    assert publisher.asked == ["/train.txt", "/test.txt"]


@pytest.mark.usefixtures("small_gowalla")
def test_gowalla_with_other_pairs_is_refused(publisher):
    (publisher.folder / "test.txt").write_text("0 0\n1 2\n")
    with pytest.raises(datasets.DataUnavailableError, match=r"pairs of test\.txt do not have the sha256"):
        datasets.load("gowalla")


def test_lastfm_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "lastfm.zip", "w") as archive:
        archive.writestr("artists.dat", "id\tname\r\n")
        archive.writestr("user_artists.dat", "userID\tartistID\tweight\r\n2\t51\t13883\r\n")
    assert readers.read_lastfm(tmp_path / "lastfm.zip").to_numpy().tolist() == [[2, 51, 13883]]


@pytest.mark.parametrize(
    ("name", "sizes"), [("gowalla", (810_128, 217_242)), ("lastfm-2k", (74_267, 18_567))]
)
def test_the_sets_are_whole(real_data, monkeypatch, name, sizes):
    monkeypatch.setenv("DPMF_DATA", str(real_data))
    try:
        dataset = datasets.load(name, offline=True)
    except datasets.DataUnavailableError as error:
        if "is not here" not in str(error):
            raise
        pytest.skip(f"DPMF_DATA has no {name}")
    assert (len(dataset.train.users), len(dataset.test.users)) == sizes
