"""A saved model: a NumPy archive of plain arrays, one of which holds a JSON header."""

from __future__ import annotations

import json
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._estimator.baseline import Baseline, Damping
from dpmf._estimator.fitted import Fitted
from dpmf._estimator.id_encoding import decode_ids, encode_ids
from dpmf._estimator.ids import IdIndex
from dpmf._estimator.ratings import Ratings
from dpmf._estimator.scorer import Scorer
from dpmf._estimator.settings import Settings, plain_value
from dpmf._estimator.trainer import HISTORY_COLUMNS
from dpmf._native import FactorModel

VERSION = 1
_HEADER = "dpmf"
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


def write(path: str | os.PathLike[str], params: Mapping[str, Any], fitted: Fitted) -> None:
    factors, baseline = fitted.scorer.factors, fitted.scorer.baseline
    if not isinstance(params["random_state"], int | np.integer | None):
        params = {**params, "random_state": fitted.settings.seed}
    header = {
        "version": VERSION,
        "params": plain_value(params),
        "settings": fitted.settings.as_params(),
        "users": encode_ids(fitted.users.labels),
        "items": encode_ids(fitted.items.labels),
        "holdout": fitted.holdout,
        "fitted_count": fitted.fitted_count,
        "folded_count": fitted.folded_count,
        "damping": baseline.damping,
    }
    arrays: dict[str, Any] = {
        _HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "user_factors": factors.P,
        "item_factors": factors.Q,
        "user_biases": baseline.user_biases,
        "item_biases": baseline.item_biases,
        "means": np.array([factors.mean, baseline.mean]),
        "limits": np.array(fitted.scorer.limits),
        "user_counts": fitted.ratings.user_counts.astype(np.int64),
        "rated_items": fitted.ratings.items,
        "ratings": fitted.ratings.values,
        "history": fitted.history.to_numpy(np.float64),
    }
    with _replacing(Path(path).expanduser()) as file:
        np.savez(file, **arrays)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Fitted]:
    """The estimator's parameters, and what it had learned."""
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
            if not header["version"] > VERSION:
                return plain_value(header["params"]), _fitted(header, archive)
    raise ValueError(
        f"{path} has model format {header['version']}, and this dpmf reads up to {VERSION}: upgrade dpmf"
    )


def _fitted(header: dict[str, Any], archive: Mapping[str, NDArray[Any]]) -> Fitted:
    def array(name: str, dtype: type, *shape: int) -> NDArray[Any]:
        found = archive[name]
        if found.dtype != dtype or found.shape != shape or np.isnan(found).any():
            raise ValueError(f"{name} does not match the header")
        return found

    settings = Settings.of(header["settings"])
    users, items = IdIndex(decode_ids(header["users"]), "user"), IdIndex(decode_ids(header["items"]), "item")
    counts = array("user_counts", np.int64, len(users))
    rated_items = array("rated_items", np.int32, counts.sum())
    if not (users.labels.is_unique and items.labels.is_unique):
        raise ValueError("an id is repeated")
    if np.any((rated_items < 0) | (rated_items >= len(items))):
        raise ValueError("a rating is of no known item")
    raters = np.repeat(np.arange(len(users), dtype=np.int32), counts)
    ratings = Ratings(
        raters, rated_items, array("ratings", np.float32, len(raters)), (len(users), len(items))
    )

    width = settings.factors + 2 * settings.has_biases
    p, q = (
        array("user_factors", np.float32, len(users), width),
        array("item_factors", np.float32, len(items), width),
    )
    libmf_mean, mean = array("means", np.float64, 2).tolist()
    biases = array("user_biases", np.float64, len(users)), array("item_biases", np.float64, len(items))
    scorer = Scorer(
        FactorModel(settings.loss.number, p, q, libmf_mean),
        Baseline(mean, *biases, Damping(*header["damping"])),
        tuple(array("limits", np.float64, 2).tolist()),
    )
    history = pd.DataFrame(archive["history"], columns=HISTORY_COLUMNS).astype({"epoch": np.int64})
    counted = int(header["fitted_count"]), int(header["folded_count"])
    return Fitted(users, items, ratings, scorer, settings, history, header["holdout"], *counted)


@contextmanager
def _reporting_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"{path} is cut short or damaged ({error}): copy or train it again") from error


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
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
