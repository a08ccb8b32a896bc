"""The adaptive rule against our own unpruned kernel, from a k with nothing to cut to a generous one."""

from collections.abc import Iterator

from scripts.bench.compare import SPREAD, compare
from scripts.bench.programs import alternate
from scripts.bench.section import Bench, Row, Section
from scripts.bench.stock import ADAPTIVE, L2, command

SETS = {"ml-100k": 0.1, **{name: L2[name] for name in ("ml-1m", "jester", "appliances")}}
FACTORS = (32, 50, 64, 128)


def measure(bench: Bench) -> Iterator[Row]:
    for dataset in filter(None, map(bench.dataset, SETS)):
        pairs = {
            k: [command(dataset, k, 1, rule, SETS[dataset.name]) for rule in ("", ADAPTIVE)] for k in FACTORS
        }
        runs = alternate(bench, (side for pair in pairs.values() for side in pair), afresh=True)
        for k, (unpruned, adaptive) in pairs.items():
            yield {"label": dataset.label, "k": k, **compare(runs[unpruned], runs[adaptive], "epochs")}


SECTION = Section(
    "adaptive",
    "The adaptive rule",
    f"""`mf-train -t 20 -s 1`, with and without `{ADAPTIVE}`, and with `-l2` as against stock. The seconds are
those of all 20 epochs, with the searches for a rotation and the rotations. Where the rule makes no cut the
two runs train the same model, so their ratio shows the cost of its search and the noise of the host.""",
    measure,
    {
        "Data": "{label}",
        "k": "{k:g}",
        "Seconds: unpruned, adaptive": "{baseline_seconds:.3f}, {seconds:.3f}",
        "Times faster": SPREAD,
        "Test RMSE": "{baseline_error:.4f}, {error:.4f} ({worse_percent:+.2f}%)",
        "MiB": "{baseline_peak_mib:.1f}, {peak_mib:.1f}",
    },
)
