import pandas as pd
import pytest

from dpmf._datasets import fetch
from harness import datasets
from scripts.bench import cli, peers


@pytest.fixture
def use_only(tmp_path, monkeypatch):
    """Makes a dataset stand in for MovieLens 1M, with no other set to be had."""

    def use(dataset):
        def load(name, offline):
            if name != "ml-1m":
                raise datasets.DataUnavailableError("not here")
            return dataset

        monkeypatch.setattr(datasets, "load", load)
        monkeypatch.setattr(fetch, "download_folder", lambda: tmp_path / "data")
        monkeypatch.setattr(cli, "WORK", tmp_path / "work")

    return use


@pytest.fixture
def no_other_libraries(monkeypatch):
    monkeypatch.setattr(peers, "import_module", lambda name: __import__(f"absent_{name}"))


@pytest.fixture
def quick_run(tmp_path):
    """Runs sections on tiny data, and gives the rows that each measured."""

    def run(*names):
        assert cli.main(["--quick", "--only", *names, "--out", str(tmp_path)]) == 0
        return [pd.read_csv(tmp_path / f"{name}.csv").query("skipped.isna()") for name in names]

    return run
