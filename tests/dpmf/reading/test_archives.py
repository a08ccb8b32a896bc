"""Published archives, archives of parts, tar and Zstandard."""

import gzip
import io
import tarfile
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
from fuzzing import fuzz, mutated
from workbook_files import with_method

from dpmf._reading.features import read_features
from dpmf._reading.source import Options, Source

ROWS = [("1", "10", 5.0), ("2", "10", 3.0), ("2", "11", 4.0)]


def text(line, header=""):
    return header + "".join(line.format(user, item, int(rating)) + "\n" for user, item, rating in ROWS)


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def tarred(members):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in members.items():
            data, entry = (
                content.encode() if isinstance(content, str) else content,
                tarfile.TarInfo(f"./{name}"),
            )
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return packed.getvalue()


def zstandard(content):
    return pa.compress(content, "zstd", asbytes=True)


CSV = text("{},{},{}.0,964982703", "userId,movieId,rating,timestamp\n")
DAT = text("{}::{}::{}::978300760")
PUBLISHED = {
    "ml-100k/u.data": (
        text("{}\t{}\t{}\t881250949"),
        "README allbut.pl mku.sh u.genre u.info u.item u.user u1.base u1.test u2.base ua.test",
    ),
    "ml-1m/ratings.dat": (DAT, "README movies.dat users.dat"),
    "ml-10M100K/ratings.dat": (DAT, "README.html allbut.pl movies.dat split_ratings.sh tags.dat"),
    "ml-25m/ratings.csv": (CSV, "README.txt genome-scores.csv genome-tags.csv links.csv movies.csv tags.csv"),
    "ml-32m/ratings.csv": (CSV, "README.txt checksums.txt links.csv movies.csv tags.csv"),
    "user_artists.dat": (
        text("{}\t{}\t{}", "userID\tartistID\tweight\n"),
        "artists.dat readme.txt tags.dat user_friends.dat user_taggedartists.dat",
    ),
    "user_ratedmovies-timestamps.dat": (
        text("{}\t{}\t{}\t1162160236000", "userID\tmovieID\trating\ttimestamp\n"),
        "movies.dat movie_tags.dat user_ratedmovies.dat user_taggedmovies-timestamps.dat",
    ),
    "BX-Book-Ratings.csv": (
        text('"{}";"{}";"{}"', '"User-ID";"ISBN";"Book-Rating"\n'),
        "BX-Books.csv BX-Users.csv",
    ),
    "yelp_academic_dataset_review.json": (
        text('{{"user_id": {}, "business_id": {}, "stars": {}}}'),
        "Dataset_User_Agreement.pdf yelp_academic_dataset_user.json yelp_academic_dataset_tip.json",
    ),
}
PARTS = {f"out/item={item}/part-{user}.csv": f"user,rating\n{user},{rating}\n" for user, item, rating in ROWS}
PACKERS = [
    zipped,
    tarred,
    lambda members: gzip.compress(tarred(members), mtime=0),
    lambda members: zstandard(tarred(members)),
]


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_archives_need_no_options(read, name):
    content, others = PUBLISHED[name]
    folder = name[: name.find("/") + 1]
    members = {folder + other: "9,9,1\n" for other in others.split()} | {name: content}
    result = read(zipped(members), ["weight"] if "weight" in content else [])
    assert result.rows == ROWS
    assert f"read {name!r}, one of" in result.notes


@pytest.mark.parametrize("pack", PACKERS, ids=["zip", "tar", "tar.gz", "tar.zst"])
def test_an_archive_of_parts_reads_like_the_folder(read, refusal, pack):
    result = read(pack(PARTS | {"out/_SUCCESS": ""}))
    assert (result.rows, result.notes) == (ROWS, "")
    assert read(pack(PARTS), member="item=10").rows == ROWS[:2]
    assert read(pack(PARTS), member="part-2.*").rows == ROWS[1:]
    assert "give its whole name" in refusal(pack(PARTS), member="part-2.csv")
    assert read(pack(PARTS), member="out/item=11/part-2.csv").rows == ROWS[2:]
    bad = pack(PARTS | {"out/item=12/part-0.csv": "user,rating\n1,1\n2,x\n"})
    assert "ratings.csv (out/item=12/part-0.csv), line 3" in refusal(bad)
    assert "outdated rows" in refusal(pack(PARTS | {"out/_delta_log/0.json": "{}"}))


def test_a_table_of_features_is_one_file_and_no_json():
    for content, cause in ((b'{"item": 1, "genre": "a"}', "this is JSON"), (zipped(PARTS), "give one file")):
        source = Source("features", Options())
        with source.resources, pytest.raises(ValueError, match=cause):
            read_features(io.BytesIO(content), source, "item", pd.Index(["1"]))


def test_a_tar_archive_cut_between_two_files(refusal):
    assert "cut short" in refusal(tarred(PARTS)[:2048])


def test_zstandard(read, refusal):
    assert read(zstandard(CSV[:50].encode()) + zstandard(CSV[50:].encode())).rows == ROWS
    assert "cut short" in refusal(zstandard(CSV.encode())[:-5])
    assert "over the limit" in refusal(zstandard(DAT.encode() * 9000), max_bytes=100_000)


@pytest.mark.parametrize("mark", [b"\x50", b"\x5e"])
def test_zstandard_that_starts_with_a_skippable_frame(read, mark):
    assert read(mark + b"\x2a\x4d\x18\3\0\0\0abc" + zstandard(CSV.encode())).rows == ROWS


@pytest.mark.parametrize(("method", "name"), [(9, "Deflate64"), (98, "PPMd"), (6, "method 6")])
@pytest.mark.parametrize("members", [{"ratings.csv": CSV}, PARTS], ids=["one", "parts"])
def test_a_method_of_compression_that_python_lacks(refusal, members, method, name):
    message = refusal(with_method(zipped(members), method))
    assert f"compressed with {name}, which is not supported; unpack it" in message
    assert "damaged" not in message


def test_fuzz_archives(read):
    parquet = pd.DataFrame({"user": [1], "rating": [2]}).to_parquet()
    words = [b"\n", b",", b'"', b"user", b"{", b"PK\x03\x04", b"/"]

    def attempt(chance):
        members = {name: content.encode() for name, content in PARTS.items()}
        members["out/item=12/part-0.parquet"] = parquet
        if chance.random() < 0.5:
            packed = mutated(chance.choice(PACKERS)(members), chance, words)
        else:
            name = chance.choice(list(PARTS))
            packed = zipped(members | {name: mutated(members[name], chance, words)})
        try:
            return bool(read(packed).rows)
        except ValueError as error:
            if "ratings.csv" not in str(error):
                raise
            return False

    assert set(fuzz(attempt, 25)) == {True, False}
