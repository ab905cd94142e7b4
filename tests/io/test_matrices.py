"""`matrix=True` keeps every element, in its place, from each format that holds a matrix."""

import json
from itertools import product

import h5py
import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from tests.support import DATA, needs_data, write_table

BETA = 8.0
TAU, OMEGA_N = np.linspace(0, BETA, 33), (2 * np.arange(-24, 24) + 1) * np.pi / BETA
H = np.array([[-0.4, 0.3 + 0.2j], [0.3 - 0.2j, 0.6]])  # complex, so that a transposition shows
PAIRS = list(product(range(2), repeat=2))


def in_time(H):
    """Over (i, j, tau)."""
    levels, U = np.linalg.eigh(H)
    return np.einsum(
        "ia,ta,ja->ijt", U, np.exp(-np.outer(TAU, levels)) / (1 + np.exp(-BETA * levels)), U.conj()
    )


def in_frequency(H):
    return np.linalg.inv(1j * OMEGA_N[:, None, None] * np.eye(len(H)) - H).transpose(1, 2, 0)


G_TAU, G_IW = in_time(H), in_frequency(H)


def elements(itcf, name="F"):
    assert itcf.orbital.values.tolist() == itcf.orbital2.values.tolist()
    return (
        itcf[name]
        .squeeze()
        .transpose(..., "orbital", "orbital2", "tau" if "tau" in itcf.dims else "omega_n")
        .values
    )


def parts(values):
    return np.stack([values.real, values.imag], -1)


def write_triqs(path, blocks, mesh):
    with h5py.File(path, "w") as file:
        for name, values in blocks.items():
            file[f"G/{name}/data"] = parts(values.transpose(2, 0, 1))
            file.create_group(f"G/{name}/mesh").update({"beta": BETA, "statistic": "F"})
            file[f"G/{name}/mesh"].attrs["Format"] = mesh
        file["G"].attrs["Format"] = "BlockGf"
    return path


@pytest.mark.parametrize(("mesh", "G"), [("MeshImFreq", in_frequency), ("MeshImTime", lambda H: -in_time(H))])
def test_triqs_blocks_of_different_sizes_make_one_matrix(tmp_path, mesh, G):
    path = write_triqs(tmp_path / "G.h5", {"eg": G(H), "s": G(np.array([[0.2]]))}, mesh)
    whole = np.pad(H, (0, 1)) + np.diag([0, 0, 0.2])
    itcf = pld.open_itcf(path, matrix=True)
    assert itcf.orbital.values.tolist() == ["eg 0", "eg 1", "s 0"]
    np.testing.assert_allclose(elements(itcf), G(whole), atol=1e-12)
    diagonal = pld.open_itcf(path)
    np.testing.assert_allclose(diagonal.F, np.einsum("iit->it", G(whole)), atol=1e-12)
    assert "--matrix" in diagonal.assumed
    assert "--matrix" not in itcf.attrs.get("assumed", "")


@pytest.mark.parametrize(
    ("array", "keywords", "expected"),
    [
        (G_IW.transpose(2, 0, 1), {}, G_IW),
        (G_IW, {}, G_IW),
        (parts(G_IW.transpose(2, 0, 1)), {}, G_IW),
        (parts(G_TAU.transpose(2, 0, 1)), {"tau": TAU}, G_TAU),
        (G_TAU.transpose(2, 0, 1), {"tau": TAU}, G_TAU),
        (G_IW.transpose(1, 2, 0), {"dims": "band2,omega_n,band"}, G_IW),
        (parts(G_TAU), {"dims": "orbital,orbital2,tau,part", "tau": TAU}, G_TAU),
    ],
)
def test_arrays(tmp_path, array, keywords, expected):
    np.save(tmp_path / "G.npy", array)
    itcf = pld.open_itcf(tmp_path / "G.npy", beta=BETA, kind="fermion", matrix=True, **keywords)
    np.testing.assert_allclose(elements(itcf), expected)


def test_errors_in_a_second_array(tmp_path):
    error = np.full(G_IW.shape, 1e-4) * np.array([[1, 2], [2, 3]])[..., None]
    for name, values in {"G": G_IW, "E": error, "short": error[..., 1:]}.items():
        np.save(tmp_path / f"{name}.npy", values.transpose(2, 0, 1))
    itcf = pld.open_itcf(tmp_path / "G.npy", beta=BETA, errors=tmp_path / "E.npy", matrix=True)
    np.testing.assert_allclose(elements(itcf, "F_err"), error)
    with pytest.raises(pld.InputError, match=r"short\.npy: does not hold an error for each"):
        pld.open_itcf(tmp_path / "G.npy", beta=BETA, errors=tmp_path / "short.npy", matrix=True)


def test_two_pairs_of_axes_make_one_matrix(tmp_path):
    G = in_frequency(np.kron(H, np.diag([1, 2])))
    np.savez(tmp_path / "G.npz", F=G.reshape(2, 2, 2, 2, -1).transpose(1, 3, 0, 2, 4), omega_n=OMEGA_N)
    itcf = pld.open_itcf(tmp_path / "G.npz", dims="band,band2,spin,spin2,omega_n", matrix=True)
    assert itcf.orbital.values.tolist() == ["band0,spin0", "band0,spin1", "band1,spin0", "band1,spin1"]
    np.testing.assert_allclose(elements(itcf), in_frequency(np.kron(np.diag([1, 2]), H)), atol=1e-12)


@pytest.mark.parametrize("matrix", [False, True])
def test_a_file_that_names_both_dimensions_is_a_matrix(tmp_path, matrix):
    F = ("orbital", "orbital2", "tau"), G_TAU
    data = xr.Dataset({"F": F}, {"tau": TAU, "orbital": [3, 5]}, {"beta": BETA, "kind": "fermion"})
    data.to_zarr(tmp_path / "G.zarr", consolidated=False)
    itcf = xr.open_dataset(tmp_path / "G.zarr", engine="pylit", matrix=matrix)
    assert itcf.orbital2.values.tolist() == [3, 5]
    np.testing.assert_allclose(elements(itcf), G_TAU)


@pytest.mark.parametrize("given", [PAIRS, [(0, 0), (0, 1), (1, 1)]])
def test_a_file_for_each_element(tmp_path, given):
    for i, j in given:
        error = np.full(TAU.size, 1e-4 * (1 + i + j))
        write_table(tmp_path / f"t_{i}_{j}.dat", TAU, *parts(G_TAU[i, j]).T, error, header="tau Re Im dF")
        write_table(tmp_path / f"w_{i}_{j}.dat", OMEGA_N, *parts(G_IW[i, j]).T, header="omega_n Re Im")
    known = np.array([[1 if (i, j) in given else np.nan for j in range(2)] for i in range(2)])[..., None]
    itcf = pld.open_itcf(tmp_path / "t_{orbital}_{orbital2}.dat", kind="fermion", beta=BETA, matrix=True)
    np.testing.assert_allclose(elements(itcf), known * G_TAU, atol=1e-12)
    np.testing.assert_allclose(elements(itcf, "F_err")[..., 0], known[..., 0] * [[1e-4, 2e-4], [2e-4, 3e-4]])
    itcf = pld.open_itcf(tmp_path / "w_{orbital}_{orbital2}.dat", matrix=True)
    np.testing.assert_allclose(elements(itcf), known * G_IW)
    assert (itcf.kind, itcf.beta) == ("fermion", BETA)
    (tmp_path / "w_1_1.dat").unlink()
    with pytest.raises(pld.InputError, match="lacks the diagonal element of the orbital 1"):
        pld.open_itcf(tmp_path / "w_{orbital}_{orbital2}.dat", matrix=True)


def test_long_and_wide_tables(tmp_path):
    rows = [
        (U, i, j, w, value.real, value.imag)
        for U, (i, j) in product((1, 2), PAIRS)
        for w, value in zip(OMEGA_N, in_frequency(U * H)[i, j], strict=True)
    ]
    np.savetxt(tmp_path / "long.dat", rows, header="U orbital orbital2 omega_n Re Im")
    itcf = pld.open_itcf(tmp_path / "long.dat", matrix=True)
    np.testing.assert_allclose(elements(itcf), [G_IW, in_frequency(2 * H)])
    wide = write_table(tmp_path / "wide.dat", OMEGA_N, *parts(G_IW).swapaxes(2, 3).reshape(8, -1))
    itcf = pld.open_itcf(wide, matrix=True)
    np.testing.assert_allclose(elements(itcf), G_IW)
    assert "row by row" in itcf.assumed


def test_dcore(tmp_path):
    header = "\n".join(f"[2] Re(Sigma_{{shell=0, spin=ud, {i}, {j}}})" for i, j in PAIRS)
    columns = parts(G_IW).swapaxes(2, 3).reshape(8, -1)
    itcf = pld.open_itcf(write_table(tmp_path / "sigma.dat", OMEGA_N, *columns, header=header), matrix=True)
    np.testing.assert_allclose(elements(itcf), G_IW)


def test_w2dynamics_gives_its_full_function(tmp_path):
    spins = np.array([G_IW, in_frequency(2 * H)])
    with h5py.File(tmp_path / "run.hdf5", "w") as file:
        file.create_group(".config").attrs["general.beta"] = BETA
        file[".axes/iw"] = OMEGA_N
        file["dmft-last/ineq-001/giw/value"] = np.einsum("siiw->isw", spins)
        file["dmft-last/ineq-001/giw-full/value"] = np.einsum("sijw,st->isjtw", spins, np.eye(2))
    itcf = pld.open_itcf(tmp_path / "run.hdf5", names={"F": "giw"}, matrix=True)
    assert itcf.orbital.values[1] == "spin0,band1"
    np.testing.assert_allclose(elements(itcf), in_frequency(np.kron(np.diag([1, 2]), H)), atol=1e-12)


def test_smoqy_has_the_row_in_its_second_id(tmp_path):
    G = np.array([G_TAU, in_time(2 * H)])
    in_space = np.fft.ifft(G, axis=0)
    rows = [(i + 1, j + 1, t, r, v.real, v.imag, 1e-4) for (r, i, j, t), v in np.ndenumerate(in_space)]
    header = "ORBITAL_ID_2 ORBITAL_ID_1 TAU R_1 MEAN_REAL MEAN_IMAG STD"
    np.savetxt(
        path := tmp_path / "greens_position_time-displaced_stats.csv", rows, header=header, comments=""
    )
    np.testing.assert_allclose(elements(pld.open_itcf(path, beta=BETA, matrix=True)), G, atol=1e-12)


def test_pyerrors(tmp_path):
    values = in_time(H.real).transpose(2, 0, 1).ravel()
    deltas = [[n + 1, *(1e-4 * (-1) ** n * values)] for n in range(4)]
    data = [{"id": "A", "replica": [{"deltas": deltas}]}]
    entry = {"type": "Corr", "layout": f"{TAU.size}, 2, 2", "value": values.tolist(), "data": data}
    (tmp_path / "C.json").write_text(json.dumps({"obsdata": [entry]}))
    itcf = pld.open_itcf(tmp_path / "C.json", dtau=TAU[1], beta=BETA, kind="fermion", matrix=True)
    np.testing.assert_allclose(elements(itcf, "F_bins").mean(axis=0), in_time(H.real))


def write_alf_text(path, bins, background):
    with open(path := path / "Den_tau", "w") as file:
        for one in bins:
            file.write(
                f"1.0 2 1 {TAU.size} {TAU[1]}\n" + "".join(f"({x},0.0)\n" for x in background) + "0.0 0.0\n"
            )
            file.writelines(f"({v.real},{v.imag})\n" for v in one.transpose(2, 0, 1).ravel())
    return path


def write_alf_hdf5(path, bins, background):
    with h5py.File(path := path / "data.h5", "w") as file:
        file["Den_tau/obser"] = parts(bins.swapaxes(1, 2))[..., None, :]
        file["Den_tau/back"], file["Den_tau/sign"] = (
            parts(np.tile(background, (len(bins), 1))),
            np.ones(len(bins)),
        )
        file["Den_tau"].attrs["dtau"] = TAU[1]
        file.create_group("lattice").attrs.update({"a1": [1, 0], "a2": [0, 1], "L1": [1, 0], "L2": [0, 1]})
    return path


@pytest.mark.parametrize("write", [write_alf_text, write_alf_hdf5])
def test_alfs_bins_lose_the_product_of_the_backgrounds(tmp_path, write):
    bins = (G_TAU + G_TAU[..., ::-1]) * (1 + 1e-3 * np.random.default_rng(0).normal(size=(6, 1, 1, 1)))
    background = np.array([0.9, 1.2])
    path = write(tmp_path, bins + np.outer(background, background)[..., None], background)
    np.testing.assert_allclose(elements(pld.open_itcf(path, matrix=True), "F_bins"), bins, atol=1e-12)


def test_data_without_a_matrix_are_refused(tmp_path, cli):
    blocks = {"up": G_IW[:1, :1], "down": G_IW[1:, 1:]}
    table = write_table(tmp_path / "G.dat", OMEGA_N, *parts(G_IW[0, 1]).T, header="omega_n Re Im")
    for path in (table, write_triqs(tmp_path / "G.h5", blocks, "MeshImFreq")):
        with pytest.raises(pld.InputError, match=rf"{path.name}: .*no matrix"):
            pld.open_itcf(path, matrix=True)
    status, text = cli("info", table, "--matrix")
    assert status
    assert "no matrix" in text


@needs_data
@pytest.mark.parametrize(
    ("path", "name", "sign", "noise"),
    [
        ("dmft/triqs/complex_Gtau_ED.ref.h5", "G_tau", -1, 1e-9),
        ("dmft/triqs/kanamori_offdiag.ref.h5", "G_up", -1, 0.05),
        ("alf-hdf5/honey/data.h5", "Green", 1, 0.03),
        ("alf-hdf5/honey/data.h5", "Den", 1, 0.03),
    ],
)
def test_real_matrices_in_time_are_hermitian_and_definite(path, name, sign, noise):
    itcf = pld.open_itcf(DATA / path, names={"F": name}, matrix=True)
    F = itcf.F if "F" in itcf else itcf.F_bins.mean("bin")
    F = (
        sign
        * F.coarsen(tau=F.tau.size // 20, boundary="trim").mean().transpose(..., "orbital", "orbital2").values
    )
    assert np.abs(F - F.conj().swapaxes(-1, -2)).max() < noise
    assert np.linalg.eigvalsh(F).min() > -noise
    assert np.abs(F[..., 0, 1]).max() > noise


@needs_data
def test_the_kagome_self_energy_is_causal():
    itcf = pld.open_itcf(DATA / "dmft/kagome/siw.npy", beta=3, matrix=True)
    Sigma = itcf.F.squeeze().sel(omega_n=slice(0, 20)).transpose("omega_n", ...).values
    assert (itcf.kind, Sigma.shape[1:]) == ("self_energy", (3, 3))
    assert np.linalg.eigvalsh((Sigma - Sigma.conj().swapaxes(1, 2)) / 2j).max() < 0


@needs_data
def test_alfs_honeycomb_has_the_phases_of_its_hopping():
    """At half filling, G_AB(0) is near -f / 2|f|, where f sums exp(-i k R) over the neighbours of B."""
    itcf = pld.open_itcf(DATA / "alf-hdf5/honey/data.h5", names={"F": "Green"}, matrix=True)
    cells = np.array([[0, 0], [0.5, 0.75**0.5], [-0.5, 0.75**0.5]])
    f = np.exp(-1j * np.column_stack([itcf.qx, itcf.qy]) @ cells.T).sum(axis=1)
    expected = np.where(np.abs(f) > 0.1, -0.5 * np.exp(1j * np.angle(f)), 0)  # f is zero at the Dirac points
    np.testing.assert_allclose(elements(itcf, "F_bins").mean(axis=0)[:, 0, 1, 0], expected, atol=0.02)
