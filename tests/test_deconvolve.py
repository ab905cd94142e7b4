"""Measured spectra, from the signal to the report."""

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import pylit_dask as pld
from benchmarks.scattering import FAMILIES, generated, scores
from pylit_dask.core.flags import Status
from tests.support import DATA, needs_data
from tests.viz.browser import needs_browser, page_after

CASE = generated(1, T=8, counts=3e5)
SCATTERING = DATA / "scattering"


def solved(case=CASE, error="counts", **keywords):
    return pld.deconvolve(case.signal, case.instrument, error, **{"draws": 0} | keywords).compute()


def assert_right(result, case=CASE, scale=1.0):
    assert result.status == 0
    assert result.beta.item() == pytest.approx(case.beta, rel=0.03)
    assert result.elastic_weight.item() == pytest.approx(case.elastic * scale, rel=0.02)
    truth = scale * case.S.interp(omega=result.omega, kwargs={"fill_value": 0})
    assert abs(result.S - truth).sum() / truth.sum() < 0.05


def test_temperature_spectrum_and_their_errors():
    cases = [generated(seed, list(FAMILIES.values())[seed % 4]) for seed in range(24)]
    rows = [scores(case, solved(case, draws=100)) for case in cases]
    found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    assert found["T"].max() < 0.05
    assert np.median(found["L1"]) < 0.04
    assert min(found[name].mean() for name in ("holds", "band", "elastic")) > 0.78
    assert not found["flagged"].any()


@pytest.mark.parametrize("beta", [None, CASE.beta])
def test_F_is_the_transform_of_the_whole_spectrum(beta):
    result = solved(beta=beta, draws=100)
    tau = result.tau if beta else result.tau * CASE.beta
    exact = (CASE.S * np.exp(-tau * CASE.S.omega)).integrate("omega") + CASE.elastic
    assert result.tau.units == ("1/eV" if beta else "beta")
    assert (abs(result.F - exact) / result.F_err).max() < 3
    assert (result.F_err / exact).max() < 0.005
    assert ((CASE.signal - result.signal_fit) ** 2 / result.signal_fit.clip(1)).mean() < 1.2
    assert result.laplace_beta[-1].item() == pytest.approx(CASE.beta, rel=0.02)
    assert abs(result.pylit.draws().mean("draw") - CASE.S).sum() < 0.03 * CASE.S.sum()


def test_the_errors_may_be_given_in_any_way_or_not_at_all():
    for error in (np.sqrt(CASE.signal), np.sqrt(CASE.signal.values + 1), None):
        assert_right(solved(error=error))
    exact, random = generated(9, T=8, counts=1e12), np.random.default_rng(0)
    for noise in (0.03 * exact.signal + 1e-3 * exact.signal.max(), xr.full_like(exact.signal, 2e7)):
        result = solved(exact._replace(signal=exact.signal + noise * random.normal(size=400)), None)
        assert_right(result, exact)
        np.testing.assert_allclose(result.signal_err, noise, rtol=0.5)
    assert_right(solved(exact, None), exact)


def test_points_in_any_order_with_repeats_and_masks_over_photon_energy():
    random = np.random.default_rng(0)
    expected = generated(1, T=8, counts=3e11).signal[random.integers(400, size=500)] / 1e6
    signal = expected.copy(data=random.poisson(expected).astype(float))
    error = np.sqrt(expected.clip(1))
    signal[:5], signal[5:10], error[5:10] = np.nan, 1e9, -1
    photons = [
        one.assign_coords(omega=8000 - one.omega).rename(omega="energy")
        for one in (signal, CASE.instrument[::-1], error)
    ]
    assert_right(pld.deconvolve(*photons, probe=8000, draws=0).compute())


def test_a_background_is_fitted_or_else_noticed():
    case = generated(5, T=6, counts=3e5, background=50)
    assert_right(result := solved(case, background=True, draws=100), case)
    assert abs(result.background - 50) < 3 * result.background_err < 3
    assert solved(case).status & Status.NO_TEMPERATURE


def ghost():
    return CASE._replace(signal=CASE.signal + (300 * np.exp(-((CASE.signal.omega + 40) ** 2) / 32)).round())


def mirrored():
    return CASE._replace(
        **{
            name: (one := getattr(CASE, name)).assign_coords(omega=-one.omega)
            for name in ("signal", "instrument")
        }
    )


@pytest.mark.parametrize(
    ("case", "flag"),
    [
        (generated(2, T=1, counts=1e5), Status.NO_UPSHIFT),
        (generated(3, T=2000), Status.RANGE_TOO_NARROW),
        (generated(6, T=10, low=-0.3), Status.RANGE_TOO_NARROW),
        (ghost(), Status.NO_TEMPERATURE),
        (mirrored(), Status.NO_TEMPERATURE),
    ],
)
@pytest.mark.parametrize("error", ["counts", None])
def test_what_the_data_cannot_tell_is_flagged_and_the_signal_still_fitted(case, flag, error):
    result = solved(case, error)
    assert (result.status, np.isnan(result.beta), result.F.isnull().all()) == (flag, True, True)
    assert result.chi2_per_point < 1.3


def test_a_wrong_beta_and_a_cut_instrument_are_flagged():
    assert solved(beta=1.5 * CASE.beta).status & Status.NO_TEMPERATURE
    cut = CASE.instrument.where(CASE.instrument > 0.05 * CASE.instrument.max())
    assert solved(CASE._replace(instrument=cut)).status & Status.INSTRUMENT_CUT_OFF


def shots():
    """The instrument of each angle differs, and comes in another order.

    One shot is empty, and one missing.
    """
    signal = xr.concat(
        [generated(n, T=T).signal for n, T in ((1, 5), (2, 12))], xr.DataArray([30, 60], dims="angle")
    )
    own = np.linspace(-25, 35, 241)
    instrument = [generated(n, T=1).instrument.interp(omega=own).fillna(0) for n in (2, 1)]
    signal = xr.concat([signal, signal * xr.DataArray([0, np.nan], dims="angle")], "shot")
    return signal, xr.concat(instrument, xr.DataArray([60, 30], dims="angle"))


def test_shots_are_solved_lazily_or_into_a_store(tmp_path):
    signal, instrument = shots()
    with Callback(pretask=lambda *_: pytest.fail("it computed")):
        lazy = pld.deconvolve(signal.chunk(shot=1), instrument, "counts", draws=2)
    assert lazy.status.values.tolist() == [[0, 0], [Status.FAILED, Status.ABSENT]]
    stored = pld.deconvolve(signal, instrument, "counts", draws=2, output=tmp_path / "S.zarr")
    assert stored.temperature.values[0] == pytest.approx([5, 12], rel=0.03)
    np.testing.assert_allclose(stored.S, lazy.S)
    alone = pld.deconvolve(signal[0, 1], instrument[0], "counts", draws=2, output=tmp_path / "one.zarr")
    assert alone.S.dims == ("omega",)
    np.testing.assert_allclose(alone.S, stored.S[0, 1])
    assert stored.pylit.in_units("meV").temperature.values[0, 0] == pytest.approx(5000, rel=0.03)
    with pytest.raises(pld.InputError, match="background"):
        pld.deconvolve(signal, instrument, "counts", draws=2, background=True, output=tmp_path / "S.zarr")


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"signal": CASE.signal.values}, "DataArray"),
        ({"signal": CASE.signal.drop_vars("omega")}, "coordinate omega"),
        ({"signal": CASE.signal.rename(omega="energy")}, "probe"),
        ({"signal": CASE.signal - 1}, "counts cannot be negative"),
        ({"signal": CASE.signal.where(CASE.signal.omega < 80, np.inf)}, "infinite at omega = 80"),
        ({"signal": CASE.signal.assign_coords(omega=CASE.signal.omega + 9000)}, "same kind of axis"),
        ({"instrument": 0 * CASE.instrument}, "no positive value"),
        ({"instrument": CASE.instrument.expand_dims(angle=2)}, "dimension angle"),
        ({"probe": 8000}, "does not hold the probe's energy"),
        ({"error": "poisson"}, "'counts'"),
        ({"error": CASE.signal[1:]}, "signal's shape"),
        ({"beta": -1}, "positive"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changed, cause):
    with pytest.raises(pld.InputError, match=cause):
        pld.deconvolve(**{"signal": CASE.signal, "instrument": CASE.instrument, "error": "counts"} | changed)


def write_csv(path, array, *more, header=""):
    np.savetxt(path, np.column_stack([8000 - array.omega, array, *more]), delimiter=";", header=header)


def test_files_on_their_own_grids_are_shots(cli, tmp_path):
    for T, pixels in ((5, 300), (12, 400)):
        signal = generated(1, T=T, counts=3e5, pixels=pixels).signal
        write_csv(f"delay{T}.csv", signal.where(signal.omega < 79), np.sqrt(signal), header="E (eV);I;dI")
    write_csv("R.csv", CASE.instrument)
    command = ["deconvolve", "delay{delay}.csv", "--instrument", "R.csv", "--probe", 8000, "-o", "S.zarr"]
    status, printed = cli(*command, "--report")
    assert (status, "as stated" in printed, "2 sound" in printed) == (0, True, True), printed
    result = pld.open_result("S.zarr")
    np.testing.assert_allclose(result.temperature, result.delay, rtol=0.03)
    assert result.temperature.units == "eV"
    assert "2 spectra were already" in cli(*command)[1]
    assert cli("export", "S.zarr", "-o", "S.nc", "--unit", "K")[0] == 0
    assert pld.open_result("S.nc").temperature.values[0] == pytest.approx(5 * 11604.5, rel=0.03)
    for name in ("signal", "spectrum", "itcf", "temperature", "residuals"):
        assert getattr(result.pylit, name)(delay=5).get_title().startswith("delay = 5")
    plt.close("all")


@pytest.mark.parametrize("ending", ["nxs", "nc", "npz", "npy", "csv"])
def test_other_layouts(ending, tmp_path):
    path, signal = tmp_path / f"signal.{ending}", CASE.signal
    if ending == "nxs":
        with h5py.File(path, "w") as file:
            group, step = file.create_group("entry/data"), np.diff(signal.omega)[0]
            group.attrs.update(signal="counts", axes=["energy_transfer", "Q"])
            group["counts"], group["Q"] = signal.values[:, None], [1.5]
            group["energy_transfer"] = np.append(signal.omega, 80 + step) - step / 2
    elif ending == "nc":
        signal.to_dataset(name="signal").to_netcdf(path, engine="h5netcdf")
    elif ending == "csv":
        np.savetxt(path, np.column_stack([signal**0.5, signal, signal.omega]), header="error counts energy")
    elif ending == "npz":
        np.savez(path, signal=signal, omega=signal.omega)
    else:
        np.save(path, np.column_stack([signal.omega, signal]))
    assert_right(pld.deconvolve(path, CASE.instrument, "counts", draws=0).squeeze().compute())


@needs_browser
def test_the_report_shows_each_shot(cli, tmp_path):
    pld.deconvolve(*shots(), "counts", output="S.zarr")
    assert cli("report", "S.zarr")[0] == 0
    shown = page_after(tmp_path / "S.html", "document.querySelectorAll('.next')[1].click()")
    assert "<output>shot = 0, angle = 60</output>" in shown
    assert shown.count('<path class="line fit"') == 3


@needs_data
def test_graphite_is_at_18_eV(cli, tmp_path):
    files = SCATTERING / "graphite.csv", SCATTERING / "graphite_instrument.csv"
    assert cli("deconvolve", *files, "--probe", 5909, "-o", "S.zarr", "--report")[0] == 0
    result = pld.open_result("S.zarr").compute()
    assert (result.status, result.temperature.item()) == (0, pytest.approx(18, abs=2))
    assert (tmp_path / "S.html").read_text("utf-8").count("<img") == 4


@needs_data
def test_water_broadens_with_q_and_gives_no_temperature():
    files = SCATTERING / "water_5A.hdf", SCATTERING / "vanadium_5A.hdf"
    S = pld.deconvolve(*files, beta=1 / 25.25, elastic=False, draws=0).S.compute()
    width = S.integrate("omega") / S.max("omega")
    assert (S.sizes["q"], np.isfinite(S).all()) == (17, True)
    assert np.all(width.values[4:] > width.values[:-4])
    unknown = pld.deconvolve(*files, draws=0)[["status", "beta"]].compute()
    assert (np.all(unknown.status & Status.RANGE_TOO_NARROW), unknown.beta.isnull().all()) == (True, True)
