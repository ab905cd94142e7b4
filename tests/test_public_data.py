"""Accuracy on other groups' data; docs/benchmarks.md names the sources."""

import numpy as np
import pytest
from scipy.signal import find_peaks

import pylit_dask as pld
from pylit_dask.core.flags import NoiseNote
from tests.support import DATA, needs_data, paper_truth, relative_error

pytestmark = needs_data
PAPER = DATA / "paper-synthetic"


@pytest.mark.parametrize(("noise", "limit"), [("0p1", 0.06), ("0p01", 0.05), ("0p001", 0.03)])
def test_the_papers_recipes_on_its_synthetic_data(cli, noise, limit):
    status, _ = cli(
        *(
            "run",
            PAPER / f"F_synthetic_noise_{noise}_k*",
            "--default",
            PAPER / "D_k*",
            "-o",
            "S.zarr",
        ),
        *("--kernel-sets", "gaussian,uniform", "--regularizers", "entropy,wasserstein,l2"),
        *("--selectors", "gull,chi2_kink"),
    )
    assert status == 0
    S = pld.open_result("S.zarr").S_method.compute()
    assert S.shape[:4] == (2, 3, 2, 21)
    assert np.all(S >= 0)
    truth = np.array([paper_truth(k)[1] for k in range(21)])
    S = S.sel(kernel_set="gaussian", regularizer="entropy").interp(omega=paper_truth(0)[0])
    assert np.median(relative_error(S.fillna(0).values, truth), axis=1).min() <= limit


def test_every_real_electron_gas_file_is_fitted_within_its_errors():
    files = sorted(DATA.glob("pimc-electron-gas/*samples*"))
    assert len(files) == 11
    for file in files:
        result = pld.invert(pld.open_itcf(file)).compute()
        _, F, error = np.loadtxt(file, delimiter=",").T
        assert np.mean(((result.F_fit.values[0] - F) / error) ** 2) <= 1, file.name
        assert result.status.item() == 0, file.name
        assert result.noise_notes.item() & NoiseNote.CLOSED_PATH, file.name
        assert 0.3 < result.chi2_per_dof.item() < 1.5, file.name


def test_default_settings_beat_maximum_entropy_on_the_papers_data():
    peer = np.loadtxt(PAPER / "ana_cont_errors.csv", delimiter=",", skiprows=1)[:, 1:].T
    omega, truth = paper_truth(0)[0], np.array([paper_truth(k)[1] for k in range(21)])
    errors = []
    for noise in ("0p1", "0p01", "0p001"):
        itcf = pld.open_itcf(PAPER / f"F_synthetic_noise_{noise}_k*")
        errors.append(relative_error(pld.invert(itcf, PAPER / "D_k*", omega=omega).S.values, truth))
    assert np.exp(np.log(errors / peer).mean()) <= 0.65
    assert np.max(errors, axis=0)[0] <= 0.5


@pytest.mark.parametrize(("series", "rs", "q"), [(15, 10, 2.6598), (15, 20, 2.6598), (31, 2, 3.6014)])
def test_real_series_converge_on_one_peak(series, rs, q):
    files = {int(f.stem.split("samples")[1]): f for f in DATA.glob(f"pimc*/*kindex{series}_rs{rs}_*samples*")}
    keywords = {"rs": rs, "theta": 1, "q_unit": "qF", "omega": np.linspace(0, 80 / rs**2, 600)}
    spectra = {n: pld.invert(pld.open_itcf(f, q=q), "rpa", **keywords).S.values[0] for n, f in files.items()}
    for samples, S in spectra.items():
        assert len(find_peaks(S, prominence=1e-3 * S.max())[0]) == 1
        assert relative_error(S, spectra[max(spectra)]) <= (0.06 if samples >= 1000 else 0.14)


@pytest.mark.parametrize(
    "arguments",
    [["alf-hubbard/SpinZ_tau"], ["alf-hubbard/Den_tau"], ["alf-hubbard/g_*"], ["sac/hchain_beta2.in"]],
)
def test_other_codes_files_run_as_they_are(cli, arguments):
    assert cli("run", DATA / arguments[0], "-o", "S.zarr")[0] == 0
    result = pld.open_result("S.zarr")
    assert np.all(result.S >= 0)
    assert result.chi2_per_point.max() < 3


def test_alf_bins_give_alfs_own_means_and_errors():
    ours = pld.invert(pld.open_itcf(DATA / "alf-hubbard/SpinZ_tau", skip_bins=2))[["F", "F_err"]].compute()
    theirs = pld.open_itcf(DATA / "alf-hubbard/g_*")
    for k in range(9):
        match = ours.isel(q=np.argmin(np.hypot(ours.qx - theirs.qx[k], ours.qy - theirs.qy[k]).values))
        np.testing.assert_allclose(match.F, theirs.F[k], atol=1e-7)
        np.testing.assert_allclose(match.F_err, theirs.F_err[k], rtol=0.03)


def test_sandviks_covariance_has_his_errors_on_its_diagonal():
    path = DATA / "sac/hchain_beta2.in"
    itcf, errors = pld.open_itcf(path), np.loadtxt(path, skiprows=1, max_rows=16)[:, 2]
    np.testing.assert_allclose(np.sqrt(np.diag(itcf.F_cov[0]))[1:] / itcf.F.values[0, 0], errors, rtol=0.01)


def test_the_sac_delta_peak_has_its_weight():
    result = pld.invert(pld.open_itcf(DATA / "sac/cor.dat", beta=128)).squeeze().compute()
    share = result.S.interp(omega=np.linspace(0.9, 1.1, 500)).integrate("omega") / result.S_q
    assert share.item() == pytest.approx(0.75, abs=0.1)


def test_the_sac_mode_has_its_energy_and_share():
    result = pld.invert(pld.open_itcf(DATA / "sac/cor.dat", beta=128), expect="mode").squeeze().compute()
    assert abs(result.mode_energy - 1) < min(0.01, 3 * result.mode_energy_err)
    # The share is 0.750 over seeds, with a scatter of 0.003 and a stated error of 0.065.
    assert abs(result.mode_weight / result.S_q - 0.7) < min(0.065, 3 * result.mode_weight_err / result.S_q)


GREEN = DATA / "green"


@pytest.mark.parametrize(
    ("name", "truth", "factor", "limit"),
    [
        ("omegamaxent/G.dat", "omegamaxent/G_truth.dat", 0.5 / np.pi, 0.03),
        ("spm/fermion/Gtau.in", "spm/fermion/Gtau.in.dos", 1, 0.29),
        ("sac/t.in", "sac/aw.dat", 1 / np.pi, 0.03),
    ],
)
def test_green_functions_with_a_truth(name, truth, factor, limit):
    sandvik = {"delimiter": ",", "skiprows": 1} if name.startswith("sac") else {}
    omega, A = np.loadtxt(GREEN / truth, **sandvik).T[:2]
    S = pld.invert(pld.open_itcf(GREEN / name).isel(q=[0]), omega=omega).S.values[0]
    assert relative_error(S, factor * A) <= limit


def test_the_other_green_functions_run_with_no_flag_but_beta(cli):
    patterns = ["omegamaxent/chi.dat", "spm/boson/Gtau.in", "triqs-maxent/*tau*", "cqmp/*", "som/*"]
    files = [
        [file] for pattern in [*patterns, "sac/edge_t1.in", "alf/Green_tau"] for file in GREEN.glob(pattern)
    ]
    files += [[GREEN / "alf/g_R0", "--kind", "fermion"], [GREEN / "ana_cont/svo/siw.npy", "--beta", 38]]
    files += [[GREEN / f"ana_cont/square_U2_b5/{name}.npy", "--beta", 5] for name in ("giw", "siw")]
    assert len(files) == 16
    for arguments in files:
        assert cli("run", *arguments, "-o", "S.zarr", "--overwrite")[0] == 0, arguments
    hartree = np.load(GREEN / "ana_cont/square_U2_b5/hartree.npy")
    assert pld.open_result("S.zarr").constant.values == pytest.approx(hartree.item(), abs=1e-3)


def test_one_green_function_in_two_domains_gives_one_spectrum():
    omega = np.linspace(-8, 8, 321)
    both = [
        pld.invert(pld.open_itcf(GREEN / "cqmp" / name), omega=omega).compute()
        for name in ("G_tau", "Gomegain")
    ]
    for one, other in (both, both[::-1]):
        inside = (other.S_lo <= one.S) & (other.S_hi >= one.S)
        assert one.S.where(inside).sum() > 0.97 * one.S.sum()
