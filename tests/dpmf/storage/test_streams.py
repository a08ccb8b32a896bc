"""Models go to and come from binary file objects of any kind."""

import bz2
import gzip
import io
import os
import tempfile
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import dpmf
from dpmf._storage import archive


class Trickle(io.RawIOBase):
    """Moves a few bytes a call, and cannot seek."""

    def __init__(self, content=b""):
        self.inner = io.BytesIO(content)

    def readable(self):
        return True

    writable = readable

    def readinto(self, target):
        return self.inner.readinto(memoryview(target)[:13])

    def write(self, data):
        return self.inner.write(data[:999])


def assert_same(loaded, model):
    np.testing.assert_array_equal(loaded.user_factors_, model.user_factors_)
    assert loaded.recommend([0, 1]).equals(model.recommend([0, 1]))


@pytest.mark.parametrize(
    ("opener", "mode"), [(open, "wb"), (open, "ab"), (gzip.open, "wb"), (bz2.open, "wb"), (io.FileIO, "w")]
)
def test_models_follow_each_other_among_other_bytes(model, event_model, tmp_path, opener, mode):
    with opener(tmp_path / "bundle", mode) as file:
        file.write(b"before")
        model.save(file)
        event_model.save(file)
        file.write(b"after")
    with opener(tmp_path / "bundle", "rb") as file:
        assert file.read(6) == b"before"
        assert_same(dpmf.load(file), model)
        assert_same(dpmf.load(file), event_model)
        assert file.read() == b"after"


def test_the_end_of_a_large_archive_is_found(model, monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 1000)
    model.save(stream := io.BytesIO())
    assert b"PK\6\7" in stream.getvalue()[-50:]
    stream = io.BytesIO(stream.getvalue() + b"after")
    assert_same(dpmf.load(stream), model)
    assert stream.read() == b"after"


def test_a_pipe_need_not_close_for_its_model_to_be_read(model):
    reading, writing = os.pipe()
    with ThreadPoolExecutor(1) as pool, os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb") as sink:
        loading = pool.submit(dpmf.load, source)
        model.save(sink)
        assert_same(loading.result(timeout=60), model)


def test_short_reads_and_writes_lose_nothing(event_model):
    event_model.save(sink := Trickle())
    assert_same(dpmf.load(Trickle(sink.inner.getvalue())), event_model)


def test_a_stream_and_a_path_hold_the_same_format(model, tmp_path):
    model.save(stream := io.BytesIO())
    (tmp_path / "streamed").write_bytes(stream.getvalue())
    assert_same(dpmf.load(tmp_path / "streamed"), model)
    (tmp_path / "two").write_bytes(stream.getvalue() * 2)
    with pytest.raises(ValueError, match="more follows"):
        dpmf.load(tmp_path / "two")
    with pytest.raises(ValueError, match=r"seek\(0\)"):
        dpmf.load(stream)
    with pytest.raises(ValueError, match="cut short"):
        dpmf.load(gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(stream.getvalue())[:5000])))


def test_an_endless_stream_is_given_up(monkeypatch):
    monkeypatch.setattr(archive, "memory_limit", lambda: 20_000_000)
    with pytest.raises(MemoryError, match="the limit is 20"):
        dpmf.load(io.BytesIO(archive.SIGNATURE + bytes(17 << 20)))


def test_the_wrong_kind_of_file_is_named(model, tmp_path):
    for call in (model.save, model.export_libmf, dpmf.load, dpmf.import_libmf):
        with tempfile.NamedTemporaryFile("w+") as text, pytest.raises(TypeError, match="open as text"):
            call(text)
        with pytest.raises(TypeError, match=r"io\.BytesIO"):
            call(b"PK")
    with (tmp_path / "model").open("wb") as file, pytest.raises(ValueError, match="open it with 'rb'"):
        dpmf.load(file)
    with (tmp_path / "model").open("rb") as file, pytest.raises(ValueError, match="open it with 'wb'"):
        model.save(file)


def test_libmfs_format_takes_file_objects_too(model, tmp_path):
    model.export_libmf(tmp_path / "model")
    model.export_libmf(stream := io.BytesIO())
    assert stream.getvalue() == (tmp_path / "model").read_bytes()
    stream.seek(0)
    np.testing.assert_array_equal(dpmf.import_libmf(stream).user_factors_, model.user_factors_)
    with pytest.raises(ValueError, match=r"^the stream"):
        dpmf.import_libmf(io.BytesIO(b"f 0\nm x\n"))


def test_saving_does_not_copy_a_long_column(model):
    count, fitted = 24_000_000, model._state
    zeros = np.zeros(count, np.int32)
    long = dpmf.MatrixFactorization()
    columns = {"users": zeros, "items": zeros, "values": zeros.view(np.float32)}
    long._fitted = replace(fitted, history=replace(fitted.history, **columns))
    tracemalloc.start()
    with open(os.devnull, "wb") as sink:  # noqa: PTH123
        long.save(sink)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < zeros.nbytes / 2
