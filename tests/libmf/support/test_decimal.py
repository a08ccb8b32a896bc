"""The reader of numbers that stands in for from_chars under libc++, against GCC's from_chars."""

import itertools
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from drop_in import ROOT, environment

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs libstdc++'s from_chars")

EDGES = [
    *("inf", "-infinity", "nan", "nan(1)", "0x1p3", "1,5", "1_000", "1e5 ", "1d3"),
    *("3.4028235e38", "3.4028236e38", "1.17549435e-38", "1e-45", "7.1e-46", "7e-46"),
    *("1.7976931348623157e308", "1.7976931348623159e308", "2.5e-324", "2.4e-324", "9007199254740993"),
    *("18446744073709551616", "0e99999999999999999999", "1e99999999999999999999", "1e-99999999999999999999"),
    *("0." + "0" * 500 + "1e501", "1" + "0" * 500 + "e-500", "0" * 30, "1e" + "0" * 30 + "1"),
]


def short_texts():
    for length in range(6):
        yield from map("".join, itertools.product("019.eE+- ", repeat=length))


def floats_and_their_midpoints():
    """A text at or next to the midpoint of two floats is where rounding twice goes wrong."""
    random = np.random.default_rng(0)
    anywhere = random.integers(0x7F7FFFFF, size=3000, dtype=np.uint32).view(np.float32)
    for low in (*anywhere, *random.normal(size=3000).astype(np.float32)):
        midpoint = Decimal((float(low) + float(np.nextafter(low, np.float32(np.inf)))) / 2)
        yield from (str(low), f"{low:.6f}", f"{midpoint:f}", f"{midpoint:f}1")
        yield from (f"{midpoint:.{decimals}e}" for decimals in (8, 14, 15, 16, 17, 18, 19))


def test_it_takes_the_same_texts_and_gives_the_same_numbers(tmp_path):
    source, probe = Path(__file__).with_name("decimal_probe.cpp"), tmp_path / "probe"
    flags = ["-std=c++20", f"-I{ROOT / 'libmf'}", "-o", probe]
    subprocess.run([os.environ.get("CXX", "c++"), source, *flags], env=environment(), check=True)
    texts = [*EDGES, *short_texts(), *floats_and_their_midpoints()]
    lines = "".join(f"{text}\n" for text in texts)
    done = subprocess.run([probe], input=lines, capture_output=True, text=True, env=environment(), check=True)
    assert done.stdout.splitlines() == [f"{len(texts)} read"]
