"""The notebook runs from top to bottom, on the data that it makes up and on a reader's own file."""

import ast
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOK = Path(__file__).parents[2] / "examples" / "log_to_lists.ipynb"
FINDINGS = """print({
    "gains": {kind: float(report.loc[("model", "ndcg"), "gain_low"]) for kind, report in reports.items()},
    "lists": sorted({name for report in reports.values() for name, _ in report.index}),
    "overlap": bool(train["time"].max() >= test["time"].min()),
    "loads_alike": loaded.recommend().equals(final.recommend()),
})"""


def plotted(notebook):
    """The ids of the cells that show a picture."""
    return [
        cell.id
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if "image/png" in output.get("data", {})
    ]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Executes the notebook in an empty folder, and returns it with its FINDINGS."""
    # A user's own kernels and start-up files must not take the place of this Python.
    for name in ("JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    folder = tmp_path / "work"
    folder.mkdir()

    def execute(file=None):
        notebook = nbformat.read(NOTEBOOK, as_version=4)
        if file:
            (setting,) = (cell for cell in notebook.cells if cell.id == "your-file")
            setting.source = setting.source.replace("None", repr(str(file)))
        notebook.cells.append(nbformat.v4.new_code_cell(FINDINGS))
        nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
        assert not list(folder.iterdir())
        return notebook, ast.literal_eval("".join(output.text for output in notebook.cells[-1].outputs))

    return execute


@pytest.mark.parametrize("is_own_file", [False, True])
def test_it_beats_the_simple_lists_on_the_future(run, log, tmp_path, is_own_file):
    log.to_csv(tmp_path / "log.csv", index=False)
    notebook, found = run(tmp_path / "log.csv" if is_own_file else None)
    assert plotted(notebook) == ["split", "explain", "compare"]
    assert found["lists"] == ["buy_again", "model", "popularity", "trending"]
    assert min(found["gains"].values()) > 0
    assert (found["overlap"], found["loads_alike"]) == (False, True)


def test_it_is_stored_with_its_plots_and_stays_small():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert len(plotted(notebook)) == 3
    assert NOTEBOOK.stat().st_size < 250_000
