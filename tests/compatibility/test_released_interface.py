"""Every name, argument, flag and C function of a release is still there."""

import ctypes
import json

import pytest
import releases

import dpmf

pytestmark = pytest.mark.parametrize(
    "release", releases.folders_with("python.json"), ids=lambda folder: folder.name
)

# These limits were fixed in 8a7faa5. They now follow the machine's memory, which breaks no call.
RAISED_LIMITS = {"read_ratings": ["max_bytes"]}
TEMPLATES = ["mf_rethrowing"]  # which the library has no symbol for


@pytest.fixture(scope="module")
def today():
    return releases.interface()


def recorded(release, part):
    found = json.loads((release / f"{part}.json").read_text())
    assert len(found) >= 10
    return found


def test_python_names_take_the_same_arguments(release, today):
    for name, old in recorded(release, "python").items():
        # A default for what had none breaks no call.
        raised = RAISED_LIMITS.get(name, []) if release.name == "8a7faa5" else []
        kept = {key: default for key, _, default in old if "_empty" in default or key in raised}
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
    old, library = recorded(release, "c"), ctypes.CDLL(releases.LIBRARY)
    assert {name: today["c"].get(name) for name in old} == old
    functions = [name for name, declaration in old.items() if not declaration.startswith("typedef")]
    assert [name for name in functions if not hasattr(library, name) and name not in TEMPLATES] == []
