"""The retarded function and the quasiparticle weight, against quadrature, closed forms and real data."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad
from scipy.special import wofz

import pylit_dask as pld
from pylit_dask.analysis.real_axis import cauchy_integral
from pylit_dask.graph.draws import decoded
from tests.support import DATA, needs_data

OMEGA, BETA, HARTREE = np.linspace(-6, 6, 601), 20.0, 0.5


def self_energy(center=2.0, width=0.5, weight=1.0, **keywords):
    """Data of a Gaussian spectrum."""
    S = weight * np.exp(-0.5 * ((OMEGA - center) / width) ** 2) / (width * np.sqrt(2 * np.pi))
    keywords = {"kind": "self_energy", "omega_n": 60, "constant": HARTREE, "noise": 1e-4} | keywords
    return pld.synthetic_itcf(xr.DataArray(S, {"omega": OMEGA}), beta=BETA, **keywords)


def faddeeva(z, center=2.0, width=0.5, weight=1.0):
    """Its self-energy."""
    return HARTREE - 1j * weight * np.sqrt(np.pi / 2) / width * wofz((z - center) / (np.sqrt(2) * width))


@pytest.fixture(scope="module")
def sigma():
    return pld.invert(self_energy(), omega=OMEGA).compute().squeeze("q")


@pytest.mark.parametrize("eta", [0.01, 0.3, 20.0])
def test_the_closed_form_is_the_integral(eta):
    random = np.random.default_rng(0)
    grid, A = np.sort(random.uniform(-2, 3, 12)), np.pad(random.uniform(0, 1, 10), 1)
    omega = np.array([-30.0, grid[4], 0.1, 2.5])
    for at, found in zip(omega, cauchy_integral(grid, A[None], omega, eta)[0], strict=True):
        terms = {"args": (at + 1j * eta,), "points": grid, "complex_func": True, "limit": 200}
        expected = quad(lambda x, z: np.interp(x, grid, A) / (z - x), grid[0], grid[-1], **terms)[0]
        assert found == pytest.approx(expected, rel=1e-7)
    on_axis, near = (cauchy_integral(grid, A[None], omega, height) for height in (0.0, 1e-10))
    np.testing.assert_allclose(on_axis, near, atol=1e-6)


def test_at_a_matsubara_frequency_it_is_the_fit(sigma):
    found = sigma.pylit.retarded(0.0, eta=sigma.omega_n[3].item())
    assert found.dims == ()
    assert found.item() == pytest.approx(sigma.F_fit[3].item(), rel=2e-4)


def test_the_draws_surround_the_truth_on_any_grid(sigma):
    omega = np.array([7.0, -1.0, 0.0, 1.5, 2.5])
    draws = sigma.chunk().pylit.retarded(omega, eta=0.2, draws=True)
    assert draws.chunks
    assert draws.dims == ("draw", "omega")
    draws = draws.values
    # Joining the nodes by straight lines moves Sigma by some 1e-4 of itself.
    assert np.all(np.abs(draws.mean(axis=0) - faddeeva(omega + 0.2j)) < 3 * draws.std(axis=0) + 2e-4)
    assert np.all(draws.std(axis=0) < 0.2 * np.abs(faddeeva(omega + 0.2j)))


def test_the_error_of_the_constant_is_its_scatter():
    runs = [self_energy(noise=1e-3, omega_n=30, seed=seed).assign_coords(q=[seed]) for seed in range(12)]
    result = pld.invert(xr.concat(runs, "q"), draws=40).compute()
    misses = (result.constant - HARTREE) / result.constant_err
    assert 0.4 < np.sqrt(np.mean(misses**2)) < 1.7


def test_each_draw_fits_the_data_with_its_own_constant(sigma):
    poles = 1 / (1j * sigma.omega_n.values - sigma.node_omega.values[:, None])
    spectra = decoded(sigma.draw_code.values, sigma.draw_weight.values) @ poles

    def misfit(constants):
        residuals = (spectra + constants[:, None] - sigma.F.values).real / sigma.F_err.values.real
        return np.mean(residuals**2)

    own = sigma.draw_constant.values
    assert misfit(own) < min(1.5, misfit(np.roll(own, 1)))


def test_the_draws_of_an_older_store_take_the_constant_of_the_estimate(sigma):
    older = sigma.drop_vars(["draw_constant", "constant_err"])
    new, old = (one.pylit.retarded(1.0, draws=True) for one in (sigma, older))
    np.testing.assert_allclose(new - old, sigma.draw_constant - sigma.constant, atol=1e-12)


def test_a_given_constant_has_no_error(tmp_path):
    result = pld.run(self_energy(), tmp_path / "sigma.zarr", constant=HARTREE, draws=5)
    assert result.constant_err.values == 0
    np.testing.assert_array_equal(result.draw_constant, np.full((5, 1), HARTREE))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"eta": -1}, "eta must not"), ({"omega": [[1, 2]]}, "omega must be"), ({"omega": [np.nan]}, "finite")],
)
def test_bad_arguments_are_named(sigma, keywords, message):
    with pytest.raises(pld.InputError, match=message):
        sigma.pylit.retarded(**keywords)


@pytest.mark.parametrize("shape", [(2.0, 0.5, 1.0), (0.0, 1.0, 0.3)], ids=["gapped", "bad metal"])
def test_z_is_that_of_the_closed_form(shape):
    Z = pld.invert(self_energy(*shape)).pylit.quasiparticle_weight()
    assert Z.value.chunks
    Z = Z.compute()
    slope = (faddeeva(1 / BETA, *shape) - faddeeva(-1 / BETA, *shape)).real * BETA / 2
    assert abs(Z.value - 1 / (1 - slope)) < 3 * Z.err < 0.4 * Z.value


def test_a_mott_insulator_has_no_quasiparticle():
    omega_n = (2 * np.arange(60) + 1) * np.pi / BETA
    noise = 1e-4 * np.random.default_rng(0).normal(size=(60, 2)) @ [1, 1j]
    atom = {"F": ("omega_n", 2 + 4 / (1j * omega_n) + noise), "F_err": ("omega_n", np.full(60, 1e-4))}
    itcf = xr.Dataset(atom, {"omega_n": omega_n}, {"beta": BETA, "kind": "self_energy"})
    Z = pld.invert(itcf).pylit.quasiparticle_weight().compute()
    assert 0 <= Z.lo <= Z.value <= Z.hi < 0.01


def test_z_is_refused_for_a_green_function(sigma):
    with pytest.raises(pld.InputError, match=r"quasiparticle_weight needs a self-energy.*'fermion'"):
        sigma.assign_attrs(kind="fermion").pylit.quasiparticle_weight()


@needs_data
def test_strontium_vanadate():
    itcf = pld.open_itcf(DATA / "green/ana_cont/svo/siw.npy", beta=38)
    result = pld.invert(itcf, energy_unit="eV").compute().squeeze("q")
    for unit in ("eV", "meV", "K"):
        Z = result.pylit.in_units(unit).pylit.quasiparticle_weight()
        assert 0.42 < Z.lo <= 0.44 <= Z.hi.round(2) < 0.46  # It is known to two digits.
    assert result.pylit.in_units("meV").constant.item() == pytest.approx(2917, abs=1)
    # Dyson's equation, as the guide solves it, at the Fermi surface.
    omega, eta = np.linspace(-15, 15, 6001), 0.01
    level = -result.pylit.retarded(0.0).real.item()
    Sigma = result.pylit.retarded(omega, eta=eta)
    A = -(1 / (Sigma.omega + 1j * eta - level - Sigma)).imag / np.pi
    assert A.integrate("omega").item() == pytest.approx(1, abs=0.02)
