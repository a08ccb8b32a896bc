"""From a name in the catalogue, or a user's file, to a split `Dataset`."""

import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import dpmf
from dpmf._datasets import movielens
from dpmf._datasets.fetch import DataUnavailableError, fetch, find
from harness.datasets.catalogue import Entry, entry_of
from harness.datasets.dataset import Dataset, Ratings
from harness.datasets.readers import read_triples
from harness.datasets.splits import Split, random_split
from harness.files import cache_folder, fingerprint, replacing

# A parsed set is kept under the hash of the code that parsed it too, so a fixed reader takes effect.
_PARSING_CODE = (*sorted(Path(__file__).parent.glob("*.py")), Path(movielens.__file__))


def load(name: str, offline: bool = False) -> Dataset:
    """A set of the catalogue, from $DPMF_DATA, `data/` or, unless `offline`, its publisher.

    Raises DataUnavailableError, which says how to get the set.
    """
    entry = entry_of(name)
    have_original = all(find(file.path) for file in entry.files)
    if entry.local_copy and not have_original and (copy := find(entry.local_copy.path)):
        parts = _cached(name, [copy], lambda: entry.split(_numbered(read_triples(copy))))
        return Dataset(name, entry.title, *parts, share=entry.local_copy.share)
    files = _files(entry, offline)
    return Dataset(name, entry.title, *_cached(name, files, lambda: _parse(entry, files)))


def load_file(path: Path) -> Dataset:
    """A user's own ratings, in any format that `dpmf.read_ratings` takes, split 80/20."""
    table = dpmf.read_ratings(path)
    # Their ids may be any numbers, so they are labels here, not row numbers.
    ratings = _numbered(table.astype({"user": "category", "item": "category"}))
    dataset = Dataset(f"file:{path.name}", path.name, *random_split(ratings))
    if not dataset.seen.any():
        raise ValueError(
            f"{path}: too few ratings; no test pair has its user and its item in the training part"
        )
    return dataset


def _files(entry: Entry, offline: bool) -> list[Path]:
    at_hand = [path for path in map(find, entry.other_form) if path]
    if at_hand and len(at_hand) == len(entry.other_form):
        return at_hand
    return [entry.locate(offline)] if entry.locate else [fetch(file, offline) for file in entry.files]


def _parse(entry: Entry, files: list[Path]) -> Split:
    table = entry.read(*files)
    if entry.transposed:
        table = table.rename(columns={"user": "item", "item": "user"})
    return entry.split(_numbered(table))


def _numbered(table: pd.DataFrame) -> Ratings:
    """Integer ids are row numbers already; others are numbered in order of appearance."""
    values = table["rating"].to_numpy(np.float32)
    if table.empty or table.isna().to_numpy().any() or not np.isfinite(values).all():
        raise ValueError("no ratings, or a line with a field missing")
    return Ratings(_row_numbers(table["user"]), _row_numbers(table["item"]), values)


def _row_numbers(ids: pd.Series) -> NDArray[np.int32]:
    if not pd.api.types.is_integer_dtype(ids.dtype):
        return pd.factorize(ids)[0].astype(np.int32)
    if not ids.between(0, np.iinfo(np.int32).max).all():
        raise ValueError(f"the {ids.name} ids are not row numbers")
    return ids.to_numpy(np.int32)


def _cached(name: str, sources: list[Path], parse: Callable[[], Split]) -> Split:
    path = cache_folder() / "parsed" / f"{name}-{fingerprint(*sources, *_PARSING_CODE)}.npz"
    if not path.exists():
        try:
            train, test = parse()
        except (ValueError, EOFError, OSError, zipfile.BadZipFile) as error:
            raise DataUnavailableError(f"cannot read {sources[0]}: {error}. Delete or replace it.") from error
        with replacing(path) as scratch:
            np.savez(scratch, *train, *test)
    with np.load(path) as stored:
        columns = list(stored.values())
    return Ratings(*columns[:3]), Ratings(*columns[3:])
