"""Figure 4: whether different users want a different k."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness import plots, style
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.probes.ratings import user_errors
from harness.prose import span, spans
from harness.study import Run, Study
from harness.tables import beside_paper, over_seeds

FACTORS = (10, 30, 50, 70, 90)
FLAT = 10  # percent; the paper's flat users move by 4 and the others by 25


def plan(study: Study) -> Iterator[Run]:
    for factors in FACTORS:
        yield from study.example().runs(probe=user_errors, factors=factors)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    return beside_paper(over_seeds(results, ["who", "factors"], ["mae"]), "fig04", "who", "factors")


def plot(table: pd.DataFrame) -> Figure:
    users = _users(table)
    spread = table.pivot(index="factors", columns="who", values="mae")
    figure, grid = style.panels(1, max(1, len(users)), sharey=True)
    for axes in grid.flat:
        for low, shade in (10, "#E8E8E8"), (25, "#CFCFCF"):
            ends = spread[f"percentile {low}"], spread[f"percentile {100 - low}"]
            axes.fill_between(spread.index, *ends, color=shade, label=f"Middle {100 - 2 * low}% of all users")
        axes.plot(spread["percentile 50"], color=style.GREY, linestyle="-.", label="Median user")
        axes.set(
            xlabel=plots.FACTORS, ylabel="Test MAE of a user", xticks=FACTORS, title=table["label"].iloc[0]
        )
    for axes, (who, rows) in zip(grid.flat, users.items(), strict=False):
        plots.line(axes, rows, "factors", "mae", 0, "Ours")
        plots.paper_line(axes, rows, "factors", "paper_mae")
        plots.level(axes, rows["mae_of_mean"].iloc[0], plots.MEAN_RATING)
        axes.set_title(f"{axes.get_title()}, {who}")
    return figure


def describe(table: pd.DataFrame) -> str:
    median = table.query("who == 'percentile 50'")
    text = (
        f"From k = {FACTORS[0]} to {FACTORS[-1]} the median user's MAE is {spans(median, 'mae', 3)}, "
        f"against {span(median['mae_of_mean'], 3)} for the mean rating."
    )
    if users := _users(table):
        by_k = span((np.ptp(rows["mae"]) for rows in users.values()), 3)
        by_seed = span(((rows["mae_max"] - rows["mae_min"]).mean() for rows in users.values()), 3)
        text += f" A named user's, on ten ratings, moves by {by_k} with k"
        text += f" and by {by_seed} with the seed." if table["seeds"].max() > 1 else "."
    return text


def same_trends(table: pd.DataFrame) -> Finding | None:
    changes, agree = [], []
    for who, rows in _users(table).items():
        ours, paper = (100 * (rows[mae].iloc[-1] / rows[mae].iloc[0] - 1) for mae in ("mae", "paper_mae"))
        changes.append(f"{who} {ours:+.0f}%")
        agree.append(np.digitize(ours, [-FLAT, FLAT]) == np.digitize(paper, [-FLAT, FLAT]))
    return (", ".join(changes), all(agree)) if changes else None


def _users(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(who): rows for who, rows in table.groupby("who", sort=False) if str(who).startswith("user")}


CLAIMS = [
    Claim(
        "A larger k helps user 21, harms user 24 and leaves users 6 and 33 alone",
        "user 6 -4%, user 21 -26%, user 24 +25%, user 33 +4%",
        f"from k = 10 to 90 each user's MAE falls, rises or stays within {FLAT}% as in the paper",
        same_trends,
    )
]
EXPERIMENT = Experiment("Error of single users against k", plan, tabulate, plot, describe, CLAIMS)
