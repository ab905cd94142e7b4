"""Sigma, G and chi, written for other codes."""

import ast
import json
import os
import subprocess
import sys
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.core.flags import Status
from tests.support import DATA, needs_data

X = np.linspace(-6, 6, 1201)
S = np.array([weight * np.exp(-((X - at) ** 2)) for weight, at in [(0.5, -0.5), (1.0, 0.0), (1.5, 0.7)]])
GRID, CONSTANT = np.linspace(-4, 4, 41), 2.0
EDMFT = DATA / "dmft/edmft"
# TRIQS is not on PyPI, so it often has a Python of its own.
TRIQS_PYTHON = os.environ.get("PYLIT_DASK_TRIQS_PYTHON", sys.executable if find_spec("triqs") else "")


@pytest.fixture(scope="module")
def sigma():
    spectra = [xr.DataArray(row, {"omega": X}) for row in S]
    data = pld.synthetic_itcf(spectra, beta=20, kind="self_energy", omega_n=60, constant=CONSTANT, noise=1e-4)
    data = data.rename(q="orbital").assign_coords(orbital=["up 0", "up 1", "down 0"])
    return pld.invert(data, energy_unit="eV", draws=20).compute()


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pairs(path):
    table = np.loadtxt(path)
    return table[:, 0], (table[:, 1::2] + 1j * table[:, 2::2]).T


def comments(path):
    with open(path, encoding="utf-8") as file:
        lines = [line[1:].partition("=") for line in file if line.startswith("#")]
    return {name.strip(): ast.literal_eval(value.strip()) for name, _, value in lines}


def with_status(result, *flags):
    return result.assign(status=result.status.copy(data=np.array(flags, "int32")))


def test_text_holds_the_true_function_above_the_axis(sigma):
    omega, values = pairs(sigma.pylit.export("S.dat", omega=GRID, eta=1.0))
    exact = CONSTANT + 0.01 * S @ (1 / (GRID + 1j - X[:, None]))
    np.testing.assert_allclose(omega, GRID, atol=1e-14)
    np.testing.assert_allclose(values, exact, atol=0.03)


def test_the_band_encloses_each_part(sigma):
    table = np.loadtxt(sigma.pylit.export("S.txt", omega="-2:2:9", band=True))
    re, im, re_lo, re_hi, im_lo, im_hi = table[:, 1:].reshape(9, 3, 6).T
    assert np.all((re_lo <= re) & (re <= re_hi) & (re_lo < re_hi))
    assert np.all((im_lo <= im) & (im <= im_hi) & (im_lo < im_hi) & (im_hi <= 0))


@pytest.mark.parametrize(("unit", "factor"), [(None, 1), ("meV", 1000)])
def test_edmft_gets_its_own_constants_back(sigma, unit, factor):
    stated = sigma.assign_coords(s_oo=("orbital", [1.9, 2.0, 2.1]), Edc=("orbital", [1.5, 1.5, 1.5]))
    stated.pylit.export("Sig.out", "edmft", omega=factor * GRID, eta=factor * 0.1, unit=unit)
    header = comments("Sig.out")
    assert list(header) == ["s_oo", "Edc"]
    np.testing.assert_allclose([header["s_oo"], header["Edc"]], factor * np.array([stated.s_oo, stated.Edc]))
    expected = sigma.pylit.retarded(GRID, eta=0.1) - stated.s_oo
    np.testing.assert_allclose(pairs("Sig.out")[1] / factor, expected, atol=1e-6)


def test_without_constants_edmft_gets_the_fitted_one(sigma):
    with pytest.warns(pld.InputWarning, match="no line '# Edc='"):
        sigma.pylit.export("Sig.out", "edmft", omega=[-1e4, 1e4])
    assert comments("Sig.out") == {"s_oo": pytest.approx([CONSTANT] * 3, abs=0.01)}
    assert np.abs(pairs("Sig.out")[1]).max() < 1e-3


@pytest.mark.parametrize("along", ["orbital", "q"])  # the readers put orbitals along q
def test_the_archive_has_the_layout_of_triqs(sigma, along):
    sigma = (
        sigma if along == "orbital" else sigma.assign_coords(q=("orbital", [0, 1, 2])).swap_dims(orbital="q")
    )
    expected = sigma.pylit.retarded(GRID).values
    with h5py.File(sigma.pylit.export("S.h5", omega=GRID)) as file:
        blocks, up = file["Sigma_w"], file["Sigma_w/up"]
        formats = [node.attrs["Format"] for node in (blocks, blocks["block_names"], up, up["mesh"])]
        assert formats == ["BlockGf", "List", "Gf", "MeshReFreq"]
        assert {key: name[()] for key, name in blocks["block_names"].items()} == {"0": b"up", "1": b"down"}
        assert {key: value[()] for key, value in up["mesh"].items()} == {"min": -4, "max": 4, "size": 41}
        assert up["data"].attrs["__complex__"] == "1"
        np.testing.assert_allclose(up["data"][...] @ [1, 1j], [np.diag(row) for row in expected[:2].T])
        np.testing.assert_allclose(blocks["down/data"][:, 0, 0] @ [1, 1j], expected[2])


@pytest.mark.skipif(
    not TRIQS_PYTHON, reason="TRIQS is absent; PYLIT_DASK_TRIQS_PYTHON names a Python with it"
)
def test_triqs_itself_opens_the_archives(sigma):
    with pytest.warns(pld.InputWarning):
        with_status(sigma, 0, Status.DRIFT, 0).pylit.export("blocks.h5", omega=GRID, eta=0.1)
    sigma.isel(orbital=2).pylit.export("one.h5", omega=GRID, eta=0.1)
    script = """
import json, triqs.gf
from h5 import HDFArchive
archive, one = HDFArchive("blocks.h5", "r"), HDFArchive("one.h5", "r")["Sigma_w"]
blocks = archive["Sigma_w"]
values = [blocks["up"](1.0)[1, 1], one(1.0)[0, 0]]
print(json.dumps([list(blocks.indices), archive["flags"], [[z.real, z.imag] for z in values]]))
"""
    names, flags, values = json.loads(subprocess.check_output([TRIQS_PYTHON, "-c", script]).splitlines()[-1])
    assert (names, flags) == (["up", "down"], "orbital = up 1: drift")
    np.testing.assert_allclose(np.array(values) @ [1, 1j], sigma.pylit.retarded(1.0, eta=0.1)[1:])


def test_further_dimensions_name_blocks_and_labels_stay_text(sigma):
    runs = ["a/b", "c\n1 2 3"]
    cube = xr.concat(
        [sigma, sigma.assign(constant=sigma.constant + 1)], xr.Variable("run", runs), data_vars="all"
    )
    expected = cube.pylit.retarded(GRID).transpose("run", "orbital", "omega").values
    np.testing.assert_allclose(pairs(cube.pylit.export("S.dat", omega=GRID))[1], expected.reshape(6, -1))
    with h5py.File(cube.pylit.export("S.h5", omega=GRID)) as file:
        assert file["Sigma_w/run=a%2Fb,up/data"].shape == (41, 2, 2, 2)
        np.testing.assert_allclose(
            file[f"Sigma_w/run={runs[1]},down/data"][:, 0, 0] @ [1, 1j], expected[1, 2]
        )
    with pytest.warns(pld.InputWarning, match="fastest over orbital"):
        cube.assign_coords(Edc=0.0).pylit.export("Sig.out", "edmft")
    assert list(comments("Sig.out")) == ["s_oo", "Edc"]


def test_a_failed_spectrum_is_nan_in_text_and_reaches_no_other_code(sigma, tmp_path):
    failed = with_status(sigma, 0, Status.FAILED, 0)
    failed["lam_weight"] = failed.lam_weight.where(failed.status == 0)
    for format in ("edmft", "triqs"):
        with pytest.raises(pld.InputError, match=r"no Sigma for orbital = up 1 \(failed\)"):
            failed.pylit.export("S", format)
    assert not list(tmp_path.iterdir())
    with pytest.warns(pld.InputWarning, match=r"flagged spectra: orbital = up 1 \(failed\)"):
        file = failed.pylit.export("S.dat")
    assert np.isnan(pairs(file)[1]).all(axis=1).tolist() == [False, True, False]
    assert '"orbital = up 1", flagged failed' in file.read_text()


def test_the_command_takes_a_mesh_and_keeps_what_is_there(sigma, cli, tmp_path):
    sigma.to_zarr("S.zarr", zarr_format=2)
    mesh = np.sinh(GRID)
    np.savetxt("mesh", mesh)
    assert cli("export", "S.zarr", "--omega", "mesh", "--eta", 0.1, "-o", "S.dat") == (0, "S.dat\n")
    np.testing.assert_allclose(pairs("S.dat")[1], sigma.pylit.retarded(mesh, eta=0.1), rtol=1e-9)
    before = (tmp_path / "S.dat").read_bytes()
    np.savetxt("falling", -mesh)
    for flags, cause in [
        ("", "already exists"),
        ("--overwrite --format triqs --omega mesh", "evenly spaced"),
        ("--overwrite --omega falling", "falling, column 1: omega must be at least two ascending"),
        ("--overwrite --omega absent.dat", "nor is there a file"),
        ("--overwrite --eta -1", "must not be negative"),
        ("--overwrite --format csv --omega -1:1:5", "are for the formats text"),
        ("--overwrite --format edmft --band", "is for the format text"),
    ]:
        status, printed = cli("export", "S.zarr", "-o", "S.dat", *flags.split())
        assert status == 2
        assert cause in printed
    assert (tmp_path / "S.dat").read_bytes() == before


@pytest.fixture(scope="module")
def bethe_metal():
    return pld.invert(pld.open_itcf(EDMFT / "Sig.out_U_2.0")).compute()


@needs_data
def test_a_real_self_energy_is_not_flagged(bethe_metal):
    assert not bethe_metal.status.values.any()


@needs_data
def test_dysons_equation_on_a_real_self_energy_gives_the_owners_spectrum(bethe_metal):
    omega, (Sigma,) = pairs(bethe_metal.pylit.export("S.dat", omega=EDMFT / "DOS_U_2.0"))
    z = omega + 1e-9j + 1.0 - Sigma  # the chemical potential is U / 2
    A = -2 * (z - np.sqrt(z - 1) * np.sqrt(z + 1)).imag / np.pi  # the Bethe lattice of half width 1
    owners = np.loadtxt(EDMFT / "DOS_U_2.0")[:, 1]
    assert np.abs(A - owners).sum() / owners.sum() < 0.1


@needs_data
def test_a_real_archive_gets_its_blocks_back():
    source = DATA / "dmft/triqs/Sr2RuO4_b37.h5"
    result = pld.invert(pld.open_itcf(source).isel(q=[0, 3]), draws=0)
    with h5py.File(result.pylit.export("S.h5", omega=[-0.5, 0.5])) as file:
        assert set(file["Sigma_w"]) == {"block_names", "up_0", "down_0"}
        assert file["Sigma_w/up_0/data"][0, 0, 0, 1] == pytest.approx(-0.41, abs=0.05)
