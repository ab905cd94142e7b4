"""The stage `joint`: what it is given, what it keeps, and that no schedule changes it."""

import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.core.flags import UNEXPLAINED, Status
from pylit_dask.core.inference.joint.line import Joint
from pylit_dask.graph.lines import positions_along, windows_of
from pylit_dask.graph.tasks import joint
from pylit_dask.viz.findings import facts, findings
from tests.support import DATA, assert_same_cube, gaussian_S, needs_data, peaks

CENTERS = np.linspace(1.0, 1.5, 6)
QUICK = {"omega": np.linspace(0, 4, 81), "n_lam": 5, "selectors": ["auto"]}


def line(centers=CENTERS, **keywords):
    return peaks(centers, **{"noise": 1e-3, "times": 31} | keywords)


@pytest.fixture(scope="module")
def result():
    return pld.invert(line(), joint="q", energy_unit="eV", **QUICK).compute()


@pytest.fixture
def calls(monkeypatch):
    """Stands in for the fit, and records what it is given. It gives each spectrum's draws twice the weight.

    The draws grow heavier with their number. The third spectrum follows a step, and shares nothing.
    """
    given = []

    def fit_line(points, count, smooth, seed):
        given.append(points)
        fits = []
        for n, (*_, reference) in enumerate(points):
            masses = np.outer(np.linspace(2, 3, count), reference.masses)
            draws = reference.draws._replace(masses=masses, lines=reference.draws.lines[:count])
            fits.append(Joint(reference._replace(draws=draws), shared=n != 2, after_step=n == 2))
        return fits

    monkeypatch.setattr(joint, "fit_line", fit_line)
    return given


def test_the_separate_estimate_is_kept_and_the_joint_one_is_better(result):
    plain = pld.invert(line(), **QUICK).compute()
    np.testing.assert_array_equal(result.S_separate, plain.S)
    assert not {"S_separate", "joint_shared"} & set(plain)
    assert result.joint_shared.all()
    assert not result.joint_step.any()
    assert not (result.status & UNEXPLAINED).any()
    truth = gaussian_S(result.omega, 6, result.q, 0.2 * result.q)
    assert abs(result.S - truth).sum() < abs(result.S_separate - truth).sum()


def test_a_store_equals_the_lazy_result_whatever_the_chunks(result, tmp_path):
    settings = {"joint": "q", "energy_unit": "eV", **QUICK}
    stored = pld.run(line().chunk(q=4), tmp_path / "S.zarr", chunks={"q": 2, "lam": 3}, **settings)
    assert_same_cube(stored, result)
    with pytest.raises(pld.InputError, match='joint = "q", not null'):
        pld.run(line(), tmp_path / "S.zarr", **settings | {"joint": None})
    with pytest.raises(pld.InputError, match="cannot be extended: in a joint fit"):
        pld.run(line((1.6, 1.7)), tmp_path / "S.zarr", extend=True, **settings)


def test_other_dimensions_are_independent_and_the_order_is_of_no_account(result):
    cube = xr.concat([line(seed=1), line()], xr.DataArray(["a", "b"], dims="run")).isel(q=[3, 0, 5, 1, 4, 2])
    with dask.config.set(scheduler="sync"):
        found = pld.invert(cube.transpose("q", ...), joint="q", chunks={"run": 2}, **QUICK).S.compute()
    np.testing.assert_allclose(found.sel(run="b").sortby("q"), result.S, rtol=1e-5, atol=1e-6)


def test_beta_may_vary_and_sum_rules_and_expectations_hold():
    betas = [3.0, 4.0, 5.5, 7.5]
    parts = [line([1.2], beta=beta, seed=n).squeeze("q", drop=True) for n, beta in enumerate(betas)]
    cube = xr.concat([one.drop_vars("tau") for one in parts], xr.DataArray(betas, dims="beta")).drop_attrs()
    cube = cube.assign_coords(tau=("tau", np.linspace(0, 1, 31), {"units": "beta"}))
    norm = 1 + np.exp(-1.2 * cube.beta + 0.5 * (0.24 * cube.beta) ** 2)
    found = pld.invert(cube, joint="beta", norm=norm, expect="smooth", **QUICK).compute()
    assert found.joint_shared.any()
    np.testing.assert_allclose(found.S_q, norm, rtol=1e-4)
    np.testing.assert_allclose(found.omega_peak, 1.2, atol=0.08)


def test_a_mode_has_the_energy_of_the_joint_draws():
    omega = np.linspace(0, 4, 2001)
    S = [
        np.exp(-0.5 * ((omega - at) / 0.004) ** 2) / 0.01 + np.exp(-4 * (omega - 1.3 - at) ** 2)
        for at in CENTERS[:4]
    ]
    S = [xr.DataArray(one, {"omega": omega}) for one in S]
    itcf = pld.synthetic_itcf(S, np.linspace(0, 8, 33), beta=8, noise=1e-3)
    found = pld.invert(itcf, joint="q", expect="mode", **QUICK).compute()
    np.testing.assert_allclose(found.mode_energy, CENTERS[:4], atol=0.05)
    np.testing.assert_allclose(found.mode_weight, 1, atol=0.2)


@pytest.mark.filterwarnings("ignore::pylit_dask.InputWarning")
def test_only_sound_spectra_take_part_and_the_summary_names_the_rest(calls):
    itcf = line()
    itcf["F"][4, [7, -8]] *= 1.3
    itcf = itcf.where(itcf.q != CENTERS[2]).isel(q=slice(None, None, -1))
    found, plain = (pld.invert(itcf, joint=dim, expect="smooth", **QUICK).compute() for dim in ("q", None))
    ((*points,),) = calls
    np.testing.assert_allclose([point.position for point in points], [0, 0.2, 0.6, 1], atol=1e-12)
    assert {point.time for point in points} == {6.0}
    np.testing.assert_array_equal(found.joint_shared.sortby("q"), [1, 1, np.nan, 0, np.nan, 1])
    assert found.status.sel(q=CENTERS[2]) == Status.ABSENT
    for name in ("S", "S_hi", "draw_code", "draw_weight", "status"):
        np.testing.assert_array_equal(*(one[name].sel(q=CENTERS[2:5]) for one in (found, plain)))
    orders = found.draw_weight.sel(q=CENTERS[[0, 1, 5]]).values.argsort(axis=0)
    assert (orders == orders[:, :1]).all()
    assert facts(found)["joint"] == "along q: 3 shared, 2 left separate, 1 step"
    notes = {one.text: found.q.values[one.where].tolist() for one in findings(found)}
    for words, places in {
        "between q = 1.1 and q = 1.3": [3, 1],
        "gained nothing": [3],
        "left out": [4],
    }.items():
        assert [q for text, q in notes.items() if words in text] == [CENTERS[places].tolist()]


def test_a_long_line_goes_in_the_same_windows_in_any_order(calls, tmp_path):
    itcf, settings = line(np.linspace(1, 1.8, 41), noise=1e-2, times=11), {"joint": "q", "draws": 2, **QUICK}
    stored = pld.run(itcf.chunk(q=10), tmp_path / "S.zarr", **settings).compute()
    shuffled = pld.invert(itcf.roll(q=7, roll_coords=True), **settings).compute()
    spans = sorted([round(40 * points[end].position) for end in (0, -1)] for points in calls)
    assert spans == [[0, 24], [0, 24], [17, 40], [17, 40]]
    assert np.flatnonzero(stored.joint_step).tolist() == [2]  # that of the second window is in its margin
    assert_same_cube(shuffled.sortby("q"), stored)


@pytest.mark.parametrize("length", [1, 32, 33, 65, 993, 2000])
def test_windows_cover_a_line_once_at_a_linear_cost(length):
    windows, places = windows_of(length), list(range(length))
    assert [k for one in windows for k in places[one.core]] == places
    assert len(windows) == 1 or length > 32
    assert sum(len(places[one.whole]) for one in windows) <= 1.35 * length  # 24 and two margins of 4
    for whole, core in windows:
        assert whole.start <= max(core.start - 4, 0)
        assert min(core.stop + 4, length) <= whole.stop <= whole.start + 32


@pytest.mark.parametrize(
    ("coords", "expected"),
    [
        ({"q": [4.0, 0.0, 1.0, 2.0]}, [1, 0, 1 / 4, 1 / 2]),
        ({"q": [1, 2, 3, 4]}, [0, 1 / 3, 2 / 3, 1]),
        ({"q": [8, 4, 2, 1]}, [1, 2 / 3, 1 / 3, 0]),
        ({"q": list("dacb")}, [0, 1 / 3, 2 / 3, 1]),
        ({"q": [0, 1, 1, 0], "distance": ("q", [0, 1, 2, 5])}, [0, 0.2, 0.4, 1]),
        ({"qx": ("q", [0, 3, 3, 0]), "qy": ("q", [0, 0, 4, 0])}, [0, 3 / 12, 7 / 12, 1]),
    ],
)
def test_positions(coords, expected):
    np.testing.assert_allclose(positions_along(xr.Dataset(coords=coords), "q"), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pld.invert(line(), joint="T"), "dimension in joint"),
        (lambda: pld.invert(line(), joint=True), "joint must be the name of one dimension"),
        (lambda: pld.invert(line(), joint="q", draws=0), "joint needs the posterior"),
        (lambda: pld.invert(line(), joint="q", kernel_sets=["gaussian"]), "joint needs 'adaptive'"),
        (
            lambda: pld.invert(line(), joint="q", resample="bootstrap"),
            "joint cannot be combined with resample",
        ),
        (lambda: pld.invert(line((1, 2, 2)), joint="q"), "several spectra have q = 2"),
        (lambda: pld.compare(line(), "rpa", joint="q"), "joint: has no meaning for compare"),
        (lambda: pld.forecast(line(), joint="q"), "joint: has no meaning for forecast"),
        (lambda: pld.deconvolve(line().F, line().F, joint="q"), "joint"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(pld.InputError, match=message):
        call()


def test_the_separate_estimate_is_drawn_and_converted(result, tmp_path):
    ax = result.pylit.spectrum(q=1.2, separate=True, unit="meV")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), result.S_separate[2] / 1000)
    assert not ax.collections
    mesh = result.pylit.heatmap(separate=True, scale="linear").collections[0]
    np.testing.assert_allclose(mesh.get_array().T, result.S_separate, atol=1e-12)
    plt.close("all")
    exported = pld.open_result(result.pylit.export(tmp_path / "S.nc", unit="meV"))
    np.testing.assert_allclose(exported.S_separate, result.S_separate / 1000)
    with pytest.raises(pld.InputError, match="has no joint fit"):
        result.drop_vars("S_separate").pylit.slices(separate=True)


@needs_data
def test_a_path_through_the_zone_takes_one_more_flag(cli):
    spin = DATA / "alf-hubbard" / "SpinZ_tau"
    status, printed = cli("run", spin, "--path", "G-X-M-G", "--joint", "q", "-o", "S.zarr", "--report")
    assert status == 0
    assert "along q:" in printed
    found = pld.open_result("S.zarr")
    np.testing.assert_allclose(found.joint_position, found.distance / found.distance[-1])
