"""The command's warnings and errors name its own flags, and never Python's keywords."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpmf
from dpmf._messages import Message

ROWS = "ann,Heat,4\nbob,Up,2\nann,Up,1\n"
FILES = {
    "carets.txt": ROWS.replace(",", "^"),
    "mixed.txt": "ann\tHeat 4\nbob\tUp 2\n",
    "unnamed.csv": "a,b,c,d\nx,ann,Heat,4\nx,bob,Up,2\n",
    "two-items.csv": "user,movie,book,rating\nann,x,Heat,4\nbob,x,Up,2\n",
    "two-numbers.csv": "user,item,a,b\nann,Heat,7,4\nbob,Up,7,2\n",
    "words.csv": "user,item,plays\nann,Heat,3\nbob,Up,many\n",
    "repeats.csv": f"user,item,rating\n{ROWS * 4}",
    "marker.csv": f"user,item,rating\n{ROWS}cy,Up,99\n",
    "lists.csv": "ann,Heat,Up\nbob,Up\n",
    "matrix.csv": "who,a,b,c\nann,4,,\nbob,,2,\n",
    "one.csv": "user,item,rating\nalice,Heat,1\n",
    "zeros.csv": "user,item,rating\nann,Heat,0\nbob,Up,1\n",
    "twice.csv": "item,x\nHeat,1\nHeat,2\n",
    "strangers.csv": "item,x\n1,1\n2,2\n",
    "films.csv": "item,x\nHeat,1\nAlien,2\n",
}
TRAIN, SPLIT = "train ratings.csv -o new.npz", "--train a.csv --test b.csv"
FIXED = f"{TRAIN} -k 2 --epochs 1 --l2 1"
PYTHON = re.compile(r"\w=|\b[a-z]+_[a-z]+\b|\bdpmf\.\w|\b(True|False|None)\b")
FLAG = re.compile(r"(?<![\w-])--[\w-]+")


@pytest.fixture(autouse=True)
def files(run):
    for name, text in FILES.items():
        Path(name).write_text(text)
    with zipfile.ZipFile("two.zip", "w") as archive:
        for name in ("may.csv", "june.csv"):
            archive.writestr(name, FILES["one.csv"])


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"split carets.txt {SPLIT}", "--separator"),
        (f"split mixed.txt {SPLIT}", "--separator space"),
        (f"split unnamed.csv {SPLIT}", "--user-column"),
        (f"split two-items.csv {SPLIT}", "--item-column"),
        (f"split two-numbers.csv {SPLIT}", "--no-rating"),
        (f"split words.csv {SPLIT}", "--no-weight"),
        (f"split repeats.csv {SPLIT}", "--repeats"),
        (f"split repeats.csv {SPLIT}", "--by pair"),
        (f"split marker.csv {SPLIT}", "--unrated 99"),
        (f"split lists.csv {SPLIT}", "--layout lists"),
        (f"split matrix.csv {SPLIT}", "--layout matrix"),
        (f"split two.zip {SPLIT}", "--member"),
        (f"split one.csv {SPLIT}", "--test-size 0.2"),
        (f"split ratings.csv {SPLIT} --by time", "--time-column"),
        (f"split ratings.csv {SPLIT} --user-column who", "--user-column"),
        (f"split ratings.csv {SPLIT} --item-column 0", "--item-column"),
        (f"split ratings.csv {SPLIT} --item-column 9", "--item-column"),
        (f"split ratings.csv {SPLIT} --decimal x", "--decimal"),
        (f"split ratings.csv {SPLIT} --separator é", "--separator"),
        (f"split ratings.csv {SPLIT} --encoding runes", "--encoding"),
        (f"split ratings.csv {SPLIT} --max-bytes 1K", "--max-bytes"),
        (f"{TRAIN} --feedback moods", "--feedback"),
        (f"{TRAIN} --seed -1", "--seed"),
        (f"{TRAIN} --learning-rate -1", "--learning-rate"),
        (f"{TRAIN} --prune-rate 0.1 --prune-adaptive", "--prune-rate and --prune-adaptive"),
        (f"{TRAIN} --optimizer sgd --learning-rate 1000", "--learning-rate"),
        (f"{FIXED} --prune-rate 0.3", "--prune-rate has no effect"),
        (f"{FIXED} --prune-rate 0.3", "set --epochs to 2"),
        (f"{FIXED} --no-prune-adaptive --no-rearrange", "--no-rearrange has no effect without --prune-rate"),
        (f"{FIXED} --no-prune-adaptive --planned-epochs 9", "has no effect without --prune-adaptive"),
        (f"{FIXED} --loss bpr --baseline-damping 3", "--baseline-damping has no effect"),
        ("train one.csv -o new.npz --early-stopping 2", "--early-stopping has no effect"),
        ("train one.csv -o new.npz --early-stopping 2", "give --validation"),
        (f"{FIXED} --item-features films.csv", "--solver gibbs"),
        (f"{TRAIN} --item-features twice.csv", "--item-features"),
        (f"{TRAIN} --user-features strangers.csv", "--user-features"),
        ("train zeros.csv -o new.npz --feedback events", "--feedback counts"),
        ("evaluate model.npz test.csv --baselines --liked 6", "--liked"),
        ("evaluate model.npz test.csv --baselines --liked nan", "--liked"),
        ("evaluate model.npz test.csv --baselines --liked 4 --no-rating", "--liked"),
    ],
)
def test_advice_names_flags_that_the_command_has(run, line, advice):
    messages = "\n".join(re.findall(r"^dpmf: .*", run(line).err, re.MULTILINE))
    assert advice in messages
    assert not PYTHON.search(messages), messages
    assert set(FLAG.findall(messages)) <= set(FLAG.findall(run(f"{line.split()[0]} --help").out))


def test_a_file_of_features_gets_a_remedy_that_needs_no_flag(run):
    with pd.ExcelWriter("two.xlsx") as book:
        for name in ("May", "June"):
            pd.read_csv("films.csv").to_excel(book, sheet_name=name, index=False)
    result = run(f"{TRAIN} --item-features two.xlsx")
    assert result.status == 1
    assert result.err.endswith("so save the table alone as a CSV file in UTF-8\n")


def test_the_users_own_text_is_never_taken_for_a_keyword(run):
    Path("header=True item_features .csv").write_text("user,item,rating\na,b,1\nc,d,x layout=lists\n")
    message = run(f"split 'header=True item_features .csv' {SPLIT}").err
    assert "header=True item_features .csv, line 3: the rating 'x layout=lists'" in message


@pytest.mark.parametrize(
    ("allocate", "shown"),
    [
        (lambda: np.empty(2**60, np.uint8), "out of memory"),
        (lambda: fail(MemoryError("malloc passed its limit")), "out of memory"),
        (lambda: fail(MemoryError(Message("the model needs 9 MB"))), "the model needs 9 MB"),
    ],
)
def test_a_lack_of_memory_is_detailed_only_in_our_own_words(run, monkeypatch, allocate, shown):
    monkeypatch.setattr(dpmf.Recommender, "fit", lambda *_, **__: allocate())
    assert run(f"{TRAIN} -q") == (1, "", f"dpmf: error: {shown}\n")


def fail(error):
    raise error
