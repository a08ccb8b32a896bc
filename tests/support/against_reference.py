"""Trains natively at every instruction set, and replays the same updates once in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from numpy_reference.training import Settings, Training
from synthetic import LEVELS, RATES, ratings_for, start_for, train_watching

from dpmf._native import Progress

TOLERANCE = 2e-5  # float32 rounding over a few dozen updates a row
TOO_CLOSE = 2e-6  # to a threshold or a kink, for float32 and float64 to be sure of the same side


def check(options, shape=None, epochs=3, threads=1, misread=None, edit=None):
    """Asserts that the two agree, and returns a native fit.

    `misread` misleads the reference alone. `edit(ratings, start)` returns other ratings and another start.
    """
    options = {"l2": (0.08, 0.15), "learning_rate": RATES[options.get("optimizer", "adagrad")], **options}
    settings = Settings(**{**options, **(misread or {})})
    options |= {"epochs": epochs, "threads": threads}

    # Only the reference's own close calls pass over a seed. A disagreement never does.
    for seed in range(20):
        ratings = ratings_for(settings.loss, seed=seed, **(shape or {}))
        held_out = tuple(column[:25] for column in (ratings[0], ratings[1][::-1], ratings[2]))
        start = start_for(ratings, settings.factors, settings.model, options.get("nmf"), seed)
        if edit:
            ratings, start = edit(ratings, start)
        runs = [
            train_watching(
                ratings, {**options, "simd": level}, Progress.trace, initial=start, validation=held_out
            )
            for level in LEVELS
        ]
        reference = Training(ratings, start.P, start.Q, settings)
        figures = [reference.run_epoch(trace) for trace in runs[0][1]]
        plain = reference.plain()
        if reference.closest_call > TOO_CLOSE:
            break
    else:
        pytest.fail("every seed came too close to a threshold or a kink")

    for level, (fit, traces) in zip(LEVELS, runs, strict=True):
        assert_array_equal(traces, runs[0][1], f"{level}: the order of updates")
        _assert_same_rule(fit.pruning, reference, level)
        for name, found, expected in zip("PQ", (fit.model.P, fit.model.Q), plain, strict=True):
            assert_close(found, expected, f"{level}: {name}")
        reported = [(epoch.mean_factors, epoch.train_error, epoch.objective) for epoch in fit.history]
        assert_allclose(reported, figures, TOLERANCE, err_msg=f"{level}: factors used, error, objective")
        assert fit.scale == pytest.approx(reference.scale, rel=1e-6)
    assert_close(fit.model.predict(*held_out[:2]), reference.predict(*held_out[:2]), "predictions")
    if settings.loss < 10:
        errors = [fit.history[-1].validation_error for fit, _ in runs]
        assert_allclose(errors, reference.error_on(*held_out), TOLERANCE, err_msg="validation error")
    return fit


def assert_close(found, expected, what):
    assert_allclose(found, expected, rtol=TOLERANCE, atol=TOLERANCE * np.std(expected), err_msg=what)


def _assert_same_rule(pruning, reference, level):
    assert (pruning is None) == (reference.order is None)
    if pruning:
        thresholds = [side.threshold for side in reference.sides]
        assert_allclose([pruning.threshold_p, pruning.threshold_q], thresholds, TOLERANCE, err_msg=level)
        assert_allclose(pruning.joint_sparsity, reference.joint_sparsity, 1e-12, err_msg=level)
        assert_array_equal(pruning.order, reference.order, level)
