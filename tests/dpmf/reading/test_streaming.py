"""A file in many blocks reads as it does in one, within limits, and shows its progress."""

import csv
import gzip
import io
import os
import threading
import tracemalloc
import warnings

import pytest
from fuzzing import fuzz, mutated

import dpmf
from dpmf._reading import cells, meter

WORDS = [
    b",",
    b";",
    b"\t",
    b'"',
    b'\\"',
    b"\n",
    b"\r",
    b" ",
    b"\xef\xbb\xbf",
    b"\xe9",
    b"NA",
    b"1,234",
    b"yes",
]


def outcome(content, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = dpmf.read_ratings(io.BytesIO(content), **options)
        except ValueError as error:
            return str(error)
    return frame.to_dict("list"), frame.attrs, sorted(str(warning.message) for warning in caught)


def random_text(chance):
    ids = ["7", "007", "ann", " pad", "Am\u00e9lie", "\u6620\u753b", "a,b", 'say "hi"', "two\nlines", ""]
    rows = [
        [chance.choice(ids), f"i{chance.randrange(9)}", chance.choice([1, 2.5, 5, ""]), chance.choice(ids)]
        for _ in range(chance.randint(1, 30))
    ]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=chance.choice(",;\t "), lineterminator=chance.choice(["\n", "\r\n"]))
    header = ["user", "item", "rating", "review"]
    writer.writerows([header, *rows[:5], [], *rows[5:], ["", "", "", ""], header])
    return text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))


def test_fuzz_the_size_of_a_block_changes_nothing(block_bytes, monkeypatch):
    monkeypatch.setattr(cells, "_FEWEST_BYTES_TO_MERGE", 2)

    def attempt(chance):
        content = random_text(chance)
        block_bytes(2**20)
        whole = outcome(content)
        block_bytes(chance.choice([3, 16, 100]))
        assert outcome(content) == whole
        return not isinstance(whole, str)

    assert any(fuzz(attempt, 20))


def test_fuzz_damaged_text_gives_the_same_rows_or_a_named_error(block_bytes):
    def attempt(chance):
        content = mutated(random_text(chance), chance, WORDS)
        results = []
        for size in (2**20, chance.choice([16, 100])):
            block_bytes(size)
            results.append(outcome(content))
        refusals = [result for result in results if isinstance(result, str)]
        assert all(refusal.startswith("the file") for refusal in refusals)
        assert refusals or results[0] == results[1]

    fuzz(attempt, 40)


def test_a_late_quote_or_accent_settles_the_whole_file(read, block_bytes):
    block_bytes(256)
    plain = "".join(f'"u\\\\{n}";"i";1\n' for n in range(300))
    assert read(plain + '"z";"12\\"";2\n').rows[::300] == [("u\\0", "i", 1), ("z", '12"', 2)]
    assert read('"a"\ti\t1\n' * 300 + 'z\t"open\t2\n').rows[0] == ('"a"', "i", 1)
    late = ("u,i,1\n" * 300 + "z,Am\u00e9lie et caf\u00e9,2\n").encode("cp1252")
    assert read(late).rows[-1] == ("z", "Am\u00e9lie et caf\u00e9", 2)


def test_columns_are_chosen_by_the_whole_file(read, block_bytes):
    block_bytes(256)
    lines = [f"u{n},i{n},{'' if n < 300 else 1 + n % 5}\n" for n in range(600)]
    assert len(read("user,item,liking\n" + "".join(lines)).rows) == 300


@pytest.mark.parametrize("is_by_user", [False, True])
def test_repeats_are_found_far_down_and_far_apart(read, is_by_user):
    pairs = [(n // 20_000, n % 20_000) for n in range(70_000)] + [
        (3, 7),
        (3, 9_999) if is_by_user else (0, 5),
    ]
    text = "".join(f"u{user},i{item},3\n" for user, item in pairs)
    assert "line 70001: 2 rows with the user and item of an earlier row" in read(text).notes


def test_a_column_that_is_not_used_is_not_kept(tmp_path, block_bytes, monkeypatch):
    block_bytes(2**16)
    monkeypatch.setattr(meter, "memory_limit", lambda: 2**24)
    path = tmp_path / "reviews.csv"
    path.write_text("user,item,rating,text\n" + "".join(f"{n},x,1,{n}{'w' * 5000}\n" for n in range(2000)))
    tracemalloc.start()
    try:
        assert len(dpmf.read_ratings(path)) == 2000
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()
    with pytest.raises(ValueError, match="bytes of memory"):
        dpmf.read_ratings(path, item_column="text")
    assert len(dpmf.read_ratings(path, item_column="text", max_bytes=2**30)) == 2000


def test_a_bomb_is_refused_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr(meter, "_NEVER_A_BOMB", 2**26)
    parsed = []
    monkeypatch.setattr(cells.ColumnBuilder, "add", lambda _, part: parsed.append(len(part.codes)))
    bomb = gzip.compress(b"ann,Heat,4\n" * 2**18) * 40
    assert "over the limit of 67,108,864 bytes" in outcome(bomb)
    assert sum(parsed) < 3 * 2**21


def test_a_pipe_and_a_file_from_its_middle():
    content = b"user,item,rating\n" + b"".join(b"%d,x,1\n" % n for n in range(20_000))
    reading, writing = os.pipe()

    def write():
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(gzip.compress(content))

    threading.Thread(target=write).start()
    with os.fdopen(reading, "rb") as pipe:
        assert len(dpmf.read_ratings(pipe)) == 20_000
    stream = io.BytesIO(b"\0skipped" + content)
    stream.seek(8)
    assert len(dpmf.read_ratings(stream)) == 20_000
    assert not stream.closed


def test_an_open_file_is_read_from_where_it_stands_whatever_became_of_its_name(tmp_path):
    path = tmp_path / "ratings.csv"
    path.write_text("a,x,1\nb,y,2\n")
    with path.open("rb") as whole, path.open("rb") as begun, path.open("rb") as replaced:
        begun.readline()
        assert dpmf.read_ratings(whole)["user"].tolist() == ["a", "b"]
        assert dpmf.read_ratings(begun)["user"].tolist() == ["b"]
        path.unlink()
        path.write_text("c,z,3\n")
        assert dpmf.read_ratings(replaced)["user"].tolist() == ["a", "b"]


@pytest.mark.parametrize("verbose", [True, False, None])
def test_progress_is_shown_on_request(capsys, verbose):
    dpmf.read_ratings(io.BytesIO(b"a,x,1\n"), verbose=verbose)
    assert ("reading" in capsys.readouterr().err) == bool(verbose)
