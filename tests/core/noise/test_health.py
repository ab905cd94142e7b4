import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.signal import lfilter

import pylit_dask as pld
from pylit_dask.core.flags import Status
from pylit_dask.core.noise.health import examine
from tests.support import peaks

CLEAN = peaks([1.5], noise=0)


def binned(change=0.0, sign=None):
    """200 bins that scatter by 1 %; `change` is added to each, as a fraction of F."""
    factor = 1 + 0.01 * np.random.default_rng(0).normal(size=(200, 1, 61)) + np.reshape(change, (-1, 1, 1))
    weights = 1 if sign is None else sign[:, None, None]
    itcf = CLEAN.drop_vars(["F", "F_err"]).assign(
        F_bins=(("bin", "q", "tau"), CLEAN.F.values * factor * weights)
    )
    return itcf if sign is None else itcf.assign(sign=("bin", sign))


def test_clean_bins_are_rarely_flagged():
    random, flagged = np.random.default_rng(0), []
    for count in (10, 20, 50, 300):
        for along_tau, along_bins in ((0, 0), (0.9, 0), (0.999, 0), (0.9, 0.5)):
            for _ in range(40):
                noise = lfilter([1], [1, -along_tau], random.normal(size=(count + 20, 31)), axis=1)
                sign = 0.6 + 0.1 * random.normal(size=count)
                bins = lfilter([1], [1, -along_bins], noise, axis=0)[20:] + 40 * sign[:, None]
                flagged.append(examine(bins, sign).status != 0)
    assert np.mean(flagged) < 0.01


def test_outliers_are_named_and_dropped_only_on_request(cli):
    binned(0.5 * np.isin(np.arange(200), [17, 120])).to_netcdf("F.nc", engine="h5netcdf")
    assert "bin 17, 120" in " ".join(cli("info", "F.nc")[1].split())
    assert "bin 17, 120" in " ".join(cli("run", "F.nc", "--skip-bins", 5, "-o", "a.zarr")[1].split())
    result = pld.open_result("a.zarr")
    assert (result.status.values, result.sizes["bin"]) == (Status.OUTLIER_BINS, 195)
    assert result.pylit.bins().lines[1].get_xdata().tolist() == [17, 120]
    plt.close("all")
    assert "1 sound" in cli("run", "F.nc", "--drop-bins", 17, 120, "-o", "b.zarr")[1]
    assert pld.open_result("b.zarr").S_q.values == pytest.approx(CLEAN.F.values[0, 0], rel=1e-3)


@pytest.mark.parametrize(
    ("change", "least", "most"),
    [(0.2 * (np.arange(200) < 30), 30, 40), (0.1 * np.exp(-np.arange(200) / 8), 25, 70)],
)
def test_an_unthermalised_start_is_named_with_the_bins_to_skip(cli, change, least, most):
    binned(change).to_netcdf("F.nc", engine="h5netcdf")
    words = cli("run", "F.nc", "-o", "a.zarr")[1].split()
    skip = int(words[words.index("--skip-bins") + 1].strip(";"))
    assert least <= skip <= most
    assert "1 sound" in cli("run", "F.nc", "--skip-bins", skip, "-o", "b.zarr")[1]


@pytest.mark.parametrize(("mean", "flagged"), [(0.02, True), (0.5, False)])
def test_a_sign_consistent_with_zero_is_flagged(cli, mean, flagged):
    sign = np.random.default_rng(1).normal(size=200) * 0.5
    itcf = binned(sign=sign - sign.mean() + mean)
    assert bool(pld.invert(itcf).status.values & Status.SIGN_VANISHES) == flagged
    itcf.to_netcdf("F.nc", engine="h5netcdf")
    assert f"mean sign of {mean} +- 0.03" in cli("info", "F.nc")[1]
