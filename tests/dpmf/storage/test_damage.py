"""A damaged model file is a ValueError, and whatever opens can be used."""

import io
import json
import math
import struct
import tracemalloc
import warnings
import zipfile
from contextlib import suppress
from functools import reduce
from operator import getitem

import numpy as np
import pandas as pd
import pytest
from fuzzing import fuzz, mutated
from tallies import without_rows

import dpmf

ODD_VALUES = [
    *(None, True, False, 0, 1, -1, 3, 0.5, 2**31, 2**63, 10**400, 1e-320, 1e30, 1e308, math.inf, math.nan),
    *("", "x", "als", "gibbs", "bpr", "kl", "funk", "svdpp", "counts", "auto", "Recommender", "\0"),
    *([], [[]], [1, 2], [0, 0, 0], {}, {"x": 1}, {"tuple": [[]]}, {"datetime": "NaT"}, {"decimal": "NaN"}),
    *({"nmf": True}, {"l1": "x"}, {"unobserved_weight": 0}, {"simd": "x"}, {"picks": 1}),
]
NPY_WORDS = [b"(", b")", b",", b"-", b"9" * 12, b"True", b"'O'", b">", b"f8", b"L", b"\\", b"'"]


@pytest.fixture(scope="module")
def files(planted):
    """The bytes of a small model of each kind."""
    ratings = planted(users=14, items=12, count=90)
    counts = ratings.assign(rating=ratings["rating"].abs() * 9)
    described = pd.DataFrame({"year": np.arange(13.0) ** 2, "genre": ["a|b", "b", "c"] * 4 + ["a"]})
    small = {"factors": 3, "epochs": 2, "threads": 1}
    alone = small | {"signals": ["factors"]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        models = {
            "ratings": dpmf.MatrixFactorization(l2=0.1, **small).fit(ratings.astype({"user": str})),
            "events": dpmf.MatrixFactorization(l2=0.1, **small).fit(ratings[["user", "item"]]),
            "gibbs": dpmf.MatrixFactorization(solver="gibbs", **small).fit(ratings, item_features=described),
            "picks": dpmf.Recommender(feedback="ratings", solver="gibbs", **alone).fit(ratings),
            "counts": dpmf.Recommender(feedback="counts", **alone).fit(counts, item_features=described),
            "timed": dpmf.Recommender(feedback="ratings", **small).fit(
                ratings.assign(time=np.arange(len(ratings)) * 2.0)
            ),
        }
    models |= {f"tallied {kind}": without_rows(models[kind]) for kind in ("ratings", "picks", "counts")}
    streams = {kind: io.BytesIO() for kind in models}
    for kind, model in models.items():
        model.save(streams[kind])
    return {kind: stream.getvalue() for kind, stream in streams.items()}


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def npy_with_header(text, data=b"\0" * 48):
    return b"\x93NUMPY\1\0" + struct.pack("<H", len(text) + 1) + text.encode() + b"\n" + data


class Parts:
    """A model file, taken apart. Members that are bytes go back in as they are."""

    def __init__(self, content):
        with np.load(io.BytesIO(content)) as archive:
            self.members = dict(archive)
        self.header = json.loads(self.members.pop("dpmf").tobytes())

    def packed(self, compression=zipfile.ZIP_STORED):
        members = {"dpmf": np.frombuffer(json.dumps(self.header).encode(), np.uint8)} | self.members
        with zipfile.ZipFile(stream := io.BytesIO(), "w", compression) as archive:
            for name, member in members.items():
                archive.writestr(f"{name}.npy", member if isinstance(member, bytes) else npy(member))
        return stream.getvalue()


def assert_refused(content):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="damaged"):
            dpmf.load(io.BytesIO(content))
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "shape", ["(14, 5", "(99999999999, 5)", "(400000000,)", "(-1,)", f"(0, {10**30})", "(" * 150, "(12.0,)"]
)
def test_an_arrays_header_is_not_believed(files, shape):
    parts = Parts(files["ratings"])
    parts.members["signals/ratings/user_factors"] = npy_with_header(
        f"{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}, }}"
    )
    assert_refused(parts.packed())


def test_a_compressed_model_opens_but_a_bomb_does_not(files):
    parts = Parts(files["ratings"])
    assert len(dpmf.load(io.BytesIO(parts.packed(zipfile.ZIP_DEFLATED))).users_) == 14
    parts.members["signals/ratings/curve"] = np.zeros((500_000, 6))
    assert_refused(parts.packed(zipfile.ZIP_DEFLATED))


def test_a_model_that_was_zipped_again_with_deflate64_is_not_called_damaged(files):
    content = bytearray(Parts(files["ratings"]).packed())
    struct.pack_into("<H", content, content.rindex(b"PK\1\2") + 10, 9)
    with pytest.raises(ValueError, match="zipped again in a way that Python cannot read"):
        dpmf.load(io.BytesIO(content))


def test_an_event_of_a_pair_that_the_history_lacks_is_refused():
    log = pd.DataFrame({"user": [0, 0, 1], "item": [0, 1, 2], "time": [1, 2, 3]})
    dpmf.Recommender(factors=2).fit(log).save(file := io.BytesIO())
    parts = Parts(file.getvalue())
    parts.members["history/timeline/items"][0] = 2
    assert_refused(parts.packed())


def test_the_directorys_sizes_are_not_believed(files):
    parts = Parts(files["ratings"])
    header = npy_with_header("{'descr': '<f4', 'fortran_order': False, 'shape': (100000000,), }", b"")
    parts.members["last"] = header
    content = bytearray(parts.packed())
    struct.pack_into("<II", content, content.rindex(b"PK\1\2") + 20, *[len(header) + 400_000_000] * 2)
    assert_refused(content)


@pytest.mark.parametrize("text", [b"[" * 100_000, b"[]", b"{", b"\xff", b"null", b'{"version": 4}'], ids=len)
def test_bad_json_is_refused(files, text):
    parts = Parts(files["ratings"])
    parts.members["dpmf"] = np.frombuffer(text, np.uint8)
    assert_refused(parts.packed())


@pytest.mark.parametrize(
    ("kind", "name", "first_values"),
    [
        ("ratings", "signals/ratings/user_factors", [np.nan]),
        ("ratings", "signals/ratings/item_factors", [np.inf]),
        ("ratings", "history/items", [11, 0]),
        ("ratings", "history/items", [-1]),
        ("ratings", "history/user_counts", [10**12]),
        ("ratings", "signals/ratings/limits", [9, 1]),
        ("events", "history/items", [0, 0]),
        ("gibbs", "signals/ratings/variances/items", [-1]),
        ("gibbs", "history/item_features/rows", [13]),
        ("gibbs", "history/item_features/columns", [1]),
        ("picks", "signals/factors/item_factors", [np.nan]),
        ("tallied ratings", "tallies/user_counts", [0]),
        ("tallied ratings", "tallies/item_counts", [2**62] * 4),
        ("tallied ratings", "tallies/sampled_items", [12]),
        ("tallied counts", "tallies/pick_counts", [15]),
        ("tallied picks", "tallies/like_counts", [-1]),
        ("tallied picks", "tallies/user_pair_counts", [99]),
    ],
)
def test_impossible_numbers_are_refused(files, kind, name, first_values):
    parts = Parts(files[kind])
    parts.members[name].flat[: len(first_values)] = first_values
    assert_refused(parts.packed())


@pytest.mark.parametrize(
    ("kind", "path", "value"),
    [
        ("picks", ["signals", "ratings", "settings", "optimizer"], "newton"),
        ("picks", ["signals", "ratings", "settings", "loss"], "bpr"),
        ("picks", ["signals", "ratings", "baseline", "damping", "users"], "5"),
        ("picks", ["signals", "factors", "like", "span"], 0),
        ("picks", ["weights", "popularity"], 2),
        ("picks", ["weights", "trend"], 1),
        ("picks", ["like"], None),
        ("picks", ["users", 0], None),
        ("picks", ["users", 0], 1),
        ("ratings", ["weights"], {}),
        ("timed", ["blend"], None),
        ("timed", ["blend", "later"], {}),
        ("timed", ["blend", "later", "follows.never"], 1),
        ("timed", ["blend", "later", "factors.scaled"], "1"),
        ("timed", ["blend", "unknown"], {"factors.scaled": 1}),
        ("tallied ratings", ["tallies", "noise"], 0),
        ("tallied ratings", ["tallies", "liked"], None),
        ("tallied picks", ["tallies"], None),
    ],
)
def test_impossible_values_are_refused(files, kind, path, value):
    parts = Parts(files[kind])
    reduce(getitem, path[:-1], parts.header)[path[-1]] = value
    assert_refused(parts.packed())


def test_a_model_opens_whatever_its_parameters_were_set_to(files):
    dpmf.load(io.BytesIO(files["ratings"])).set_params(epochs=-1).save(stream := io.BytesIO())
    model = dpmf.load(io.BytesIO(stream.getvalue()))
    assert model.epochs == -1
    assert len(model.recommend())


def change_a_value(parts, chance):
    def places(holder):
        for key in list(holder) if isinstance(holder, dict) else range(min(len(holder), 3)):
            yield holder, key
            if isinstance(holder[key], dict | list):
                yield from places(holder[key])

    holder, key = chance.choice(list(places(parts.header)))
    if chance.random() < 0.15:
        del holder[key]
    else:
        holder[key] = json.loads(json.dumps(chance.choice(ODD_VALUES)))


def change_an_array(parts, chance):
    name, other = chance.choices(
        [name for name, held in parts.members.items() if not isinstance(held, bytes)], k=2
    )
    array = parts.members.pop(name)
    kind = chance.choice(["value", "values", "order", "type", "shape", "other", "header", "gone"])
    if kind in ("value", "values") and array.size:
        value = chance.choice([0, -1, 1, 12, 2**31 - 1, 1e-45, 1e19, 3e38, -3e38, np.inf, np.nan])
        array.flat[chance.randrange(array.size) if kind == "value" else slice(None)] = np.array(value).astype(
            array.dtype
        )
    elif kind == "order":
        array = np.asfortranarray(array[::-1])
    elif kind == "type":
        array = array.astype(chance.choice(["f2", "f4", "f8", ">f4", "i4", "i8", "u1", "?", "c8", "U3", "O"]))
    elif kind == "shape":
        array = chance.choice([array[1:], array[:0], array.T, array.ravel(), array[:, None]])
    elif kind == "other":
        array = parts.members.get(other, array).copy()
    elif kind == "header":
        array = mutated(npy(array)[:80], chance, NPY_WORDS) + npy(array)[80:]
    if kind != "gone":
        parts.members[name] = array


def use(model):
    model.set_params(threads=1)  # the one parameter that serving reads, and checks for itself
    user, item = model.users_[-1], model.items_[0]
    assert not np.isnan(model.predict([(user, item), ("stranger", item), (user, "new")])).any()
    assert not model.recommend()["score"].isna().any()
    model.recommend([user]), model.recommend("stranger"), repr(model), model.settings_, model.holdout_
    model.save(io.BytesIO())
    for call in (
        lambda: model.predict([(user, item), ("stranger", item)], return_std=True),
        lambda: model.recommend_new([item] if model.implicit_ else {item: 4}),
        lambda: model.recommend_users([item]),
        lambda: model.similar_items([item]),
        lambda: model.explain(user, item),
    ):
        with suppress(ValueError):  # not every model can answer these
            call()


@pytest.mark.filterwarnings("ignore")
def test_fuzz_load(files, tmp_path):
    def attempt(chance):
        content = files[chance.choice(sorted(files))]
        if chance.random() < 0.2:
            content = mutated(content, chance)
        else:
            parts = Parts(content)
            for _ in range(chance.choice([1, 1, 1, 2, 3])):
                chance.choice([change_a_value, change_an_array])(parts, chance)
            content = parts.packed(chance.choice([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED]))
        (tmp_path / "model").write_bytes(content)
        try:
            model = dpmf.load(chance.choice([tmp_path / "model", io.BytesIO(content)]))
        except ValueError:
            return "refused"
        use(model)
        return "opened"

    assert set(fuzz(attempt, rounds=190)) == {"refused", "opened"}


def test_a_model_with_extreme_but_legal_numbers_opens(quick, train):
    text = b"f 0\nm 1\nn 1\nk 2\nb 3\np0 T 3e38 3e38\nq0 T 2 2\n"
    for model in dpmf.import_libmf(io.BytesIO(text)), quick(baseline_damping=1e300).fit(train):
        model.save(file := io.BytesIO())
        file.seek(0)
        assert dpmf.load(file).predict([(0, "new")]) == model.predict([(0, "new")])
