"""Every name, argument, flag and C function of a release is still there."""

import ctypes
import json

import pytest
import releases

import dpmf
from dpmf._native import library_path

pytestmark = pytest.mark.parametrize("release", releases.FOLDERS, ids=lambda folder: folder.name)

# Nor does a limit that now follows the machine's memory. These are the defaults that they had.
RAISED_LIMITS = {"read_ratings": {"max_bytes": str(2**30)}}


@pytest.fixture(scope="module")
def today():
    return releases.interface()


def recorded(release, part):
    found = json.loads((release / f"{part}.json").read_text())
    assert len(found) >= 10
    return found


def test_python_names_take_the_same_arguments(release, today):
    for name, old in recorded(release, "python").items():
        required = {parameter[0]: parameter[2] for parameter in old if "_empty" in parameter[2]}
        # A default for what had none breaks no call.
        kept = required | RAISED_LIMITS.get(name, {})
        new = [[key, kind, kept.get(key, default)] for key, kind, default in today["python"][name]]
        positional = [parameter for parameter in old if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(positional)] == positional, name
        assert [parameter for parameter in old if parameter not in new] == [], name
        added = [parameter for parameter in new if parameter not in old]
        assert not any("_empty" in default for _, _, default in added), name
    assert issubclass(dpmf.DivergenceError, ArithmeticError)


def test_programs_take_the_same_flags(release, today):
    for program, flags in recorded(release, "flags").items():
        assert set(flags) <= set(today["flags"][program]), program


def test_options_have_the_same_defaults_and_indices(release, today):
    old = list(recorded(release, "options").items())
    assert list(today["options"].items())[: len(old)] == old


def test_the_headers_declare_and_the_library_exports_the_same_functions(release, today):
    old, library = recorded(release, "c"), ctypes.CDLL(library_path())
    assert {name: today["c"].get(name) for name in old} == old
    functions = [name for name, declaration in old.items() if not declaration.startswith("typedef")]
    assert [name for name in functions if not hasattr(library, name)] == []
