import pytest

from scripts.check_includes import violations


@pytest.mark.parametrize(
    ("file", "include", "complaint"),
    [
        ("training/a.cpp", '"data/grid.hpp"', None),
        ("solvers/sgd/a.cpp", '"solvers/solver.hpp"', None),
        ("data/a.hpp", "<sys/mman.h>", None),
        ("data/a.hpp", '"training/trainer.hpp"', "may not include"),
        ("data/a.hpp", "<training/trainer.hpp>", "may not include"),
        ("fork/a.cpp", '"api/dpmf.h"', "may not include"),
        ("solvers/a.cpp", '"solvers/sgd/schedule.hpp"', "may not include"),
        ("solvers/one_class/a.cpp", '"solvers/sgd/schedule.hpp"', "may not include"),
        ("training/a.cpp", '"mf.h"', "may not include"),
        ("data/a.cpp", '"../fork/fit.hpp"', "with its folder"),
        ("novel/a.cpp", "<vector>", "add its folder"),
    ],
)
def test_only_an_include_from_below_passes(file, include, complaint, tmp_path):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"#pragma once\n#include {include}\n")
    assert [complaint in found for found in violations(tmp_path)] == ([True] if complaint else [])
