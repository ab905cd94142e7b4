"""A program written against release 1.0, with every name that its manual gave. It is never adapted."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster

import pylit_dask as pld

VARIABLES = {
    "q omega": "S S_lo S_hi D S_err",
    "q tau": "F F_err F_fit",
    "q": "omega_peak S_q static_response f_sum_residual G status chi2_per_point noise_notes noise_scale "
    "noise_correlation omega_peak_err",
    "q order": "moments moments_err",
    "kernel_set regularizer selector q omega": "S_method S_method_std",
    "kernel_set regularizer selector q": "status_method",
    "kernel_set regularizer selector q lam": "lam_weight",
    "kernel_set regularizer q lam": "lam_value chi2 posterior optimality",
    "kernel_set regularizer q lam kernel": "coefficients",
    "kernel_set q kernel": "kernel_center kernel_width",
    "q node": "node_omega",
    "kernel_set q node": "reference",
    "q window": "weight weight_lo weight_hi",
    "resample q omega": "S_resampled",
    "resample q": "omega_peak_resampled",
    "resample q order": "moments_resampled",
}
GAS, Q = pld.ElectronGas(rs=10, theta=1), [1.5, 2.5]
STATE = {"rs": 10, "theta": 1, "q_unit": "qF"}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False, "protocol": "tcp://"}


def data(**noise):
    S = [GAS.structure_factor(q=q * GAS.q_F, omega=None, G=0.5) for q in Q]
    itcf = pld.synthetic_itcf(S=S, tau=np.linspace(0, GAS.beta, 41), beta=GAS.beta, noise=1e-3, **noise)
    return itcf.assign_coords(q=Q)


def test_every_keyword_variable_and_plot():
    dsf = pld.invert(
        itcf=data(relative=True, correlation=2.0, bins=60, seed=1), default="rpa", **STATE, mass=1.0,
        omega=np.linspace(0, 0.8, 90), negative_omega=True, kernel_sets=["adaptive", "gaussian", "uniform"],
        regularizers=["entropy", "wasserstein", "l2"], selectors=["auto", "gull", "chi2_kink"],
        solver="newton", n_kernels=12, anneal_steps=2, lam=None, n_lam=8, norm=None, first_moment="f-sum",
        bands=True, windows=[(0, 0.1)], resample="jackknife", n_resamples=4,
        chunks={"q": 1, "lam": 4, "resample": 2}, seed=3,
    ).compute()  # fmt: skip
    for dims, names in VARIABLES.items():
        for name in names.split():
            assert dsf[name].dims == tuple(dims.split())
            assert np.isfinite(dsf[name]).all(), name
    assert {"beta", "format_version", "pylit_dask_version", "settings", "input_digest"} <= set(dsf.attrs)
    np.testing.assert_allclose(dsf.f_sum_residual, 0, atol=1e-3)
    ax, method = plt.subplots()[1], {"kernel_set": "gaussian", "regularizer": "l2"}
    assert dsf.pylit.heatmap(ax=ax, scale="log", dispersion=False) is ax
    assert dsf.pylit.slices(q=Q, ax=ax) is ax
    for name in ("spectrum", "residuals", "methods", "singular_values"):
        assert getattr(dsf.pylit, name)(1.5, ax=ax) is ax
    assert dsf.pylit.kernels(q=2.4, ax=ax, kernel_set="uniform") is ax
    assert dsf.pylit.path(q=2.4, ax=None, **method).get_xscale() == "log"
    assert dsf.pylit.S_at(lam=1e3, **method).dims == ("q", "omega")
    plt.close("all")


@pytest.mark.parametrize("default", ["auto", "flat", "static", GAS.structure_factor(0.4).drop_vars("q")])
def test_every_input_and_default(default):
    itcf = data(correlation=2.0)
    signed = data(bins=30).assign(sign=("bin", np.ones(30)))
    for one in (itcf, itcf.drop_vars("F_cov"), itcf[["F"]], signed, itcf.chunk(q=1)):
        S_q = pld.invert(one, default, **STATE, bands=False).S_q
        np.testing.assert_allclose(S_q, itcf.F[:, 0], rtol=0.02)


def test_the_gas_and_the_errors():
    assert min(GAS.q_F, GAS.E_F, GAS.density, GAS.omega_p, GAS.beta, -GAS.chemical_potential) > 0
    itcf = data()
    assert GAS.local_field(q=1.5 * GAS.q_F, tau=itcf.tau, F=itcf.F[0]) == pytest.approx(0.5, abs=0.02)
    assert GAS.chi0(q=0.2, omega=0.0).real < 0
    assert issubclass(pld.InputError, ValueError)
    assert issubclass(pld.RunError, RuntimeError)
    assert issubclass(pld.InputWarning, Warning)
    assert isinstance(pld.__version__, str)


def test_files_and_stores(tmp_path):
    itcf = data()
    np.savetxt(tmp_path / "F.dat", np.column_stack([np.arange(41), itcf.F[0], itcf.F_err[0]]))
    read = pld.open_itcf(
        paths=tmp_path / "F.dat", q=[1.5], beta=GAS.beta, layout=None, columns=["tau", "F", "dF"],
        tau_unit="slice", dtau=GAS.beta / 40,
    )  # fmt: skip
    np.savez(tmp_path / "F.npz", corr=data(bins=9).F_bins.values)
    bins = pld.open_itcf(tmp_path / "F.npz", Q, GAS.beta, names={"F_bins": "corr"}, tau=itcf.tau, skip_bins=2)
    assert bins.F_bins.sizes == {"bin": 7, "q": 2, "tau": 41}
    with LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        keywords = {"solver": "nesterov", "lam": [1e3], "norm": read.F[0, 0].item(), "n_kernels": 5}
        ran = pld.run(
            read, output=tmp_path / "S.zarr", client=cluster, overwrite=True, progress=False, **keywords
        )
    opened = pld.open_result(path=tmp_path / "S.zarr", dataset=None, unfinished=True)
    xr.testing.assert_identical(ran.compute(), opened.compute())
    assert opened.complete == 1


WORKFLOW = """
output = "study.zarr"
omega = { max = 0.6, points = 50 }
rs = 10
theta = 1
q_unit = "qF"
q = [1.5]
[datasets.files]
input = "F.dat"
[datasets.made]
synthetic = { G = [0.5], n_tau = 31, noise = 1e-3, correlation = 1.0, bins = 20, seed = 1, errors = false }
"""
COMMANDS = [
    "run F.dat -o S.zarr --layout errors --q 1.5 --rs 10 --theta 1 --q-unit qF --mass 1 --default rpa "
    "--omega 0.6:50 --negative-omega --kernel-sets gaussian --regularizers l2 --selectors gull "
    "--solver newton --n-kernels 9 --anneal-steps 2 --n-lam 6 --first-moment f-sum --chunks q=1 --seed 1 "
    "--no-bands --windows 0:0.1 --resample bootstrap --n-resamples 2 --overwrite --quiet",
    "run F.npz --output B.zarr --names F_bins=corr --tau tau.txt --tau-unit beta --beta 54.301 --skip-bins 1 "
    "--lam 10 100 --norm 1",
    "run F.dat -o C.zarr --cluster profile.yaml --jobs 2 --dry-run",
    "info F.dat --columns tau,F,skip",
    "info F.npz --names F_bins=corr --dtau 1.357525",
    "info S.zarr",
    "report S.zarr -o S.html --overwrite",
    "export S.zarr -o S.csv",
    "export S.zarr -o S.nc --overwrite",
    "export S.zarr --output spectra --format csv-files",
    "run study.toml",
]


def test_every_command_flag_and_workflow_key(cli, tmp_path):
    itcf = data()
    np.savetxt("F.dat", np.column_stack([itcf.tau, itcf.F[0], itcf.F_err[0]]))
    np.savez("F.npz", corr=data(bins=9).F_bins.values)
    np.savetxt("tau.txt", np.linspace(0, 1, 41))
    (tmp_path / "study.toml").write_text(WORKFLOW)
    (tmp_path / "profile.yaml").write_text("jobqueue: {slurm: {cores: 1, memory: 1GB}}")
    for command in COMMANDS:
        status, printed = cli(*command.split())
        assert status == 0, printed
    assert pld.open_result("study.zarr", "made").S_true.dims == ("q", "omega")
    assert cli("run", "absent.dat", "-o", "D.zarr")[0] == 2
    for flag in ("--scheduler", "--scheduler-file"):
        assert "no such scheduler file" in cli("run", "F.dat", "-o", "D.zarr", flag, "absent.json")[1]
    assert cli("demo", "--output", "shown")[0] == 0
    assert (tmp_path / "shown" / "demo.html").is_file()
