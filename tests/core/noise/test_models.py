"""The noise model is right if the reduced data of the true F scatter as it predicts."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import pylit_dask as pld
from pylit_dask.core.flags import NoiseNote, Status
from pylit_dask.core.noise.bins import bin_statistics
from pylit_dask.core.problem.defaults import DefaultModel
from pylit_dask.core.problem.prepare import prepare
from pylit_dask.core.problem.records import Measurement
from pylit_dask.core.transforms.symmetric import Symmetric
from tests.support import gaussian_F

TAU = np.linspace(0, 1, 121)
TIMES = Symmetric(TAU)
TRUE = gaussian_F(TAU, 1.0, 6.0, 1.5)
ERROR = 1e-4 * TRUE


def chain(random, shape, rho, axis=-1):
    """A stationary Markov chain of unit variance along an axis."""
    white = np.moveaxis(random.normal(size=shape), axis, -1)
    white[..., 0] /= np.sqrt(1 - rho**2)
    return np.moveaxis(lfilter([np.sqrt(1 - rho**2)], [1, -rho], white), -1, axis)


def mirrored(values):
    return np.concatenate([values[..., :61], values[..., 59::-1]], axis=-1)


def covariance_of(bins):
    return Measurement(bins.mean(axis=0), covariance=np.cov(bins.T) / len(bins))


def few_bins(random):
    return TRUE + np.sqrt(20) * ERROR * chain(random, (20, 121), 0.9)


SCENARIOS = {
    "white": (lambda r: Measurement(TRUE + ERROR * r.normal(size=121), ERROR), 0),
    "no errors": (lambda r: Measurement(TRUE + ERROR * r.normal(size=121)), NoiseNote.ESTIMATED),
    "no errors, constant": (lambda r: Measurement(TRUE + 1e-4 * r.normal(size=121)), NoiseNote.ESTIMATED),
    "mirrored": (
        lambda r: Measurement(TRUE + mirrored(ERROR * r.normal(size=121)), ERROR),
        NoiseNote.MIRRORED,
    ),
    "too small": (lambda r: Measurement(TRUE + ERROR * r.normal(size=121), ERROR / 10), NoiseNote.TOO_SMALL),
    "too large": (
        lambda r: Measurement(TRUE + ERROR * r.normal(size=121), ERROR * 10),
        NoiseNote.TOO_LARGE | NoiseNote.CORRELATED,
    ),
    "correlated": (
        lambda r: Measurement(TRUE + mirrored(ERROR * chain(r, 121, 0.95)), ERROR),
        NoiseNote.CORRELATED,
    ),
    "few bins": (lambda r: Measurement(bins=few_bins(r)), NoiseNote.FEW_BINS),
    "four bins": (lambda r: Measurement(bins=TRUE + 2 * ERROR * r.normal(size=(4, 121))), NoiseNote.FEW_BINS),
    "singular covariance": (lambda r: covariance_of(few_bins(r)), NoiseNote.FEW_BINS),
    "autocorrelated bins": (
        lambda r: Measurement(bins=TRUE + 10 * ERROR * chain(r, (600, 121), 0.8, axis=0)),
        NoiseNote.AUTOCORRELATED,
    ),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_noise_is_recognised_and_allowed_for(name):
    make, expected = SCENARIOS[name]
    noted, scatter = [], []
    for seed in range(30):
        problem = prepare(TIMES, make(np.random.default_rng(seed)), DefaultModel())
        miss = problem.y - problem.projector @ TIMES.folding.mean(TRUE) / problem.scale
        scatter.append(
            miss @ np.linalg.solve(problem.noise_factor @ problem.noise_factor.T, miss) / miss.size
        )
        noted.append(problem.noise.notes & expected if expected else problem.noise.notes == 0)
    assert np.count_nonzero(noted) >= 26
    assert (0.02 if name == "too large" else 0.5) < np.mean(scatter) < 1.6


def test_a_fit_to_few_heavy_tailed_bins_stays_near_their_mean():
    random = np.random.default_rng(0)
    common = random.normal(size=(12, 20, 1))
    bins = TRUE * (1 + 0.01 * (common + 0.3 * np.exp(common) * chain(random, (12, 20, 121), 0.9)))
    itcf = xr.Dataset({"F_bins": (("q", "bin", "tau"), bins)}, {"tau": TAU}, {"beta": 1.0})
    assert np.median(pld.invert(itcf).chi2_per_point.values) < 3


def test_few_noisy_bins_of_a_conserved_quantity_fix_only_the_weight():
    bins = (1 + 0.5 * np.random.default_rng(0).normal(size=(6, 20, 1))) * np.ones(121)
    itcf = xr.Dataset({"F_bins": (("q", "bin", "tau"), bins)}, {"tau": TAU}, {"beta": 1.0})
    np.testing.assert_array_equal(pld.invert(itcf).status, Status.DEFAULT_ONLY)


def test_mirrored_halves_count_once():
    F = TRUE + mirrored(ERROR * np.random.default_rng(0).normal(size=121))
    whole = prepare(TIMES, Measurement(F, ERROR), DefaultModel())
    half = prepare(Symmetric(TAU[:61]), Measurement(F[:61], ERROR[:61]), DefaultModel())
    assert whole.y @ whole.y == pytest.approx(half.y @ half.y, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_a_covariance_meets_no_absolute_cut_off(unit):
    bins = few_bins(np.random.default_rng(0))
    plain, scaled = (prepare(TIMES, covariance_of(b), DefaultModel()) for b in (bins, bins * unit))
    assert scaled.y @ scaled.y == pytest.approx(plain.y @ plain.y, rel=1e-6)


def test_a_sign_gives_the_ratio_estimate_and_the_jackknifes_error():
    random = np.random.default_rng(0)
    sign = 0.4 + 0.1 * random.normal(size=500)
    bins = sign[:, None] * TRUE + 0.01 * random.normal(size=(500, 121))
    mean, deviations, _ = bin_statistics(bins, sign)
    left_out = (bins.sum(axis=0) - bins) / (sign.sum() - sign)[:, None]
    np.testing.assert_allclose(mean, bins.sum(axis=0) / sign.sum())
    np.testing.assert_allclose(np.linalg.norm(deviations, axis=0), left_out.std(axis=0) * 499**0.5, rtol=5e-3)
