"""A saved model: a NumPy archive of a record's arrays, and one more that holds the rest of it as JSON."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from dpmf._ranking.model import Model
from dpmf._settings.settings import plain_value
from dpmf._signals.stored import Stored
from dpmf._storage.archive import SIGNATURE, read_arrays, take_archive
from dpmf._storage.id_encoding import decode_ids, encode_ids
from dpmf._storage.migrations import NewerVersionError, Record, check_version, migrated
from dpmf._storage.output_file import replacing
from dpmf._storage.record import from_record, to_record
from dpmf._storage.streams import ForwardWriter, PathOrFile, binary_file, is_path, name_of

_HEADER = "dpmf"
_IDS = ("users", "items")
_LONGEST_CAUSE = 200  # it may quote the file


class SavedModel(NamedTuple):
    estimator: str  # the public name of its class
    params: Mapping[str, Any]
    model: Model


def write(path: PathOrFile, saved: SavedModel) -> None:
    params = dict(saved.params)
    if not isinstance(params["random_state"], int | np.integer | None):
        params["random_state"] = saved.model.primary.settings.seed
    if isinstance(params.get("signals"), Set):
        params["signals"] = sorted(params["signals"])
    record = to_record(saved.model)
    record.update(estimator=saved.estimator, params=plain_value(params))
    arrays: dict[str, Any] = {}
    header = _without_arrays(record | {side: encode_ids(record[side]) for side in _IDS}, "", arrays)
    content: dict[str, Any] = {_HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), **arrays}
    with (
        replacing(Path(path).expanduser())
        if is_path(path)
        else ForwardWriter(binary_file(path, "write")) as file
    ):
        np.savez(file, **content)


def _without_arrays(record: Record, prefix: str, arrays: dict[str, Any]) -> Record:
    """Moves each array into `arrays` under its path, such as "signals/factors/user_factors"."""
    rest = {}
    for name, value in record.items():
        if isinstance(value, np.ndarray):
            arrays[prefix + name] = value
        else:
            rest[name] = (
                _without_arrays(value, f"{prefix}{name}/", arrays) if isinstance(value, dict) else value
            )
    return rest


def read(path: PathOrFile) -> SavedModel:
    if not is_path(path):
        return _read(binary_file(path, "read"), name_of(path), is_whole_file=False)
    with Path(path).expanduser().open("rb") as file:
        return _read(file, name_of(path), is_whole_file=file.seekable())


def _read(file: IO[bytes], name: str, *, is_whole_file: bool) -> SavedModel:
    with _reporting_damage(name):
        start = b"".join(file.read(1) for _ in SIGNATURE)  # a pipe may give fewer than are asked for
    if start[:2] == b"f " and start[2:3].isdigit():
        raise ValueError(f"{name} is a LibMF model: read it with dpmf.import_libmf, or use mf-predict")
    if not start:
        raise ValueError(
            f"{name} is empty" + ("" if is_whole_file else ", or at its end: seek(0) rewinds it")
        )
    with _reporting_damage(name):
        if SIGNATURE.startswith(start):
            arrays = read_arrays(file if is_whole_file else take_archive(file, start), _HEADER)
            if arrays is not None:
                return _model_of(arrays, name)
    raise ValueError(f"{name} is not a dpmf model")


def _model_of(arrays: dict[str, Any], name: str) -> SavedModel:
    header = json.loads(arrays.pop(_HEADER).tobytes())
    check_version(header["version"], name)
    for path, array in arrays.items():
        *parents, key = path.split("/")
        reduce(getitem, parents, header)[key] = array
    record = Stored(migrated(header | {side: decode_ids(header[side]) for side in _IDS}), is_trusted=False)
    record.require(lambda: isinstance(record["estimator"], str), "the estimator has no name")
    # The parameters are whatever `set_params` left, valid or not, and are checked when they are used.
    params = plain_value(dict(record["params"]))
    if isinstance(params.get("signals"), tuple):
        params["signals"] = list(params["signals"])
    return SavedModel(record["estimator"], params, from_record(record))


def is_model(path: Path) -> bool:
    """Whether a file starts as a saved model does, with the zip entry of its header. A cut one counts."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(2) == b"PK" and file.read(36).endswith(f"{_HEADER}.npy".encode())


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    """Damage can surface as nearly any error. Sizes are checked first, so a lack of memory is real."""
    try:
        yield
    except NewerVersionError as error:
        raise ValueError(*error.args) from None
    except NotImplementedError as error:  # as for Deflate64
        cause = f"{name} was zipped again in a way that Python cannot read ({error})"
        raise ValueError(f"{cause}: use the file as it was saved") from None
    except (MemoryError, ConnectionError, TimeoutError):
        raise
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(
            f"{name} is cut short or damaged ({cause[:_LONGEST_CAUSE]}): copy or train it again"
        ) from error
