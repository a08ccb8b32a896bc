import io
import shlex
import shutil
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from dpmf._cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        ids = dict.fromkeys(["user", "item", "similar"], str)
        return pd.read_csv(io.StringIO(self.out), dtype=ids, keep_default_na=False)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """Ratings in which even users like even items and odd users odd ones, with a model of them."""
    folder = tmp_path_factory.mktemp("trained")
    rng = np.random.default_rng(0)
    users = np.array(["alice", "007", *(f"u{n}" for n in range(2, 100))])
    items = np.array(["Heat", "Alien", *(f"i{n}" for n in range(2, 40))])
    rows, columns = np.divmod(rng.permutation(4000)[:2400], 40)
    values = np.where(rows % 2 == columns % 2, 4.5, 1.5) + rng.choice([-0.5, 0, 0.5], 2400)
    frame = pd.DataFrame({"user": users[rows], "item": items[columns], "rating": values})
    frame[:2000].to_csv(folder / "ratings.csv", index=False)
    frame[2000:].to_csv(folder / "test.csv", index=False)
    assert main(["train", str(folder / "ratings.csv"), "-o", str(folder / "model.npz"), "-q"]) == 0
    return folder


@pytest.fixture
def run(trained, tmp_path, monkeypatch, capsys):
    """Run a `dpmf` command line in a folder with ratings.csv, test.csv and model.npz."""
    shutil.copytree(trained, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line):
        capsys.readouterr()
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return Result(status, *capsys.readouterr())

    return run
