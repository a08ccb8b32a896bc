"""Folders, patterns and lists of files."""

import gzip
import os
import warnings

import pandas as pd
import pytest
from fuzzing import fuzz

import dpmf
from dpmf._reading import files
from dpmf._reading.meter import Meter

HEADER = "user,item,rating\n"
ROWS = [("a", "x", 5.0), ("b", "y/é=1", 4.0), ("b", "z", 3.0)]
LINES = [f"{user},{item},{rating:g}\n" for user, item, rating in ROWS]
FRAME = pd.DataFrame(ROWS, columns=["user", "item", "rating"])


def write(folder, contents):
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def read(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = dpmf.read_ratings(path, **options)
    return list(frame.itertuples(index=False, name=None)), "\n".join(str(note.message) for note in caught)


def parts(*contents):
    return {f"part-{number}.csv": content for number, content in enumerate(contents)}


FOLDERS = {
    "headers": parts(*(HEADER + line for line in LINES)),
    "no header": parts(*LINES),
    "a header in the first": parts(HEADER + LINES[0], *LINES[1:]),
    "a header alone in the first": parts("rating,user,item\n", "5,a,x\n4,b,y/é=1\n", "3,b,z"),
    "empty parts": parts("", HEADER, HEADER + "".join(LINES), "\n", HEADER, gzip.compress(b""), "[]"),
    "another order": parts(HEADER + LINES[0] + LINES[1], "rating,item,user\n3,z,b\n"),
    "natural order": {
        "part-2.csv": LINES[0],
        "part-10.csv.gz": gzip.compress(LINES[2].encode()),
        "part-03.csv": LINES[1],
    },
    "nested": {"2023/12/0.csv": LINES[0], "2024/2/0.csv": LINES[1], "2024/10/0.csv": LINES[2]},
    "spark": {
        "part-00000-1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed-c000.snappy.parquet": FRAME[:0].to_parquet(),
        "part-00001-1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed-c000.snappy.parquet": FRAME[:1].to_parquet(),
        "part-00002-1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed-c000.snappy.parquet": FRAME.iloc[
            1:, ::-1
        ].to_parquet(),
    }
    | dict.fromkeys(
        ["_SUCCESS", "_metadata", ".part-0.crc", "README.md", "_temporary/0/part-0", ".git/x"], "?"
    ),
    "json": parts(
        FRAME[:1].to_json(orient="records", lines=True), FRAME[1:].assign(text="t").to_json(orient="records")
    ),
    "one file": {"anything": HEADER + "".join(LINES)},
    "a text as the key": {
        "item=x/part-0.csv": "user,rating\na,5\n",
        "item=y%2F%C3%A9%3D1/part-0.csv": "user,rating\nb,4\n",
        "item=z/part-0.csv": "user,rating\nb,3\n",
    },
    "a key that is a column too": {
        "user=a/0.csv": HEADER + LINES[0],
        "user=b/0.csv": HEADER + LINES[1] + LINES[2],
    },
    "a key of no use": {"year=1/0.csv": LINES[0], "year=2/0.csv": LINES[1] + LINES[2]},
}


@pytest.mark.parametrize("kind", FOLDERS)
def test_every_folder_gives_the_same_rows(tmp_path, kind):
    assert read(write(tmp_path, FOLDERS[kind])) == (ROWS, "")


@pytest.mark.parametrize("keys", [["user"], ["item"], ["rating"], ["user", "rating"]])
def test_what_pyarrow_partitions(tmp_path, keys):
    FRAME.to_parquet(tmp_path, partition_cols=keys)
    rows, notes = read(tmp_path)
    assert (sorted(rows), notes) == (ROWS, "")


def test_a_missing_key_and_a_single_column(tmp_path):
    write(tmp_path, {"user=007/0.csv": "item\nx\ny\n", "user=__HIVE_DEFAULT_PARTITION__/0.csv": "item\nz\n"})
    rows, notes = read(tmp_path)
    assert rows == [("007", "x"), ("007", "y")]
    assert "PARTITION__/0.csv, line 2: left out 1 row without a user" in notes
    assert read(tmp_path, member="user=007") == (rows, "")


def test_a_key_beside_columns_with_no_header(tmp_path):
    write(tmp_path, {"user=a/0.csv": "x,5\n", "user=b/0.csv": "z,3\n"})
    with pytest.raises(ValueError, match="item_column="):
        read(tmp_path)
    assert read(tmp_path, user_column=3, item_column=1, rating_column=2)[0] == [ROWS[0], ROWS[2]]


def test_unknown_names_and_an_empty_first_part(tmp_path):
    rows, notes = read(write(tmp_path, parts("a,b,c\n", "a,b,c\n1,2,3\n", "b,a,c\n4,5,2\n")))
    assert rows == [("1", "2", 3.0), ("5", "4", 2.0)]
    assert "took column 'a' as the user" in notes


def test_each_part_ends_with_its_totals(tmp_path):
    texts = (
        f"user,item,rating\n{rows}" for rows in ("a,1,1\na,2,4\nTotal,3,5\n", "b,1,2\nb,3,4\nTotal,4,6\n")
    )
    rows, notes = read(write(tmp_path, parts(*texts)))
    assert [rating for *_, rating in rows] == [1, 4, 2, 4]
    assert "holds totals, and 1 other before it" in notes


def test_a_column_that_the_first_part_does_not_foretell(tmp_path):
    write(tmp_path, parts("user,item,mark\na,x,\n", "user,item,mark\nb,z,3\n"))
    assert read(tmp_path)[0] == ROWS[2:]


def test_parts_of_a_matrix(tmp_path):
    write(tmp_path, parts("user,p,q,r\na,1,,2\n", "user,p,q,r\nb,,3,\n"))
    assert read(tmp_path)[0] == [("a", "p", 1.0), ("a", "r", 2.0), ("b", "q", 3.0)]
    write(tmp_path, parts("1.5,2\n", "4.5,3\n"))
    with pytest.raises(ValueError, match=r"no ids.*member="):
        read(tmp_path, layout="matrix")
    assert read(tmp_path, layout="matrix", member="part-1.csv")[0] == [("1", "1", 4.5), ("1", "2", 3.0)]


def test_the_netflix_prize(tmp_path):
    films = {f"training_set/mv_{film:07}.txt": f"{film}:\n7,{film},2005-09-06\n" for film in (1, 2)}
    write(tmp_path, films | {"movie_titles.txt": "1,2003,A film", "probe.txt": "1:\n7", "rmse.pl": "#"})
    assert read(tmp_path)[0] == [("7", "1", 1.0), ("7", "2", 2.0)]


@pytest.mark.parametrize(
    "other",
    [
        "user,item\nb,y\n",
        "user,item,stars\nb,y,4\n",
        "a,b,c\n1,2,3\n",
        "b,y,4,9\n",
        "b;y;4\n",
        '{"uid": 1, "item": 2}',
    ],
)
def test_parts_that_disagree(tmp_path, other):
    write(tmp_path, parts(HEADER + LINES[0], other))
    with pytest.raises(ValueError, match=r"part-1\.csv"):
        read(tmp_path)
    assert read(tmp_path, member="part-0.csv")[0] == ROWS[:1]


def test_words_that_may_be_another_header(tmp_path):
    rows, notes = read(write(tmp_path, parts("user,item\na,x\n", "who,what\nb,y\n")))
    assert len(rows) == 3
    assert "part-1.csv, line 1: took 'who', 'what' for data" in notes


def test_json_parts_that_name_the_user_differently(tmp_path):
    write(tmp_path, parts('{"user": 1, "item": 2}', '{"uid": 1, "item": 2}'))
    with pytest.raises(ValueError, match="has the columns 'uid', 'item', but"):
        read(tmp_path)


def test_messages_name_the_part_and_its_line(tmp_path):
    with pytest.raises(ValueError, match=r"part-1\.csv, line 4: the rating 'five'"):
        read(write(tmp_path, parts(HEADER + LINES[0], f"{HEADER}\n{LINES[1]}c,x,five\n")))


def test_a_note_is_not_repeated_for_each_part(tmp_path):
    write(tmp_path, parts(*(f"Export of day {day}\n{HEADER}{day},x,1\n" for day in range(5))))
    rows, notes = read(tmp_path)
    assert len(rows) == 5
    assert (notes.count("skipped"), notes.count("likewise in 4 other parts")) == (1, 1)


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs Linux")  # noqa: PTH112
def test_no_part_stays_open_and_progress_counts_them_all(tmp_path, monkeypatch):
    seen = []

    def record(meter, name, done):
        seen.append(((name, done), meter.to_read, len(os.listdir("/proc/self/fd"))))  # noqa: PTH208

    monkeypatch.setattr(Meter, "show_progress", record)
    assert len(read(write(tmp_path, parts(*(f"{user},x,1\n" for user in range(10, 60)))))[0]) == 50
    done, totals, handles = zip(*seen, strict=True)
    assert {sum(dict(done).values())} == set(totals) == {50 * 7}
    assert max(handles) - min(handles) < 5


def test_the_limit_counts_all_parts(tmp_path):
    write(tmp_path, parts(*[gzip.compress(LINES[0].encode() * 100)] * 3))
    with pytest.raises(ValueError, match="raise max_bytes="):
        read(tmp_path, max_bytes=1700)
    assert len(read(tmp_path, max_bytes=1800)[0]) == 300


def test_links_lead_to_no_file_twice(tmp_path):
    folder = write(tmp_path / "data", {"1/part-0.csv": "".join(LINES[:2])})
    write(tmp_path, {"elsewhere/part-0.csv": LINES[2]})
    for name, target in {"latest": "1", "1/loop": "..", "up": "..", "2": "../elsewhere"}.items():
        (folder / name).symlink_to(target)
    assert read(folder) == (ROWS, "")
    (folder / "1/part-1.csv").symlink_to("gone")
    with pytest.raises(FileNotFoundError):
        read(folder)


@pytest.mark.parametrize(
    "log", ["_delta_log/0.json", "metadata/v1.metadata.json", ".hoodie/hoodie.properties"]
)
@pytest.mark.parametrize("given", ["", "data"])
def test_tables_with_a_log(tmp_path, log, given):
    where = "data" if "metadata" in log else "day=1"
    write(tmp_path, {log: "{}", f"{where}/part-0.parquet": FRAME.to_parquet()})
    path = tmp_path / (given and where)
    with pytest.raises(ValueError, match=r'outdated rows.*member= to "\*.parquet"'):
        read(path)
    rows, notes = read(path, member="*.parquet")
    assert rows == ROWS
    assert "outdated rows" in notes


def test_an_unpacked_data_set(tmp_path):
    write(tmp_path, {"ratings.csv": "".join(LINES), "movies.csv": "x,Heat", "tags.csv": "a,x,2"})
    assert read(tmp_path) == (
        ROWS,
        f"{tmp_path}: read 'ratings.csv', one of 3 files; member= chooses another",
    )
    assert read(tmp_path, member="tags.csv") == ([("a", "x", 2.0)], "")


@pytest.mark.parametrize(
    "names", [("test.csv", "train.csv"), ("test/part-0.csv", "train/part-0.csv"), ("a.csv", "a.csv.gz")]
)
def test_splits_and_copies_are_not_merged(tmp_path, names):
    write(tmp_path, dict(zip(names, LINES, strict=False)))
    with pytest.raises(ValueError, match="choose one with member="):
        read(tmp_path)
    assert read(tmp_path, member=names[1].split("/")[0]) == (ROWS[1:2], "")
    assert read(tmp_path, member="*") == (ROWS[:2], "")


@pytest.mark.parametrize(
    "names", [("feb.csv", "jan.csv"), ("fold1.csv", "fold2.csv"), ("set=test/0.csv", "set=train/0.csv")]
)
def test_other_files_are_merged_with_a_note(tmp_path, names):
    rows, notes = read(write(tmp_path, dict(zip(names, LINES, strict=False))))
    assert rows == ROWS[:2]
    assert "read 2 files as one table" in notes


def test_patterns_and_lists(tmp_path):
    write(tmp_path, FOLDERS["headers"] | {"other.csv": "?", "[odd].csv": LINES[0]})
    assert read(tmp_path, member="part-*.csv") == read(tmp_path / "part-*.csv") == (ROWS, "")
    assert read([tmp_path / "part-2.csv", str(tmp_path / "part-0.csv")])[0] == [ROWS[2], ROWS[0]]
    assert read(tmp_path / "[odd].csv")[0] == ROWS[:1]
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "none-*.csv")
    with pytest.raises(ValueError, match="is not one of the files"):
        read(tmp_path, member="none-*.csv")


def test_a_folder_with_nothing(tmp_path):
    with pytest.raises(ValueError, match="no data file"):
        read(write(tmp_path, {"_SUCCESS": ""}))
    with pytest.raises(ValueError, match="no rows"):
        read(write(tmp_path, parts(HEADER, "")))


def test_what_is_written_comes_back(tmp_path_factory, monkeypatch):
    def attempt(chance):
        def id_():
            return chance.choice(["007", "7", "a,b", 'q"', "é", "user", "x;y"]) + chance.choice(["", "1"])

        rows = [(id_(), id_(), chance.randint(2, 10) / 2) for _ in range(chance.randint(1, 30))]
        frame, contents = pd.DataFrame(rows, columns=FRAME.columns), {}
        cuts = [0, *sorted(chance.choices(range(len(rows) + 1), k=chance.randint(1, 5))), len(rows)]
        form, separator = chance.choice(["csv", "first", "json", "parquet"]), chance.choice(",;\t")
        for number in range(len(cuts) - 1):
            part = frame[cuts[number] : cuts[number + 1]]
            part = part if form == "first" else part[chance.sample(list(part), 3)]
            if form == "parquet":
                content = part.to_parquet()
            elif form == "json":
                content = part.to_json(orient="records", lines=True).encode()
            else:
                content = part.to_csv(index=False, sep=separator, header=form == "csv" or not number).encode()
            contents[f"part-{5 * number}"] = chance.choice([bytes, gzip.compress])(content)
        monkeypatch.setattr(files, "CHUNK_BYTES", chance.choice([40, 2**21]))
        assert read(write(tmp_path_factory.mktemp("parts"), contents))[0] == rows

    fuzz(attempt, 8)
