"""Parquet: its types, the columns that are not in use, and files made to take too much."""

import datetime
import io
import random
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from fuzzing import fuzz, mutated

import dpmf
from dpmf._reading.features import read_features
from dpmf._reading.files import Bytes
from dpmf._reading.groups import list_files, make_plan, read_group
from dpmf._reading.parquet import Parquet
from dpmf._reading.source import Options, Source

ROWS = [("007", "12", 4.1), ("b", "1000000000000000", 3.0)]
NOON = datetime.datetime(2024, 7, 1, 12)
LARGE = "9" * 38

# For each type, values with their texts.
TYPES = {
    "integer": (pa.uint64(), [(2**64 - 1, str(2**64 - 1)), (0, "0")]),
    "float": (
        pa.float64(),
        [(1e15, "1000000000000000"), (0.1, "0.1"), (np.nan, ""), (-0.0, "0"), (0.0, "0")],
    ),
    "single": (pa.float32(), [(4.1, "4.1")]),
    "half": (pa.float16(), [(np.float16(2.5), "2.5")]),
    "truth": (pa.bool_(), [(True, "true"), (False, "false")]),
    "string": (pa.string(), [(" é", " é"), ("", "")]),
    "large string": (pa.large_string(), [("a", "a")]),
    "categories": (pa.dictionary(pa.int8(), pa.string()), [("b", "b"), ("a", "a")]),
    "decimal": (
        pa.decimal128(38, 10),
        [(Decimal(it), it) for it in ("1", "100", "0", "-4.5", "0.0000000001", LARGE[:28])],
    ),
    "whole decimal": (pa.decimal128(38, 0), [(Decimal(it), it) for it in (LARGE, "100", "0")]),
    "binary": (pa.binary(), [("é".encode(), "é")]),
    "fixed binary": (pa.binary(2), [(b"\xff\x00", "ff00"), (b"\xfe\x01", "fe01")]),
    "null": (pa.null(), []),
    "duration": (pa.duration("ms"), [(90_000, "90"), (1500, "1.5")]),
    "date": (pa.date32(), [(NOON.date(), "2024-07-01")]),
    "time": (pa.timestamp("ms"), [(NOON, "2024-07-01 12:00:00.000")]),
    "zoned time": (pa.timestamp("ms", "Asia/Tokyo"), [(NOON, "2024-07-01 12:00:00.000")]),
    "strings": (pa.list_(pa.string()), [(["a", 'é"', None], '["a", "é\\"", null]'), ([], "[]")]),
    "numbers": (pa.large_list(pa.float64()), [([1, 2.5, np.nan], '["1", "2.5", ""]')]),
    "lists": (pa.list_(pa.list_(pa.int8())), [([[1], None, []], "[[1], null, []]")]),
    "struct": (
        pa.struct({"id": pa.string(), "n": pa.list_(pa.bool_())}),
        [({"id": "a", "n": [True]}, '{"id": "a", "n": [true]}')],
    ),
    "map": (pa.map_(pa.string(), pa.int8()), [([("a", 1)], '[["a", 1]]')]),
}
if int(pa.__version__.split(".")[0]) >= 21:
    TYPES["view"] = (pa.string_view(), [("longer than twelve bytes", "longer than twelve bytes")])
    TYPES["binary view"] = (pa.binary_view(), [(b"a", "a")])
    TYPES["views"] = (pa.list_(pa.string_view()), [(["a"], '["a"]')])
    TYPES["uuid"] = (pa.uuid(), [(uuid.UUID(int=5).bytes, str(uuid.UUID(int=5)))])


def parquet(table, **options):
    saved = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(table), saved, **options)
    return saved.getvalue()


def features(content, **options):
    source = Source("file", Options(**options))
    with source.resources:
        return read_features(io.BytesIO(content), source, "item", pd.Index(["1", "ff"]))


def test_nulls_and_types(read):
    result = read(parquet({"user": [2**62 + 1, None, 3], "item": [" a", "b", "c"], "rating": [1, 2, None]}))
    assert result.rows == [(str(2**62 + 1), " a", 1.0)]
    assert "row 2: left out 1 row without a user" in result.notes
    assert "row 3: left out 1 row without a rating" in result.notes


def test_lists_of_floats(read):
    ratings = pa.array([[4.1, None]], pa.list_(pa.float32()))
    assert read(parquet({"user": ["a"], "items": [[12.0, 13.0]], "ratings": ratings})).rows == [
        ("a", "12", 4.1)
    ]


def test_a_pandas_index(read):
    frame = pd.DataFrame(ROWS, columns=["user", "item", "rating"], index=[9, 4])
    assert read(frame.to_parquet()).rows == ROWS
    assert read(frame.set_index("user").to_parquet()).rows == ROWS


def test_one_id_that_is_not_text_puts_the_whole_column_in_hex(read):
    content = parquet({"user": [b"ff", b"\xff"], "item": [b"a", b"b"]}, row_group_size=1)
    assert read(content).rows == [("6666", "a"), ("ff", "b")]


def test_durations_are_seconds_and_times_are_in_utc(read):
    watched, when = pa.array([90 * 10**9], pa.duration("ns")), pa.array([NOON], pa.timestamp("ns", "+09:00"))
    content = parquet({"user": ["a"], "item": ["b"], "watch_time": watched, "timestamp": when})
    assert read(content, ["weight", "time"], time_column=True).rows == [("a", "b", 90.0, NOON)]


def test_names_that_come_twice_or_hold_dots(read, refusal):
    columns = [[{"b": 1, "c": 2}], ["x"], ["y"], ["z"], [4]]
    content = parquet(pa.table(columns, names=["a", "user", "user", "a.b", "rating"]))
    assert "could be the user" in refusal(content, item_column="a.b")
    assert read(content, user_column=3, item_column="a.b").rows == [("y", "z", 4.0)]


def test_progress_is_shown(capsys):
    dpmf.read_ratings(io.BytesIO(parquet({"user": ["a"], "item": ["b"]})), verbose=True)
    assert "reading" in capsys.readouterr().err


def repeated(value, count):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), pa.array([value]))


def beside_ids(name, values, **options):
    ids = np.arange(len(values))
    columns = {"user": ids, "item": ids, name: values}
    return parquet(columns, store_schema=False, compression="zstd", **options)


def long_dictionary(name):
    return beside_ids(name, repeated("x" * 10**5, 80_000))


def wide_binary(name):
    return beside_ids(name, pa.chunked_array([pa.array([b"x" * 10**6] * 10, pa.binary(10**6))] * 50))


def long_strings_in_lists(name):
    return beside_ids(name, pa.ListArray.from_arrays([0, 80_000], repeated("x" * 10**5, 80_000)))


def long_list(name):
    return beside_ids(name, pa.ListArray.from_arrays([0, 2 * 10**7], np.zeros(2 * 10**7, np.int8)))


@pytest.mark.parametrize("bomb", [long_dictionary, wide_binary, long_strings_in_lists, long_list])
def test_a_bomb_is_refused(capped, bomb):
    outcome = capped(bomb("review"), user_column="review", rating_column=False, max_bytes=10**8)
    assert "raise max_bytes=" in outcome.error


def test_a_long_text_in_every_row_of_a_column_not_in_use_does_no_harm(capped):
    assert capped(long_dictionary("review"), max_bytes=10**8).rows[0] == ("0", "0")


def thrift_number(number):
    digits = [2 * number >> shift & 127 for shift in range(0, (2 * number).bit_length(), 7)]
    return bytes([*(digit | 128 for digit in digits[:-1]), digits[-1]])


def with_footer_number(content, old, new):
    start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    footer = content[start:-8].replace(b"\x16" + thrift_number(old), b"\x16" + thrift_number(new))
    assert footer != content[start:-8]
    return content[:start] + footer + len(footer).to_bytes(4, "little") + b"PAR1"


@pytest.mark.parametrize("rows", [12_346, 2**40])
def test_a_footer_with_a_false_count_of_rows(capped, rows):
    content = with_footer_number(parquet({"user": range(12_345), "item": range(12_345)}), 12_345, rows)
    assert ("over the limit" if rows == 2**40 else "damaged") in capped(content).error


def test_a_damaged_column(refusal):
    content = parquet({"user": ["a"], "item": ["b"]})
    assert "cut short or damaged" in refusal(content[:6] + b"\xff" * 8 + content[14:])


def test_features_keep_their_lists_and_spell_ids_as_ratings_do():
    for ids, text in ((pa.array([Decimal(1)], pa.decimal128(38, 10)), "1"), ([b"\xff"], "ff")):
        frame = features(parquet({"tags": [["a", "b"]], "item": ids}))
        assert list(frame.loc[text, "tags"]) == ["a", "b"]


def test_features_are_within_the_limits():
    for name in ("tags", "__index_level_0__"):
        with pytest.raises(ValueError, match="over the limit"):
            features(parquet({"item": range(100), name: repeated("x" * 10**4, 100)}), max_bytes=10**5)
    columns = {f"text {number}": repeated("x" * 400, 100) for number in range(5)}
    with pytest.raises(ValueError, match="over the limit"):
        features(parquet({"item": range(100), **columns}), max_bytes=10**5)


def random_file(chance, names):
    """A file with columns of these types, written in one of many ways, and the texts of its cells."""
    length, columns, texts = chance.choice([1, 5, 200]), [], []
    for kind, pairs in (TYPES[name] for name in names):
        values, written = zip(*chance.choices([*pairs, (None, "")], k=length), strict=True)
        columns.append(pa.array(values, kind))
        texts.append(list(written))
    options = {
        "row_group_size": chance.choice([length, 1 + length // 3]),
        "compression": chance.choice(["none", "none", "snappy", "zstd", "gzip", "lz4", "brotli"]),
        "data_page_version": chance.choice(["1.0", "2.0"]),
        "data_page_size": chance.choice([100, 2**20]),
        "dictionary_pagesize_limit": chance.choice([1, 2**20]),
        "write_batch_size": 40,
        "use_dictionary": chance.random() < 0.6,
    }
    if not options["use_dictionary"] and chance.random() < 0.7:
        deltas = chance.choice(["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
        options["column_encoding"] = {"integer": "DELTA_BINARY_PACKED", "fixed binary": "DELTA_BYTE_ARRAY"}
        options["column_encoding"] |= dict.fromkeys(["string", "binary", "strings.list.element"], deltas)
    return parquet(pa.table(columns, names=names), **options), texts


@pytest.mark.skipif(pd.__version__.startswith("2."), reason="pandas 2 refuses such years, with an error")
def test_sparks_times_beyond_the_range_of_nanoseconds(tmp_path):
    times = [datetime.datetime(1600, 1, 1), NOON, datetime.datetime(9999, 12, 31)]
    columns = {"user": ["a", "b", "c"], "item": ["x", "y", "z"], "time": times}
    forms = {
        "flat": columns,
        "lists": columns | {name: [[it] for it in columns[name]] for name in ("item", "time")},
        "ids": {"user": times, "item": columns["item"]},
        "features": {"item": columns["item"], "until": times, "sales": [{"last": it} for it in times]},
    }
    for name, form in forms.items():
        (tmp_path / name).mkdir()
        for number, part in enumerate([pa.table(form), pa.table(form)[:0]]):
            path = tmp_path / name / f"part-{number}.parquet"
            pyarrow.parquet.write_table(part, path, use_deprecated_int96_timestamps=True, store_schema=False)

    for path in ("flat/part-0.parquet", "flat", "lists"):
        layout = "lists" if path == "lists" else None
        assert dpmf.read_ratings(tmp_path / path, time_column=True, layout=layout)["time"].tolist() == times
    source = Source("parts", Options())
    members = list_files(str(tmp_path / "ids"), source)  # as the workers of a cluster read them
    frame, _ = read_group(members, make_plan(members, "parts", Options()), every_row=True)
    assert [it[:4] for it in frame["user"]] == ["1600", "2024", "9999"]
    with source.resources:
        features = read_features(tmp_path / "features/part-0.parquet", source, "item", pd.Index(["x"]))
    assert features["until"].tolist() == [sale["last"] for sale in features["sales"]] == times


def test_fuzz_what_is_written_comes_back():
    def attempt(chance):
        content, texts = random_file(chance, chance.sample(list(TYPES), len(TYPES)))
        source = Source("file", Options())
        with source.resources:
            stream = Parquet(Bytes.of(io.BytesIO(content), source)).stream()
            rows = [row for batch in stream.batches(None) for row in batch.rows(len(texts))]
        assert list(map(list, zip(*rows, strict=True))) == texts

    fuzz(attempt, rounds=6)


def changed_file(chance, *, has_whole_footer=False):
    content, _ = random_file(chance, chance.sample(list(TYPES), 4))
    end = len(content) - 8 - has_whole_footer * int.from_bytes(content[-8:-4], "little")
    changed = mutated(content, chance, [b"\xff\xff\xff\xff\x07", b"\xfe\xff\xff\x7f"])
    # Most changes of length would only hide the footer.
    return changed[:end].ljust(end) + content[end:]


def test_a_changed_footer_gives_rows_or_an_error(capped):
    """These seeds are fixed, since some footers abort pyarrow itself, as the manual says."""
    for seed in range(40):
        outcome = capped(changed_file(random.Random(seed)), user_column=1, item_column=2)
        assert outcome.rows or outcome.error


def test_fuzz_changed_pages_give_rows_or_an_error(capped):
    def attempt(chance):
        outcome = capped(changed_file(chance, has_whole_footer=True), user_column=1, item_column=2)
        assert outcome.rows or outcome.error

    fuzz(attempt, rounds=40)
