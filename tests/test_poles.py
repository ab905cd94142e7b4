"""`expect="poles"`, on data that are sums or integrals written out here."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

import pylit_dask as pld
from pylit_dask.cli.describe import describe_result
from pylit_dask.core.flags import NoiseNote, Status
from pylit_dask.core.inference.misfit import bad_point
from pylit_dask.core.problem.defaults import DefaultModel
from pylit_dask.core.problem.prepare import prepare
from pylit_dask.core.transforms.domain import DETAILED_BALANCE, EVEN, WHOLE_LINE
from pylit_dask.core.transforms.symmetric import Symmetric
from pylit_dask.core.transforms.two_sided import TwoSided
from pylit_dask.graph.problems.correlation.axis import Axis

BETA = 20.0
FERMI, BOSE = ((2 * np.arange(100) + odd) * np.pi / BETA for odd in (1, 0))
TAU, OMEGA = np.linspace(0, BETA, 101), np.linspace(-3, 3, 241)
ENERGY, WEIGHT = np.array([-1.7, -0.4, 0.6, 1.9]), np.array([0.2, 0.35, 0.3, 0.15])


def pole_sum(z, poles=ENERGY, residues=WEIGHT):
    return 1 / (z[:, None] - poles) @ residues


def dataset(F, axis, points, kind="fermion", noise=0.0, stated=True):
    random = np.random.default_rng(0)
    parts = (1, 1j) if np.iscomplexobj(F) else (1,)
    data = {"F": (axis, F + noise * sum(part * random.standard_normal(F.size) for part in parts))}
    if noise and stated:
        data["F_err"] = (axis, np.full(F.size, noise))
    attrs = {"kind": kind} | ({} if kind == "ground_state" else {"beta": BETA})
    return xr.Dataset(data, {axis: points}, attrs)


def fitted(itcf, **settings):
    return pld.invert(itcf, expect="poles", **settings).compute().squeeze("q")


def summary(found):
    return " ".join(describe_result(found.expand_dims("q"), "").split())


def check(found, energy, weight, tolerance):
    poles = found.dropna("pole")
    np.testing.assert_allclose(poles.pole_energy, energy, atol=tolerance)
    np.testing.assert_allclose(poles.pole_weight, weight, atol=tolerance)
    assert found.status == 0
    return poles


@pytest.mark.parametrize("domain", [WHOLE_LINE, EVEN, DETAILED_BALANCE])
def test_a_damped_pole_in_time_is_the_integral_of_its_spectrum(domain):
    tau, energy, width = np.array([0.0, 0.03, 0.4]), 6.0, 2.5

    def integrand(omega, time):
        own, image = (width / np.pi / ((omega - side * energy) ** 2 + width**2) for side in (1, -1))
        decay = np.exp(-omega * np.array([time, 1 - time]))
        if domain.balance:
            return np.tanh(energy / 2) * (own - image) * decay.sum() / -np.expm1(-omega)
        return ((own + image) * decay.sum() if domain.mirrored else decay @ [own, image]) / (
            1 + np.exp(-omega)
        )

    table = (Symmetric if domain.mirrored else TwoSided)(tau, domain).damped(np.asarray)
    truth = [quad(integrand, 0, np.inf, (time,), epsabs=1e-13, epsrel=1e-12)[0] for time in tau]
    np.testing.assert_allclose(table(np.array([energy]), np.array([width]))[0], truth, atol=1e-10)


@pytest.mark.parametrize(("noise", "stated"), [(1e-6, True), (1e-12, True), (1e-11, False)])
def test_poles_lie_within_their_errors_below_the_usual_floor_too(noise, stated):
    found = fitted(dataset(pole_sum(1j * FERMI), "omega_n", FERMI, noise=noise, stated=stated))
    poles = check(found, ENERGY, WEIGHT, 3e3 * noise)
    misses = np.append(
        (poles.pole_energy - ENERGY) / poles.pole_energy_err,
        (poles.pole_weight - WEIGHT) / poles.pole_weight_err,
    )
    assert 0.05 < np.abs(misses).max() < 4
    assert not poles.pole_width.any()
    assert 0.6 < found.chi2_per_point < 1.4
    assert found.S.integrate("omega") == pytest.approx(1, abs=1e-3)
    assert found.pylit.peak(within=(0, 1)).value == pytest.approx(0.6, abs=1e-3)
    draws = found.pylit.retarded(OMEGA, 0.05, draws=True)
    miss = np.abs(found.pylit.retarded(OMEGA, 0.05) - pole_sum(OMEGA + 0.05j)).max()
    assert miss < 4 * draws.std("draw").max() < 1e6 * noise


def test_lorentzians_beside_a_line_and_a_constant():
    poles, weight = np.array([-1.2 - 0.3j, 0.1, 1.5 - 0.2j]), np.array([0.5, 0.2, 0.8])
    found = fitted(dataset(pole_sum(1j * FERMI, poles, weight) + 0.7, "omega_n", FERMI, "self_energy"))
    listed = check(found, poles.real, weight, 1e-8)
    np.testing.assert_allclose(listed.pole_width, -poles.imag, atol=1e-8)
    truth = pole_sum(OMEGA + 0.01j, poles, weight) + 0.7
    np.testing.assert_allclose(found.pylit.retarded(OMEGA, 0.01), truth, atol=1e-6)
    away = found.S.sel(omega=slice(0.5, 3))
    np.testing.assert_allclose(away, -pole_sum(away.omega.values, poles, weight).imag / np.pi, rtol=0.03)
    assert found.S_q == pytest.approx(1.5, rel=1e-6)


def test_an_even_spectrum_lists_both_of_each_pair_and_one_pole_at_zero():
    energy, weight = np.array([-1.0, 0.0, 1.0]), np.array([0.3, 0.4, 0.3])
    F = np.exp(-np.outer(TAU, energy)) @ (weight / (1 + np.exp(-BETA * energy)))
    found = fitted(dataset(-F, "tau", TAU))
    check(found, energy, weight, 1e-9)
    assert np.isfinite(found.pylit.retarded([0.0, 0.5])).all()


@pytest.mark.parametrize("kind", ["symmetric", "boson", "ground_state"])
def test_other_kinds_in_time(kind):
    energy, weight = np.array([-0.2 if kind == "boson" else 0.1, 0.9]), np.array([0.01, 0.6])
    decay = np.exp(-np.outer(TAU, energy))
    found = fitted(dataset((decay + decay[::-1] * (kind == "symmetric")) @ weight, "tau", TAU, kind))
    check(found, energy, weight, 1e-9)
    residues, z = weight if kind == "ground_state" else weight * np.expm1(-BETA * energy), OMEGA + 0.1j
    truth = pole_sum(z, energy, residues) - pole_sum(z, -energy, residues) * (kind == "symmetric")
    np.testing.assert_allclose(found.pylit.retarded(OMEGA, 0.1), truth, atol=1e-7)
    # The grid must agree with the poles.
    on_grid = found.drop_vars("pole_energy").pylit.retarded(OMEGA, 0.1)
    np.testing.assert_allclose(on_grid, truth, atol=1e-3)


def test_a_damped_oscillator_and_an_elastic_line():
    poles, residues = np.array([1.1 - 0.2j, -1.1 - 0.2j]), np.array([-0.5, 0.5])
    F = pole_sum(1j * BOSE, poles, residues).real + 0.25 * BETA * (BOSE == 0)
    found = fitted(dataset(F, "omega_n", BOSE, "symmetric", 1e-10))
    listed = check(found, [0, 1.1], [0.25, 0.5], 1e-6)
    np.testing.assert_allclose(listed.pole_width, [0, 0.2], atol=1e-6)
    assert found.static_response == pytest.approx(-F[0], rel=0.01)


def semicircle():
    z = 1j * FERMI
    return 2 * (z - np.sqrt(z - 1) * np.sqrt(z + 1))


@pytest.mark.parametrize("line", [0.0, 0.7])
def test_a_continuum_is_refused_and_gets_the_usual_estimate(line):
    F = (1 - line) * semicircle() + line / (1j * FERMI - 2)
    itcf = dataset(F, "omega_n", FERMI, noise=1e-7)
    found, usual = fitted(itcf), pld.invert(itcf).compute().squeeze("q")
    assert found.status.item() & Status.NOT_POLES
    assert found.pole_energy.isnull().all()
    np.testing.assert_array_equal(found.S, usual.S)
    np.testing.assert_array_equal(found.pylit.retarded(draws=True), usual.pylit.retarded(draws=True))
    assert not usual.noise_notes.item() & NoiseNote.FEW_POLES
    assert "not a few poles" in summary(found)


def test_without_the_option_it_is_suggested_and_the_error_is_owned():
    found = pld.invert(dataset(pole_sum(1j * FERMI), "omega_n", FERMI, noise=1e-12)).compute().squeeze("q")
    assert "--expect poles" in summary(found)
    assert not found.status.item() & Status.BAD_POINT
    truth = pole_sum(OMEGA + 0.05j).imag
    assert (
        found.expected_error
        > 0.7 * np.abs(found.pylit.retarded(OMEGA, 0.05).imag - truth).sum() / -truth.sum()
    )


def test_a_store_from_the_command_line_in_other_units(tmp_path, cli):
    G = pole_sum(1j * FERMI)
    np.savetxt(tmp_path / "G.dat", np.column_stack([FERMI, G.real, G.imag]))
    store = tmp_path / "A.zarr"
    cli("run", tmp_path / "G.dat", "-o", store, "--expect", "poles", "--energy-unit", "eV")
    found = pld.open_result(store).pylit.in_units("meV").squeeze("q")
    np.testing.assert_allclose(found.pole_energy[:4], 1000 * ENERGY, rtol=1e-8)
    np.testing.assert_allclose(
        found.pylit.retarded(1000 * OMEGA, 50), pole_sum(OMEGA + 0.05j) / 1000, atol=1e-9
    )
    assert "-1700, -400, 600, 1900" in summary(found)
    with pytest.warns(pld.InputWarning, match="eta above 0"):
        found.pylit.export(tmp_path / "G.txt", "text")


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"expect": "poles,mode"}, "'mode'"),
        ({"expect": "poles,smooth"}, "'smooth'"),
        ({"expect": "poles", "joint": "q"}, "joint"),
        ({"expect": "poles", "resample": "bootstrap"}, "resample"),
        ({"expect": "poles", "norm": 1}, "norm"),
    ],
)
def test_what_does_not_combine_is_refused_by_name(settings, named):
    with pytest.raises(pld.InputError, match=f"'poles'.*cannot be combined with {named}"):
        pld.invert(dataset(semicircle(), "omega_n", FERMI), **settings)


def test_lines_between_the_nodes_of_a_grid_blame_no_point():
    """Nor may the finer grid hide a point that is bad."""
    axis, error = Axis("fermion", "omega_n", FERMI, BETA), np.full(FERMI.size, 1e-12)
    blamed = []
    for seed, fault in [*((seed, 0.0) for seed in range(6)), (0, 1e-3)]:
        F = pole_sum(1j * FERMI, np.random.default_rng(seed).uniform(-3, 3, 8), np.full(8, 1 / 8))
        F[10] += fault
        data_map = axis.data_map(F, error)
        problem = prepare(data_map.transform, data_map.measurement({"F": F, "F_err": error}), DefaultModel())
        blamed.append(bad_point(problem, 1.0 * (np.arange(problem.F.size) == 10))[0])
    assert blamed == [None] * 6 + [10]
