"""Matrices over the orbitals, from the input to the estimates and the files."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pylit_dask as pld
from pylit_dask.cli.main import main
from pylit_dask.core.flags import NoiseNote, Status

OMEGA, BETA = np.linspace(-5, 5, 201), 8.0
TAU, ORBITALS = np.linspace(0, BETA, 41), ("orbital", "orbital2")
CONSTANT = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, -0.4]])


def two_bands(phase=0.0, at=(-1.2, 1.5), omega=OMEGA, angle=0.6):
    """Two Gaussians of unit weight, in a rotated basis."""
    c, s = np.cos(angle), np.sin(angle) * (np.exp(1j * phase) if phase else 1)
    rotation = np.array([[c, -np.conj(s)], [s, c]])
    bands = np.exp(-2 * np.subtract.outer(at, omega) ** 2) * (2 / np.pi) ** 0.5
    values = np.einsum("ia,aw,ja->ijw", rotation, bands, rotation.conj())
    return xr.DataArray(values, {dim: list("ab") for dim in ORBITALS} | {"omega": omega})


def green(S, **keywords):
    return pld.synthetic_itcf(S, TAU, BETA, **{"kind": "fermion", "noise": 1e-4} | keywords)


def distance(S, truth):
    return float(abs(S - truth).integrate("omega").sum() / abs(truth).integrate("omega").sum())


def least_eigenvalue(S):
    return np.linalg.eigvalsh(S.transpose(..., *ORBITALS).values).min()


@pytest.fixture(scope="module")
def dsf():
    return pld.invert(green(two_bands(0.9)), omega=OMEGA, draws=20, energy_unit="eV").compute()


@pytest.fixture(scope="module")
def sigma():
    data = pld.synthetic_itcf(
        two_bands(0.9, (-2.0, 2.5)), beta=BETA, kind="self_energy", omega_n=40, constant=CONSTANT, noise=1e-4
    )
    return pld.invert(data.drop_attrs(), omega=OMEGA, draws=20).compute()


def test_a_complex_matrix_is_recovered_and_positive(dsf):
    assert dsf.S.dims == ("q", *ORBITALS, "omega")
    assert dsf.status.values.tolist() == [0]
    assert distance(dsf.S, two_bands(0.9)) < 0.2
    assert distance(dsf.S.imag, two_bands(0.9).imag) < 0.2
    assert min(least_eigenvalue(dsf.S), least_eigenvalue(dsf.pylit.draws())) > -1e-10
    np.testing.assert_allclose(dsf.S_q[0], np.eye(2), atol=2e-3)
    np.testing.assert_allclose(
        dsf.moments.sel(order=1)[0], (two_bands(0.9) * OMEGA).integrate("omega"), atol=0.02
    )
    assert abs((dsf.F - dsf.F_fit) / abs(dsf.F_err)).max() < 5
    for part in (np.real, np.imag):
        assert (part(dsf.S_lo) <= part(dsf.S)).all()
        assert (part(dsf.S_hi) >= part(dsf.S)).all()
        assert (part(dsf.S_hi - dsf.S_lo)).sel(orbital="a", orbital2="b").max() > 1e-3


def test_a_coarse_grid_keeps_the_weight_and_the_sign():
    found = pld.invert(green(two_bands()), omega=np.linspace(-6, 6, 7), draws=0).compute()
    assert found.S.dtype == float
    assert least_eigenvalue(found.S) > -1e-10
    np.testing.assert_allclose(found.S.integrate("omega")[0], np.eye(2), atol=5e-3)


def test_the_retarded_matrix_on_the_imaginary_axis_gives_the_data(sigma):
    assert sigma.attrs["kind"] == "self_energy"
    np.testing.assert_allclose(sigma.constant[0], CONSTANT, atol=5e-3)
    assert 0 < sigma.constant_err[0, 0, 1].imag < 5e-3
    first = sigma.isel(omega_n=0)
    np.testing.assert_allclose(sigma.pylit.retarded(0, eta=first.omega_n.item()), first.F, atol=2e-3)
    draws = sigma.pylit.retarded(0, eta=first.omega_n.item(), draws=True)
    np.testing.assert_allclose(draws.mean("draw"), first.F, atol=5e-3)


def test_the_quasiparticle_weight_is_the_inverse_matrix(sigma):
    omega = np.linspace(-5, 5, 200)
    truth = two_bands(0.9, (-2.0, 2.5), omega).where(abs(omega) > 0.4, 0)
    Z = np.linalg.inv(np.eye(2) + (truth / (omega**2 - BETA**-2)).integrate("omega").values)
    found = sigma.pylit.quasiparticle_weight()
    np.testing.assert_allclose(found.value[0], Z, atol=0.01)
    assert abs(Z[0, 1].imag) > 0.02
    assert found.lo[0, 0, 1].imag < found.hi[0, 0, 1].imag
    with pytest.raises(pld.InputError, match="whole matrix"):
        sigma.sel(orbital="a", orbital2="a").pylit.quasiparticle_weight()


def test_estimates_of_elements_and_of_the_trace(dsf):
    peak = dsf.pylit.peak().value[0].values
    np.testing.assert_allclose(peak, [[-1.2, np.nan], [np.nan, 1.5]], atol=0.15)
    assert np.isnan(dsf.pylit.gap().value[0].values).tolist() == [[False, True], [True, False]]
    trace = dsf.pylit.total("orbital")
    assert (trace.value.dims, trace.value.dtype) == (("q", "omega"), float)
    np.testing.assert_allclose(trace.value[0], np.trace(dsf.S[0].values).real)
    gauss = xr.DataArray(np.exp(-(OMEGA**2) / 2) / (2 * np.pi) ** 0.5, {"omega": OMEGA})
    smeared = dsf.pylit.smeared(1.0)
    np.testing.assert_allclose(
        smeared.value.sel(omega=0)[0], (two_bands(0.9) * gauss).integrate("omega"), atol=3e-3
    )
    element = dsf.sel(orbital="b", orbital2="a")
    xr.testing.assert_allclose(element.pylit.smeared(1.0), smeared.sel(orbital="b", orbital2="a"))
    filled = element.pylit.measure(lambda S: S.imag.sel(omega=slice(None, 0)).integrate("omega"))
    assert abs(filled.value - np.sin(0.9) * np.sin(1.2) / 2) < 0.01
    assert 0 < filled.err < 0.01


def test_another_unit(dsf):
    other = dsf.pylit.in_units("meV")
    np.testing.assert_allclose(1e3 * other.pylit.retarded(500, 100), dsf.pylit.retarded(0.5, 0.1), atol=1e-6)
    np.testing.assert_allclose(1e3 * other.pylit.draws().values, dsf.pylit.draws().values, atol=1e-6)


def test_an_averaged_result_gives_no_estimates(dsf):
    for altered in (dsf.mean("q"), dsf.sum("orbital"), 2 * dsf, (2 * dsf).chunk()):
        with pytest.raises(pld.InputError, match="averaged, summed"):
            altered.assign_attrs(dsf.attrs).pylit.retarded().compute()


def test_bosons_are_symmetric_only_if_every_element_is():
    omega = np.linspace(0, 5, 101)
    even = two_bands(at=(1.0, 2.0), omega=omega)
    data = pld.synthetic_itcf(even, TAU, BETA, noise=1e-4).drop_attrs()
    found = pld.invert(data, omega=omega, draws=20).compute()
    assert (found.attrs["kind"], found.attrs["beta"]) == ("symmetric", BETA)
    assert distance(found.S, even) < 0.25
    np.testing.assert_allclose(found.pylit.retarded(0).real, -found.static_response, rtol=0.02)
    assert found.pylit.transport().value.dims == ("q", *ORBITALS)
    tilt = 0.01 * (np.exp(-data.tau) - np.exp(data.tau - BETA)) * (data.orbital != data.orbital2)
    tilted = data.assign(F=data.F + tilt)
    assert pld.invert(tilted).attrs["kind"] == "boson"
    with pytest.raises(pld.InputError, match=r"off-diagonal element.*--kind boson"):
        pld.invert(tilted, kind="symmetric")


@pytest.mark.parametrize("errors", [True, False])
@pytest.mark.parametrize("axis", ["tau", "omega_n"])
def test_data_that_are_not_hermitian_are_refused(axis, errors):
    points = {"tau": TAU} if axis == "tau" else {"omega_n": (2 * np.arange(-20, 20) + 1) * np.pi / BETA}
    data = pld.synthetic_itcf(two_bands(0.9), beta=BETA, kind="fermion", noise=1e-4, **points)
    data = data if errors else data.drop_vars("F_err")
    pld.invert(data)
    data.F[0, 1, 0] = data.F[0, 0, 1]
    with pytest.raises(pld.InputError, match=rf"not Hermitian.*At {axis} = .*element \(a, b\)"):
        pld.invert(data)


def test_one_triangle_is_enough_where_the_other_follows():
    whole = green(two_bands(0.9))
    upper = whole.where(whole.orbital <= whole.orbital2)
    np.testing.assert_allclose(pld.invert(upper).F, whole.F)
    half = pld.synthetic_itcf(two_bands(), beta=BETA, kind="fermion", omega_n=20, noise=1e-4)
    with pytest.raises(pld.InputError, match=r"element \(b, a\) is NaN.*both signs"):
        pld.invert(half.where(half.orbital <= half.orbital2))
    whole.F[0, 0, 1, 3] = np.nan
    with pytest.raises(pld.InputError, match=r"orbital = a, orbital2 = b: F is NaN or infinite at tau = 0.6"):
        pld.invert(whole)


def test_the_columns_are_matched_by_their_labels():
    data = green(two_bands(0.9))
    np.testing.assert_array_equal(pld.invert(data.isel(orbital2=[1, 0]).transpose(..., "q")).F, data.F)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"orbital2": [0]}, {}, "must be square"),
        ({"orbital": [0, 0]}, {}, "the same labels, each once"),
        ({}, {"joint": "q"}, "joint: has no meaning for matrices"),
        ({}, {"expect": "mode"}, "expect: has no meaning for matrices"),
        ({}, {"default": "flat"}, "default: has no meaning for matrices"),
        ({}, {"constant": 1.0}, "constant: has no meaning for data of the kind 'fermion'"),
    ],
)
def test_what_cannot_be_done_is_refused(change, settings, message):
    with pytest.raises(pld.InputError, match=message):
        pld.invert(green(two_bands()).isel(change), **settings)


def test_the_size_has_a_limit():
    F = xr.DataArray(np.ones((25, 25, 5)), {"tau": TAU[:5]}, (*ORBITALS, "tau"), attrs={"beta": BETA})
    with pytest.raises(pld.InputError, match="the limit is 24 by 24"):
        pld.invert(F)


def test_a_given_constant_and_a_fitted_tail():
    keywords = {"beta": BETA, "kind": "self_energy", "omega_n": 80, "constant": CONSTANT}
    data, exact = (pld.synthetic_itcf(two_bands(0.9), noise=noise, **keywords) for noise in (1e-3, 0))
    data = data.drop_vars("F_err")
    data.F[0, 1, 1, 40:] = exact.F[0, 1, 1, 40:]
    found = pld.invert(data, constant=CONSTANT, draws=0).compute()
    np.testing.assert_allclose(found.constant[0], CONSTANT)
    assert found.noise_notes.item() & NoiseNote.FITTED_TAIL
    assert found.F_fit.isel(omega_n=slice(42, None)).isnull().all()
    assert found.F_fit.isel(omega_n=slice(30)).notnull().all()
    with pytest.raises(pld.InputError, match="Hermitian"):
        pld.invert(data, constant=np.triu(CONSTANT))


def test_a_cube_of_bins_is_stored_resumed_and_extended(tmp_path):
    data = green([two_bands(angle=angle) for angle in (0.0, 0.6, 0.3, 0.9)], bins=30)
    data.F_bins[:, 2] = np.nan
    keywords = {"omega": OMEGA, "draws": 0}
    stored = pld.run(data.isel(q=slice(3)), tmp_path / "a.zarr", **keywords).compute()
    assert stored.status.values.tolist() == [0, 0, Status.ABSENT]
    assert stored.orbital_block.values[:2].tolist() == [[0, 1], [0, 0]]
    assert not stored.S[0, 0, 1].any()
    (tmp_path / "a.zarr/node_mass/c.0.0.0.0").unlink()
    xr.testing.assert_identical(pld.run(data.isel(q=slice(3)), tmp_path / "a.zarr", **keywords), stored)
    extended = pld.run(data.isel(q=[3]), tmp_path / "a.zarr", extend=True, **keywords)
    xr.testing.assert_allclose(extended.S, pld.invert(data, **keywords).S)
    with pytest.raises(pld.InputError, match="orbitals"):
        pld.run(
            data.assign_coords(orbital=list("xy"), orbital2=list("xy")),
            tmp_path / "a.zarr",
            extend=True,
            **keywords,
        )


def test_the_files_hold_each_element_in_its_place(sigma, tmp_path):
    omega = np.linspace(-3, 3, 7)
    expected = sigma.pylit.retarded(omega, 0.1)[0].transpose("omega", ...).values
    table = np.loadtxt(sigma.pylit.export(tmp_path / "a.dat", omega=omega, eta=0.1))
    np.testing.assert_allclose((table[:, 1::2] + 1j * table[:, 2::2]).reshape(-1, 2, 2), expected)
    with h5py.File(sigma.pylit.export(tmp_path / "a.h5", omega=omega, eta=0.1)) as file:
        np.testing.assert_allclose(file["Sigma_w/data"][...] @ [1, 1j], expected)
    columns = pd.read_csv(sigma.pylit.export(tmp_path / "a.csv"))
    np.testing.assert_allclose(columns["S(part=Im q=0 orbital=a orbital2=b)"], sigma.S[0, 0, 1].imag)
    copy = pld.open_result(sigma.pylit.export(tmp_path / "a.nc"))
    xr.testing.assert_allclose(copy.pylit.quasiparticle_weight(), sigma.pylit.quasiparticle_weight())
    with pytest.raises(pld.InputError, match="holds no matrices"):
        sigma.pylit.export(tmp_path / "Sig.out", "edmft")


def test_the_plots_show_the_elements_and_the_trace(dsf):
    panels = dsf.pylit.spectrum(ax=Figure().subplots(), draws=2)
    curves = {line.get_label(): line.get_ydata() for line in panels[1, 0].lines}
    np.testing.assert_allclose(curves["Re"] + 1j * curves["Im"], dsf.S[0, 1, 0])
    alone = dsf.sel(orbital="b", orbital2="a").pylit.spectrum(ax=Figure().subplots(), part="imag")
    np.testing.assert_allclose(alone.lines[0].get_ydata(), dsf.S[0, 1, 0].imag)
    for where, shown in [
        ({}, np.trace(dsf.S[0].values)),
        ({"orbital": "a", "orbital2": "b"}, dsf.S[0, 0, 1]),
    ]:
        ax = dsf.pylit.heatmap(ax=Figure().subplots(), scale="linear", **where)
        np.testing.assert_allclose(ax.collections[0].get_array().ravel(), shown.real, atol=1e-12)
    with pytest.raises(pld.InputError, match="kernels: has no meaning for matrices"):
        dsf.pylit.kernels()


def test_the_command_line(tmp_path, capsys):
    F = green(two_bands(), noise=1e-3).isel(q=0)
    for i, j in [(0, 0), (0, 1), (1, 1)]:
        np.savetxt(
            tmp_path / f"G_{i}_{j}.dat", np.transpose([TAU, -F.F[i, j], F.F_err[i, j]]), header="tau F dF"
        )
    pattern, store = str(tmp_path / "G_{orbital}_{orbital2}.dat"), str(tmp_path / "G.zarr")
    assert main(["run", pattern, "-o", store, "--draws", "20", "--report", "--quiet"]) == 0
    assert main(["measure", store, "peak"]) == 0
    printed = capsys.readouterr().out
    for text in ("2 by 2", "blocks   (0, 1)", "gap (1)", "orbital2"):
        assert text in printed
    assert (tmp_path / "G.html").read_text("utf-8").count("<img") == 2
    assert distance(pld.open_result(store).S.interp(omega=OMEGA), two_bands().drop_vars(ORBITALS)) < 0.35
