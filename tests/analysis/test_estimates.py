"""Estimates, against closed forms and against sums over a fine output grid."""

import csv
import shutil

import dask
import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import pylit_dask as pld
from pylit_dask.analysis.estimates import estimate_of
from pylit_dask.cli.measure import named_estimate
from pylit_dask.core.flags import Status
from tests.support import DATA, ROOT, gaussian_S, needs_data, peaks

ESTIMATES = {
    "peak": lambda result: result.pylit.peak(),
    "gap": lambda result: result.pylit.gap(),
    "smeared": lambda result: result.pylit.smeared(0.3),
    "transport": lambda result: result.pylit.transport(),
    "total": lambda result: result.pylit.total("q"),
    "measure": lambda result: result.pylit.measure(lambda S: S.idxmax("omega")),
}
every_estimate = pytest.mark.parametrize("estimate", ESTIMATES.values(), ids=ESTIMATES)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    itcf, path = peaks(), tmp_path_factory.mktemp("estimates") / "S.zarr"
    itcf.tau.attrs["units"] = "1/eV"
    pld.run(itcf.assign_coords(name=("q", ["=1+1", "b", "c"])), path, omega=np.linspace(0, 5, 501), draws=30)
    return path


@pytest.fixture(scope="module")
def dsf(store):
    return pld.open_result(store).compute()


def flagged(result, flag):
    return result.assign(status=result.status.copy(data=np.array([0, flag, 0], "int32")))


def test_the_interval_of_a_hundred_draws_holds_nine_in_ten():
    truth, *samples = np.random.default_rng(0).normal(size=(101, 20_000))
    found = estimate_of(xr.DataArray(0 * truth, dims="x"), xr.DataArray(samples, dims=("draw", "x")))
    assert ((found.lo < truth) & (truth < found.hi)).mean() == pytest.approx(0.9, abs=0.007)


def test_the_error_counts_the_distance_from_the_value():
    found = estimate_of(xr.DataArray(0.0), xr.DataArray([1.0, 7.0], dims="draw"))
    assert (found.err, found.lo, found.hi) == (5, 0, 7)


def test_gaussian_peaks_give_their_closed_forms(dsf):
    q = dsf.q
    for found, truth in ((dsf.pylit.peak(), q), (dsf.pylit.gap(0.1), q * (1 + 0.2 * norm.ppf(0.1)))):
        np.testing.assert_allclose(found.value, truth, rtol=0.04)
        assert ((found.lo < truth) & (truth < found.hi)).all()
    np.testing.assert_allclose(dsf.pylit.peak().value, dsf.omega_peak, rtol=1e-6)
    truth = norm.pdf(dsf.omega, q.values[:, None], np.hypot(0.2 * q.values[:, None], 0.3))
    np.testing.assert_allclose(dsf.pylit.smeared(0.3).value, truth, atol=0.02)


def test_a_warm_spectrum_counts_its_negative_side_whatever_the_output_grid():
    beta, omega = 1.0, np.linspace(-12, 12, 2401)
    S = xr.DataArray(np.exp(-0.5 * omega**2 + 0.5 * beta * omega), {"omega": omega})  # centred on beta / 2
    itcf = pld.synthetic_itcf(S, np.linspace(0, beta, 41), beta, noise=1e-6)
    result = pld.invert(itcf, omega=[0, 0.5, 1], draws=20).compute().squeeze("q")
    assert result.pylit.gap(norm.cdf(0.5) - norm.cdf(-1.5)).value == pytest.approx(1, rel=0.03)
    truth = S.integrate("omega").item() * norm.pdf(result.omega, 0.5, 2**0.5)
    np.testing.assert_allclose(result.pylit.smeared(1).value, truth, rtol=0.02)
    assert result.pylit.transport().value == pytest.approx(np.pi * beta, rel=0.1)
    assert result.pylit.peak((-3, -1)).value == -1


@pytest.mark.parametrize("kind", ["boson", "fermion", "ground_state"])
def test_other_kinds_agree_with_sums_on_the_output_grid(kind):
    omega = np.linspace(0 if kind == "ground_state" else -5, 5, 2001)
    S = xr.DataArray(norm.pdf(omega, 1.5, 0.3) + 0.4 * norm.pdf(omega, -0.5, 0.4), {"omega": omega})
    beta = {} if kind == "ground_state" else {"beta": 4}
    itcf = pld.synthetic_itcf(S, np.linspace(0, 4, 41), kind=kind, noise=1e-5, **beta)
    result = pld.invert(itcf, omega=omega, draws=5).compute().squeeze("q")
    inside = result.S.where(abs(result.omega) < result.pylit.gap(0.3).value, 0)
    assert inside.sum() / result.S.sum() == pytest.approx(0.3, abs=0.01)
    by_sum = result.pylit.measure(lambda S: (S * norm.pdf(omega, 0, 0.5)).integrate("omega"))
    smeared = result.pylit.smeared(0.5).sel(omega=0, method="nearest")
    np.testing.assert_allclose([smeared.value, smeared.hi], [by_sum.value, by_sum.hi], rtol=0.02)
    if kind == "boson":
        np.testing.assert_allclose(result.pylit.transport().value, 4 * np.pi * result.S[1000], rtol=0.02)
        assert result.pylit.peak((-2, 0.3)).value == pytest.approx(-0.5, abs=0.15)
    else:
        with pytest.raises(pld.InputError, match=f"transport.*{kind}"):
            result.pylit.transport()


@every_estimate
def test_estimates_are_lazy_and_the_same_from_a_store(estimate, store, dsf):
    opened = pld.open_result(store)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = estimate(opened)
    assert lazy.value.chunks is not None
    found = estimate(dsf)
    xr.testing.assert_allclose(lazy.compute(), found)
    assert ((found.lo <= found.value) & (found.value <= found.hi)).all()


@every_estimate
def test_estimates_convert_as_their_units_say(estimate, dsf):
    before = estimate(dsf)
    after = estimate(dsf.pylit.in_units("meV"))
    assert after.err.units == before.value.units.replace("eV", "meV")
    if estimate is not ESTIMATES["smeared"]:  # whose width is a frequency
        factor = {"eV": 1e3, "1/eV": 1e-3, "1/eV^2": 1e-6}[before.value.units]
        np.testing.assert_allclose(after.hi, factor * before.hi.values, rtol=1e-6, atol=1e-15)


@every_estimate
def test_altered_results_are_refused(estimate, dsf):
    lazy = dsf.chunk()
    numbers = dsf.drop_vars("name")
    altered = [
        dsf.mean("q"),
        numbers.max("q"),
        numbers.min("q"),
        numbers.coarsen(q=3).sum(),
        numbers.interp(q=[1.2]),
        2 * dsf,
        2 * lazy,
        lazy / 2,
    ]
    for result in altered:
        with pytest.raises(pld.InputError, match=r"pylit\.total.*pylit\.measure"):
            estimate(result).compute()
    with pytest.raises(pld.InputError, match="no draws"):
        estimate(dsf.drop_vars(["draw_code", "draw_weight"]))


def test_flags_blank_what_is_not_known(dsf):
    assert flagged(dsf, Status.FAILED).pylit.measure(lambda S: S.sum("omega")).value.isnull()[1]
    poor = flagged(dsf, Status.POOR_FIT)
    assert poor.pylit.gap().err.isnull().values.tolist() == [False, True, False]
    across = poor.pylit.measure(lambda S: float(S.max()))
    assert (across.status, across.value) == (Status.POOR_FIT, dsf.S.max())
    assert across.hi.isnull()


def test_total_leaves_out_only_what_has_no_weight(dsf):
    holed = dsf.where(dsf.q != 1.4)
    assert holed.pylit.peak().status.values.tolist() == [0, Status.ABSENT, 0]
    assert holed.pylit.total("q").value.isnull().all()
    found = holed.pylit.total("q", xr.DataArray([3, 0, 2], {"q": dsf.q.values[::-1]}))
    xr.testing.assert_allclose(
        found, dsf.pylit.measure(lambda S: 2 * S[0] + 3 * S[2]).drop_vars("q", errors="ignore")
    )
    truth = 2 * gaussian_S(dsf.omega, 6, 1, 0.2) + 3 * gaussian_S(dsf.omega, 6, 2, 0.4)
    assert abs(found.value - truth).sum() < 0.1 * truth.sum()


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("peak", [(2, 1)], "lower first"),
        ("peak", [1.0], "two frequencies"),
        ("gap", [1], "between 0 and 1"),
        ("smeared", [0], "width"),
        ("total", ["omega"], "unknown dimension"),
        ("total", ["q", [1, 2]], "shape"),
        ("total", ["q", [1, np.nan, 1]], "finite"),
        ("total", ["q", xr.DataArray([1, 1, 1], {"q": [7, 8, 9]})], "one value for each q"),
        ("measure", [lambda S: 1j * S], "real numbers"),
        ("measure", [lambda S: S[0].where(S[0] > 0.5, drop=True)], "same dimensions"),
    ],
)
def test_bad_arguments_are_named(dsf, method, arguments, message):
    with pytest.raises(pld.InputError, match=message):
        getattr(dsf.pylit, method)(*arguments)


def test_a_store_of_the_last_release_gives_estimates(tmp_path):
    shutil.unpack_archive(ROOT / "tests/stores/format_2.zip", tmp_path / "old")
    old = pld.open_result(tmp_path / "old")
    np.testing.assert_allclose(old.pylit.peak().value, old.omega_peak, rtol=1e-6)


def test_the_command_prints_and_writes_tables(cli, store, dsf):
    status, printed = cli("measure", store, "peak=1100:", "--unit", "meV")
    assert (status, "in meV" in printed, " 1100 " in printed) == (0, True, True)
    assert cli("measure", store, "gap=0.05", "total=q", "-o", "table.csv")[0] == 0
    with open("table.csv") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["name"], rows[0]["omega"], rows[0]["units"]) == (504, "'=1+1", "", "eV")
    np.testing.assert_allclose([float(row["hi"]) for row in rows[:3]], dsf.pylit.gap(0.05).hi)
    assert cli("measure", store, "transport", "--csv")[1].startswith("estimate,q,name,value")
    assert cli("measure", store, "peek")[0] == 2
    for bad in ("smeared", "gap=x", "transport=1", "peak=1"):
        with pytest.raises(pld.InputError, match="write it as in"):
            named_estimate(dsf, bad)


@needs_data
def test_equivalent_wave_vectors_of_the_hubbard_model_have_one_gap():
    gap = pld.invert(pld.open_itcf(DATA / "green/alf/Green_tau")).pylit.gap().compute().squeeze()
    # The symmetry of the square lattice, and that between particles at k and holes at k + (pi, pi).
    a, b = np.cos(gap.qx.values), np.cos(gap.qy.values)
    star = np.round(np.abs(a + b) + 10 * a * b, 3)
    compared = (star[:, None] == star) & (gap.status.values[:, None] == 0) & (gap.status.values == 0)
    distance = np.abs(np.subtract.outer(*[gap.value.values] * 2)) / np.hypot.outer(*[gap.err.values] * 2)
    assert compared.sum() > 2 * star.size
    assert distance[compared].max() < 3


def test_measure_finds_the_unit_of_a_power_and_leaves_the_result_alone(dsf):
    stacked = dsf.expand_dims(T=[1]).stack(place=("T", "q"))
    assert stacked.pylit.measure(lambda S: (S.omega**2 * S).integrate("omega")).err.units == "eV^2"
    assert (dsf.omega.units, stacked.omega.units, stacked.S.units) == ("eV", "eV", "1/eV")
    assert dsf.pylit.measure(lambda S: S[0]).omega.units == "eV"
