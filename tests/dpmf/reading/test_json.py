"""JSON in its usual shapes, and Python's literals."""

import gzip
import io
import json
import re
import warnings

import pandas as pd
import pyarrow.json
import pytest
from fuzzing import fuzz, mutated

import dpmf
from dpmf._reading import files, meter

NAMES = ["user", "item", "rating"]
ROWS = [("007", "12", 4.5), ("b", "12", 3.0), ("b", 'é, "😀"', 1.0)]
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
FRAME = pd.DataFrame(RECORDS)


def lines(records, write=json.dumps):
    return "".join(f"{write(record)}\n" for record in records)


def many(count):
    return [{"user": number, "item": f"i{number % 7}", "rating": number % 5 + 0.5} for number in range(count)]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(files, "CHUNK_BYTES", 2000)


SHAPES = {
    "lines": lines(RECORDS),
    "lines with gaps and returns": "\n" + lines(RECORDS).replace("\n", "\r\n\r\n"),
    "array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=2, ensure_ascii=False),
    "concatenated": "".join(map(json.dumps, RECORDS)),
    "concatenated and indented": "".join(json.dumps(record, indent=1) for record in RECORDS),
    "arrays": json.dumps(ROWS),
    "arrays under a header": json.dumps([NAMES[::-1], *(row[::-1] for row in ROWS)]),
    "lines of arrays": lines(ROWS),
    "wrapped": json.dumps({"count": 3, "meta": {"tags": [1]}, "ratings": RECORDS, "next": None}),
    "split": FRAME[NAMES[::-1]].to_json(orient="split"),
    "table": FRAME.to_json(orient="table"),
    "columns": FRAME.to_json(),
    "index": FRAME.to_json(orient="index"),
    "a list a column": json.dumps(FRAME.to_dict("list")),
    "nested": lines({"user": {"id": u, "age": 3}, "item": {"id": i}, "rating": r} for u, i, r in ROWS),
    "python": lines(RECORDS, repr),
    "python tuples": repr(ROWS),
    "wrapped beside counts": json.dumps({"users": 2, "items": 2, "data": RECORDS}),
    "python in ASCII": ascii(RECORDS),
    "utf-16": lines(RECORDS).encode("utf-16"),
    "utf-16 with no mark": json.dumps(RECORDS, ensure_ascii=False).encode("utf-16-be"),
    "utf-32": json.dumps(RECORDS).encode("utf-32"),
    "utf-8 with a mark": json.dumps(RECORDS).encode("utf-8-sig"),
    "gzip": gzip.compress(lines(RECORDS).encode()),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_rows(read, shape):
    result = read(SHAPES[shape])
    assert (result.rows, result.notes) == (ROWS, "")


@pytest.mark.parametrize("shape", SHAPES)
def test_a_cut_file_is_refused(refusal, shape):
    assert re.search("cut short|not valid JSON", refusal(SHAPES[shape][:-8]))


@pytest.mark.parametrize("shape", ["lines", "array", "wrapped", "columns", "arrays"])
def test_trailing_garbage_is_refused(refusal, shape):
    assert "'oops" in refusal(SHAPES[shape] + "\noops")


def test_one_record_and_none(read, refusal):
    assert read(json.dumps(RECORDS[0] | {"images": [{"url": "x"}]}, indent=1)).rows == ROWS[:1]
    for empty in ("[]", '{"data": []}'):
        assert "no rows" in refusal(empty)
    assert "0 values" in refusal("[[]]")


def test_a_code_page(read):
    text = '{"user": "Müller", "item": "Café crème", "rating": 2}'
    assert read(text.encode("cp1252")).rows == [("Müller", "Café crème", 2.0)]


@pytest.mark.parametrize("first", ["{a}", "[1]", "{}", "[a", "{'a': 1}", "[[a]]", "{550e-8400}", "[1;2]"])
@pytest.mark.parametrize("separator", [",", "\t"])
def test_a_table_whose_first_id_has_brackets_is_no_json(read, first, separator):
    assert read(f"{first},x,5\nb,y,4\n".replace(",", separator)).rows == [(first, "x", 5), ("b", "y", 4)]


@pytest.mark.parametrize(
    "record",
    [
        {
            "overall": 4.0,
            "vote": "2",
            "reviewerID": "A1",
            "asin": "B1",
            "style": {"Size:": "L"},
            "unixReviewTime": 1400000000,
        },
        {
            "rating": 4.0,
            "title": "ok",
            "images": [],
            "parent_asin": "B1",
            "user_id": "A1",
            "timestamp": 1400000000000,
        },
        {
            "review_id": "r",
            "user_id": "A1",
            "business_id": "B1",
            "stars": 4,
            "cool": 0,
            "date": "2014-05-13 16:53:20",
        },
    ],
    ids=["Amazon 2018", "Amazon 2023", "Yelp"],
)
def test_published_records(read, small_blocks, record):
    result = read(lines([record] * 250), ["time"], time_column=True)
    assert result.rows == [("A1", "B1", 4.0, pd.Timestamp("2014-05-13 16:53:20"))] * 250


def test_python_2_literals(read):
    text = "{u'user': u'O\\'Neil \"\\xe9\" None', 'item': 12L, 'rating': True, 'x': (None,), 'y': \"it's\"}\n"
    assert read(text).rows == [('O\'Neil "é" None', "12", 1.0)]


def test_python_is_not_evaluated(refusal, tmp_path):
    call = f"open({str(tmp_path / 'made')!r}, 'w')"
    assert "line 2" in refusal(f"{RECORDS[0]}\n{{'user': {call}, 'item': 1}}\n")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("written", ['"007"', "1.0", "1.50", "1e5", str(2**53 + 1), str(2**70), "true"])
@pytest.mark.parametrize("others", ["7", "7.5", '"7"'])
def test_ids_stay_as_written_in_any_block(read, small_blocks, written, others):
    users = [others] * 220 + [written]
    result = read(lines(users, '{{"user": {}, "item": 1}}'.format))
    assert [user for user, _ in result.rows] == [user.strip('"') for user in users]


def test_arrow_parses_the_regular_blocks(read, small_blocks, monkeypatch):
    parsed, read_json = [], pyarrow.json.read_json
    monkeypatch.setattr(
        pyarrow.json, "read_json", lambda *given: parsed.append(read_json(*given)) or parsed[-1]
    )
    records = [record | {"style": {"a": "b"}, "images": [{"url": "c"}]} for record in many(900)]
    assert read(lines(records)).rows == [(str(r["user"]), r["item"], r["rating"]) for r in records]
    assert sum(map(len, parsed)) > 850


def test_missing_values_are_counted_with_their_line(read):
    result = read(lines([RECORDS[0], {"item": 1, "rating": 2}, {"rating": None, "item": 1, "user": 2}]))
    assert result.rows == ROWS[:1]
    assert "line 2: left out 1 row without a user" in result.notes
    assert "line 3: left out 1 row without a rating" in result.notes


def test_a_key_that_comes_late(read, small_blocks):
    records = [{"user": number, "item": 1} for number in range(900)]
    records[800]["rating"] = 4
    assert read(lines(records)).rows == read(json.dumps(records)).rows == [("800", "1", 4.0)]


def test_unused_fields_do_no_harm(read, small_blocks):
    odd = [1, "a", None, [1, [2]], {"a": {"b": 1}}, True, "\ud83d", float("nan"), "x" * 200_000]
    records = [
        record | {"odd": odd[min(at // 50, 8 if at == 499 else 7)]} for at, record in enumerate(many(500))
    ]
    records = [record | {"by": {f"k{at}": 1}} for at, record in enumerate(records)]
    assert read(lines(records)).rows == read(lines(many(500))).rows


def test_a_list_of_items(read):
    assert read(lines([{"user": 1, "items": [10, "a"]}, {"user": 2, "items": [10]}])).rows == [
        ("1", "10"),
        ("1", "a"),
        ("2", "10"),
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"user": 1, "item": "a", "user": 2}', "the key 'user' comes twice"),
        ('{"user": 1, "item": "a", "x": ' + "[" * 100_000, "nested too deeply"),
        ('{"user": 1, "item": "a", "x": ' + "[" * 200 + "]" * 200 + "}", None),
        ('{"user": 1, "item": "a"} null', "'null' stands where an object"),
        ('{"user": 1, "item": "a", "rating": "five"}', "the rating 'five'"),
        ('{"user": 1, "item": "a",}', "not valid JSON"),
        ('{"user": 1, "item": "a', "not valid JSON"),
    ],
    ids=range(7),
)
def test_a_bad_record_is_named_by_its_line(read, refusal, small_blocks, line, cause):
    text = f"{lines(many(400))}{line}\n{lines(many(3))}"
    if cause is None:
        assert len(read(text).rows) == 403
    else:
        assert "line 401: " in (message := refusal(text))
        assert cause in message


def test_records_on_one_line_go_by_number(refusal):
    assert "record 4: the rating 'x'" in refusal(json.dumps([*RECORDS, RECORDS[0] | {"rating": "x"}]))
    assert "record 2: 2 values where the table has 3" in refusal("[[1, 2, 3], [1, 2]]")


def test_a_record_of_several_lines_among_others(read, small_blocks):
    records = many(600)
    text = lines(records[:300]) + lines(records[300:400], lambda record: json.dumps(record, indent=9))
    assert read(text + lines(records[400:])).rows == read(lines(records)).rows


def test_half_of_a_character_stays_its_escape(read):
    assert read(lines([{"user": "\ud83d", "item": 1}, {"user": "\ude00", "item": 1}])).rows == [
        (r"\ud83d", "1"),
        (r"\ude00", "1"),
    ]


def test_a_value_too_large_for_the_memory(refusal, monkeypatch):
    monkeypatch.setattr(meter, "memory_limit", lambda: 2**20)
    assert "bytes of memory" in refusal(json.dumps({"data": many(2000)}))


def test_an_object_of_users(read):
    by_user = json.dumps({"007": {"12": 4.5}, "b": {"12": 3, ROWS[2][1]: 1}})
    assert read(by_user).rows == ROWS
    assert "set user_column=2 and item_column=1" in read(by_user).notes
    assert read("{1: {2: 5}, 2: {3: 4}}").rows == [("1", "2", 5.0), ("2", "3", 4.0)]
    turned = read(by_user, user_column=2, item_column=1)
    assert (turned.rows, turned.notes) == ([(item, user, rating) for user, item, rating in ROWS], "")
    assert read('{"a": [1, 2], "b": [], "c": [2]}').rows == [("a", "1"), ("a", "2"), ("c", "2")]


@pytest.mark.parametrize("orient", ["columns", "split"])
def test_a_frame_with_unknown_names_is_read_once_they_are_given(read, refusal, orient):
    frame = FRAME.set_axis(["who", "what", "rating"], axis=1).set_axis([4, 2, 9])
    assert "set user_column= and item_column=" in refusal(frame.to_json(orient=orient))
    assert read(frame.to_json(orient=orient), user_column="who", item_column="what").rows == ROWS


def test_several_arrays(read, refusal):
    both = json.dumps({"train": RECORDS, "test": RECORDS[:1]})
    assert "choose it with sheet=" in refusal(both)
    assert read(both, sheet="test").rows == ROWS[:1]
    assert "only the array under 'ratings'" in read(json.dumps({"users": [{}], "ratings": RECORDS})).notes


@pytest.mark.parametrize(
    "text",
    [
        '{"a": {"x": 5}}\n{"b": {"y": 4}}',
        '{"a": [1, 2]}\n{"b": [2]}\n{"c": [3]}',
        '{"data": {"ratings": [{"user": 1, "item": 2}]}}',
        '{"a": [["x", 5]], "b": [["y", 4]]}',
        '{"user": {"0": 1, "1": 2}, "item": {"1": 3, "0": 4}}',
        '{"user": [1, 2], "item": [3]}',
        '{"a": "x", "b": "y"}',
        '{"a": [["x", 5], ["y", 4]]}',
        '{"user": 1, "items": [{"id": 1, "rating": 5}]}\n{"user": 2, "items": []}',
        '{"page": 1, "data": [{"user": 1, "item": 2}]}\n{"page": 2, "data": []}',
        '{"item": 1, "users": [1, 2]}\n{"item": 2, "users": [1]}',
        '{"n": 2, "user": [1, 2], "item": [3, 4]}',
    ],
)
def test_other_shapes_are_not_misread(refusal, text):
    assert "one rating a record" in refusal(text)


def test_what_is_written_comes_back(monkeypatch):
    def attempt(chance):
        def id_():
            text = "i" + "".join(chance.choices("a7 '\"\\{}[],:é😀\u2028\x7f", k=chance.randrange(6)))
            return chance.choice(kinds)(text)

        kinds = chance.sample(
            [str, len, lambda text: 2**64 + len(text), lambda text: len(text) / 4], chance.choice([1, 1, 3])
        )
        rows = [(id_(), id_(), chance.randint(2, 10) / 2) for _ in range(chance.choice([2, 30, 260]))]
        extras = chance.choice([[{}], [{}, {"x": [1.5]}, {"y": {"z": None}}], [{"x": 1}, {"x": "a"}]])
        pairs = [[*zip(NAMES, row, strict=True), *chance.choice(extras).items()] for row in rows]
        records = [dict(chance.sample(record, len(record))) for record in pairs]
        write = chance.choice(
            [json.dumps, repr, ascii, lambda value: json.dumps(value, indent=1, ensure_ascii=False)]
        )
        text = chance.choice([lines(records, write), write(records), write({"n": 12345, "data": records})])
        monkeypatch.setattr(files, "CHUNK_BYTES", chance.choice([7, 64] if len(rows) < 99 else [900]))
        frame = dpmf.read_ratings(io.BytesIO(text.encode(chance.choice(["utf-8", "utf-16"]))))
        assert list(frame.itertuples(index=False, name=None)) == [(str(u), str(i), r) for u, i, r in rows]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fuzz(attempt, 15)


@pytest.mark.parametrize(
    "text",
    [r'{"user\ud800": ["a"], "item": ["x"]}', r'{"columns": ["user\ud800", "item"], "data": [["a", "x"]]}'],
)
def test_half_a_character_in_a_columns_name(read, text):
    assert read(text).rows == [("a", "x")]


def test_records_below_a_whole_block_of_blank_lines(read, block_bytes):
    block_bytes(16)
    assert read("\n" + lines([many(1)[0] | {"note": "x" * 50}] * 2)).rows == [("0", "i0", 0.5)] * 2


def test_fuzz_arrow_agrees_with_the_json_module(read, monkeypatch):
    extra = {"s": {"a": "b"}, "l": [{"u": 1}], "t": True}
    start, rest = lines([many(1)[0] | extra] * 210), lines(record | extra for record in many(20))
    words = [
        *(bytes([mark]) for mark in b'{}[]",:\n\\ -0.e'),
        b"null",
        b"NaN",
        b"Inf",
        b"\\udc00",
        b'"user":1,',
    ]
    monkeypatch.setattr(files, "CHUNK_BYTES", len(start))

    def outcome(content):
        try:
            return read(content).rows
        except ValueError as error:
            # Once every role has its key, pyarrow passes over new ones, even one named like the item's.
            return None if "could be the" in str(error) else str(error).split(": ")[0]

    def attempt(chance):
        content = start.encode() + mutated(rest.encode(), chance, words)
        with monkeypatch.context() as slow:
            slow.setattr("dpmf._reading.json.records._parse_options", lambda *_: None)
            expected = outcome(content)
        assert expected is None or outcome(content) == expected

    fuzz(attempt, 8)


def test_fuzz_json(read, monkeypatch):
    words = [
        *(bytes([mark]) for mark in b"{}[]\",:\n'\\"),
        b"null",
        b"{}",
        b"[]",
        b"\\ud800",
        b"1e999",
        b"NaN",
    ]
    seeds = [
        *SHAPES.values(),
        '{"a": {"x": 5}, "b": {"y": 1}}',
        '{"a": [1], "b": [2, 3]}',
        *[lines(many(30))] * 4,
    ]

    def attempt(chance):
        seed = chance.choice(seeds)
        monkeypatch.setattr(files, "CHUNK_BYTES", chance.choice([16, 200, 2**21]))
        try:
            return bool(read(mutated(seed.encode() if isinstance(seed, str) else seed, chance, words)).rows)
        except ValueError as error:
            if "ratings.csv" not in str(error):
                raise
            return False

    assert set(fuzz(attempt, 80)) == {True, False}
