"""`compare`, `second_peak` and `forecast`. benchmarks/hypotheses.py measures their rates of error."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import pylit_dask as pld
from pylit_dask.core.flags import Status
from pylit_dask.core.inference.hypotheses.one_peak import _statistic

BETA, TAU = 8.0, np.linspace(0, 8, 61)
OMEGA = np.linspace(-4, 4, 401)


def peak(at, width=0.2):
    return xr.DataArray(np.exp(-0.5 * ((OMEGA - at) / width) ** 2), {"omega": OMEGA})


def data(S, noise=1e-4, **keywords):
    axis = {} if "omega_n" in keywords else {"tau": TAU}
    return pld.synthetic_itcf(S, beta=BETA, noise=noise, **axis, **keywords)


@pytest.mark.parametrize("correlation", [0.0, "closed-path"])
def test_the_true_model_has_uniform_p_values(correlation):
    itcf = data([peak(1.5)] * 40, 1e-3, correlation=correlation, relative=False)[["F", "F_err"]]
    assert stats.kstest(pld.compare(itcf, peak(1.5)).p_value.values, "uniform").pvalue > 0.01


def test_chi2_of_a_wrong_weight_is_that_of_the_points():
    exact = data(peak(1.5), noise=0)
    noisy = data(peak(1.5))
    expected = (((noisy.F - 1.01 * exact.F) / noisy.F_err) ** 2).sum().item()
    assert pld.compare(noisy, 1.01 * peak(1.5)).chi2.values[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "keywords",
    [
        {"kind": "fermion"},
        {"kind": "fermion", "omega_n": 40},
        {"kind": "self_energy", "omega_n": 40, "constant": 2.0},
        {"kind": "boson", "omega_n": 40},
        {"kind": "symmetric", "omega_n": 40},
        {"kind": "ground_state"},
        {"bins": 100},
    ],
    ids=str,
)
def test_every_kind_accepts_its_truth_and_rejects_a_shifted_peak(keywords):
    itcf = data([peak(1.5)] * 2, **keywords)
    p_values = pld.compare(itcf, xr.concat([peak(1.5), peak(1.52)], "q")).p_value.values
    assert p_values[0] > 0.005
    assert p_values[1] < 1e-6


def test_either_sign_of_a_green_function_is_the_same():
    itcf = data(peak(1), kind="fermion")
    assert pld.compare(itcf.assign(F=-itcf.F), peak(1)).chi2.values == pld.compare(itcf, peak(1)).chi2.values


def test_even_data_reject_a_model_whose_even_part_alone_is_right():
    for keywords in ({}, {"omega_n": 40}):
        itcf = data([peak(-1) + peak(1)] * 2, kind="fermion", **keywords)
        p_values = pld.compare(itcf, xr.concat([peak(-1) + peak(1), 2 * peak(1)], "q")).p_value.values
        assert p_values[0] > 0.005
        assert p_values[1] < 1e-6


def test_a_model_may_be_a_file(tmp_path):
    np.savetxt(tmp_path / "model.txt", np.column_stack([OMEGA, peak(1.5)]))
    itcf = data(peak(1.5))
    np.testing.assert_allclose(
        pld.compare(itcf, tmp_path / "model.txt").chi2, pld.compare(itcf, peak(1.5)).chi2
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_best_of_all_spectra_with_one_peak(seed):
    """SciPy fits the sums of all boxes that contain a cell, for each cell."""
    random, index = np.random.default_rng(seed), np.arange(14)
    cells = random.normal(size=(9, index.size))
    y = cells @ random.exponential(size=index.size) ** 2 + random.normal(size=9)

    def least(m):
        boxes = [(i <= index) & (index <= j) for i in index[: m + 1] for j in index[m:]]
        return optimize.nnls(cells @ np.transpose(boxes), y)[1] ** 2

    expected = min(map(least, index)) - optimize.nnls(cells, y)[1] ** 2
    assert _statistic(cells, y, index.size, np.empty(9))[0] == pytest.approx(expected, abs=0.011)


def test_a_doublet_is_found_but_no_flat_top_or_tail():
    flat = xr.DataArray(1.0 * (np.abs(OMEGA - 1.7) < 0.9), {"omega": OMEGA})
    tail = xr.DataArray(1 / (0.1 + (OMEGA - 1) ** 2), {"omega": OMEGA})
    found = pld.second_peak(data([peak(1) + peak(2.5), peak(1.5), flat, tail]))
    assert (found.p_value < 0.01).values.tolist() == [True, False, False, False]


def test_peaks_at_both_signs_of_omega_are_two():
    spectra = [peak(-1.5) + peak(1.5), peak(-1.5) + 0.5 * peak(1), peak(0, 0.5), peak(-1, 0.5)]
    found = pld.second_peak(data(spectra, kind="fermion"))
    assert (found.p_value < 0.01).values.tolist() == [True, True, False, False]


def test_a_forecast_starts_from_the_result_and_predicts_a_longer_run():
    truth = peak(1, 0.3) + peak(2, 0.5)
    itcf = data(truth, 1e-2)
    now, later = pld.forecast(itcf, [1, 1e4]).expected_error.values[0]
    assert now == pld.invert(itcf).expected_error.values[0]
    assert later < now
    # The seed alone moves either side by a third, so three of each are compared.
    forecasts = [
        later,
        *(pld.forecast(itcf, [1e4], seed=seed).expected_error.values[0, 0] for seed in (1, 2)),
    ]
    found = pld.invert(data([truth] * 3, 1e-4, seed=1)).expected_error.values
    assert 1 / 1.5 < np.mean(forecasts) / found.mean() < 1.5


TESTS = {
    "compare": lambda itcf, **settings: pld.compare(itcf, peak(1.5), **settings),
    "second_peak": pld.second_peak,
    "forecast": lambda itcf, **settings: pld.forecast(itcf, 10, draws=10, **settings),
}


@pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)
def test_a_cube_keeps_its_labels_and_its_gaps_whatever_the_blocks(test):
    cube = xr.concat([data([peak(1.5)] * 2, 1e-3, seed=seed) for seed in (0, 1)], "T").assign_coords(T=[3, 5])
    cube["F"][0, 1] = cube["F_err"][0, 1] = np.nan
    cube["F"][1, 0] *= -1
    lazy = test(cube, chunks={"T": 1, "q": 1})
    assert all(variable.chunks for variable in lazy.data_vars.values())
    result = lazy.compute()
    assert result["T"].values.tolist() == [3, 5]
    assert result.status.transpose("T", "q").values.tolist() == [[0, Status.ABSENT], [Status.FAILED, 0]]
    for variable in result.drop_vars("status").data_vars.values():
        assert (variable.isnull() == (result.status != 0)).all()
    xr.testing.assert_equal(test(cube, chunks={"T": 2, "q": 2}).compute(), result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda itcf: pld.compare(itcf, "auto"), "^model: must be"),
        (lambda itcf: pld.compare(itcf, peak(1) - 0.5), "^model: the model is negative"),
        (lambda itcf: pld.compare(itcf, peak(1), norm=1), "norm: has no meaning for compare"),
        (lambda itcf: pld.second_peak(itcf, default="flat"), "default: has no meaning for second_peak"),
        (lambda itcf: pld.forecast(itcf, [0, 10]), "^factors"),
        (lambda itcf: pld.forecast(itcf, 1e6), "^factors"),
        (lambda itcf: pld.forecast(itcf, 10, draws=0), "needs the posterior"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(pld.InputError, match=message):
        call(data(peak(1.5)))
