import gzip
import sqlite3
from contextlib import closing

import pytest

import dpmf

ROWS = [["9", "Up", 4.5], ["007", "Heat", 3.0], ["8", "12", 5.0]]
TABLE = """
CREATE TABLE "my ""ratings" (note, user_id, item_id, rating);
CREATE INDEX by_user ON "my ""ratings" (user_id, item_id, rating);
INSERT INTO "my ""ratings" VALUES (NULL, 9, 'Up', 4.5), (x'ff', '007', 'Heat', 3), ('', 8.0, 12, '5');
"""


@pytest.fixture
def database(tmp_path):
    """It stays open, so that the rows are still in its write-ahead log."""
    with closing(sqlite3.connect(tmp_path / "shop #1?.db")) as connection:
        connection.executescript(f"PRAGMA journal_mode = WAL; {TABLE}")
        yield connection, tmp_path / "shop #1?.db"


def test_cells_of_mixed_types_are_read_as_written_and_in_order(database):
    assert dpmf.read_ratings(database[1]).to_numpy().tolist() == ROWS


def test_a_table_or_a_view_is_found_by_its_columns_or_chosen(database):
    connection, path = database
    connection.executescript("CREATE TABLE products (item_id, name)")
    with pytest.warns(UserWarning, match="one of 2 tables"):
        assert len(dpmf.read_ratings(path)) == 3
    connection.executescript('CREATE VIEW liked AS SELECT * FROM "my ""ratings" WHERE rating = 4.5')
    assert dpmf.read_ratings(path, table="Liked").to_numpy().tolist() == ROWS[:1]
    for table, message in (None, "choose one with table="), ("liked; DROP TABLE products", "is not one of"):
        with pytest.raises(ValueError, match=message):
            dpmf.read_ratings(path, table=table)


def test_a_compressed_one_is_read_and_a_cut_one_is_named(database):
    connection, path = database
    connection.close()
    path.with_name("packed").write_bytes(gzip.compress(content := path.read_bytes()))
    assert dpmf.read_ratings(path.with_name("packed")).to_numpy().tolist() == ROWS
    path.write_bytes(content[:5000])
    with pytest.raises(ValueError, match="SQLite cannot use this database"):
        dpmf.read_ratings(path)
