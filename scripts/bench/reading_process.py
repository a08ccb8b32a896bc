"""One reading of a file in a process of its own. Given the reader and the file, prints the costs."""

import sys

import pyarrow as pa
import pyarrow.csv

from dpmf import read_ratings
from scripts.bench.own_costs import print_costs

COLUMNS = ["user", "item", "rating"]


def read_with_pyarrow(path: str) -> pa.Table:
    """It is told the layout: a .csv has commas and a header, and any other file spaces and none."""
    is_csv = path.endswith(".csv")
    ids = pa.dictionary(pa.int32(), pa.string())
    return pyarrow.csv.read_csv(
        path,
        read_options=pyarrow.csv.ReadOptions(column_names=None if is_csv else COLUMNS),
        parse_options=pyarrow.csv.ParseOptions(delimiter="," if is_csv else " "),
        convert_options=pyarrow.csv.ConvertOptions(column_types={"user": ids, "item": ids}),
    )


def main(reader: str, path: str) -> None:
    print_costs(lambda: read_ratings(path) if reader == "dpmf" else read_with_pyarrow(path))


if __name__ == "__main__":
    main(*sys.argv[1:])
