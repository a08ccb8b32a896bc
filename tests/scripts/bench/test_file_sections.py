"""The sections on large files. No test here depends on how long anything takes."""

import numpy as np
import pandas as pd
import pytest

from harness import datasets
from scripts.bench import big_file, cli, generator, reading, reading_process


def test_text_ids_stand_for_the_generated_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(generator, "BLOCK", 1000)
    generator.write_with_text_ids(path := tmp_path / "ratings.csv", 2500)
    assert pd.Series(path.read_text().splitlines()[1:]).str.fullmatch(r"u[0-9a-f]{8},item-\d{6},[1-5]").all()
    written = pd.read_csv(path)
    users, items, ratings = np.concatenate(list(generator.blocks(2500)), axis=1)
    assert np.array_equal(pd.factorize(written["user"])[0], pd.factorize(users)[0])
    assert np.array_equal(pd.factorize(written["item"])[0], pd.factorize(items)[0])
    assert np.array_equal(written["rating"], ratings)


@pytest.mark.parametrize(("name", "text"), [("a.csv", "user,item,rating\n7,8,4.5\n"), ("a.txt", "7 8 4.5\n")])
def test_pyarrow_reads_the_ids_as_text(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    table = reading_process.read_with_pyarrow(str(tmp_path / name))
    assert table.to_pylist() == [{"user": "7", "item": "8", "rating": 4.5}]


@pytest.mark.usefixtures("downloads")
def test_a_quick_run_reports_the_reading_and_the_whole_command(use_only, tmp_path, monkeypatch):
    ratings = next(generator.blocks(1000))
    use_only(datasets.Dataset("ml-1m", "Generated", ratings, ratings))
    monkeypatch.setattr(reading, "DATASET", "ml-1m")
    monkeypatch.setattr(reading, "LAYOUTS", {"CSV": "ratings.csv"})
    monkeypatch.setattr(big_file, "QUICK_SIZES", (500, 1000))
    assert cli.main(["--quick", "--only", "reading,big_file", "--out", str(tmp_path)]) == 0
    read, whole = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("reading", "big_file"))
    assert read["ratings"][0] == 2000
    assert read["ratio"][0] == pytest.approx(read["seconds"][0] / read["their_seconds"][0])
    assert whole["growth"][1] == pytest.approx(whole["seconds"][1] / whole["seconds"][0] / 2)
    assert (whole["read_seconds"] < whole["seconds"]).all()
    assert whole["peak_gb"].between(0.03, 2).all()
    assert whole["rmse"].between(0.5, 1.5).all()
