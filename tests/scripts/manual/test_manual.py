"""The figures in the manual come from the saved results."""

import pandas as pd
import pytest

from scripts.manual import overview, pages

PAGE = (
    "Above\n<!-- generated: a -->\nold\n<!-- end -->\nBetween\n<!-- generated: b -->\n<!-- end -->\nBelow\n"
)


def test_only_the_generated_parts_of_a_page_change(tmp_path):
    (path := tmp_path / "page.md").write_text(PAGE)
    parts = {"a": r"| 1 \| 2 |", "b": "two"}
    assert pages.refresh([path], parts, write=False) == [path]
    assert path.read_text() == PAGE
    assert pages.refresh([path], parts, write=True) == [path]
    expected = PAGE.replace("old\n", "\n| 1 \\| 2 |\n\n").replace("b -->\n", "b -->\n\ntwo\n\n")
    assert path.read_text() == expected
    assert pages.refresh([path], parts, write=False) == []


@pytest.mark.parametrize(
    ("page", "message"),
    [(PAGE.replace("<!-- end -->\nBetween", "Between"), "lacks its"), (PAGE.replace(": b", ": c"), "'c'")],
)
def test_a_broken_marker_is_an_error_and_swallows_no_text(page, message):
    with pytest.raises(ValueError, match=message):
        pages.filled(page, {"a": "one", "b": "two"})


def test_a_job_is_set_against_the_fastest_library_that_finished():
    rows = pd.DataFrame(
        [("slow", 9, 4.5), ("dpmf on Dask", 2, None), ("fast", 1, 0.5), ("never", 0.1, None)],
        columns=["library", "seconds", "ratio"],
    )
    assert overview.against_fastest("Job", rows.assign(label="Set")) == ("Job", "Set", "fast", 1, 2, 0.5)


def test_a_headline_has_two_significant_figures():
    values = 0.0554, 0.5, 3.04, 9.96, 213.3, 1234
    assert list(map(overview.figures, values)) == ["0.055", "0.50", "3.0", "10", "210", "1,200"]
