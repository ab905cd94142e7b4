import platform
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from benchmarks import models, oscillator, physics, sampler
from pylit_dask.core.flags import NoiseNote, Status
from pylit_dask.core.inference.posterior import sampling
from pylit_dask.core.inference.posterior.lattice import SITES, Lattice
from pylit_dask.core.inference.posterior.moves import Prior
from pylit_dask.core.inference.posterior.pool import pool_for
from pylit_dask.core.inference.posterior.population import Schedule, anneal
from pylit_dask.core.inference.posterior.profiles import PROFILES
from pylit_dask.core.inference.posterior.tabulation import site_masses, tabulate
from pylit_dask.core.inference.posterior.weights import MOST_KERNELS
from pylit_dask.core.numerics.grid import cell_edges, diffused
from tests.support import gaussian_F, peaks


def test_the_chains_agree_with_importance_sampling_of_the_prior():
    """The first datum fixes the whole weight, and the others see where it lies."""
    random, place = np.random.default_rng(0), np.arange(SITES) % 64 / 63
    table = np.column_stack([np.full(SITES, 300.0), 12 * place, 12 * place**2])
    y = np.array([300, 12 * 0.3, 12 * 0.2])
    schedule = Schedule(
        np.geomspace([1, 0.1, 0.1], 1, 4), steps=np.full(4, 3000.0), populations=2, chains=100, rounds=80
    )
    of_site = 0.5 + place
    prior = Prior(np.log(of_site, dtype=np.float32), lines=0, sides=np.zeros(SITES, int), onsets=np.empty(0))
    found = anneal(table.astype(np.float32), y, prior, np.array([5, 40]), schedule, pool_for(200), random)

    count = random.integers(1, MOST_KERNELS + 1, 400_000)
    weights = random.exponential(size=(count.size, MOST_KERNELS)) * (np.arange(MOST_KERNELS) < count[:, None])
    weights /= weights.sum(axis=1, keepdims=True)
    sites = random.choice(SITES, weights.shape, p=of_site / SITES)
    likelihood = np.exp(-0.5 * np.sum((np.einsum("nk,nkd->nd", weights, table[sites]) - y) ** 2, axis=1))

    def summaries(count, sites, weights):
        return np.array([count / 10, weights.max(axis=1), np.sum(weights * (place[sites] < 0.2), axis=1)])

    expected = summaries(count, sites, weights) @ likelihood / likelihood.sum()
    np.testing.assert_allclose(summaries(*found).mean(axis=1), expected, atol=0.02)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it reads the assembly of x86")
def test_the_chains_run_in_vector_lanes_with_avx2_alone(monkeypatch):
    monkeypatch.chdir(Path(sampler.__file__).parents[1])
    for name, registers in sampler.packed_instructions(sampler.AVX2_ALONE).items():
        assert set(registers) == {"ymm"}, name


def test_the_table_holds_the_kernels_that_scipy_gives():
    grid = np.linspace(-30, 30, 224)
    ones, center, width = np.ones(64), np.linspace(-2, 2, 64), np.geomspace(0.3, 2, 18)[:, None]
    lattice = Lattice(
        center,
        width * ones,
        np.zeros(64, int),
        np.empty((0, 0)),
        grid,
        cell_edges(grid)[None],
        False,
        np.ones(224),
        0.0,
    )
    sites, columns = np.random.default_rng(0).integers(SITES, size=300), np.cos(np.outer(grid, [0.1, 1, 3]))
    masses = site_masses(lattice, sites)
    for site, found in zip(sites, masses, strict=True):
        cumulative = list(PROFILES.values())[site // (18 * 64)]
        exact = np.diff(cumulative((cell_edges(grid) - center[site % 64]) / width[site // 64 % 18]))
        assert np.abs(found - exact).sum() < 0.04  # a singular edge is cut short by the table's step
    np.testing.assert_allclose(tabulate(lattice, columns)[sites], masses @ columns, atol=1e-6)


def test_diffusion_keeps_the_weight_and_adds_the_variance():
    grid, masses = np.linspace(0, 4, 300) ** 1.5, np.eye(300)[170]
    blurred = diffused(grid, masses, 0.3)
    assert blurred.sum() == pytest.approx(1)
    assert blurred @ (grid - grid[170]) ** 2 == pytest.approx(0.09, rel=0.01)


def test_the_band_and_the_expected_error_hold_on_solvable_models():
    scores = [physics.score(case) for case in physics.cases(models.UNTUNED[:5], 2)]
    held, expected = (np.array([score[name] for score in scores]) for name in ("held", "expected"))
    assert held.mean() >= 0.85
    assert 0.5 < np.median(expected) < 4


def test_draws_are_lazy_spectra_that_scatter_as_the_noise_allows(tmp_path):
    itcf = peaks(noise=1e-3)
    result = pld.run(itcf, tmp_path / "S.zarr", draws=150, windows=[(0, 1.2)], negative_omega=True)
    draws = result.pylit.draws()
    assert draws.chunks
    assert draws.sizes == {"draw": 150, "q": 3, "omega": result.sizes["omega"]}
    F = (draws * np.exp(-result.omega * result.tau[10])).integrate("omega")
    np.testing.assert_allclose(F.mean("draw"), itcf.F[:, 10], rtol=3e-3)
    assert np.all((F.std("draw") > 0.1 * itcf.F_err[:, 10]) & (F.std("draw") < 1.5 * itcf.F_err[:, 10]))
    inside = draws.sel(omega=slice(0, 1.2)).integrate("omega")
    np.testing.assert_allclose(inside.std("draw"), result.weight_err[:, 0], rtol=0.3)
    distance = abs(draws - result.S).sel(omega=slice(0, None)).integrate("omega").mean("draw")
    np.testing.assert_allclose(distance / result.S_q, result.expected_error, rtol=0.2)
    assert result.draw_code.nbytes < draws.nbytes / 8


def test_the_seed_decides_the_draws_and_nothing_else_does():
    whole, alone = (pld.invert(itcf).draw_code[:, -1] for itcf in (peaks(), peaks().isel(q=[2])))
    np.testing.assert_array_equal(whole, alone)
    assert np.any(whole != pld.invert(peaks(), seed=1).draw_code[:, -1])


def test_the_quick_estimate_samples_nothing(monkeypatch):
    monkeypatch.delattr(sampling, "anneal")
    result = pld.invert(peaks(), draws=0, windows=[(0, 1)]).compute()
    assert not {"S_lo", "expected_error", "weight_err", "draw_code"} & set(result)
    with pytest.raises(pld.InputError, match="holds no draws"):
        result.pylit.draws()
    with pytest.raises(pld.InputError, match="needs the posterior"):
        pld.invert(peaks(), draws=0, expect="mode")


def test_chains_that_had_no_time_are_flagged(monkeypatch):
    monkeypatch.setattr(sampling, "_TRIES", (0.1,))
    monkeypatch.setattr(sampling, "_CHAINS", 4)
    assert np.mean(pld.invert(peaks(np.linspace(1, 2, 8))).status & Status.CHAINS_DISAGREE > 0) >= 0.5


@pytest.mark.parametrize(("expect", "energy"), [("mode", 0.7), ("elastic", 0.0)])
def test_an_expected_line_has_its_energy_and_weight(expect, energy):
    tau = np.linspace(0, 10, 101)
    line = 1.2 * gaussian_F(tau, 10, energy, 0) / gaussian_F(0, 10, energy, 0)
    F = line + gaussian_F(tau, 10, 1.8, 0.35) + 1e-4 * np.random.default_rng(0).normal(size=101)
    itcf = xr.Dataset({"F": ("tau", F), "F_err": ("tau", np.full(101, 1e-4))}, {"tau": tau}, {"beta": 10})
    result = pld.invert(itcf, expect=expect).squeeze().compute()
    for name, true in {"weight": 1.2, **({"energy": energy} if energy else {})}.items():
        error = result[f"{expect}_{name}_err"]
        assert abs(result[f"{expect}_{name}"] - true) < 3 * error < 0.25
    near = result.S * (1 + np.exp(-10 * result.omega))
    assert near.sel(omega=slice(energy - 0.05, energy + 0.05)).integrate("omega") == pytest.approx(
        1.2, abs=0.05
    )


@pytest.mark.parametrize("given", ["bins", "errors"])
def test_a_real_monte_carlo_run_gives_the_oscillators_spectrum(given):
    itcf, (energies, weights) = oscillator.simulate(), oscillator.exact_lines()
    if given == "errors":
        bins = itcf.F_bins
        itcf = xr.Dataset({"F": bins.mean("bin"), "F_err": bins.std("bin") / 300**0.5}, attrs=itcf.attrs)
    result = pld.invert(itcf, expect="mode", windows=[(1, 2)]).squeeze().compute()
    assert result.noise_notes & NoiseNote.CLOSED_PATH
    assert result.status == 0
    assert abs(result.mode_energy - energies[1, 0]) < 3 * result.mode_energy_err + 0.003 < 0.2  # time step
    assert abs(result.weight - weights[(energies > 1) & (energies < 2)].sum()) < 3 * result.weight_err < 0.05
