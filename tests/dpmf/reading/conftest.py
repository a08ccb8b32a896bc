import warnings
from contextlib import closing
from typing import NamedTuple

import pytest
from capped_reading import CappedReader

import dpmf
from dpmf._reading import files


class Result(NamedTuple):
    rows: list[tuple]
    notes: str
    counts: dict[str, int]
    columns: list[str]


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to `ratings.csv`, whatever they hold, and read that file.

    `extra` is the columns that must come beyond the user, the item and any rating.
    """

    def read(content, extra=(), **options):
        path = tmp_path / "ratings.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = dpmf.read_ratings(path, **options)
        assert list(frame.columns) in (["user", "item", "rating", *extra], ["user", "item", *extra])
        notes = "\n".join(str(warning.message) for warning in caught)
        return Result(list(frame.itertuples(index=False, name=None)), notes, frame.attrs, list(frame.columns))

    return read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused. It always names the file."""

    def refusal(content, **options):
        with pytest.raises(ValueError, match=r"ratings\.csv") as caught:
            read(content, **options)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with closing(CappedReader(tmp_path_factory.mktemp("capped"))) as reader:
        yield reader


@pytest.fixture
def block_bytes(monkeypatch):
    """Set the size of a block, so that a small file has many."""
    return lambda size: monkeypatch.setattr(files, "CHUNK_BYTES", size)
