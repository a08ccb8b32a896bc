"""The reference covers the public names."""

import inspect
import re
from pathlib import Path

import pytest

import dpmf

DOCS = Path(__file__).parents[3] / "docs"
PUBLIC = {name: getattr(dpmf, name) for name in dpmf.__all__}
PARAMETERS = dpmf.Recommender().get_params()
MEMBERS = {
    f"{estimator.__name__}.{name}": getattr(estimator, name)
    for estimator in (dpmf.MatrixFactorization, dpmf.Recommender)
    for name in dir(estimator)
    if not name.startswith("_") and name not in PARAMETERS
}


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r"^\.\. auto\w+:: dpmf\.(.+)$", (DOCS / "api.md").read_text(), re.MULTILINE))
    inherited = {name.replace("MatrixFactorization.", "Recommender.") for name in listed}
    assert listed | inherited == {*PUBLIC, *MEMBERS}


def described_arguments(documented):
    section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.getdoc(documented), re.MULTILINE)
    entries = re.findall(r"^    \**(\w+): (.*(?:\n {8}.*)*)", section[1] if section else "", re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


@pytest.mark.parametrize("name", [*PUBLIC, *MEMBERS])
def test_a_docstring_has_each_parameter_with_its_default(name):
    documented = (PUBLIC | MEMBERS)[name]
    assert documented.__doc__, "the reference leaves out a name that has no docstring"
    if not callable(documented) or documented is dpmf.DivergenceError:
        return
    described = described_arguments(documented)
    if documented is dpmf.Recommender:
        described = described_arguments(dpmf.MatrixFactorization) | described
    signature = inspect.signature(documented)
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    assert set(described) == {each.name for each in parameters}
    for each in parameters:
        if each.default is not each.empty:
            value = f'"{each.default}"' if isinstance(each.default, str) else str(each.default)
            value = re.escape(value.removesuffix(".0"))
            assert re.search(rf"Default {value}\.(?!\d)|{value} \(default", described[each.name]), each.name
    if inspect.isfunction(documented) and signature.return_annotation not in ("None", None):
        assert "Returns:" in documented.__doc__
