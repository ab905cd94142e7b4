"""Closed-form test data, and access to public data where it is at hand."""

import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from pylit_dask.core.problem.defaults import DefaultModel
from pylit_dask.core.problem.prepare import prepare
from pylit_dask.core.problem.records import Measurement
from pylit_dask.core.transforms.symmetric import Symmetric

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("PYLIT_DASK_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public data sets are absent; PYLIT_DASK_DATA names their folder"
)


def gaussian_F(tau, beta, center, width):
    """The transform of a Gaussian and its mirror image."""
    return sum(np.exp(-t * center + 0.5 * (width * t) ** 2) for t in (tau, beta - tau))


def gaussian_S(omega, beta, center, width):
    direct = -0.5 * ((omega - center) / width) ** 2
    image = beta * omega - 0.5 * ((omega + center) / width) ** 2
    return (np.exp(direct) + np.exp(image)) / (width * np.sqrt(2 * np.pi))


def peaks(centers=(1.0, 1.4, 2.0), beta=6.0, noise=1e-4, times=61, seed=0):
    """One Gaussian peak for each q, a fifth as wide as its centre; q is the centre."""
    tau, q = np.linspace(0, beta, times), np.array(centers, float)
    F = gaussian_F(tau, beta, q[:, None], 0.2 * q[:, None])
    noisy = F * (1 + noise * np.random.default_rng(seed).standard_normal(F.shape))
    variables = {"F": (("q", "tau"), noisy), "F_err": (("q", "tau"), noise * F)}
    return xr.Dataset(variables, {"q": q, "tau": tau}, {"beta": beta})


def peak_errors(result):
    """The relative L1 error of each spectrum in the inversion of `peaks`."""
    truth = gaussian_S(result.omega, result.beta, result.q, 0.2 * result.q)
    return (abs(result.S - truth).integrate("omega") / truth.integrate("omega")).values


def small_problem(noise=1e-3, seed=0):
    tau, omega = np.linspace(0, 1, 41), np.linspace(0, 25, 300)
    F = gaussian_F(tau, 1.0, 6.0, 1.5)
    data = Measurement(F * (1 + noise * np.random.default_rng(seed).normal(size=41)), noise * F)
    return prepare(Symmetric(tau), data, DefaultModel(omega, gaussian_S(omega, 1.0, 7.0, 2.5)))


def write_table(path, *columns, **options):
    np.savetxt(path, np.column_stack(columns), **options)
    return path


def paper_truth(k):
    """omega and the true S of the paper's synthetic wavenumber k."""
    return np.loadtxt(next(DATA.glob(f"paper-synthetic/Skw_*_k{k}.dat")), delimiter=",").T


def relative_error(estimate, truth):
    return np.abs(estimate - truth).sum(axis=-1) / np.sum(truth, axis=-1)


def assert_same_cube(first, second):
    """Overlapping kernels leave the coefficients themselves loose, so only what they add up to counts."""
    loose = ["coefficients", "optimality"]
    first, second = (cube.drop_vars(loose).compute() for cube in (first, second))
    xr.testing.assert_allclose(first, second, rtol=1e-5, atol=1e-6)
