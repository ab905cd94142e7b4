"""A converted result is what a run on data in the other unit gives."""

import json

import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.analysis import units

# With a power of 2 between the units, both runs round alike, and so their samplers take the same steps.
FACTOR, BETA = 4.0, 8.0
OMEGA = np.linspace(-4, 4, 81)
CASES = [
    *((kind, axis) for kind in ("symmetric", "boson", "fermion") for axis in ("tau", "omega_n")),
    ("self_energy", "omega_n"),
    ("ground_state", "tau"),
]
# Written out from the equations of each kind, and not taken from the package.
POWER_OF_F = {"tau": 0, "omega_n": -1}


@pytest.fixture(autouse=True)
def _a_quarter_of_an_electronvolt(monkeypatch):
    monkeypatch.setitem(units._IN_EV, "quarter", 1 / FACTOR)


def data(kind, axis, factor=1.0, spoilt=False):
    """The same data in eV, or with every energy multiplied by a factor."""
    omega = OMEGA[40:] if kind in ("symmetric", "ground_state") else OMEGA
    S = xr.DataArray(np.exp(-4 * (omega - 1.2) ** 2) / 0.886, {"omega": omega})
    points = {axis: np.linspace(0, BETA, 33) if axis == "tau" else 24}
    constant = 0.7 if kind == "self_energy" else 0.0
    itcf = pld.synthetic_itcf(S, beta=BETA, kind=kind, constant=constant, noise=1e-3, **points)
    if spoilt:
        itcf.F[0, 5] += 30 * itcf.F_err[0, 5] * (1 if axis == "tau" else 1j)
    power = 1 if kind == "self_energy" else POWER_OF_F[axis]
    itcf = itcf.assign({name: itcf[name] * factor**power for name in ("F", "F_err")})
    itcf = itcf.assign_coords({axis: itcf[axis].values * (1 / factor if axis == "tau" else factor)})
    return itcf.assign_attrs({} if kind == "ground_state" else {"beta": BETA / factor})


def run(kind, axis, unit="eV", factor=1.0, spoilt=False, **settings):
    omega = factor * (OMEGA[40:] if kind == "symmetric" else OMEGA)
    settings = {"draws": 20, "n_lam": 10, "windows": [(0.5 * factor, 1.5 * factor)]} | settings
    return pld.invert(data(kind, axis, factor, spoilt), energy_unit=unit, omega=omega, **settings).compute()


def assert_same(converted, fresh, tolerance=1e-7):
    if isinstance(fresh, xr.DataArray):
        converted, fresh = converted.to_dataset(name="it"), fresh.to_dataset(name="it")
    assert set(converted.variables) == set(fresh.variables)
    for name, expected in fresh.variables.items():
        found = converted.variables[name]
        assert (found.dims, found.attrs.get("units")) == (expected.dims, expected.attrs.get("units")), name
        if expected.dtype.kind in "fc":
            np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-200, err_msg=name)
        else:
            np.testing.assert_array_equal(found, expected, err_msg=name)


def derived(result, factor):
    """All that the accessor computes. Frequencies among the arguments are in the result's unit."""
    pylit = result.pylit
    yield pylit.draws()
    yield pylit.S_at(result.lam_value.isel(kernel_set=0, regularizer=0, lam=4, drop=True))
    yield pylit.retarded()
    yield pylit.retarded(factor * np.array([-1.0, 0.3]), eta=0.1 * factor, draws=True)
    yield pylit.measure(lambda S: (S * S.omega).integrate("omega"))
    yield pylit.peak(within=(0.5 * factor, 3 * factor))
    yield pylit.gap()
    yield pylit.smeared(0.3 * factor)
    yield pylit.total("q")
    if result.kind in ("symmetric", "boson"):
        yield pylit.transport()
    if result.kind == "self_energy":
        yield pylit.quasiparticle_weight()


@pytest.mark.parametrize(("kind", "axis"), CASES)
def test_everything_converts_as_a_fresh_run_gives(kind, axis):
    settings = {"regularizers": ["entropy", "wasserstein", "l2", "smoothness", "total_variation"]}
    settings |= {"resample": "bootstrap", "n_resamples": 3}
    converted = run(kind, axis, **settings).pylit.in_units("quarter")
    fresh = run(kind, axis, "quarter", FACTOR, **settings)
    assert_same(converted, fresh)
    assert converted.attrs.get("beta") == fresh.attrs.get("beta")
    for found, expected in zip(derived(converted, FACTOR), derived(fresh, FACTOR), strict=True):
        assert_same(found, expected)


@pytest.mark.parametrize(("kind", "axis"), [("symmetric", "tau"), ("self_energy", "omega_n")])
def test_a_bad_point_and_a_mode_convert(kind, axis):
    settings = {"spoilt": True, "expect": "mode"}
    fresh = run(kind, axis, "quarter", FACTOR, **settings)
    assert fresh.bad_point.item() == fresh[axis][5]
    assert_same(run(kind, axis, **settings).pylit.in_units("quarter"), fresh)


def test_the_tests_and_the_forecast_do_not_depend_on_the_unit():
    def answers(factor):
        itcf, omega = data("symmetric", "tau", factor), np.linspace(0, 4, 401)
        model = xr.DataArray(np.exp(-4 * (omega - 1.2) ** 2) / 0.886 / factor, {"omega": factor * omega})
        return pld.compare(itcf, model), pld.second_peak(itcf), pld.forecast(itcf, [10])

    for found, expected in zip(answers(FACTOR), answers(1.0), strict=True):
        xr.testing.assert_allclose(found.compute(), expected.compute(), rtol=1e-7)


def test_given_weights_of_the_regularizer_convert():
    lam = np.geomspace(1, 1e4, 5)
    converted = run("self_energy", "omega_n", lam=lam, draws=0).pylit.in_units("quarter")
    assert_same(converted, run("self_energy", "omega_n", "quarter", FACTOR, lam=lam / FACTOR**2, draws=0))


def test_a_measured_signal_converts_as_a_fresh_run_gives():
    def deconvolved(unit, factor):
        loss = np.linspace(-50, 60, 111)

        def peak(at, width):
            return xr.DataArray(np.exp(-0.5 * ((loss - at) / width) ** 2), {"omega": factor * loss})

        counts = 9000 * peak(0, 2) + 3000 * peak(20, 3) + 419 * peak(-19.5, 3) + 5
        signal, error = counts / factor, np.sqrt(counts) / factor
        settings = {"background": True, "draws": 20, "energy_unit": unit}
        return pld.deconvolve(signal, peak(0, 2), error, beta=0.1 / factor, **settings).compute()

    converted, fresh = deconvolved("eV", 1.0).pylit.in_units("quarter"), deconvolved("quarter", FACTOR)
    assert_same(converted, fresh)


@pytest.fixture(scope="module")
def sigma():
    return run("self_energy", "omega_n", draws=0)


def test_a_self_energy_is_an_energy(sigma):
    stated = {name: sigma[name].units for name in ("constant", "S", "F", "omega_n", "S_q", "weight")}
    assert list(stated.values()) == ["eV"] * 4 + ["eV^2"] * 2
    assert sigma.pylit.retarded().units == "eV"
    assert sigma.pylit.in_units("meV").constant.item() == pytest.approx(700, rel=0.01)


def test_an_export_in_another_unit_scales_a_self_energy_up(cli, tmp_path):
    store = tmp_path / "sigma.zarr"
    pld.run(data("self_energy", "omega_n"), store, energy_unit="eV", draws=0)
    for unit in ("eV", "meV"):
        assert cli("export", store, "--unit", unit, "-o", tmp_path / f"{unit}.csv")[0] == 0
    eV, meV = (np.loadtxt(tmp_path / f"{unit}.csv", delimiter=",", skiprows=1) for unit in ("eV", "meV"))
    np.testing.assert_allclose(meV, 1000 * eV, rtol=1e-9, atol=1e-200)


def test_conversions_compose_and_stay_lazy(sigma):
    twice = sigma.chunk().pylit.in_units("meV").pylit.in_units("K")
    assert all(variable.chunks for variable in twice.data_vars.values())
    assert_same(twice.compute(), sigma.pylit.in_units("K"))
    assert_same(twice.pylit.in_units("eV").compute(), sigma)


def test_the_wrong_attributes_of_an_old_store_do_not_matter(sigma):
    old = sigma.copy(deep=True)
    old.S.attrs["units"] = old.constant.attrs["units"] = "1/eV"
    del old.F.attrs["units"], old.S_q.attrs["units"]
    assert_same(old.pylit.in_units("meV"), sigma.pylit.in_units("meV"))


@pytest.mark.parametrize("axis", ["tau", "omega_n"])
def test_a_scan_over_temperatures_converts(axis):
    def scan(unit, factor):
        each = [data("fermion", axis, factor * warmer) for warmer in (1, 2)]
        cube = xr.concat([one.drop_vars(axis) for one in each], "T").drop_attrs(deep=False)
        cube = cube.assign_coords(
            {
                "beta": ("T", [one.beta for one in each]),
                axis: (("T", axis), [one[axis] for one in each]),
            }
        )
        return pld.invert(cube, kind="fermion", energy_unit=unit, omega=factor * OMEGA, draws=0).compute()

    assert_same(scan("eV", 1.0).pylit.in_units("quarter"), scan("quarter", FACTOR))


def test_coordinates_of_the_user_convert_by_their_attribute(sigma):
    labelled = sigma.assign_coords(U=("q", [4.0], {"units": "eV"}), filling=("q", [0.9]))
    converted = labelled.pylit.in_units("meV")
    assert (converted.U.item(), converted.U.units, converted.filling.item()) == (4000, "meV", 0.9)
    assert labelled.pylit.in_units("MeV").U.item() == pytest.approx(4e-6)


def test_any_other_unit_is_only_a_label():
    result = run("fermion", "tau", "t", draws=0)
    assert (result.omega.units, result.tau.units, result.S.units) == ("t", "1/t", "1/t")
    assert json.loads(result.attrs["settings"])["energy_unit"] == "t"
    assert_same(result.pylit.in_units("t"), result)
    with pytest.raises(pld.InputError, match="t, cannot be converted"):
        result.pylit.in_units("eV")


def test_a_unit_that_contradicts_the_input_is_refused():
    itcf = data("fermion", "tau")
    with pytest.raises(pld.InputError, match="energy_unit must be the name"):
        pld.invert(itcf, energy_unit=1000)
    itcf.tau.attrs["units"] = "1/eV"
    with pytest.raises(pld.InputError, match="has frequencies in eV, but energy_unit is meV"):
        pld.invert(itcf, energy_unit="meV")
