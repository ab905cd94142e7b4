import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.core.flags import NoiseNote
from pylit_dask.core.problem.defaults import DefaultModel
from pylit_dask.core.problem.prepare import prepare
from pylit_dask.core.problem.records import Measurement
from pylit_dask.core.transforms.symmetric import Symmetric
from tests.support import gaussian_F, gaussian_S

TAU = np.linspace(0, 1, 81)
TRUE = gaussian_F(TAU, 1.0, 6.0, 1.5)


def paths(random, bins, each=100):
    """Bins of n(tau0) n(tau0 + tau), averaged around paths of a Gaussian field whose correlation is TRUE."""
    fields = np.fft.rfft(random.normal(size=(bins, each, 80))) * np.sqrt(np.fft.rfft(TRUE[:-1]).real)
    F = np.fft.irfft(np.mean(np.abs(fields) ** 2, axis=1)) / 80
    return np.hstack([F, F[:, :1]])


def test_synthetic_noise_is_that_of_a_gaussian_field():
    omega = np.linspace(0, 20, 2001)
    S = xr.DataArray(gaussian_S(omega, 1.0, 6.0, 1.5), {"omega": omega})
    made = pld.synthetic_itcf(S, TAU, 1.0, noise=1e-3, correlation="closed-path").squeeze()
    assert made.F_err[0] == pytest.approx(1e-3 * TRUE[0], rel=1e-4)
    found = np.cov(paths(np.random.default_rng(0), 20000, 1).T)
    np.testing.assert_allclose(made.F_cov / made.F_cov[0, 0], found / found[0, 0], atol=0.03)


WAYS = {
    "errors": lambda bins: Measurement(bins.mean(axis=0), bins.std(axis=0) / len(bins) ** 0.5),
    "rounded": lambda bins: Measurement(bins.mean(axis=0).round(5), bins.std(axis=0) / len(bins) ** 0.5),
    "no errors": lambda bins: Measurement(bins.mean(axis=0)),
    "few bins": lambda bins: Measurement(bins=bins.reshape(10, -1, bins.shape[1]).mean(axis=1)),
}


@pytest.mark.parametrize("times", [slice(None), slice(41), slice(3, 41)], ids=["whole", "half", "late"])
@pytest.mark.parametrize("way", WAYS)
def test_the_law_is_chosen_and_predicts_the_scatter(way, times):
    transform, chosen, scatter = Symmetric(TAU[times]), 0, []
    for seed in range(12):
        problem = prepare(
            transform, WAYS[way](paths(np.random.default_rng(seed), 200)[:, times]), DefaultModel()
        )
        miss = problem.y - problem.projector @ transform.folding.mean(TRUE[times]) / problem.scale
        scatter.append(np.mean((problem.whitening() @ miss) ** 2))
        chosen += bool(problem.noise.notes & NoiseNote.CLOSED_PATH)
    assert chosen >= 10
    assert 0.3 < np.median(scatter) < 1.6


@pytest.mark.parametrize("correlation", [0.0, 0.1, 1.0])
@pytest.mark.parametrize("bins", [None, 12])
def test_other_noise_is_not_taken_for_it(correlation, bins):
    omega = np.linspace(0, 20, 201)
    S = [xr.DataArray(gaussian_S(omega, 1.0, 6.0, 1.5), {"omega": omega})] * 20
    itcf = pld.synthetic_itcf(S, TAU[:41], 1.0, noise=1e-4, correlation=correlation, bins=bins)
    notes = pld.invert(itcf.drop_vars("F_cov", errors="ignore")).noise_notes.values
    assert np.count_nonzero(notes & NoiseNote.CLOSED_PATH) <= 1
