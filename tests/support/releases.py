"""What a release offered and stored, as the compatibility tests see it.

With a release installed, `python tests/support/releases.py FOLDER` records it there. All data is generated.
"""

import argparse
import ctypes
import inspect
import itertools
import json
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import dpmf

ROOT = Path(dpmf.__file__).parents[1]
FOLDERS = sorted(path.parent for path in Path(__file__).parents[1].glob("compatibility/*/answers.json"))
COMMANDS = ["train", "evaluate", "predict", "recommend", "similar", "demo"]
SIGN_LOSSES = ["logistic", "squared_hinge", "hinge"]
EVENT_LOSSES = ["bpr", "column_bpr", "one_class"]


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


def flags():
    """Each program's flags, from its help."""
    from dpmf._cli import main as dpmf_main
    from harness.cli import main as harness_main

    def of_python(main, *arguments):
        shown = []
        original = argparse.ArgumentParser.print_help
        argparse.ArgumentParser.print_help = lambda parser, _=None: shown.append(parser.format_help())
        try:
            main([*arguments, "--help"])
        except SystemExit:
            return shown[0]
        finally:
            argparse.ArgumentParser.print_help = original

    helps = {f"dpmf {command}": of_python(dpmf_main, command) for command in COMMANDS}
    helps |= {"dpmf": of_python(dpmf_main), "harness": of_python(harness_main)}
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
    library = ctypes.CDLL(ROOT / "dpmf" / "lib" / "libdpmf.so")
    library.dpmf_option_name.restype = library.dpmf_option_default.restype = ctypes.c_char_p
    names = itertools.takewhile(bool, map(library.dpmf_option_name, itertools.count()))
    return {name.decode(): library.dpmf_option_default(index).decode() for index, name in enumerate(names)}


def interface():
    return {"python": python_names(), "flags": flags(), "c": c_declarations(), "options": options()}


def answers(model):
    """What a model says, in JSON's types."""
    users, items = list(model.users_[:3]), list(model.items_[:3])
    new_user = items[:2] if model.implicit_ else dict.fromkeys(items[:2], 1)
    tables = {
        "recommend": model.recommend([*users, "stranger"], 3),
        "recommend_new": model.recommend_new(new_user, 3),
        "similar_items": model.similar_items(items, 2),
        "history": model.history_.fillna(-1),
    }
    found = {
        "predict": model.predict([*zip(users, items, strict=True), ("stranger", items[0])]).tolist(),
        "ids": [model.users_.tolist(), model.items_.tolist()],
        "params": model.get_params(),
        "settings": model.settings_,
        "holdout": model.holdout_,
    }
    return json.loads(json.dumps(found | {name: table.to_dict("list") for name, table in tables.items()}))


def ratings_for(loss, text_ids):
    random = np.random.default_rng(0)
    user, item = np.divmod(random.permutation(20 * 18)[:290], 18)
    stars = (3 + random.normal(size=20)[user] * random.normal(size=18)[item]).round().clip(1, 5)
    frame = pd.DataFrame({"user": 3 * user, "item": item, "rating": stars})
    if text_ids:
        frame = frame.assign(user=[f"user {n}" for n in user], item=[f"é{n:03}" for n in item])
    if loss in EVENT_LOSSES:
        return frame[frame["rating"] >= 3][["user", "item"]]
    return frame.assign(rating=np.where(stars > 3, 1, -1)) if loss in SIGN_LOSSES else frame


def store_models(folder):
    def fitted(loss, text_ids=False, **params):
        return dpmf.MatrixFactorization(factors=3, loss=loss, **params).fit(ratings_for(loss, text_ids))

    for index, loss in enumerate(["squared", "absolute", "kl", *SIGN_LOSSES, *EVENT_LOSSES]):
        fitted(loss, text_ids=index % 2 == 0, epochs=6).save(folder / f"{loss}.npz")
    ratings = ratings_for("squared", text_ids=False)
    pruned = dpmf.MatrixFactorization(factors=4, l2=(0.1, 0.2), epochs=5, prune_rate=0.1, options={"bins": 2})
    pruned.fit(ratings[:250], validation=ratings[250:]).save(folder / "pruned.npz")

    with tempfile.TemporaryDirectory() as scratch:
        ratings.to_csv(Path(scratch, "ratings"), index=False)
        command = [ROOT / "libmf" / "mf-train", "-k", "3", "--quiet", "ratings", folder / "libmf.txt"]
        subprocess.run(command, cwd=scratch, check=True)
    dpmf.import_libmf(folder / "libmf.txt").save(folder / "imported.npz")

    # Use fills a model's caches, which a pickle then holds too.
    used = fitted("squared", text_ids=True, epochs=6).partial_fit([("new user", "é001", 5)])
    answers(used)
    (folder / "ratings.pickle").write_bytes(pickle.dumps(used))
    (folder / "events.pickle").write_bytes(pickle.dumps(fitted("one_class", epochs=4), protocol=1))
    # A pickled scorer or grid search refers to functions, and holds estimators that were never fitted.
    public = {name: getattr(dpmf, name) for name in dpmf.__all__}
    (folder / "names.pkl").write_bytes(pickle.dumps((public, dpmf.MatrixFactorization(factors=5))))


def stored_models(folder):
    return sorted(path for path in folder.iterdir() if path.suffix in (".npz", ".txt", ".pickle"))


def open_model(path):
    if path.suffix == ".pickle":
        return pickle.loads(path.read_bytes())
    return dpmf.import_libmf(path) if path.suffix == ".txt" else dpmf.load(path)


def record(folder):
    store_models(folder)
    said = {path.name: answers(open_model(path)) for path in stored_models(folder)}
    for name, content in {"answers": said, **interface()}.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
