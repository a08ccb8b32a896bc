"""A saved model: a NumPy archive of a record's arrays, and one more that holds the rest of it as JSON."""

from __future__ import annotations

import json
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from dpmf._serving.fitted import Fitted
from dpmf._settings.settings import plain_value
from dpmf._storage.id_encoding import decode_ids, encode_ids
from dpmf._storage.migrations import NewerVersionError, check_version, migrated
from dpmf._storage.record import check_record, from_record, to_record

_HEADER = "dpmf"
_IDS = ("users", "items")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
)


class SavedModel(NamedTuple):
    estimator: str  # the public name of its class
    params: Mapping[str, Any]
    fitted: Fitted


def write(path: str | os.PathLike[str], model: SavedModel) -> None:
    params = dict(model.params)
    if not isinstance(params["random_state"], int | np.integer | None):
        params["random_state"] = model.fitted.settings.seed
    record = to_record(model.fitted)
    record.update(estimator=model.estimator, params=plain_value(params))
    arrays = {name: value for name, value in record.items() if isinstance(value, np.ndarray)}
    header = {name: value for name, value in record.items() if name not in arrays}
    header |= {side: encode_ids(record[side]) for side in _IDS}
    content: dict[str, Any] = {_HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), **arrays}
    with replacing(Path(path).expanduser()) as file:
        np.savez(file, **content)


def read(path: str | os.PathLike[str]) -> SavedModel:
    with Path(path).expanduser().open("rb") as file:
        start = file.read(4)
        if start[:2] == b"f " and start[2:3].isdigit():
            raise ValueError(f"{path} is a LibMF model: read it with dpmf.import_libmf, or use mf-predict")
        if not start or not b"PK\3\4".startswith(start):
            raise ValueError(f"{path} is {'not a dpmf model' if start else 'empty'}")
        file.seek(0)
        with _reporting_damage(path):
            archive = np.load(file, allow_pickle=False)
        if _HEADER not in archive:
            raise ValueError(f"{path} is not a dpmf model")
        with _reporting_damage(path):
            header = json.loads(archive[_HEADER].tobytes())
            check_version(header["version"], path)
            arrays = {name: archive[name] for name in archive if name != _HEADER}
            record = migrated(arrays | header | {side: decode_ids(header[side]) for side in _IDS})
            check_record(record)
            return SavedModel(str(record["estimator"]), plain_value(record["params"]), from_record(record))


def is_model(path: Path) -> bool:
    """Whether a file starts as a saved model does, with the zip entry of its header. A cut one counts."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(2) == b"PK" and file.read(36).endswith(f"{_HEADER}.npy".encode())


@contextmanager
def _reporting_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except NewerVersionError as error:
        raise ValueError(str(error)) from None
    except _DAMAGE as error:
        raise ValueError(f"{path} is cut short or damaged ({error}): copy or train it again") from error


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the path's place only once it is whole and on disk. A link is followed."""
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot save to {path}: it is not a regular file")
    scratch = target.with_name(f".dpmf-{secrets.token_hex(8)}.part")
    try:
        with scratch.open("xb") as file:
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if scratch.exists():
            scratch.unlink()
