import re
import shutil
import subprocess
import sys
import venv

import pandas as pd
import pytest
from ctrl_c import interrupted

from harness import cli, experiments
from harness.experiments import discover
from harness.files import ROOT


def run(*words):
    return cli.main(["--offline", *map(str, words)])


@pytest.mark.parametrize(
    "before",
    ["on_import('dpmf._cli.interrupts', ctrl_c)", "on_import('numpy', ctrl_c)", "atexit.register(ctrl_c)"],
)
def test_ctrl_c_outside_the_work(before):
    done = interrupted(
        before, f"runpy.run_path({str(ROOT / 'harness/run_all.py')!r}, None, '__main__')", "--help"
    )
    assert (done.returncode, done.stderr) == (130, "")


def test_the_whole_study_on_a_users_own_ratings(ratings_file, tmp_path):
    out = tmp_path / "out"
    assert run("--quick", "--dataset-file", ratings_file, "--out", out) == 0
    report = (out / "README.md").read_text(encoding="utf-8")
    figures = {name for name, experiment in cli.EXPERIMENTS.items() if experiment.plot}
    assert {int(name[3:5]) for name in figures - {"summary"}} >= {2, 3, 4, 5, 7, 8, 9, 11, 12, 13}
    expected = {f"{name}.csv" for name in cli.EXPERIMENTS} | {f"{name}.png" for name in figures}
    assert {path.name for path in out.iterdir()} - {"README.md"} == expected
    assert set(re.findall(r"\]\((\w+\.\w+)\)", report)) == expected
    stated = sum(len(experiment.claims) for experiment in cli.EXPERIMENTS.values())
    assert len(re.findall(r"\| \*\*(holds|does not hold|not tested)\*\* \|", report)) == stated
    assert "quick run" in report
    assert not re.search(rf"\bnan\b|{tmp_path}", report)
    assert "## Where the speed comes from" in report
    for path in out.glob("*.csv"):
        table = pd.read_csv(path)
        assert table.filter(like="mae").empty or table["mae_of_mean"].gt(0).all(), path.name
    used = pd.read_csv(out / "fig19_factors_used.csv")
    assert (used["last"] < used["nominal"]).all()


def test_a_missing_set_is_named_and_the_run_goes_on(ratings_file, tmp_path, capsys):
    out = tmp_path / "out"
    assert run("--only", "table1", "--datasets", "jester", "--dataset-file", ratings_file, "--out", out) == 0
    assert re.search(r"Leaving out Jester.*https://\S+jester_dataset_1_1.zip", capsys.readouterr().err)
    assert "| Jester | **not available" in (out / "README.md").read_text(encoding="utf-8")
    assert pd.read_csv(out / "table1_datasets.csv")[["train", "test"]].to_numpy().tolist() == [[1920, 480]]


def test_several_sets_share_a_figure(ratings_file, tmp_path):
    copies = [shutil.copy(ratings_file, tmp_path / f"{name}.csv") for name in "abc"]
    files = [f"--dataset-file={path}" for path in copies]
    assert run("--quick", "--only", "fig18", *files, "--out", tmp_path) == 0
    assert pd.read_csv(tmp_path / "fig18_error_against_time.csv")["label"].nunique() == 3


@pytest.mark.parametrize("problem", ["no set", "no file", "too few ratings"])
def test_with_nothing_to_run_on_nothing_is_written(problem, tmp_path, capsys):
    path = tmp_path / "few.csv"
    if problem == "too few ratings":
        path.write_text("user,item,rating\n" + "".join(f"u{n},i{n},{n}\n" for n in range(5)))
    words = ["--datasets", "jester"] if problem == "no set" else ["--dataset-file", path]
    assert run(*words, "--out", tmp_path / "out") == 1
    assert re.search(
        "error: " + ("no data set" if problem == "no set" else ".*few.csv"), capsys.readouterr().err
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "folder"),
    [
        ("", ""),
        ("--quick", "quick"),
        ("--only fig11", "partial"),
        ("--datasets jester", "partial"),
        ("--dataset-file a", "partial"),
    ],
)
def test_only_a_full_run_writes_the_committed_figures(words, folder):
    assert cli.parse(words.split()).out == ROOT / "figures" / folder


def test_names_may_be_listed_with_commas_or_spaces():
    assert cli.parse(["--only", "fig02,fig11_speedup", "fig20"]).only == ["fig2", "fig11", "fig20"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--only", "fig6"], "unknown experiment 'fig6'"),
        (["--datasets", "netflix"], "unknown data set 'netflix'"),
        (["--quick", "--out", str(ROOT / "figures")], "overwrite"),
        (["--dataset-file", "a/r.csv", "--dataset-file", "b/r.csv"], "name of its own"),
    ],
)
def test_bad_arguments(words, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.parse(words)
    assert message in capsys.readouterr().err


def test_a_python_without_the_packages_hands_over_to_the_projects_own(tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    checkout = tmp_path / "checkout"
    shutil.copytree(ROOT / "harness", checkout / "harness", ignore=shutil.ignore_patterns("__pycache__"))
    command = [tmp_path / "bare" / "bin" / "python", "-I", checkout / "harness" / "run_all.py", "--help"]
    unbuilt = subprocess.run(command, capture_output=True, text=True)
    assert unbuilt.returncode == 1
    assert "make build" in unbuilt.stderr

    python = checkout / ".venv" / "bin" / "python"
    python.parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    assert "fig11" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_manuals_example_is_a_working_experiment(ratings_file, tmp_path, monkeypatch):
    manual = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    source = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[-1]
    (tmp_path / "fig22_regularisation.py").write_text(source)
    monkeypatch.setattr(experiments, "__path__", [*experiments.__path__, str(tmp_path)])
    monkeypatch.setattr(cli, "EXPERIMENTS", discover())
    assert run("--quick", "--only", "fig22", "--dataset-file", ratings_file, "--out", tmp_path) == 0
    assert pd.read_csv(tmp_path / "fig22_regularisation.csv")["l2"].tolist() == [0.02, 0.05, 0.1, 0.2]
