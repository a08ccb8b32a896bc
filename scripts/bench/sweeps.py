"""What a sweep of the Gibbs sampler costs, its share of the machine, and what pruning saves."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import dpmf
from scripts.bench import peers, roofline
from scripts.bench.accuracy import frames
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.contenders import THREADS
from scripts.bench.section import Bench, Row, Section

CASES = (("ml-100k", 64), ("ml-1m", 32), ("ml-1m", 64), ("ml-1m", 128), ("jester", 64), ("book-crossing", 64))
SWEEPS = 30


def multiply_adds_a_sweep(ratings: int, rows: int, k: int) -> float:
    """The row solver's: a triangle and a vector for each end of a rating, and a Cholesky factor a row."""
    size = k + 1
    return 2 * ratings * (size * (size + 1) / 2 + size) + rows * (size**3 / 6 + 1.5 * size**2)


def measure(bench: Bench) -> Iterator[Row]:
    for name, k in CASES:
        if not (dataset := bench.dataset(name)):
            continue
        train, test = frames(dataset)
        settings = {
            "solver": "gibbs",
            "factors": k,
            "epochs": 10 if bench.quick else SWEEPS,
            "threads": THREADS,
        }
        models = {
            on: dpmf.MatrixFactorization(prune_adaptive=on).set_params(**settings) for on in (False, True)
        }
        fits = {on: partial(peers.seconds_of, partial(model.fit, train)) for on, model in models.items()}
        seconds = peers.in_turn(bench.repeats, fits)
        whole, pruned = (dpmf.rmse(test["rating"], model.predict(test)) for model in models.values())

        sweep = models[False].history_["seconds"].median()
        rows = len(models[False].users_) + len(models[False].items_)
        rate = multiply_adds_a_sweep(len(train), rows, k) / sweep
        limit = (
            THREADS * max(roofline.probe(bench)[0] for _ in range(bench.repeats)) / 2
        )  # it counts two flop
        yield {
            **{
                "label": dataset.label,
                "k": k,
                "ms_a_sweep": 1e3 * sweep,
                "seconds": np.median(seconds[False]),
            },
            **{"giga": rate / 1e9, "machine_giga": limit / 1e9, "percent": 100 * rate / limit},
            **{"rmse": whole, "pruned_rmse": pruned, "kept": models[True].history_["mean_factors"].iloc[-1]},
            **paired_ratio(seconds[False], seconds[True]),
        }


SECTION = Section(
    "sweeps",
    "The Gibbs sampler's sweeps",
    f"""A whole fit of {SWEEPS} sweeps on {THREADS} threads, without and with the adaptive rule.

The share of the machine is the multiply-adds that the row solver needs (`multiply_adds_a_sweep` in
`scripts/bench/sweeps.py`) over the time of the median unpruned sweep, against {THREADS} times the rate of
`scripts/bench/probe.cpp` on one thread. A sweep's time also covers the priors, the noise and the average.""",
    measure,
    {
        "Data": "{label}, k = {k:.0f}",
        "A sweep, ms": "{ms_a_sweep:.0f}",
        "Multiply-adds a second": "{giga:.0f} of {machine_giga:.0f} G ({percent:.0f}%)",
        "The fit, seconds": "{seconds:.2f}",
        "Pruned, times faster": SPREAD,
        "Factors kept": "{kept:.0f}",
        "RMSE": "{rmse:.4f}",
        "Pruned RMSE": "{pruned_rmse:.4f}",
    },
)
