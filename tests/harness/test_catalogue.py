import dataclasses
import gzip
import hashlib
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dpmf._datasets.fetch import RemoteFile
from harness import datasets
from harness.datasets import loading, readers


def zipped(path, name, data):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("README", "")
        archive.writestr(name, data)
    return path


def triples(ratings):
    return sorted(zip(*(np.asarray(column).tolist() for column in ratings), strict=True))


@pytest.fixture
def sample(downloads):
    path = downloads / "appliances" / "sample-20pct.txt.gz"
    path.parent.mkdir(parents=True)
    path.write_bytes(gzip.compress("".join(f"{10 * n} {n % 3} {n / 4}\n" for n in range(10)).encode()))
    return path


@pytest.fixture
def whole_appliances(publisher, monkeypatch):
    """Two products and five reviewers, at the publisher."""
    text = "".join(f"B{n % 2},A{n},4.0,100\r\n" for n in range(5)).encode()
    (publisher.folder / "a.csv").write_bytes(text)
    file = RemoteFile("appliances/a.csv", (f"{publisher.url}/a.csv",), f"md5:{hashlib.md5(text).hexdigest()}")
    entry = dataclasses.replace(datasets.CATALOGUE["appliances"], files=(file,))
    monkeypatch.setitem(datasets.CATALOGUE, "appliances", entry)
    return text


def test_amazon_has_the_item_first(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"0012,NA,5.0,1005177600\r\n")
    assert readers.read_amazon(tmp_path / "a.csv").to_numpy().tolist() == [["NA", "0012", 5]]


def test_movielens_archive(tmp_path):
    path = zipped(
        tmp_path / "m.zip", "ml-10M100K/ratings.dat", "1::122::4.5::838985046\n2::7::3::838983525\n"
    )
    assert readers.read_movielens(path).to_numpy().tolist() == [[1, 122, 4.5], [2, 7, 3]]


def test_book_crossing_keeps_zeros_and_odd_isbns(tmp_path):
    text = b'"User-ID";"ISBN";"Book-Rating"\r\n"1";"034";"0"\r\n"1";"\\"88\\"";"7"\r\n"2";"39\xb3";"10"\r\n'
    table = readers.read_book_crossing(zipped(tmp_path / "b.zip", "BX-Book-Ratings.csv", text))
    assert table.to_numpy().tolist() == [["1", "034", 0], ["1", '"88"', 7], ["2", "39³", 10]]


def test_jester_numbers_users_across_files_and_keeps_zeros(tmp_path):
    paths = []
    for number, row in enumerate([[2, 0, 99, -9.5], [1, 99, 3.25, 99]]):
        book, data = openpyxl.Workbook(), io.BytesIO()
        book.active.append(row)
        book.save(data)
        paths.append(zipped(tmp_path / f"{number}.zip", "jester.xls", data.getvalue()))
    assert readers.read_jester(*paths).to_numpy().tolist() == [[0, 0, 0], [0, 2, -9.5], [1, 1, 3.25]]


def test_a_sample_says_so_and_keeps_its_ids(sample):
    dataset = datasets.load("appliances", offline=True)
    assert dataset.label == "Appliances (20% sample)"
    assert [column.dtype for column in dataset.train] == [np.int32, np.int32, np.float32]
    order = np.random.default_rng(0).permutation(10)
    assert dataset.train.users.tolist() == (10 * order[:8]).tolist()
    assert dataset.test.ratings.tolist() == (order[8:] / 4).tolist()


def test_the_whole_set_is_downloaded_and_oriented_as_in_the_paper(whole_appliances):
    dataset = datasets.load("appliances")
    assert dataset.label == "Appliances"
    assert triples(dataset.unsplit()) == sorted((n % 2, n, 4) for n in range(5))


def test_a_local_sample_saves_a_download_but_yields_to_a_local_whole(sample, whole_appliances, publisher):
    assert datasets.load("appliances").extent == "20% sample"
    sample.with_name("a.csv").write_bytes(whole_appliances)
    assert datasets.load("appliances").extent == "whole"
    assert publisher.asked == []


def test_a_set_is_parsed_once_and_again_when_its_file_changes(sample, monkeypatch):
    parsed = []
    monkeypatch.setattr(
        loading, "read_triples", lambda path: parsed.append(path) or readers.read_triples(path)
    )
    first, second = (datasets.load("appliances", offline=True) for _ in range(2))
    assert (len(parsed), first.checksum) == (1, second.checksum)
    sample.write_bytes(gzip.compress(gzip.decompress(sample.read_bytes()).replace(b"0.25", b"0.75")))
    assert datasets.load("appliances", offline=True).checksum != first.checksum


@pytest.mark.parametrize("text", [b"", b"1 2 3\n4 5\n", b"1 2 3\n-4 5 1\n", b"a b 3\n", b"1 2 3 4\n"])
def test_a_bad_copy_is_named(sample, text):
    sample.write_bytes(gzip.compress(text))
    with pytest.raises(datasets.DataUnavailableError, match=str(sample)):
        datasets.load("appliances", offline=True)


def test_text_files_hold_the_same_ratings(ratings_file):
    dataset = datasets.load_file(ratings_file)
    for part in "train", "test":
        written = np.loadtxt(dataset.text_file(part), dtype=np.float32, unpack=True)
        np.testing.assert_array_equal(written, getattr(dataset, part))


def test_seen_needs_both_the_user_and_the_item():
    train, test = (
        datasets.Ratings(*np.array(rows).T)
        for rows in ([[0, 0, 1], [1, 1, 1]], [[0, 1, 1], [2, 0, 1], [0, 2, 1]])
    )
    assert datasets.Dataset("x", "X", train, test).seen.tolist() == [True, False, False]


def test_thinning_keeps_whole_users_and_their_split_and_says_so(ratings_file):
    whole = datasets.load_file(ratings_file)
    assert whole.thinned(whole.size) is whole
    thin = whole.thinned(whole.size // 4)

    def users(dataset):
        parts = [
            pd.Series(part.ratings).groupby(part.users).agg(tuple) for part in (dataset.train, dataset.test)
        ]
        return set(pd.concat(parts, axis=1).fillna(0).itertuples(index=False))

    assert thin.label == "mine.csv (25% sample)"
    assert len(users(thin)) == 20
    assert users(thin) < users(whole)


def test_a_samples_ids_are_closed_up_and_a_whole_sets_are_not():
    train = datasets.Ratings(np.array([70, 5]), np.array([9, 300]), np.array([1.0, 2.0]))
    test = datasets.Ratings(np.array([70]), np.array([40]), np.array([3.0]))
    closed = datasets.Dataset("x", "X", train, test, share=0.2).without_gaps()
    assert np.array(closed.train).T.tolist() == [[1, 0, 1], [0, 2, 2]]
    assert np.array(closed.test).T.tolist() == [[1, 1, 3]]
    assert closed.label == "X (20% sample)"
    assert datasets.Dataset("x", "X", train, test).without_gaps().train is train


def test_movielens_100k_has_the_published_ub_split(real_data, monkeypatch):
    monkeypatch.setenv("DPMF_DATA", str(real_data))
    dataset = datasets.load("ml-100k", offline=True)
    published = np.loadtxt(real_data / "ml-100k" / "ub.test", usecols=(0, 1, 2), unpack=True)
    assert len(dataset.train.users) == 90570
    assert triples(dataset.test) == triples(published)


def test_jester_is_whole(real_data, monkeypatch):
    monkeypatch.setenv("DPMF_DATA", str(real_data))
    users, items, ratings = datasets.load("jester", offline=True).unsplit()
    assert (len(ratings), users.max() + 1, items.max() + 1) == (4_136_360, 73_421, 100)
    assert np.abs(ratings).max() <= 10


@pytest.mark.parametrize(
    ("read", "name"),
    [
        (readers.read_amazon, "amazon-2018.csv"),
        (readers.read_book_crossing, "book-crossing-slice.csv"),
        (readers.read_movielens, "ml-1m-ratings.dat"),
    ],
)
def test_no_line_of_a_publishers_file_is_lost(real_data, read, name):
    path = real_data / "formats" / name
    table = read(path)
    assert len(table) == len(path.read_bytes().splitlines())
    assert table["rating"].between(0, 10).all()
