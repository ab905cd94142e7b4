"""Fermions, self-energies, asymmetric bosons and ground states, in time and at Matsubara frequencies."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad
from scipy.special import wofz

import pylit_dask as pld
from pylit_dask.core.flags import NoiseNote
from tests.support import relative_error

OMEGA = np.linspace(-7, 7, 701)


def gaussian(center, width, omega=OMEGA):
    return np.exp(-0.5 * ((omega - center) / width) ** 2) / (width * np.sqrt(2 * np.pi))


def spectrum(values):
    return xr.DataArray(values, {"omega": OMEGA})


TWO_PEAKS, ONE_PEAK = 0.6 * gaussian(1.5, 0.5) + 0.4 * gaussian(-2, 0.6), gaussian(2, 0.4)
CASES = {
    "fermion in time": (TWO_PEAKS, {"kind": "fermion", "tau": np.linspace(0, 10, 101), "beta": 10}),
    "fermion": (TWO_PEAKS, {"kind": "fermion", "omega_n": 40, "beta": 10}),
    "even fermion": (gaussian(0, 1), {"kind": "fermion", "tau": np.linspace(0, 10, 101), "beta": 10}),
    "self-energy": (2 * TWO_PEAKS, {"kind": "self_energy", "omega_n": 60, "beta": 10, "constant": 1.3}),
    "boson in time": (gaussian(0.8, 0.6), {"kind": "boson", "tau": np.linspace(0, 2, 81), "beta": 2}),
    "boson": (gaussian(0.8, 0.6), {"kind": "boson", "omega_n": 30, "beta": 2}),
    "symmetric": (ONE_PEAK * (OMEGA >= 0), {"kind": "symmetric", "omega_n": 30, "beta": 5}),
    "ground state": (ONE_PEAK * (OMEGA >= 0), {"kind": "ground_state", "tau": np.linspace(0, 4, 61)}),
    "rising ground state": (gaussian(0, 0.5), {"kind": "ground_state", "tau": np.linspace(0, 3, 61)}),
}


def case(name, **noise):
    truth, keywords = CASES[name]
    return truth, pld.synthetic_itcf(spectrum(truth), **keywords, **({"noise": 1e-5} | noise))


def on_truth(result):
    return np.interp(OMEGA, result.omega, result.S.squeeze(), 0, 0)


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        ("fermion in time", lambda w, t: np.exp(-t * w) / (1 + np.exp(-10 * w))),
        ("fermion", lambda w, n: 1 / (1j * n - w)),
        ("boson in time", lambda w, t: np.exp(-t * w)),
        ("boson", lambda w, n: quad(lambda t: np.exp((1j * n - w) * t), 0, 2, complex_func=True)[0]),
    ],
)
def test_synthetic_data_are_the_integrals_that_define_each_kind(name, kernel):
    truth, itcf = case(name, noise=0)
    F = itcf.F.squeeze()
    expected = np.trapezoid([kernel(w, F[F.dims[0]][3].item()) for w in OMEGA] * truth, OMEGA)
    assert F[3].item() == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize("given", ["errors", "nothing", "bins", "covariance"])
@pytest.mark.parametrize("name", CASES)
def test_every_kind_is_recovered(name, given):
    noise = {"bins": {"bins": 200}, "covariance": {"correlation": 0.05}}.get(given, {})
    truth, itcf = case(name, **noise)
    result = pld.invert(itcf.drop_vars("F_err") if given == "nothing" else itcf).compute()
    assert relative_error(on_truth(result), truth) < 0.15
    assert result.S_q.item() == pytest.approx(np.trapezoid(truth, OMEGA), rel=5e-3)
    assert result.status.item() == 0
    assert 0.3 < result.chi2_per_point.item() < 2
    assert np.abs(result.omega).max() < 40


@pytest.mark.parametrize("name", CASES)
def test_every_option_plot_and_file_works_for_every_kind(name, cli, tmp_path):
    truth, itcf = case(name, bins=60)
    weight, inside = np.trapezoid(truth, OMEGA), np.trapezoid(truth * (OMEGA > 0.51), OMEGA)
    result = pld.run(
        itcf,
        tmp_path / "S.zarr",
        default=spectrum(np.convolve(truth, gaussian(0, 0.3), "same") * 0.02),
        kernel_sets=["adaptive", "gaussian", "uniform"],
        regularizers=["entropy", "wasserstein", "l2", "smoothness", "total_variation"],
        n_lam=12,
        anneal_steps=5,
        windows=[(0.51, 7)],
        resample="jackknife",
        n_resamples=6,
        norm=weight + (name == "symmetric") * np.trapezoid(truth * np.exp(-5 * np.abs(OMEGA)), OMEGA),
    ).compute()
    assert result.weight_lo.item() < inside < result.weight_hi.item()
    assert result.weight.item() == pytest.approx(inside, abs=0.03)
    assert 0 < result.S_err.max() < 0.3 * result.S.max()
    on_grid = np.interp(result.omega, OMEGA, truth)
    errors = abs(result.S_method - on_grid).integrate("omega").sel(selector="auto") / weight
    assert errors.sel(regularizer="entropy").max() < 0.3
    assert errors.max() < 1.2
    np.testing.assert_allclose(
        result.pylit.draws().integrate("omega").mean(), result.S.integrate("omega"), rtol=0.01
    )
    for plot in (
        "heatmap",
        "slices",
        "spectrum",
        "methods",
        "residuals",
        "path",
        "kernels",
        "singular_values",
    ):
        getattr(result.pylit, plot)()
    plt.close("all")
    for arguments in (["report"], ["export"], ["export", "-o", "S.nc"], ["info"]):
        assert cli(arguments[0], "S.zarr", *arguments[1:])[0] == 0


@pytest.mark.parametrize("name", ["fermion in time", "fermion"])
def test_both_sign_conventions_give_one_spectrum(name):
    itcf = case(name)[1]
    flipped = pld.invert(itcf.assign(F=-itcf.F)).compute()
    np.testing.assert_allclose(flipped.S, pld.invert(itcf).S, atol=1e-6)
    np.testing.assert_allclose(flipped.F_fit, -itcf.F, atol=1e-4)


@pytest.mark.parametrize("points", [{"tau": np.linspace(0, 8, 81)}, {"omega_n": 30}])
@pytest.mark.parametrize("correlation", [0, 1.5])
def test_particle_hole_symmetry_is_kept_and_not_invented(points, correlation):
    def inverted(shift):
        A = spectrum(gaussian(1.5 + shift, 0.5) + gaussian(-1.5, 0.5)) / 2
        itcf = pld.synthetic_itcf(A, beta=8, kind="fermion", noise=1e-4, correlation=correlation, **points)
        return pld.invert(itcf.drop_vars("F_cov", errors="ignore")).squeeze().compute()

    even = inverted(0)
    np.testing.assert_allclose(even.S, even.S[::-1], atol=1e-12)
    assert not inverted(0.01).noise_notes.item() & NoiseNote.EVEN


def test_the_retarded_function_of_a_gaussian_is_faddeevas():
    itcf = pld.synthetic_itcf(spectrum(gaussian(0.5, 0.8)), beta=10, kind="fermion", omega_n=40, noise=1e-6)
    G = pld.invert(itcf, omega=OMEGA).pylit.retarded().squeeze()
    exact = -1j * np.sqrt(np.pi / 2) / 0.8 * wofz((OMEGA - 0.5) / (0.8 * np.sqrt(2)))
    np.testing.assert_allclose(G, exact, atol=0.02)


@pytest.mark.parametrize("name", ["symmetric", "boson"])
def test_the_retarded_function_of_bosons_joins_the_static_response(name):
    itcf = case(name)[1]
    result = pld.invert(itcf).squeeze().compute()
    assert result.static_response.item() == pytest.approx(-itcf.F[0, 0].real.item(), rel=1e-4)
    assert result.pylit.retarded().sel(omega=0).item() == pytest.approx(
        -result.static_response.item(), rel=5e-3
    )


@pytest.mark.parametrize("constant", [None, 0.4])
def test_a_continued_self_energy_gives_the_continued_green_function_by_dysons_equation(constant):
    sigma = pld.synthetic_itcf(
        spectrum(gaussian(0.3, 1.2)), beta=10, kind="self_energy", omega_n=60, constant=0.4
    )
    noise = 1e-6 * np.random.default_rng(0).normal(size=(2, 60, 2)) @ [1, 1j]
    errors = {"F_err": xr.full_like(sigma.F.real, 1e-6)}
    G = sigma.assign(F=1 / (1j * sigma.omega_n + 0.2 - sigma.F) + noise[0][:, None], **errors)
    continued = pld.invert(sigma.assign(F=sigma.F + noise[1], **errors), omega=OMEGA, constant=constant)
    assert continued.constant.values == pytest.approx(0.4, abs=1e-4)
    dyson = (1 / (continued.omega + 0.2 - continued.pylit.retarded())).squeeze().values
    direct = pld.invert(G, kind="fermion", omega=OMEGA).pylit.retarded().squeeze().values
    assert np.abs(dyson - direct).sum() < 0.05 * np.abs(direct).sum()


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("fermion", {"rs": 2, "theta": 1}, "rs and theta: has no meaning"),
        ("fermion", {"negative_omega": True}, "negative_omega: has no meaning"),
        ("fermion", {"constant": 1}, "constant: has no meaning"),
        ("fermion", {"expect": "elastic"}, "expect 'elastic': has no meaning"),
        ("fermion", {"tau_min": 1}, "tau_min"),
        ("fermion", {"kind": "boson"}, "those of fermions, but the kind is boson"),
        ("boson in time", {"kind": "symmetric"}, "--kind boson"),
        ("fermion in time", {"kind": "self_energy"}, "needs Matsubara frequencies"),
    ],
)
def test_what_has_no_meaning_for_a_kind_is_refused_by_name(name, keywords, message):
    with pytest.raises(pld.InputError, match=message):
        pld.invert(case(name)[1], **keywords)


@pytest.mark.parametrize("tau", [np.linspace(0, 5, 41), np.geomspace(0.01, 9.7, 40)])
def test_asymmetry_is_not_absorbed_where_no_times_pair_up(tau):
    itcf = pld.synthetic_itcf(spectrum(gaussian(-0.6, 0.5)), tau, 10, kind="fermion", noise=1e-4)
    with pytest.raises(pld.InputError, match="--kind fermion"):
        pld.invert(itcf.drop_attrs().assign_attrs(beta=10))


def test_symmetric_data_that_weigh_one_run_with_a_warning():
    itcf = case("even fermion")[1].drop_attrs().assign_attrs(beta=10)
    with pytest.warns(pld.InputWarning, match="--kind fermion"):
        assert pld.invert(itcf).kind == "symmetric"


@pytest.mark.parametrize("beta", [1e3, 1e9, 1e300])
def test_any_finite_beta_works(beta):
    truth, itcf = case("ground state")
    result = pld.invert(itcf.assign_attrs(kind="symmetric", beta=beta)).compute()
    assert relative_error(on_truth(result), truth) < 0.1
    np.testing.assert_allclose(result.pylit.draws().integrate("omega"), 1, rtol=0.02)


def test_spoiled_times_can_be_left_out():
    itcf = pld.synthetic_itcf(spectrum(ONE_PEAK), np.linspace(0, 5, 101), 5, noise=1e-4)
    itcf.F[0, [0, 1, -2, -1]] *= 1.3
    result = pld.invert(itcf, tau_min=0.1).compute()
    assert result.sizes["tau"] == 97
    assert relative_error(on_truth(result), ONE_PEAK) < 0.15
