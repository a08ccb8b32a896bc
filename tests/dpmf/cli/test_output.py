import csv
import io
import os
import re
import subprocess
import sys

import pandas as pd

import dpmf
from dpmf._cli.output import write_results

DPMF = [sys.executable, "-m", "dpmf"]
FORMULAS = ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\tx"]
PLAIN = ["-3", "007", "a,b", 'a"b', "x;=1+1", "Zoë"]


def test_formulas_stay_text_unless_raw_ids_are_asked_for(run):
    rows = pd.DataFrame({"user": FORMULAS + PLAIN, "item": "Heat"})
    rows.to_csv("pairs.csv", index=False, quoting=csv.QUOTE_ALL)
    guarded = run("predict model.npz pairs.csv")
    assert guarded.table["user"].tolist() == [f"'{text}" for text in FORMULAS] + PLAIN
    assert '\n"x;=1+1",' in guarded.out
    assert run("predict model.npz pairs.csv --raw-ids").table["user"].tolist() == FORMULAS + PLAIN


def test_a_terminal_gets_aligned_columns_and_no_control_characters(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stdout", terminal)
    write_results(pd.DataFrame({"item": ["=1+1", "七人", "a\x1bb"], "score": [10.5, 1 / 3, -2]}))
    assert terminal.getvalue().splitlines() == [
        "item      score",
        "=1+1    10.5000",
        "七人     0.3333",
        "a\\x1bb  -2.0000",
    ]


def test_standard_input_to_utf_8_csv_in_any_locale(run):
    pairs = "user,item\nZoë,Heat\n".encode("utf-16")
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [*DPMF, "predict", "model.npz", "-"], input=pairs, env=ascii_only, capture_output=True, check=True
    )
    assert re.fullmatch(r"user,item,prediction\nZoë,Heat,\d\.\d+\n", done.stdout.decode())


def test_a_closed_pipe_ends_quietly(run):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*DPMF, "recommend", "model.npz"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dpmf", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "recommend" in done.stdout
    assert not re.search(r"\| +(numpy|pandas|pyarrow|cffi)$", done.stderr, re.MULTILINE)


def test_version(run):
    assert run("--version") == (0, f"dpmf {dpmf.__version__}\n", "")
