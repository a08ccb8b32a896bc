"""What a record from a file must satisfy, so that nothing which uses it need doubt it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.feature_encoding import BendCode, Code, NumberCode
from dpmf._data.features import Features
from dpmf._data.feedback import find_feedback
from dpmf._data.tallies import Tallies
from dpmf._native import check_options
from dpmf._serving.fitted import HISTORY_COLUMNS
from dpmf._settings.picks import OF_EVERY_BLEND, OF_THE_BLEND
from dpmf._settings.settings import Settings
from dpmf._storage.feature_record import features_of
from dpmf._storage.migrations import Record
from dpmf._storage.tally_record import COUNTS, tallies_of

_LARGEST = float(np.finfo(np.float32).max)
_LARGEST_BIAS = 1e100  # an imported model's is a product of its factors
_LARGEST_DOUBLE = float(np.finfo(np.float64).max)
_LARGEST_FEATURE = 1e6
_MOST_RATINGS = 2**53
_LEAST_NOISE = 1e-150  # below the square of any float
_HOLDOUT_TYPES = {"metric": (str,), "model": (int, float), "baseline": (int, float), "ratings": (int,)}


def check_record(record: Record) -> None:
    """Raises where its parts are not what `to_record` makes, or do not fit together."""
    settings = _checked_settings(record["settings"])
    _check_plain_values(record)
    _check_arrays(record, settings)
    _check_interactions(record, are_events=settings.loss.learns == "events")
    _check_blend(record, settings)
    _check_tallies(record, are_events=settings.loss.learns == "events")
    for role in ("user", "item"):
        _require(record[f"{role}s"].is_unique, "an id is repeated")
        _require(not record[f"{role}s"].hasnans, "an id is missing")
        if features := features_of(record, role):
            _check_features(features, len(record[f"{role}s"]))


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _are_within(values: NDArray[Any], low: float, high: float) -> bool:
    """False for NaN. It makes no temporary array."""
    return not values.size or bool(low <= values.min() and values.max() <= high)


def _is_number(value: Any, low: float = -_LARGEST, high: float = _LARGEST) -> bool:
    return type(value) in (int, float) and low <= value <= high


def _checked_settings(params: Any) -> Settings:
    settings = Settings.of(params)
    _require({"factors", "l2", "epochs", "prune_rate"} <= params.keys(), "a setting is missing")
    check_options(settings.as_native() | {"simd": None})  # that of the machine which trained it
    if settings.is_als or settings.is_gibbs:
        _require(settings.loss.name == ("one_class" if settings.is_als else "squared"), "the loss is wrong")
        _require(settings.has_biases == settings.is_gibbs, "the model is not the solver's")
    is_imported = settings["epochs"] is None
    _require(is_imported or settings.is_gibbs or settings["l2"] is not None, "l2 is missing")
    return settings


def _check_plain_values(record: Record) -> None:
    _require(isinstance(record["estimator"], str), "the estimator has no name")
    _require(isinstance(record["are_amounts"], bool), "are_amounts is not true or false")
    if record["feedback"] is not None:
        find_feedback(record["feedback"])
    damping = record["damping"]
    _require(
        len(damping) == 2 and all(_is_number(part, 0, _LARGEST_DOUBLE) and part > 0 for part in damping),
        "bad damping",
    )
    picks = [] if record["picks"] is None else [record["picks"]]
    for count in (record["fitted_count"], *(part["folded_count"] for part in (record, *picks))):
        _require(type(count) is int and 0 <= count < 2**63, "a count of ratings is wrong")
    for holdout in (part["holdout"] for part in (record, *picks) if part["holdout"] is not None):
        for name in holdout.keys() & _HOLDOUT_TYPES.keys():
            _require(type(holdout[name]) in _HOLDOUT_TYPES[name], f"the hold-out's {name} is wrong")


def _check_arrays(record: Record, settings: Settings) -> None:
    users, items, count = len(record["users"]), len(record["items"]), len(record["rated_items"])
    _require(users and items, "there are no users or no items")
    width = settings["factors"] + 2 * settings.has_biases
    # The type, the shape and the lowest value.
    expected: dict[str, tuple[type, tuple[int, ...], float]] = {
        "means": (np.float64, (2,), -_LARGEST),
        "user_counts": (np.int64, (users,), 0),
        "rated_items": (np.int32, (count,), 0),
        "ratings": (np.float32, (count,), -_LARGEST),
    }
    if record["weights"] is not None:
        expected["weights"] = (np.float32, (count,), -_LARGEST)
    for role, rows in (("user", users), ("item", items)):
        expected[f"{role}_factors"] = (np.float32, (rows, width), -_LARGEST)
        expected[f"{role}_biases"] = (np.float64, (rows,), -_LARGEST_BIAS)
        if record["picks"] is not None:
            pick_width = record["picks"]["settings"]["factors"]
            expected[f"pick_{role}_factors"] = (np.float32, (rows, pick_width), -_LARGEST)
        if record["noise_variance"] is not None:
            expected[f"{role}_variances"] = (np.float32, (rows,), 0)
    for name, (dtype, shape, lowest) in expected.items():
        _require(
            (record[name].dtype, record[name].shape) == (dtype, shape), f"{name} does not match the header"
        )
        _require(
            _are_within(record[name], lowest, max(-lowest, _LARGEST)), f"{name} has a value out of range"
        )

    noise, limits, history = record["noise_variance"], record["limits"], record["history"]
    _require(noise is None or (_is_number(noise) and noise > 0), "the variance of the noise is out of range")
    _require((limits.dtype, limits.shape) == (np.float64, (2,)), "limits does not match the header")
    _require(limits[0] <= limits[1] and limits[0] < np.inf and limits[1] > -np.inf, "the limits are no range")
    _require(history.shape[1:] == (len(HISTORY_COLUMNS),), "the history does not have its columns")
    _require(_are_within(history[:, 0], 0, 2**31), "the history has an impossible epoch")


def _check_interactions(record: Record, *, are_events: bool) -> None:
    counts, items = record["user_counts"], record["rated_items"]
    _require(counts.max() <= len(items) == counts.sum(), "the users' counts do not add up to the ratings")
    _require(items.max(initial=0) < len(record["items"]), "a rating is of no known item")
    is_in_order = items[1:] > items[:-1] if are_events else items[1:] >= items[:-1]
    ends = counts.cumsum()
    is_in_order[ends[(ends > 0) & (ends < len(items))] - 1] = True
    _require(is_in_order.all(), "the ratings are out of order")


def _check_blend(record: Record, settings: Settings) -> None:
    blend, picks = record["blend"], record["picks"]
    if picks is not None:
        _require(_checked_settings(picks["settings"]).is_als, "the picks are not from ALS")
        _require(blend and settings.loss.learns != "events", "the picks have no ratings or no blend")
    if blend is None:
        return
    for name in OF_THE_BLEND:
        _require(_is_number(blend[name], 0, 1 if name in OF_EVERY_BLEND else math.inf), f"bad {name}")
    _require(blend["like_spread"] > 0, "bad like_spread")
    if blend["like"] is not None:
        rating, boundary, span = blend["like"]
        is_scale = _is_number(rating) and _is_number(boundary, -math.inf, rating) and _is_number(span)
        _require(is_scale and span > 0, "the rating that counts as a like is wrong")


def _check_tallies(record: Record, *, are_events: bool) -> None:
    own, of_picks = tallies_of(record), tallies_of(record, "pick_")
    has_picks = record["picks"] is not None
    _require((of_picks is not None) == (own is not None and has_picks), "the picks' tallies do not match")
    if own is None:
        return
    _require(not len(record["rated_items"]), "there are both ratings and tallies")
    shape = len(record["users"]), len(record["items"])
    _check_one_models_tallies(own, shape, are_events=are_events, has_likes=has_picks)
    if of_picks is not None:
        _check_one_models_tallies(of_picks, shape, are_events=True, has_likes=False)


def _check_one_models_tallies(
    tallies: Tallies, shape: tuple[int, int], *, are_events: bool, has_likes: bool
) -> None:
    _require((tallies.like_counts is not None) == has_likes, "the counts of likes do not match the picks")
    for name in COUNTS if has_likes else COUNTS[:-1]:
        counts, size = getattr(tallies, name), shape[name != "user_counts"]
        _require((counts.dtype, counts.shape) == (np.int64, (size,)), f"the tally of {name} is misshapen")
        # In doubles, since a sum of integers could wrap round.
        is_possible = counts.min() >= 0 and counts.sum(dtype=np.float64) < _MOST_RATINGS
        is_a_part = name == "user_counts" or (counts <= tallies.item_counts).all()
        _require(is_possible and is_a_part, f"the tally of {name} is out of range")
    _require(0 < tallies.total == tallies.item_counts.sum(), "the tallies of users and items differ")
    sample, size = tallies.sampled_items, -(-tallies.total // tallies.stride)
    _require(sample.dtype == np.int32 and sample.shape == (size,), "the sample does not match the tallies")
    _require(_are_within(sample, 0, shape[1] - 1), "a sampled pair is of no known item")
    if are_events:
        _require(tallies.noise is None and tallies.liked is None, "events have the tallies of ratings")
    else:
        _require(_is_number(tallies.noise, _LEAST_NOISE, _LARGEST_DOUBLE), "the tallied noise is wrong")
        _require(_is_number(tallies.liked), "the tallied rating of a like is wrong")


def _check_features(features: Features, rows: int) -> None:
    _require(all(map(_is_sound, features.encoding.codes)), "a feature's encoding is wrong")
    _require(isinstance(features.id_name, str | None), "the features' ids have no name")
    entries, described = features.entries, features.described
    bounds = ((described, rows), (entries.rows, rows), (entries.columns, len(features.encoding.groups)))
    _require(
        all(part.dtype == np.int32 and _are_within(part, 0, end - 1) for part, end in bounds)
        and described.ndim == 1
        and {part.shape for part in entries} == {(len(entries.rows),)}
        and entries.values.dtype == np.float32
        and _are_within(entries.values, -_LARGEST_FEATURE, _LARGEST_FEATURE),
        "the features do not match the header",
    )
    places = entries.columns.astype(np.int64) * rows + entries.rows
    _require((np.diff(places) >= 0).all() and (np.diff(described) > 0).all(), "the features are out of order")
    _require(np.isin(entries.rows, described).all(), "a feature is of a row that has none")


def _is_sound(code: Code) -> bool:
    def are_finite(*numbers: Any) -> bool:
        return all(type(number) in (int, float) and math.isfinite(number) for number in numbers)

    if not isinstance(code.name, str):
        return False
    if isinstance(code, NumberCode):
        return are_finite(code.median, code.knee, code.mean, code.deviation) and code.deviation > 0
    if isinstance(code, BendCode):
        return are_finite(*code.knots) and code.width > 1 and list(code.knots) == sorted(code.knots)
    texts = (*code.levels, code.separator)
    return isinstance(code.levels, tuple) and all(isinstance(text, str) for text in texts)
