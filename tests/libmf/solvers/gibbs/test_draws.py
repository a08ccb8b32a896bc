"""The sampler's draws against their distributions. A wrong sampler can still predict well."""

import ctypes
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from drop_in import ROOT
from numpy_reference import gibbs as reference
from synthetic import SANITIZED

pytestmark = pytest.mark.skipif(SANITIZED, reason="these build their own code")

OFFSET, NOISE_PRECISION = 0.5, 3.0


class Step(ctypes.Structure):
    """GibbsStep."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("starts", "partners", "values")),
        ("rating_count", ctypes.c_uint32),
        ("fixed", ctypes.c_void_p),
        ("factors", ctypes.c_int),
        ("stride", ctypes.c_int),
        ("offset", ctypes.c_float),
        ("prior_precision", ctypes.c_void_p),
        ("noise_precision", ctypes.c_float),
        ("l2_a_rating", ctypes.c_float),
    )


def compiled(name, folder, *flags):
    path = folder / f"{name}.so"
    source = Path(__file__).with_name(f"{name}.cpp")
    common = ["-std=c++20", "-shared", "-fPIC", "-pthread", "-w", "-Wno-psabi", f"-I{ROOT / 'libmf'}"]
    subprocess.run([os.environ.get("CXX", "c++"), source, "-o", path, *common, *flags], check=True)
    return ctypes.CDLL(path)


def pointer(array):
    return ctypes.c_void_p(array.ctypes.data)


class Problem:
    """One side's ratings and priors, and the fixed side."""

    def __init__(self, factors, counts, copies=1):
        random = np.random.default_rng(factors)
        width = factors + 1
        self.fixed = random.normal(0, factors**-0.25, (200, width)).astype(np.float32)
        root = random.normal(size=(width, width))
        self.precision = (root @ root.T / width + np.eye(width)).astype(np.float32)
        self.centres = np.tile(random.normal(0, 0.5, (len(counts), width)), (copies, 1)).astype(np.float32)
        self.partners = np.tile(random.integers(0, 200, sum(counts), dtype=np.int32), copies)
        self.values = np.tile(random.normal(size=sum(counts)).astype(np.float32), copies)
        self.starts = np.cumsum([0, *list(counts) * copies]).astype(np.uint32)

    def posterior(self, row):
        own = slice(*self.starts[row : row + 2])
        partners, values = self.fixed[self.partners[own]], self.values[own] - OFFSET
        return reference.row_posterior(partners, values, self.centres[row], self.precision, NOISE_PRECISION)

    def draw(self, library, sweep=0, carry=0.0, last=None):
        """The conditional means, the draws, and the draws' squared errors."""
        width = self.fixed.shape[1]
        stride = -(-width // 16) * 16
        last = np.zeros_like(self.centres) if last is None else last
        fixed, precision, means, draws = (
            np.pad(rows, ((0, 0), (0, stride - width)))
            for rows in (self.fixed, self.precision, self.centres, last)
        )
        ratings = *map(pointer, (self.starts, self.partners, self.values)), len(self.values)
        step = Step(*ratings, pointer(fixed), width - 1, stride, OFFSET, pointer(precision), NOISE_PRECISION)
        library.draw_rows.restype = ctypes.c_double
        arguments = len(means), len(fixed), sweep, ctypes.c_float(carry), pointer(means), pointer(draws)
        squares = library.draw_rows(ctypes.byref(step), *arguments)
        assert not means[:, width:].any()
        assert not draws[:, width:].any()
        return means[:, :width], draws[:, :width], squares


def assert_standard_normal(rows):
    count, width = rows.shape
    assert np.abs(rows.mean(axis=0)).max() < 4.5 / np.sqrt(count)
    assert np.abs(rows.T @ rows / count - np.eye(width)).max() < 4.5 * np.sqrt(2 / count)
    assert scipy.stats.kstest(rows.ravel(), "norm").pvalue > 1e-4


def check_means_and_errors(library):
    for factors in 1, 3, 7, 8, 15, 16, 17, 31, 32, 33, 70, 150:
        problem = Problem(factors, [0, 1, 2, 63, 64, 65, 300, *range(3, 19)])
        means, draws, squares = problem.draw(library)
        expected = [problem.posterior(row)[0] for row in range(len(means))]
        np.testing.assert_allclose(means, expected, atol=2e-3, err_msg=f"{factors} factors")
        own, partners = draws.repeat(np.diff(problem.starts), axis=0), problem.fixed[problem.partners]
        errors = problem.values - OFFSET - reference.scores(own, partners)
        assert squares == pytest.approx(errors @ errors, rel=1e-4)


def check_draws(library):
    for factors, count in (2, 1), (9, 4), (18, 70):
        problem = Problem(factors, [count], copies=6000)
        mean, precision = problem.posterior(0)
        root = np.linalg.cholesky(precision)
        first, second = (problem.draw(library, sweep)[1] for sweep in (0, 1))
        assert_standard_normal(np.hstack([(first - mean) @ root, (second - mean) @ root]))

        relaxed = (problem.draw(library, 2, carry=-0.6, last=first)[1] - mean) @ root
        assert_standard_normal(relaxed)
        assert np.mean(relaxed * ((first - mean) @ root)) == pytest.approx(-0.6, abs=0.04)


def check_a_repeated_pair(library):
    """Its partner is so long that the prior is lost in floats. The rows between have a few ratings."""
    problem = Problem(5, [400, 3], copies=2000)
    problem.fixed[0] *= 3000
    problem.partners[problem.partners == 0] = 1
    problem.partners.reshape(2000, -1)[:, :397] = 0
    means, draws, _ = problem.draw(library)
    for row in 0, 1:
        mean, precision = problem.posterior(row)
        np.testing.assert_allclose(means[row], mean, atol=1e-4)
        assert_standard_normal((draws[row::2] - mean) @ np.linalg.cholesky(precision))


@pytest.mark.parametrize("lanes", [1, 4, 8, 16])
def test_a_rows_draws_follow_the_closed_form_posterior(lanes, tmp_path):
    library = compiled("draws", tmp_path, f"-DDPMF_LANES={lanes}", "-O1")
    check_means_and_errors(library)
    check_draws(library)
    check_a_repeated_pair(library)


def test_the_priors_chain_has_the_moments_of_a_plain_sampler(tmp_path):
    """With few rows, so that a wrong count of degrees or a missing term shows."""
    random, count, sweeps = np.random.default_rng(0), 12, 12_000
    features = np.column_stack([np.ones(count), random.normal(size=(count, 3))]).astype(np.float32)
    rows = (features @ random.normal(0, 0.4, (4, 3)) + random.normal(0, 0.5, (count, 3))).astype(np.float32)
    eigen = metadata.distribution("cmeel-eigen").locate_file("cmeel.prefix/include/eigen3")
    with ThreadPoolExecutor(1) as pool:
        building = pool.submit(compiled, "prior", tmp_path, f"-isystem{eigen}", "-DNDEBUG")
        expected = reference.prior_chain(rows, features, sweeps, random)

    precisions, centres = np.empty((sweeps, 3, 3)), np.empty((sweeps, count, 8), np.float32)
    padded = [np.pad(part, ((0, 0), (0, 5))) for part in (rows, features[:, :3])]
    given = np.ascontiguousarray(features[:, 3])
    building.result().draw_priors(
        *map(pointer, (*padded, given)), count, sweeps, *map(pointer, (precisions, centres))
    )
    for ours, plain in zip((precisions, centres[:, :, :3]), expected, strict=True):
        assert np.all(np.abs(ours.mean(axis=0) - plain.mean(axis=0)) < 0.08 * plain.std(axis=0))
        np.testing.assert_allclose(ours.std(axis=0), plain.std(axis=0), rtol=0.07)
