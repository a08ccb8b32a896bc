"""Draws what `dpmf evaluate` measured."""

from importlib.util import find_spec
from pathlib import Path
from textwrap import shorten

import numpy as np
import pandas as pd

from dpmf._storage.output_file import check_writable, replacing
from dpmf._wording import alternatives, counted

_FORMATS = (".png", ".svg", ".pdf")
_TITLES = {"ndcg": "NDCG", "recall": "Recall", "hit_rate": "Hit rate", "coverage": "Coverage"}
_OF_THE_MODEL, _OF_THE_REST = "#1f5fa8", "#a9b1ba"


def check_plot(path: Path) -> None:
    """Refuses before the work is done."""
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"cannot draw {path}: end the name in {alternatives(_FORMATS)}")
    if find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib: install dpmf with its extra, as 'dpmf[plot]'")
    check_writable(path)


def plot(table: pd.DataFrame, path: Path) -> None:
    """`table` is from `evaluate` with intervals."""
    from matplotlib.figure import Figure

    names, n, baseline = table.index.unique("lists"), table.attrs["n"], table.attrs["baseline"]
    figure = Figure(figsize=(12, 1.7 + 0.4 * len(names)), layout="constrained")
    places, colours = np.arange(len(names)), [_OF_THE_MODEL, *[_OF_THE_REST] * (len(names) - 1)]
    for axes, (metric, title) in zip(
        figure.subplots(1, len(_TITLES), sharey=True), _TITLES.items(), strict=True
    ):
        value, low, high = table.xs(metric, level="metric")[["value", "low", "high"]].to_numpy().T
        bars = axes.barh(places, value, 0.6, xerr=[value - low, high - value], color=colours, capsize=3)
        axes.bar_label(bars, fmt="%.3f", padding=4, fontsize=9)
        axes.set(title=f"{title} at {n}", xlim=(0, 1.3 * high.max() or 1))
        axes.spines[["top", "right"]].set_visible(False)
    # A name is the caller's text, so a dollar sign in it starts no formula.
    figure.axes[0].set_yticks(places, [shorten(name, 40) for name in names], parse_math=False)
    figure.axes[0].invert_yaxis()
    gain, low, high = table[["gain", "gain_low", "gain_high"]].xs("ndcg", level="metric").to_numpy()[0]
    verdict = "beats" if low > 0 else "loses to" if high < 0 else "cannot be told from"
    figure.suptitle(
        f"The model {verdict} the best baseline, {shorten(baseline, 40)}: "
        f"NDCG {gain:+.3f} ({low:+.3f} to {high:+.3f})",
        parse_math=False,
    )
    figure.supxlabel(
        f"Lines and brackets are 95% intervals over {counted(table.attrs['users'], 'test user')}", size=9
    )
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)
