"""Generated ratings of any size, with a long-tailed popularity and a low-rank signal."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from harness.datasets import Ratings

RANK = 8
BLOCK = 1 << 18


def shape(count: int) -> tuple[int, int]:
    """Users and items: about MovieLens 10M's at 10 million ratings, and Netflix's at 100 million."""
    return round(70_000 * (count / 1e7) ** 0.85), round(10_000 * (count / 1e7) ** 0.25)


def blocks(count: int) -> Iterator[Ratings]:
    """`count` ratings from 1 to 5 in random order, always the same ones. A pair may repeat."""
    rng = np.random.default_rng(0)
    user_ids, item_ids = (rng.permutation(rows).astype(np.int32) for rows in shape(count))
    p, q = (0.5 * rng.standard_normal((rows, RANK), np.float32) for rows in shape(count))
    for start in range(0, count, BLOCK):
        size = min(BLOCK, count - start)
        users, items = _ranks(rng, len(p), 0.05, size), _ranks(rng, len(q), 0.005, size)
        signal = np.einsum("ij,ij->i", p.take(users, axis=0), q.take(items, axis=0))
        scores = 3.5 + signal + 0.7 * rng.standard_normal(size, np.float32)
        yield Ratings(user_ids[users], item_ids[items], scores.round().clip(1, 5))


def write(path: Path, count: int) -> None:
    schema = pa.schema({"users": pa.int32(), "items": pa.int32(), "ratings": pa.int8()})
    layout = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ", batch_size=BLOCK)
    with pyarrow.csv.CSVWriter(path, schema, write_options=layout) as writer:
        for block in blocks(count):
            writer.write_table(pa.table(block._asdict()).cast(schema))


def write_with_text_ids(path: Path, count: int) -> None:
    """As a CSV, with ids such as u0a3f91c2 and item-004211."""
    users, items = shape(count)
    # An odd multiplier gives each user another number.
    user_ids = pa.array([f"u{user * 0x9E3779B1 % 2**32:08x}" for user in range(users)])
    item_ids = pa.array([f"item-{item:06d}" for item in range(items)])
    layout = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(b"user,item,rating\n")  # pyarrow would put the names in quotes
        for block in blocks(count):
            columns = user_ids.take(block.users), item_ids.take(block.items), block.ratings.astype(np.int8)
            pyarrow.csv.write_csv(pa.table(dict(zip(block._fields, columns, strict=True))), file, layout)


def _ranks(rng: np.random.Generator, rows: int, head: float, size: int) -> NDArray[np.intp]:
    """Zipf's law with a flat top: rank r has a chance in proportion to 1 / (r + head * rows)."""
    ranks = head * rows * np.expm1(np.log1p(1 / head) * rng.random(size))
    return np.asarray(np.minimum(ranks, rows - 1), np.intp)
