"""Each generated part of the manual: which rows of the results it shows, and in which columns."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd

from harness.prose import markdown_table
from scripts.bench.cli import SECTIONS
from scripts.bench.report import cell
from scripts.bench.stock import WIDE, WIDE_ADAPTIVE
from scripts.manual import overview
from scripts.manual.results import Results

TIMES = "{ratio:.1f} ({ratio_min:.1f} to {ratio_max:.1f})"
LISTS_FROM = {
    "dpmf.Recommender": "ours",
    "dpmf.MatrixFactorization": "plain",
    "The most popular items": "popular",
}


def table(rows: pd.DataFrame, columns: Mapping[str, str]) -> str:
    """`columns` has a heading, and the format string that makes its cell from a row."""
    records = (row.dropna().to_dict() for _, row in rows.iterrows())
    return markdown_table(list(columns), ([cell(form, row) for form in columns.values()] for row in records))


def origin(results: Results) -> str:
    machines = results.origins().groupby("hardware", sort=False)["commit"].unique()
    return "\n\n".join(
        f"**Hardware:** {name}. **Commit:** {', '.join(ids)}." for name, ids in machines.items()
    )


def jobs(results: Results) -> str:
    rows = (
        (
            job.name,
            job.data,
            job.peer,
            *map(overview.figures, (job.their_seconds, job.our_seconds, job.ratio)),
        )
        for job in overview.jobs(results)
    )
    return markdown_table(("Job", "Data", "Best other library", "Its seconds", "dpmf's", "Speedup"), rows)


def libmf(results: Results) -> str:
    rows = results.bench("stock").query("against == 'stock'")
    columns = {
        "Data": "{label}",
        "Case": "{case}",
        "LibMF trains in, s": "{baseline_seconds:.2f}",
        "Times faster in training": TIMES,
        "With reading and saving": "{whole_ratio:.1f}",
        "Test RMSE": "{worse_percent:+.2f}%",
    }
    return table(
        rows.loc[rows["case"].isin([WIDE, WIDE_ADAPTIVE]) | rows["case"].str.match("Unpruned, k = 64")],
        columns,
    )


def losses(results: Results) -> str:
    columns = {"Loss (`-f`)": "{loss}", "Times faster in training": TIMES}
    scores = {"Test measure": "{metric}", "LibMF": "{baseline_error:.4f}", "dpmf": "{error:.4f}"}
    return table(results.bench("losses").dropna(subset="ratio"), columns | scores)


def threads(results: Results) -> str:
    timed = results.bench("stock").query("against == 'ours, 1 thread'")
    rows = results.bench("threads").merge(timed, how="left", on="label")
    columns = {
        "Two threads, times faster than one": TIMES,
        "Threads that the schedule can keep busy": "{busy:.0f}",
    }
    return table(rows, {"Data": "{label}"} | columns)


def paper(results: Results) -> str:
    columns = {
        "Data": "{label}",
        "Times faster": "{speedup:.2f} ({speedup_min:.2f} to {speedup_max:.2f})",
        "In the paper": "{paper_speedup:.2f}",
        "Test MAE": "{p_mae:+.1f}%",
        "The paper's": "{paper_p_mae:+.1f}%",
        "Ratings that have stopped learning": "{dead_pairs:.0f}%",
    }
    return table(results.paper("summary"), columns)


def adaptive(results: Results) -> str:
    rows = results.bench("adaptive")
    rows["cell"] = [cell("{ratio:.2f} ({worse_percent:+.1f}%)", row) for row in rows.to_dict("records")]
    wide = rows.pivot_table("cell", "label", "k", aggfunc="first", sort=False)
    return markdown_table(("Data", *(f"k = {k:g}" for k in wide.columns)), wide.itertuples())


def als(results: Results) -> str:
    columns = {"Data": "{label}, k = {k:.0f}", "Library": "{library}", "Recall at 20": "{recall:.3f}"}
    return table(results.bench("als"), columns | {"Seconds": "{seconds:.2f}", "dpmf's speedup": TIMES})


def _list_quality(results: Results) -> pd.DataFrame:
    """A row a data set. implicit has the better of its two ways."""
    rows = results.bench("lists")
    rows["by"] = rows["lists"].map(LISTS_FROM).fillna("implicit")
    return rows.pivot_table("value", ["label", "metric"], "by", aggfunc="max", sort=False).reset_index()


def list_quality(results: Results) -> str:
    columns = {
        "Data": "{label}",
        "Measure": "{metric}",
        "`dpmf.Recommender`": "**{ours:.3f}**",
        "`implicit`'s ALS": "{implicit:.3f}",
        "The most popular items": "{popular:.3f}",
    }
    return table(_list_quality(results), columns)


def plain_lists(results: Results) -> str:
    columns = {"Data": "{label}", "Measure": "{metric}", "`dpmf.MatrixFactorization`": "{plain:.3f}"}
    return table(_list_quality(results), columns)


def whole_fit(results: Results) -> str:
    columns = {
        "Data": "{label}",
        "`Recommender().fit`, s": "{seconds:.1f}",
        "One default fit of `implicit`, s": "{their_seconds:.1f}",
        "Times as long": TIMES,
    }
    return table(results.bench("whole_fit"), columns)


def _lists_against_peers(rows: pd.DataFrame) -> str:
    columns = {"Data": "{label}, k = {k:.0f}", "A call for": "{query}", "dpmf, ms": "{ms:,.2f}"}
    peer = {"Against": "{library}", "Its ms": "{their_ms:,.2f}", "dpmf's speedup": TIMES}
    return table(rows, columns | peer)


def top_n(results: Results) -> str:
    return _lists_against_peers(results.bench("top_n"))


def blend_top_n(results: Results) -> str:
    return _lists_against_peers(results.bench("blend_top_n"))


def over_time(results: Results) -> str:
    columns = {
        "Data": "{label}",
        "Test": "{test}",
        "`dpmf.Recommender`": "**{value:.3f}**",
        "Best simple list": "{baseline_value:.3f} ({baseline})",
        "Gain over it": "{gain:+.3f} ({gain_low:+.3f} to {gain_high:+.3f})",
        "Factors alone": "{factors_alone:.3f}",
    }
    return table(results.bench("over_time"), columns)


def sasrec(results: Results) -> str:
    columns = {"Library": "{library}", "NDCG at 10": "{value:.3f} ({low:.3f} to {high:.3f})"}
    return table(results.bench("sasrec"), columns | {"Fit, s": "{seconds:,.1f}"})


def release(results: Results) -> str:
    columns = {"Data": "{label}", "Job": "{job}", "Release ceed4c9, s": "{release_seconds:.2g}"}
    return table(results.bench("release"), columns | {"Now, s": "{seconds:.2g}", "Times faster": TIMES})


def blend_scale(results: Results) -> str:
    columns = {
        "Events": "{events:,.0f}, {kind}",
        "Seconds": "{seconds:.1f}",
        "ns an event": "{ns_an_event:,.0f}",
    }
    return table(results.bench("blend_scale"), columns | {"Peak bytes an event": "{bytes_an_event:.0f}"})


def accuracy(results: Results) -> str:
    columns = {
        "Data": "{label}",
        "Estimator": "`{estimator}`",
        "Test RMSE": "{rmse:.3f}",
        "SGD's": "{sgd_rmse:.3f}",
        "In the 90% interval": "{covered:.1%}",
        "It used": "{solver}, k = {factors:.0f}",
        "Seconds": "{seconds:.1f}",
    }
    return table(results.bench("accuracy"), columns)


def gibbs(results: Results) -> str:
    columns = {
        "Library": "{library}",
        "Model": "{model}",
        "Test RMSE": "{rmse:.3f}",
        "Seconds": "{seconds:.1f}",
    }
    ours = {"dpmf reaches that RMSE in, s": "{our_seconds:.2f}", "dpmf's speedup": "{ratio:.1f}"}
    return table(results.bench("gibbs"), columns | ours)


def race(results: Results) -> str:
    return table(
        results.bench("race"), {"Library": "{library}", "Seconds": "{time}", "dpmf's speedup": TIMES}
    )


def spark(results: Results) -> str:
    columns = {"Library": "{library}", "Iterations": "{iterations:.0f}", "NDCG at 10": "{ndcg:.3f}"}
    return table(results.bench("spark"), columns | {"Seconds": "{seconds:.1f}", "dpmf's speedup": TIMES})


def cluster(results: Results) -> str:
    columns = {
        "Solver": "{case}, k = {k:.0f}, {epochs:.0f} epochs",
        "One process, s": "{local_seconds:.1f}",
        "Two workers, s": "{seconds:.1f}",
        "Times as long": TIMES,
        "MB moved in an epoch": "{epoch_mb:.0f}",
        "Test result: one process, two workers": "{metric} {local_quality:.4f}, {quality:.4f}",
    }
    return table(results.bench("cluster"), columns)


def cluster_scale(results: Results) -> str:
    rows = results.measured("cluster_scale")
    sizes = rows[["dataset_bytes", "cap"]].assign(peak=rows.filter(regex=r"^worker_peak_\d$").max(axis=1))
    columns = {
        "Events": "{rows:,.0f}",
        "Their size on one machine, GB": "{dataset_bytes_gb:.2f}",
        "A worker's cap, GB": "{cap_gb:.2f}",
        "Its highest peak, GB": "{peak_gb:.2f}",
        "Workers restarted": "{restarted:.0f}",
        "The fit, s": "{seconds:.0f}",
        "Everyone's top 10, s": "{lists_seconds:.0f}",
    }
    return table(rows.join((sizes / 1e9).add_suffix("_gb")), columns)


def cluster_scaling(results: Results) -> str:
    columns = {
        "Data": "{label}",
        "Workers": "{workers:.0f}",
        "Critical path, s": "{critical_path:.3f}",
        "Busiest link, MB": "{link_mb:.0f}",
        "Through the client and the scheduler, as a share of the factors": "{through_share:.1%}",
    }
    return table(results.bench("cluster_scaling"), columns)


def cluster_estimate(results: Results) -> str:
    columns = {
        "Events a user": "{events_of_user:.0f}",
        "Machines": "{machines:.0f}",
        "An epoch, s": "{seconds:.0f}",
        "Of which solving": "{solving_seconds:.1f}",
        "A machine's link": "{link_seconds:.1f}",
        "The scheduler": "{scheduling_seconds:.1f}",
    }
    return table(results.bench("cluster_estimate"), columns)


def big_file(results: Results) -> str:
    columns = {"Ratings": "{ratings:,.0f}", "File, MB": "{file_mb:,.0f}", "Seconds": "{seconds:.0f}"}
    costs = {"Of which reading": "{read_seconds:.0f}", "Peak memory, GB": "{peak_gb:.1f}"}
    return table(results.bench("big_file"), columns | costs)


def scale(results: Results) -> str:
    columns = {"Ratings": "{ratings:,.0f}", "Seconds": "{seconds:.1f}", "Peak memory, MiB": "{peak_mib:,.0f}"}
    return table(results.bench("scale").query("variant == 'unpruned'"), columns)


def _as_in_the_report(section: str, results: Results) -> str:
    return table(results.bench(section), SECTIONS[section].columns)


_OF_A_SITE = "updates", "streams", "new_items", "rules", "serving", "serving_memory"

TABLES: dict[str, Callable[[Results], str]] = {
    make.__name__: make
    for make in (
        *(origin, jobs, libmf, losses, threads, paper, adaptive, als, list_quality, plain_lists, whole_fit),
        *(over_time, sasrec, release, blend_top_n, blend_scale),
        *(top_n, accuracy, gibbs, race, big_file, scale),
        *(spark, cluster, cluster_scale, cluster_scaling, cluster_estimate),
    )
} | {name: partial(_as_in_the_report, name) for name in (*_OF_A_SITE, "cluster_lists")}
