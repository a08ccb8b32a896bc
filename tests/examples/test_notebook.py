"""The notebook runs from top to bottom, on the data that it makes up and on a reader's own file."""

import ast
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOK = Path(__file__).parents[2] / "examples" / "ratings_to_lists.ipynb"
FINDINGS = """print({
    "ndcg": report["ndcg"].to_dict(),
    "feedback": model.feedback_,
    "split_by": by,
    "overlap": by == "time" and bool(train["time"].max() >= test["time"].min()),
    "neighbours": [best, *similar["similar"]],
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


def test_it_finds_the_tastes_in_the_data_that_it_makes_up(run):
    notebook, found = run()
    assert plotted(notebook) == ["look", "split", "explain", "compare"]
    assert (found["feedback"], found["split_by"], found["overlap"]) == ("ratings", "time", False)
    ndcg = found["ndcg"]
    assert ndcg["model"] > 2 * max(ndcg["popularity"], ndcg["best_rated"]) > 0
    nouns = {title.split()[-1] for title in found["neighbours"]}
    (sample,) = (cell.source for cell in notebook.cells if cell.id == "sample")
    assert any(all(f'"{noun}"' in genre for noun in nouns) for genre in sample.splitlines())
    assert found["loads_alike"]


def test_it_takes_a_readers_file_without_ratings_or_times(run, events, tmp_path):
    events.to_csv(tmp_path / "clicks.csv", index=False)
    notebook, found = run(tmp_path / "clicks.csv")
    assert plotted(notebook) == ["look", "explain", "compare"]
    assert (found["feedback"], found["split_by"]) == ("events", "pair")
    assert found["ndcg"]["model"] > 2 * found["ndcg"]["popularity"] > 0


def test_it_is_stored_with_its_plots_and_stays_small():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert len(plotted(notebook)) == 4
    assert NOTEBOOK.stat().st_size < 250_000
