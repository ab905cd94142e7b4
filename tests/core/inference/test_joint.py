"""The numerics of the joint fit, against finite differences and dense algebra, and what it shares."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import block_diag

import pylit_dask as pld
from pylit_dask.core.inference.joint.dressed import dressed_band
from pylit_dask.core.inference.joint.kernels import Stack, data_covariance, mixture

POINTS, NODES, FIRST = 3, 400, np.array([0, 2, 5, 9])


def stack_of(random, mirrored=False):
    return Stack(
        edges=np.tile(np.linspace(0 if mirrored else -8, 8, NODES + 1), (POINTS, 1)),
        mirrored=np.full(POINTS, mirrored),
        mass_bound=np.full((POINTS, NODES), 10.0),
        taper=np.ones((POINTS, NODES)),
        response=np.cos(random.normal(size=(FIRST[-1], 1)) * np.linspace(0, 6, NODES)),
        first=FIRST,
    )


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("shape", [partial(mixture, profiles=np.array([0, 2, 1])), dressed_band])
def test_derivatives_are_those_of_the_data(shape, mirrored):
    random = np.random.default_rng(1)
    stack, parameters = stack_of(random, mirrored), random.normal(-0.3, 0.3, (3, 4, POINTS))
    masses, data, slopes = shape(stack, parameters)
    own = np.repeat(np.arange(POINTS), np.diff(FIRST))
    np.testing.assert_allclose(data, (stack.response * masses[own]).sum(axis=1), atol=1e-12)
    for kernel, parameter in np.ndindex(3, 4):
        step = np.zeros(parameters.shape)
        step[kernel, parameter] = 1e-6
        difference = (shape(stack, parameters + step)[1] - shape(stack, parameters - step)[1]) / 2e-6
        np.testing.assert_allclose(slopes[kernel, parameter], difference, atol=1e-5)


def test_a_dressed_band_obeys_dysons_equation():
    stack, omega = stack_of(np.random.default_rng(0)), np.linspace(-7.98, 7.98, NODES)
    parameters = np.array([[0, 0.5, np.log(0.3), 0], [np.log(0.8), -1, np.log(1.5), np.log(0.2)]])
    masses = dressed_band(stack, np.repeat(parameters[..., None], POINTS, axis=2))[0][0]
    levels = 1.5 * np.cos(np.pi * np.arange(1, 400) / 400)  # Gauss-Chebyshev quadrature of the semicircle
    weights = 1 - (levels / 1.5) ** 2
    sigma = 0.8 * (1 / (omega[:, None] + 1 + 0.308j - levels)) @ weights / weights.sum()
    np.testing.assert_allclose(masses / 0.04, -(1 / (omega - 0.5 + 0.316j - sigma)).imag / np.pi, rtol=1e-6)


def test_the_covariance_of_the_data_is_that_of_the_dense_product():
    random = np.random.default_rng(2)
    slopes, roots = random.normal(size=(2, 4, FIRST[-1])), random.normal(size=(2, 4, POINTS, POINTS))
    prior, own = roots @ roots.swapaxes(2, 3), np.repeat(np.eye(POINTS), np.diff(FIRST), axis=0)
    J = np.hstack([row[:, None] * own for row in slopes.reshape(8, -1)])
    dense = J @ block_diag(*prior.reshape(8, POINTS, POINTS)) @ J.T + np.eye(FIRST[-1])
    found = data_covariance(FIRST, slopes, prior, np.eye(FIRST[-1]))
    np.testing.assert_allclose(np.triu(found), np.triu(dense), atol=1e-12)


def fitted(centers, second):
    """Return the truth and the joint result for two Gaussian peaks, `second` apart."""
    omega = xr.DataArray(np.linspace(-5, 5, 201), dims="omega").pipe(lambda x: x.assign_coords(omega=x))
    center, second = (xr.DataArray(x, {"q": np.arange(1.0, x.size + 1)}) for x in (centers, second))
    truth = np.exp(-8 * (center - omega) ** 2) + 0.5 * np.exp(-3 * (center + second - omega) ** 2)
    truth /= truth.integrate("omega")
    itcf = pld.synthetic_itcf(truth, np.linspace(0, 10, 41), 10, kind="fermion", noise=1e-3, relative=False)
    return truth, pld.invert(itcf, joint="q", omega=omega.values, n_lam=5, selectors=["auto"]).compute()


def error_ratio(truth, result):
    return float(abs(result.S - truth).sum() / abs(result.S_separate - truth).sum())


def test_a_step_is_found_and_not_smoothed_over():
    x = np.linspace(0, 1, 12)
    truth, result = fitted(-1.5 + 0.4 * x + 0.9 * (x > 0.5), 1.5 + 0 * x)
    assert np.flatnonzero(result.joint_step).tolist() == [6]
    assert result.joint_shared.all()
    assert error_ratio(truth.isel(q=[5, 6]), result.isel(q=[5, 6])) < 1.15


def test_the_corner_of_a_path_is_no_step_and_its_peak_has_an_interval():
    x = np.linspace(-1, 1, 11)
    truth, result = fitted(-1 + abs(x), 1.5 + 0 * x)
    assert not result.joint_step.any()
    assert error_ratio(truth, result) < 1
    peak = result.pylit.peak()
    assert ((peak.lo - 0.03 < -1 + abs(x)) & (-1 + abs(x) < peak.hi + 0.03)).mean() > 0.8


def test_unrelated_spectra_lose_nothing():
    random = np.random.default_rng(3)
    truth, result = fitted(random.uniform(-1.5, 1.5, 10), random.uniform(-2.5, 2.5, 10))
    assert error_ratio(truth, result) < 1.15
