"""What a release offered, stored and read, as the compatibility tests see it.

Where `make test` has built a release, this records it in a new folder of tests/compatibility:

    python tests/support/releases.py FOLDER

With names from `released_models.MODELS` after FOLDER, it records only those models. That is for a commit that
was no release, but wrote a format of its own.
"""

import ctypes
import inspect
import io
import itertools
import json
import pkgutil
import re
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from pathlib import Path

import released_files
import released_models

import dpmf

ROOT = Path(dpmf.__file__).parents[1]
LIBRARY = ROOT / "dpmf" / "lib" / "libdpmf.so"


def folders_with(name):
    return sorted(path.parent for path in Path(__file__).parents[1].glob(f"compatibility/*/{name}"))


def signature(function):
    return [
        [parameter.name, parameter.kind.name, repr(parameter.default)]
        for parameter in inspect.signature(function).parameters.values()
    ]


def python_names():
    """Each public name, with its arguments if it takes any."""
    found = {}
    for name in dpmf.__all__:
        value = getattr(dpmf, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        found[name] = [] if is_error else signature(value)
        for member in dir(value) if inspect.isclass(value) and not is_error else []:
            if not member.startswith("_"):
                attribute = getattr(value, member)
                found[f"{name}.{member}"] = signature(attribute) if inspect.isfunction(attribute) else []
    return found


def help_of(main, *arguments):
    with redirect_stdout(io.StringIO()) as shown, suppress(SystemExit):
        main([*arguments, "--help"])
    return shown.getvalue()


def flags():
    """Each program's flags, from its help."""
    from harness.cli import main as harness_main

    project = (ROOT / "pyproject.toml").read_text()
    dpmf_main = pkgutil.resolve_name(re.search(r'^dpmf = "(.*)"$', project, re.MULTILINE)[1])
    helps = {"dpmf": help_of(dpmf_main), "harness": help_of(harness_main)}
    for command in re.findall(r"^    ([a-z-]+)(?:  |$)", helps["dpmf"], re.MULTILINE):
        helps[f"dpmf {command}"] = help_of(dpmf_main, command)
    for program in "mf-train", "mf-predict":
        helps[program] = subprocess.check_output([ROOT / "libmf" / program, "--help"], text=True)
    heads = {name: re.findall(r"^  (-.*?)(?:  |$)", text, re.MULTILINE) for name, text in helps.items()}
    return {name: sorted(re.findall(r"(?<!\S)-[\w-]+", " ".join(found))) for name, found in heads.items()}


def c_declarations():
    """The statements of dpmf.h and mf.h without their comments, by the name that each declares."""
    found = {}
    for header in "dpmf.h", "mf.h":
        text = (ROOT / "dpmf" / "include" / header).read_text()
        text = " ".join(re.sub(r"(?s)/\*.*?\*/|//.*?$|^#.*?$", "", text, flags=re.MULTILINE).split())
        if header == "mf.h":  # LibMF's text stays out of this repository, so only its names are kept
            found |= dict.fromkeys(re.findall(r"\b(?:mf_\w+|calc_\w+|read_problem)(?=\()", text), "")
            continue
        for statement in re.findall(
            r"typedef \w+ \{.*?\} \w+;|[\w *]+\(.*?\);|typedef struct \w+ \w+;", text
        ):
            found[re.search(r"(dpmf_\w+)(\)?\(|;$)", statement)[1]] = statement.strip()
    return found


def options():
    """Each option of the C API with its default, in their order."""
    library = ctypes.CDLL(LIBRARY)
    library.dpmf_option_name.restype = library.dpmf_option_default.restype = ctypes.c_char_p
    names = itertools.takewhile(bool, map(library.dpmf_option_name, itertools.count()))
    return {name.decode(): library.dpmf_option_default(index).decode() for index, name in enumerate(names)}


def interface():
    return {"python": python_names(), "flags": flags(), "c": c_declarations(), "options": options()}


def record(folder, *only_models):
    folder.mkdir()
    released_models.store_models(folder, only_models or released_models.MODELS)
    parts = {}
    if not only_models:
        released_models.store_libmf_file(folder, ROOT / "libmf" / "mf-train")
        released_models.store_names(folder)
        with tempfile.TemporaryDirectory() as scratch:
            parts = interface() | {"frames": released_files.frames(Path(scratch))}
    parts["answers"] = released_models.every_answer(folder)
    for name, content in parts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve(), *sys.argv[2:])
