"""A program written against release 1.1 (39ae1fd), with every name that its manual gave. Never adapt it."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster

import pylit_dask as pld

pytestmark = pytest.mark.filterwarnings("ignore::pylit_dask.InputWarning")

VARIABLES = {
    "q omega": "S S_lo S_hi D S_err",
    "q tau": "F F_err F_fit",
    "q": "expected_error omega_peak S_q static_response f_sum_residual G status chi2_per_point chi2_per_dof "
    "noise_notes noise_scale noise_correlation mean_sign mean_sign_err omega_peak_err",
    "draw q node": "draw_code",
    "draw q": "draw_weight",
    "q order": "moments moments_err",
    "q bin": "bin_history bin_fault",
    "kernel_set regularizer selector q omega": "S_method S_method_std",
    "kernel_set regularizer selector q": "status_method",
    "kernel_set regularizer selector q lam": "lam_weight",
    "kernel_set regularizer q lam": "lam_value chi2 posterior optimality",
    "kernel_set regularizer q lam kernel": "coefficients",
    "kernel_set q kernel": "kernel_center kernel_width",
    "q node": "node_omega",
    "kernel_set q node": "reference",
    "q window": "weight weight_err weight_lo weight_hi",
    "resample q omega": "S_resampled",
    "resample q": "omega_peak_resampled",
    "resample q order": "moments_resampled",
}
SIGNAL_VARIABLES = {
    "": "beta beta_err temperature temperature_err elastic_weight elastic_weight_err background "
    "background_err",
    "omega": "S S_lo S_hi signal_fit",
    "pixel": "signal signal_err signal_residual pixel_omega",
    "tau": "F F_err",
    "cut": "laplace_range laplace_beta",
}
# The names of the bits, from the lowest.
STATUS = (
    "failed not_converged poor_fit default_only weight_at_edge kink_failed posterior_at_edge "
    "errors_too_small units_suspect chains_disagree outlier_bins drift sign_vanishes bad_point asymmetric "
    "default_amiss absent no_upshift range_too_narrow no_temperature instrument_cut_off"
)
NOISE_NOTES = "estimated mirrored correlated too_large too_small few_bins autocorrelated closed_path even"
GAS, Q = pld.ElectronGas(rs=10, theta=1), [1.5, 2.5]
STATE = {"rs": 10, "theta": 1, "q_unit": "qF"}
QUICK = {"draws": 0, "n_kernels": 8, "n_lam": 6, "kernel_sets": ["gaussian"]}
QUICK_FLAGS = "--draws 0 --n-kernels 8 --n-lam 6 --kernel-sets gaussian --quiet"
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False, "protocol": "tcp://"}
BETA, TAU, OMEGA = 6.0, np.linspace(0, 6, 21), np.linspace(-4, 4, 161)
LOSS = np.linspace(-50, 60, 111)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def gaussian(omega, center, width):
    values = np.exp(-0.5 * ((omega - center) / width) ** 2) / (width * np.sqrt(2 * np.pi))
    return xr.DataArray(values, {"omega": omega})


PEAK = gaussian(OMEGA, 1.5, 0.3)  # of unit weight


def peak_data(**keywords):
    return pld.synthetic_itcf(PEAK, TAU, BETA, noise=1e-3, **keywords)


def gas_data(**noise):
    S = [GAS.structure_factor(q=q * GAS.q_F, omega=None, G=0.5) for q in Q]
    itcf = pld.synthetic_itcf(S=S, tau=np.linspace(0, GAS.beta, 41), beta=GAS.beta, noise=1e-3, **noise)
    return itcf.assign_coords(q=Q)


def counts():
    """An elastic line, and a peak with its image at a temperature of 10, through a Gaussian instrument."""
    mean = 45e3 * gaussian(LOSS, 0, 2) + 22500 * gaussian(LOSS, 20, 3) + 3143 * gaussian(LOSS, -19.5, 3)
    return mean.copy(data=np.random.default_rng(0).poisson(mean + 5))


def table(name, *columns, header=""):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(name, np.column_stack(columns), header=header)
    return name


def check_variables(result, variables):
    for dims, names in variables.items():
        for name in names.split():
            assert result[name].dims == tuple(dims.split()), name
            assert np.isfinite(result[name]).any(), name


def test_every_keyword_variable_and_plot():
    itcf = gas_data(relative=True, correlation=2.0, bins=60, seed=1).assign(sign=("bin", np.ones(60)))
    dsf = pld.invert(
        itcf=itcf, default="rpa", **STATE, kind="symmetric", mass=1.0, tau_min=0.0, tau_max=GAS.beta,
        omega=np.linspace(0, 0.8, 200), negative_omega=True, kernel_sets=["adaptive", "gaussian", "uniform"],
        regularizers=["entropy", "wasserstein", "l2", "smoothness", "total_variation"],
        selectors=["auto", "gull", "chi2_kink"], solver="newton", n_kernels=12, anneal_steps=2, lam=None,
        n_lam=8, norm=None, first_moment="f-sum", draws=20, expect=None, bands=True, windows=[(0, 0.1)],
        resample="jackknife", n_resamples=2, chunks={"q": 1, "lam": 4, "resample": 2}, seed=3,
    ).compute()  # fmt: skip
    check_variables(dsf, VARIABLES)
    assert {"kind", "beta", "format_version", "pylit_dask_version", "input_digest"} <= set(dsf.attrs)
    assert json.loads(dsf.attrs["settings"])["seed"] == 3
    assert dsf.bad_point.isnull().all()
    assert dsf.order.values.tolist() == [-1, 0, 1, 2, 3]
    np.testing.assert_allclose(dsf.f_sum_residual, 0, atol=1e-3)
    np.testing.assert_allclose(dsf.G, 0.5, atol=0.05)
    np.testing.assert_allclose(dsf.q_over_q_F, Q)
    np.testing.assert_allclose(dsf.omega_over_omega_p, dsf.omega / GAS.omega_p)
    for variable, names in ((dsf.status, STATUS), (dsf.noise_notes, NOISE_NOTES)):
        bits = dict(zip(variable.flag_meanings.split(), variable.flag_masks, strict=True))
        assert [bits[name] for name in names.split()] == [2**n for n in range(len(names.split()))]

    ax, method = plt.subplots()[1], {"kernel_set": "gaussian", "regularizer": "l2"}
    for scale in ("peak", "linear", "log"):
        assert dsf.pylit.heatmap(scale=scale).collections
    assert dsf.pylit.slices(q=Q, ax=ax) is ax
    for name in ("spectrum", "residuals", "bins", "methods", "kernels", "singular_values"):
        assert getattr(dsf.pylit, name)(q=1.5, ax=ax) is ax
    assert dsf.pylit.path(2.5, **method).get_xscale() == "log"
    lines = dsf.pylit.spectrum(1.5, draws=3, unit="eV", label="mine", color="red").lines
    assert [line.get_color() for line in lines if line.get_label() == "mine"] == ["red"]

    assert dsf.pylit.S_at(lam=1e3, **method).dims == ("q", "omega")
    draws = dsf.pylit.draws()
    assert (draws.dims, draws.sizes["draw"]) == (("draw", "q", "omega"), 20)
    np.testing.assert_allclose(draws.integrate("omega").mean("draw"), dsf.S_q, rtol=0.05)
    at_zero = dsf.pylit.retarded().sel(omega=0, method="nearest")
    np.testing.assert_allclose(at_zero.real, -dsf.static_response, rtol=0.02)
    sizes = {"own": 1, "Hartree": 1, "Rydberg": 2, "eV": 27.2114, "meV": 27211.4, "K": 315775}
    for unit, size in (sizes | {"omega_p": 1 / GAS.omega_p}).items():
        np.testing.assert_allclose(dsf.pylit.in_units(unit=unit).omega_peak, size * dsf.omega_peak, rtol=1e-5)


def test_every_input_and_default():
    itcf = gas_data(correlation="closed-path").isel(q=[0])
    model = GAS.structure_factor(1.5 * GAS.q_F).drop_vars("q")
    for data, default in (
        (itcf, "auto"),
        (itcf.drop_vars("F_cov"), "flat"),
        (itcf[["F"]], "static"),
        (itcf.chunk(q=1), model),
        (itcf, table("D.dat", model.omega, model)),
    ):
        S_q = pld.invert(data, default, **STATE, draws=0).S_q
        np.testing.assert_allclose(S_q, itcf.F[:, 0], rtol=0.02)
    assert itcf.F_cov.dims == ("q", "tau", "tau2")


def test_lines_that_one_knows_of():
    for expect, center in (("mode", 1.0), ("elastic", 0.0)):
        omega = np.linspace(0, 4, 801)
        S = gaussian(omega, center, 0.005) + gaussian(omega, 2.5, 0.3)
        dsf = pld.invert(pld.synthetic_itcf(S, TAU, BETA, noise=1e-4), expect=expect, draws=10).compute()
        assert dsf[f"{expect}_weight"].item() == pytest.approx(1, abs=0.2)
        if expect == "mode":
            assert dsf.mode_energy.item() == pytest.approx(1, abs=0.1)
            check_variables(dsf, {"q": "mode_energy_err mode_weight mode_weight_err"})
        else:
            check_variables(dsf, {"q": "elastic_weight elastic_weight_err"})


def test_every_kind():
    for kind in ("boson", "fermion", "ground_state"):
        itcf = pld.synthetic_itcf(PEAK, TAU, None if kind == "ground_state" else BETA, kind=kind, noise=1e-4)
        dsf = pld.invert(itcf, draws=0).compute()
        assert (dsf.attrs["kind"], dsf.S_q.item()) == (kind, pytest.approx(1, abs=0.05))
    sigma = pld.synthetic_itcf(PEAK, beta=BETA, kind="self_energy", omega_n=30, constant=0.5, noise=1e-4)
    for constant in (None, 0.5):
        dsf = pld.invert(sigma, omega=OMEGA, constant=constant, draws=0).compute()
        assert dsf.constant.item() == pytest.approx(0.5, abs=0.01)
    assert dsf.F_fit.dims == ("q", "omega_n")
    np.testing.assert_allclose(-dsf.pylit.retarded().imag / np.pi, dsf.S, atol=0.01 * dsf.S.max().item())


def test_a_campaign():
    one = peak_data()
    spin = xr.DataArray(["up", "down"], dims="spin")
    scan = xr.concat([one, 2 * one], spin).drop_attrs().assign_coords(beta=("spin", [BETA, BETA]))
    norm = xr.DataArray([2.0, 1.0], {"spin": ["down", "up"]}) * one.F[0, 0].item()
    fractions = scan.assign_coords(tau=("tau", TAU / BETA, {"units": "beta"}))
    free = scan.assign_coords(tau=np.arange(TAU.size), tau_value=(("spin", "tau"), [TAU, TAU]))
    for itcf in (fractions, free):
        dsf = pld.invert(itcf, norm=norm, **QUICK).compute()
        np.testing.assert_allclose(dsf.S_q.values.ravel(), [1, 2], rtol=0.02)
    assert dsf.S_q.where(dsf.spin == "up", drop=True).groupby("spin").mean().size == 1
    assert dsf.pylit.spectrum(hue="spin", col="q").shape == (1, 1)
    assert dsf.pylit.spectrum(row="spin").shape == (2, 1)
    assert "down" in dsf.pylit.spectrum(spin="down").get_title()


def test_wave_vectors_and_paths(cli):
    one = peak_data().squeeze()
    vectors = np.pi * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    rows = [[*vector, *row] for vector in vectors for row in zip(TAU, one.F, one.F_err, strict=True)]
    np.savetxt("F.dat", rows, header="qx qy tau F dF")
    assert pld.open_itcf("F.dat", path="G-X").sizes["q"] == 2
    dsf = pld.run(pld.open_itcf("F.dat"), "S.zarr", **QUICK)
    assert dsf.pylit.sel(qx=3.14, qy=0).q_length.item() == pytest.approx(np.pi)
    along = dsf.pylit.along(path="G-X-M-G")
    assert along.point.values.tolist() == ["Γ", "X", "M", "Γ"]
    np.testing.assert_allclose(along.distance, np.pi * np.array([0, 1, 2, 2 + 2**0.5]))
    assert dsf.pylit.along("G-K(pi,pi)").sizes["q"] == 2
    assert len(dsf.pylit.heatmap(path="G-X-M-G").get_xticks()) == 4
    assert dsf.pylit.spectrum((3.14, 0)).lines
    for command in (f"run F.dat -o P.zarr {QUICK_FLAGS}", "export S.zarr -o P.csv", "report S.zarr"):
        status, printed = cli(*command.split(), "--path", "G-X")
        assert status == 0, printed
    assert pld.open_result("P.zarr").sizes["q"] == 2


def test_a_measured_spectrum(cli):
    signal, instrument = counts(), gaussian(LOSS, 0, 2)
    result = pld.deconvolve(
        signal=signal, instrument=instrument, error="counts", beta=None, elastic=True, background=True,
        omega=LOSS, draws=10, seed=1, chunks=None,
    ).compute()  # fmt: skip
    check_variables(result, SIGNAL_VARIABLES)
    assert result.temperature.item() == pytest.approx(10, abs=1)
    assert result.elastic_weight.item() == pytest.approx(45e3, rel=0.1)
    for name in ("temperature", "signal", "spectrum", "itcf", "residuals"):
        ax = plt.subplots()[1]
        assert getattr(result.pylit, name)(ax=ax) is ax

    photons = [one.rename(omega="energy").assign_coords(energy=900 - LOSS) for one in (signal, instrument)]
    stored = pld.deconvolve(
        *photons, error=np.sqrt(signal.values + 1), beta=0.1, probe=900, elastic=False, draws=0,
        output="M.zarr", client=None, overwrite=True, progress=False,
    )  # fmt: skip
    assert stored.temperature.compute().item() == pytest.approx(10)

    table("delay1.dat", 900 - LOSS, signal)
    table("R.dat", 900 - LOSS, instrument)
    command = (
        "deconvolve delay{t}.dat R.dat --probe 900 --beta 0.1 --counts --background --no-elastic --draws 0 "
        "--omega -50:60:56 --seed 1 --chunks t=1 -o C.zarr --report"
    )
    status, printed = cli(*command.split())
    assert status == 0, printed
    assert dict(pld.open_result("C.zarr").S.sizes) == {"t": 1, "omega": 56}
    assert Path("C.html").is_file()


def test_the_gas_and_the_errors():
    assert GAS.density == pytest.approx(GAS.q_F**3 / (3 * np.pi**2))
    assert GAS.omega_p**2 == pytest.approx(4 * np.pi * GAS.density)
    assert (GAS.beta * GAS.E_F, GAS.beta * GAS.chemical_potential) == pytest.approx((1, -0.0215), abs=1e-3)
    itcf = gas_data()
    assert GAS.local_field(q=1.5 * GAS.q_F, tau=itcf.tau, F=itcf.F[0]) == pytest.approx(0.5, abs=0.02)
    assert GAS.chi0(q=0.2, omega=0).real < 0
    assert issubclass(pld.InputError, ValueError)
    assert issubclass(pld.RunError, RuntimeError)
    assert issubclass(pld.InputWarning, Warning)


def test_tables_and_array_files():
    one, bins = peak_data().squeeze(), peak_data(bins=9).F_bins.values[:, 0]
    F, dF = one.F.values, one.F_err.values
    for path, keywords in (
        (table("errors.dat", TAU, F, dF), {"layout": "errors", "kind": "symmetric"}),
        (table("wide.dat", TAU, F, 2 * F), {"layout": "wide", "q": table("q.txt", Q)}),
        (table("long.dat", 0 * F + 1, TAU, F, dF), {"layout": "long"}),
        (table("named.dat", TAU, dF, F, dF), {"columns": ["tau", "skip", "F", "dF"]}),
        (table("T.dat", 0 * F + 2, 0 * F + 1, TAU, F), {"columns": ["{T}", "q", "tau", "F"]}),
        (table("slices.dat", np.arange(21), F), {"tau_unit": "slice", "dtau": 0.3}),
        (table("fractions.dat", TAU / BETA, F), {"tau_unit": "beta", "beta": BETA}),
        (table("values.dat", TAU, F), {"errors": table("second.dat", TAU, dF)}),
        (table("relative.dat", TAU, F, dF / F, header="beta = 6\ntau F rel_err"), {}),
        (table("variance.dat", TAU, F, dF**2, header="tau F variance"), {}),
    ):
        itcf = pld.open_itcf(paths=path, **keywords)
        np.testing.assert_allclose([itcf.tau, itcf.F.values.reshape(-1, 21)[0]], [TAU, F], err_msg=path)
        if "F_err" in itcf:
            np.testing.assert_allclose(itcf.F_err[0], dF, err_msg=path)
    cubic = table("cubic.dat", 0 * F, 0 * F, 0 * F + 3, TAU, F, header="qx qy qz tau F")
    assert pld.open_itcf(cubic).qz.values.tolist() == [3]
    assert isinstance(pld.open_itcf("errors.dat").attrs["assumed"], str)
    assert pld.open_itcf("errors.dat", beta=BETA, tau_max=2.5, tau_min=0.5).sizes["tau"] == 7

    np.savez("bins.npz", corr=bins[:, None], times=TAU)
    for path, keywords in (
        (table("rows.dat", *bins.T), {"layout": "bins", "tau": TAU}),
        (table("columns.dat", TAU, *bins), {"layout": "bin-columns"}),
        ("bins.npz", {"names": {"F_bins": "corr", "tau": "times"}}),
    ):
        itcf = pld.open_itcf(path, beta=BETA, skip_bins=2, drop_bins=[8], **keywords)
        np.testing.assert_allclose(itcf.F_bins[:, 0], bins[2:8], err_msg=path)

    G = pld.synthetic_itcf(PEAK, beta=BETA, kind="fermion", omega_n=20).squeeze()
    for name, kind in (("Green", "fermion"), ("Sigma", "self_energy")):
        itcf = pld.open_itcf(table(f"{name}.dat", G.omega_n, G.F.real, G.F.imag, header="iwn Re Im"))
        assert (itcf.attrs["kind"], itcf.attrs["beta"]) == (kind, pytest.approx(BETA))


def test_the_layouts_of_particular_codes():
    bins = peak_data(bins=4).F_bins.values[:, 0]
    F, dF = bins.mean(axis=0), 1e-3 * bins[0]
    blocks = ("1.0 1 1 21 0.3\n(0.0,0.0)\n3.14 0.0\n" + "".join(f"({v},0.0)\n" for v in row) for row in bins)
    Path("SpinZ_tau").write_text("".join(blocks))
    Path("cor.dat").write_text("".join("1\n" + "".join(f"{v}\n" for v in row) for row in bins))
    Path("sf.dat").write_text(
        "P BETA = 6.0\nP NTAU = 20\n" + "".join(f"R C0t{t} = {F[t]} {dF[t]}\n" for t in range(20))
    )
    table("tgrid.dat", TAU)
    for path, layout, keywords in (
        ("SpinZ_tau", "alf-bins", {}),
        (table("g_3.14_0.00", TAU, F, dF), "alf-means", {}),
        ("cor.dat", "sandvik-bins", {"beta": BETA}),
        ("sf.dat", "dsqss", {}),
        (table("ce-isf-00.167-0016-00.022-0.29940-1.dat", *bins.T[:20]), "isf", {"q": [1.0]}),
    ):
        itcf = pld.open_itcf(path, layout=layout, **keywords)
        mean = itcf.F if "F" in itcf else itcf.F_bins.mean("bin")
        np.testing.assert_allclose(mean[0, :20], F[:20], err_msg=layout)
        assert itcf.attrs["beta"] == pytest.approx(BETA, rel=0.01)


def test_stores(tmp_path):
    keywords = {"solver": "nesterov", "lam": [1e3], "n_kernels": 5, "draws": 0, "resample": "bootstrap"}
    with LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        ran = pld.run(
            itcf=peak_data(), output="S.zarr", client=cluster, overwrite=True, progress=False, n_resamples=2,
            **keywords,
        )  # fmt: skip
    opened = pld.open_result(path="S.zarr", dataset=None, unfinished=True).compute()
    xr.testing.assert_identical(ran.compute(), opened)
    assert opened.attrs["complete"] == 1
    assert xr.open_zarr("S.zarr", consolidated=False).pylit.spectrum().lines
    opened.drop_encoding().to_zarr("copy.zarr", consolidated=False)
    xr.testing.assert_equal(pld.open_result((tmp_path / "copy.zarr").as_uri()).S, opened.S)


WORKFLOW = """
output = "study.zarr"
omega = { max = 0.6, points = 50 }
rs = 10
theta = 1
q_unit = "qF"
q = [1.5]
draws = 0
[datasets.files]
input = "F.dat"
omega = "own"
[datasets.made]
omega = "shared"
synthetic = { G = [0.5], n_tau = 31, noise = 1e-3, correlation = 1.0, bins = 20, seed = 1, errors = false }
"""
COMMANDS = [
    "run F.dat -o S.zarr --layout errors --q 1.5 --rs 10 --theta 1 --q-unit qF --mass 1 --default rpa "
    "--kind symmetric --omega 0.6:50 --negative-omega --kernel-sets gaussian --regularizers l2 "
    "--selectors gull --solver newton --n-kernels 9 --anneal-steps 2 --n-lam 6 --first-moment f-sum "
    "--chunks q=1 --seed 1 --draws 0 --no-bands --windows 0:0.1 --resample bootstrap --n-resamples 2 "
    "--overwrite --report",
    "run F.npz -o B.zarr --names F_bins=corr --tau tau.txt --tau-unit beta --beta 54.301 --skip-bins 1 "
    "--drop-bins 3 --tau-min 1 --tau-max 50 --lam 10 100 --norm 1 --draws 0",
    f"run Sigma.dat -o Sigma.zarr --constant 0.5 {QUICK_FLAGS}",
    "run F.dat -o C.zarr --expect mode --cluster profile.yaml --jobs 2 --dry-run",
    "info F.dat --columns tau,F,skip",
    "info T1/F_k1.dat --errors dF.dat",
    "info F.npz --names F_bins=corr --dtau 1.357525",
    "info S.zarr",
    "export S.zarr -o S.csv --unit eV",
    "export Sigma.zarr -o Sigma.nc",
    "export S.zarr -o spectra --format csv-files",
    "report S.zarr --unit omega_p",
    f"run T{{T}}/F_k{{k}}.dat -o scan.zarr {QUICK_FLAGS}",
    "run study.toml --n-kernels 8",
]


def test_every_command_flag_and_workflow_key(cli):
    itcf = gas_data()
    sigma = pld.synthetic_itcf(PEAK, beta=BETA, kind="self_energy", omega_n=20, constant=0.5, noise=1e-3)
    table("F.dat", itcf.tau, itcf.F[0], itcf.F_err[0])
    table("dF.dat", itcf.tau, itcf.F_err[0])
    table("Sigma.dat", sigma.omega_n, sigma.F[0].real, sigma.F[0].imag, sigma.F_err[0])
    table("tau.txt", np.linspace(0, 1, 41))
    for name in ("T1/F_k1.dat", "T2/F_k2.dat"):
        table(name, itcf.tau, itcf.F[0])
    np.savez("F.npz", corr=gas_data(bins=9).F_bins.values[:, :1])
    Path("study.toml").write_text(WORKFLOW)
    Path("profile.yaml").write_text("jobqueue: {slurm: {cores: 1, memory: 1GB, queue: q, account: a}}")
    for command in COMMANDS:
        status, printed = cli(*command.split())
        assert status == 0, f"{command}\n{printed}"

    assert all(Path(name).is_file() for name in ("S.html", "S.csv", "spectra/q.csv"))
    assert "dS" in Path("S.csv").read_text()
    assert pld.open_result("Sigma.nc").constant.values == pytest.approx(0.5)
    with xr.open_dataset("Sigma.nc") as exported:
        assert {"F_real", "F_imag"} <= set(exported)
    assert (pld.open_result("scan.zarr").status == 65536).values.tolist() == [[False, True], [True, False]]
    assert pld.open_result("study.zarr", "made").S_true.dims == ("q", "omega")
    study = xr.open_datatree("study.zarr", engine="zarr", consolidated=False)
    assert set(study.attrs["datasets"]) == set(study.children) == {"files", "made"}
    assert cli("run", "absent.dat", "-o", "D.zarr")[0] == 2
    status, printed = cli("run", "F.dat", "-o", "D.zarr", "--scheduler", "absent.json")
    assert (status, "absent.json" in printed) == (2, True)


@pytest.mark.parametrize(
    ("command", "flag"), [("compile", "--shared"), ("demo", "-o"), ("deconvolve", "--cluster")]
)
def test_what_is_too_slow_to_run_here_is_offered(cli, capsys, command, flag):
    with pytest.raises(SystemExit) as stop:
        cli(command, "--help")
    assert (stop.value.code, flag in capsys.readouterr().out) == (0, True)
