"""Does each distinct run once, with the repeats interleaved."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd
from tqdm import tqdm

from harness.probes import Record
from harness.probes.timing import stock
from harness.store import Store
from harness.study import Run

# Rough costs beside the plain vector kernel. They only weight the progress bar.
_SLOWER = {"scalar": 5, "baseline": 1.6, "svdpp": 2, "adadelta": 2.5, "adam": 2.5}
_STOCK_SLOWER = 10


def measure(plans: Mapping[str, Sequence[Run]], fresh: bool = False) -> dict[str, pd.DataFrame]:
    """Each plan's results, a row a run. Runs already in the store are not done again, unless `fresh`."""
    store = Store()
    distinct = {store.key(run): run for plan in plans.values() for run in plan}
    kept = {} if fresh else {key: store.get(run) for key, run in distinct.items()}
    records = {key: record for key, record in kept.items() if record is not None}
    waiting = interleaved(run for key, run in distinct.items() if key not in records)
    print(f"{len(distinct)} runs, of which {len(records)} are kept from earlier", flush=True)
    layout = "{percentage:3.0f}%|{bar}| {elapsed} gone, about {remaining} left  {desc}"
    total = sum(map(_cost, waiting))
    with tqdm(total=total, bar_format=layout, smoothing=0, mininterval=1, disable=not waiting) as bar:
        for run in waiting:
            bar.set_description_str(f"{run.dataset.label}, seed {run.options['seed']}", refresh=False)
            records[store.key(run)] = record = run.probe(run.dataset, run.options)
            store.put(run, record)
            bar.update(_cost(run))
    return {
        name: pd.DataFrame(row for run in plan for row in _rows(run, records[store.key(run)]))
        for name, plan in plans.items()
    }


def interleaved(runs: Iterable[Run]) -> list[Run]:
    """Every setting once before any twice, so that a slow minute spoils one repeat of each and no median."""
    return sorted(runs, key=lambda run: (run.options["seed"], run.dataset.size, run.dataset.name))


def _rows(run: Run, record: Record) -> list[Record]:
    """One row; or one for each of the record's `parts`, such as its epochs."""
    about = {"dataset": run.dataset.name, "label": run.dataset.label, "ratings": len(run.dataset.train.users)}
    return [
        {**about, "variant": run.variant, **run.options, **part} for part in record.get("parts", [record])
    ]


def _cost(run: Run) -> int:
    options = run.options
    unpruned_epoch = options["factors"] * (_STOCK_SLOWER if run.probe is stock else 1)
    for choice in ("simd", "model", "optimizer"):
        unpruned_epoch *= _SLOWER.get(options[choice], 1)
    unpruned_epochs = 1 if options["prune_rate"] else options["epochs"]
    a_rating = 30 * options["epochs"] + unpruned_epoch * unpruned_epochs
    ratings = len(run.dataset.train.users)
    return int(ratings * a_rating + 15 * options["factors"] * (run.dataset.size - ratings))
