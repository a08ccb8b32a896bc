"""From a row a run to a row a setting. Every table names its data set in `dataset` and `label`."""

from collections.abc import Sequence

import pandas as pd

from harness.files import ROOT

DATASET = ["dataset", "label"]


def against_unpruned(results: pd.DataFrame, *matching: str) -> pd.DataFrame:
    """Add P_MAE and speedup (Equations 13, 14) against the unpruned run of the same seed and `matching`."""
    keys = [*DATASET, "seed", *matching]
    unpruned = results.loc[results["prune_rate"] == 0].set_index(keys)[["seconds", "mae", "mae_all"]]
    paired = results.join(unpruned.add_prefix("unpruned_"), on=keys, validate="many_to_one")
    return paired.assign(
        speedup=paired["unpruned_seconds"] / paired["seconds"],
        p_mae=100 * (paired["mae"] / paired["unpruned_mae"] - 1),
        p_mae_all=100 * (paired["mae_all"] / paired["unpruned_mae_all"] - 1),
    )


def pruned(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[table["prune_rate"] > 0]


def with_pruning_named(table: pd.DataFrame) -> pd.DataFrame:
    """Add `pruning`, the rate in words for a legend."""
    return table.assign(pruning=[f"Pruned at {rate}" if rate else "Unpruned" for rate in table["prune_rate"]])


def by_epoch(results: pd.DataFrame, series: str) -> pd.DataFrame:
    """A row for each epoch of each run, counted from 1 in `epoch`, with its element of the list `series`."""
    rows = results.explode(series).astype({series: float})
    return rows.assign(epoch=rows.groupby(level=0).cumcount() + 1)


def over_seeds(results: pd.DataFrame, settings: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """Each measure's median over the seeds, with its extremes as `_min` and `_max`.

    Beside an MAE stands `mae_of_mean`, that of always predicting the mean rating.
    """
    groups = results.astype(dict.fromkeys(measures, float)).groupby([*DATASET, *settings], sort=False)
    statistics = {"": "median", "_min": "min", "_max": "max"}
    columns = {name + suffix: (name, how) for name in measures for suffix, how in statistics.items()}
    if "mae_of_mean" in results and any("mae" in name for name in measures):
        columns["mae_of_mean"] = ("mae_of_mean", "median")
    return groups.agg(seeds=("seed", "nunique"), **columns).reset_index()


def beside_paper(table: pd.DataFrame, name: str, *settings: str) -> pd.DataFrame:
    """Add the columns of `data/paper/<name>.csv` as `paper_...`; empty where it has no such point."""
    keys = ["dataset", *settings]
    published = pd.read_csv(ROOT / "data" / "paper" / f"{name}.csv").set_index(keys)
    return table.join(published.add_prefix("paper_"), on=keys)


def by_dataset(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(label): part for label, part in table.groupby("label", sort=False)}
