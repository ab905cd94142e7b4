"""Frequencies are told from times, and self-energies from Green functions, by the data alone."""

import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.dataset.asymptotics import has_no_weight, self_energy_evidence
from pylit_dask.dataset.matsubara import are_frequencies
from tests.support import write_table

BETA = 38.68172  # 300 K in 1 / eV
OMEGA_N = (2 * np.arange(200) + 1) * np.pi / BETA


def poles(omega_n=OMEGA_N, levels=(-1.0, 0.2, 1.5), weights=(0.3, 0.4, 0.3)):
    return (np.array(weights) / (1j * omega_n[:, None] - np.array(levels))).sum(axis=1)


def noise(rng, size=OMEGA_N.size):
    return rng.normal(size=size) + 1j * rng.normal(size=size)


@pytest.mark.parametrize("fmt", ["%.10e", "%.6f", "%.4f", "%.3f", "%.4g"])
@pytest.mark.parametrize("given", [None, 38.7])
def test_frequencies_at_any_beta_and_with_few_digits(tmp_path, fmt, given):
    G = poles()
    path = write_table(tmp_path / "G.dat", OMEGA_N, G.real, G.imag, fmt=[fmt, "%.8e", "%.8e"])
    itcf = pld.open_itcf(path, beta=given)
    assert (itcf.kind, itcf.beta) == ("fermion", pytest.approx(BETA, rel=2e-5))
    np.testing.assert_allclose(itcf.omega_n, OMEGA_N, rtol=2e-5)


def test_a_beta_that_the_frequencies_contradict_is_refused(tmp_path):
    path = write_table(tmp_path / "G.dat", OMEGA_N, poles().real, poles().imag)
    with pytest.raises(pld.InputError, match=r"its spacing gives beta = 38\.6817"):
        pld.open_itcf(path, beta=40)


def test_bosonic_frequencies_at_any_beta(tmp_path):
    omega_n = 2 * np.arange(100) * np.pi / BETA
    itcf = pld.open_itcf(write_table(tmp_path / "chi.dat", omega_n, 1 / (1 + omega_n**2)))
    assert (itcf.kind, itcf.beta) == ("symmetric", pytest.approx(BETA))


def test_evenly_spaced_times_are_no_frequencies():
    rng = np.random.default_rng(0)
    for _ in range(500):
        beta, count = rng.uniform(2, 100), rng.integers(10, 300)
        tau = (np.arange(count) + rng.choice([0, 0.5])) * beta / count / rng.choice([1, 2])
        levels = rng.normal(size=(3, 1)) * rng.choice([0.1, 1])
        F = np.exp(-tau * levels - np.logaddexp(0, -beta * levels)).mean(axis=0)
        columns = np.array([rng.choice([-1, 1]) * F + 1e-4 * rng.normal(size=count), np.full(count, 1e-4)])
        assert not are_frequencies(tau.round(4), beta, columns)


@pytest.mark.parametrize(
    ("sigma", "growth"),
    [
        (0.02 + 0.3 * poles(), 0),
        (3 * poles(), 0),
        (2 + 2 * poles(), 2),
        (0.3 + 0.2 * poles(), 2),
        (1.5 + poles(levels=(-2, 0, 2), weights=(0.4, 1.4, 0.4)), 0),
        (poles(levels=(-1, 0, 1), weights=(0.5, 0.44, 0.5)), 0),
    ],
    ids=["small constant", "no constant", "swamped", "light and swamped", "Mott", "Mott without a constant"],
)
def test_a_self_energy_is_known_by_its_data(tmp_path, sigma, growth):
    sigma = sigma + noise(np.random.default_rng(1)) * (1e-4 + 1e-3 * growth * OMEGA_N**2)
    itcf = pld.open_itcf(write_table(tmp_path / "a.dat", OMEGA_N, sigma.real, sigma.imag))
    assert itcf.kind == "self_energy"
    assert "the kind is self_energy, because" in itcf.assumed


def test_noise_never_makes_a_green_function_something_else():
    rng = np.random.default_rng(2)
    for _ in range(500):
        omega_n = (2 * np.arange(rng.integers(5, 1000)) + 1) * np.pi / rng.uniform(1, 200)
        G = poles(omega_n, rng.normal(size=3) * rng.choice([0.3, 3]), rng.dirichlet([1, 1, 1]))
        G += 10 ** rng.uniform(-6, -1) * noise(rng, omega_n.size) * omega_n ** rng.choice([0, 1, 2])
        assert self_energy_evidence(omega_n, G, None) is None
        assert not has_no_weight(omega_n, G, None)


@pytest.mark.parametrize("levels", [(-0.5, 0.5), (0.2, 1.0)])
@pytest.mark.parametrize("axis", ["tau", "omega_n"])
def test_an_off_diagonal_element_is_named(levels, axis):
    tau, energy = np.linspace(0, BETA, 101), np.array(levels)[:, None]
    if axis == "tau":
        points, F = tau, [0.5, -0.5] @ (np.exp(-tau * energy) / (1 + np.exp(-BETA * energy)))
    else:
        points, F = OMEGA_N, poles(levels=levels, weights=(0.5, -0.5))
    itcf = xr.Dataset({"F": (axis, F)}, {axis: points}, {"beta": BETA})
    with pytest.raises(pld.InputError, match=r"off-diagonal element.*without its diagonal"):
        pld.invert(itcf)


@pytest.mark.parametrize("grid", [(-1, 8, 10_001), (-8, 8, 1601), (-5, 5, 1000), (-5, 5, 1024)])
def test_a_spectrum_on_the_real_axis_is_not_taken_for_matsubara_data(tmp_path, grid):
    omega = np.linspace(*grid)
    np.savetxt(tmp_path / "A.dat", np.column_stack([omega, np.exp(-(omega**2))]), header="omega S")
    with pytest.raises(pld.InputError, match="real frequencies"):
        pld.open_itcf(tmp_path / "A.dat")


def test_info_shows_the_data_as_the_cuts_and_an_assumed_error_leave_them(cli):
    omega_n = (2 * np.arange(64) + 1) * np.pi / 10
    G = 1 / (1j * omega_n - 0.5)
    np.savetxt("G.dat", np.column_stack([omega_n, G.real, G.imag]))
    status, printed = cli("info", "G.dat", "--omega-n-max", 6, "--assume-error", 1e-4)
    assert status == 0
    assert "10 frequencies from 0.314159 to 5.96903, evenly spaced" in printed
    assert "standard errors" in printed
