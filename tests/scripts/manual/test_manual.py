"""The generated parts of the manual."""

import re
import sys

import pandas as pd
import pytest

from dpmf._cli.model_flags import option_flag
from dpmf._native import OPTIONS
from scripts.bench import programs
from scripts.manual import flags, measured, overview, pages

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
        [("dpmf", 2), ("slow", 9), ("fast", 3), ("never", None)], columns=["library", "seconds"]
    )
    assert overview.against_fastest("Job", rows.assign(label="Set")) == ("Job", "Set", "fast", 3, 2)


@pytest.mark.parametrize(
    ("gains", "verdict"),
    [([1.9, 2], "behave like separate"), ([1, 1.2], "behave like threads"), ([1.1, 1.9], "at times")],
)
def test_the_cores_are_judged_by_what_the_second_gave(gains, verdict):
    rows = pd.DataFrame({"second_core": gains, "hardware": "A CPU", "commit": "abc"})
    assert f"The two cores {verdict}" in measured.origin(rows)


def test_every_flag_of_every_help_is_in_a_table():
    parts = flags.parts()
    assert "| `--no-twin-learners` | `twin_learners` | treat the first 8" in parts["mf_train_flags"]
    assert "| `--next` | recommend | list for right after" in parts["flags"]
    tables = "".join(parts.values())
    tables += " ".join(f"`{option_flag(name)}`" for name in OPTIONS)  # dpmf train takes them by name
    helps = [programs.call(program, "--help") for program in (programs.OURS, programs.SCORER)]
    commands = re.findall(r"^\| `([\w-]+)", parts["commands"], re.MULTILINE)
    helps += [programs.call(sys.executable, "-m", "dpmf", command, "--help") for command in commands]
    declared = set(re.findall(r"^  (-[\w-]+)", "".join(helps), re.MULTILINE)) - {"-h"}
    assert len(declared) > 90
    assert [flag for flag in declared if not re.search(f"[` ]{flag}[ `,]", tables)] == []


def test_a_headline_has_two_significant_figures():
    values = 0.0554, 0.5, 3.04, 9.96, 213.3, 1234
    assert list(map(overview.figures, values)) == ["0.055", "0.50", "3.0", "10", "210", "1,200"]
