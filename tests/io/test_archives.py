"""Archives and arrays of impurity solvers and lattice codes. Each is written here from a closed form."""

import gzip
import json

import h5py
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_legendre

import pylit_dask as pld
from pylit_dask.errors import InputError
from pylit_dask.viz.findings import ODD_WEIGHT, findings

BETA = 10.0
TAU = np.linspace(0, BETA, 41)
OMEGA = (2 * np.arange(-20, 20) + 1) * np.pi / BETA


def in_time(level, tau=TAU):
    return np.exp(-level * tau) / (1 + np.exp(-BETA * level))


def at_frequencies(level, omega=OMEGA):
    return 1 / (1j * omega - level)


def noise(*shape):
    return 1e-4 * np.random.default_rng(0).normal(size=shape)


def coefficients(level, count=20):
    def integral(n):
        return quad(lambda t: eval_legendre(n, 2 * t / BETA - 1) * in_time(level, t), 0, BETA)[0]

    return np.array([np.sqrt(2 * n + 1) * integral(n) for n in range(count)])


def triqs(path, functions, mesh="MeshImFreq", nodes=(), blocks=()):
    with h5py.File(path, "w") as file:
        for name, values in functions.items():
            file[f"{name}/data"] = np.stack([values.real, values.imag], -1)[:, None, None]
            file[f"{name}/data"].attrs["__complex__"] = "1"
            file.create_group(f"{name}/mesh").update({"beta": BETA, "statistic": "F", **dict(nodes)})
            file[f"{name}/mesh"].attrs["Format"] = mesh
        for name in blocks:
            file[name].attrs["Format"] = "BlockGf"
    return path


def test_triqs_legendre(tmp_path):
    itcf = pld.open_itcf(triqs(tmp_path / "a.h5", {"G_l": -coefficients(0.7)}, "MeshLegendre"))
    assert itcf.tau.size == 56
    np.testing.assert_allclose(itcf.F[0], -in_time(0.7, itcf.tau), atol=1e-9)


def test_triqs_dlr(tmp_path):
    nodes, n = np.array([0.001, 0.02, 0.2, 0.45, -0.3, -0.05, -0.002]), np.array([-90, -7, -1, 0, 1, 4, 33])
    G = {"G": -in_time(1.5, BETA * (nodes % 1))}
    itcf = pld.open_itcf(triqs(tmp_path / "a.h5", G, "MeshDLRImTime", {"dlr_it/it": nodes}))
    np.testing.assert_allclose(itcf.F[0], -in_time(1.5, itcf.tau))
    G = {"G": at_frequencies(1.5, (2 * n + 1) * np.pi / BETA)}
    itcf = pld.open_itcf(triqs(tmp_path / "b.h5", G, "MeshDLRImFreq", {"dlr_if/if": n}))
    np.testing.assert_allclose(itcf.F[0], at_frequencies(1.5, itcf.omega_n))


def test_only_the_blocks_of_a_triqs_function_are_joined(tmp_path):
    G = at_frequencies(0.5)
    path = triqs(tmp_path / "a.h5", {"r/G/up": G, "r/G/dn": G, "r/S_iw": 2 + G, "r/G0": G}, blocks=["r/G"])
    with pytest.raises(InputError, match="holds r/G, r/G0, r/S_iw; choose one with --names"):
        pld.open_itcf(path)
    assert pld.open_itcf(path, names={"F": "G"}).orbital.values.tolist() == ["dn 0", "up 0"]
    assert pld.open_itcf(path, names={"F": "G/up"}).sizes["q"] == 1
    assert pld.open_itcf(path, names={"F": "S_iw"}).kind == "self_energy"


def test_w2dynamics(tmp_path):
    path, centres = tmp_path / "a.hdf5", (TAU[1:] + TAU[:-1]) / 2
    with h5py.File(path, "w") as file:
        file.create_group(".config").attrs["general.beta"] = BETA
        file.update({".axes/iw": OMEGA, ".axes/taubin": centres, "dmft-last": h5py.SoftLink("/dmft-002")})
        for atom, bands in ((1, 1), (2, 3)):
            functions = {
                "siw/value": atom + at_frequencies(0.5),
                "giw/value": np.full(40, np.nan),
                "gtau/value": in_time(0.5, centres),
                "gtau/error": np.full(40, 1e-3),
                "gleg/value": coefficients(0.5),
                "gleg/error": np.eye(20)[0] * 1e-2,
            }
            for name, values in functions.items():
                file[f"dmft-002/ineq-00{atom}/{name}"] = np.tile(values, (bands, 2, 1))
    sigma = pld.open_itcf(path)
    assert (sigma.kind, sigma.F.dims) == ("self_energy", ("atom", "orbital", "spin", "omega_n"))
    np.testing.assert_allclose(sigma.F.sel(atom=2, orbital=2, spin=1), 2 + at_frequencies(0.5))
    assert sigma.F.sel(atom=1, orbital=2).isnull().all()
    G = pld.open_itcf(path, names={"F": "dmft-last/ineq-002/gtau/value"})
    np.testing.assert_allclose([G.F[0, 0], G.F_err[0, 0]], [in_time(0.5, G.tau), np.full(40, 1e-3)])
    G = pld.open_itcf(path, names={"F": "ineq-001/gleg"})
    np.testing.assert_allclose(G.F[0, 0], in_time(0.5, G.tau), atol=1e-9)
    np.testing.assert_allclose(G.F_cov, (1e-2 / BETA) ** 2)  # G_0 shifts all times alike
    with pytest.raises(InputError, match="did not measure"):
        pld.open_itcf(path, names={"F": "giw"})
    with pytest.raises(InputError, match="holds no chi, but giw, gleg, gtau, siw"):
        pld.open_itcf(path, names={"F": "chi"})


def test_a_soft_link_and_the_errors_beside_the_data(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"tau": TAU, "beta": BETA, "last": h5py.SoftLink("/run")})
        for n, name in enumerate("ab", 1):
            file.update({f"run/{name}/value": -in_time(n), f"run/{name}/error": np.full(41, n * 1e-3)})
    itcf = pld.open_itcf(tmp_path / "a.h5", names={"F": "last/b/value"})
    np.testing.assert_allclose([itcf.F[0], itcf.F_err[0]], [-in_time(2), np.full(41, 2e-3)])


@pytest.mark.parametrize("names", [None, {"F": "data0", "omega_n": "iwn"}])
def test_dcore(tmp_path, names):
    sigma = 2 + at_frequencies(0.5)
    np.savez(tmp_path / "a.npz", iwn=1j * OMEGA, data0=sigma[:, None, None], stdout=np.array([{}]))
    itcf = pld.open_itcf(tmp_path / "a.npz", names=names)
    np.testing.assert_allclose(itcf.F[0], sigma)
    assert itcf.beta == pytest.approx(BETA)


@pytest.mark.parametrize("rows", [2, 3, 6])
def test_orbitals_are_not_averaged(tmp_path, rows):
    G = in_time(np.linspace(-0.3, 0.3, rows)[:, None, None]) + noise(rows, 2, 41)
    np.savez(tmp_path / "a.npz", G=G, tau=TAU, beta=BETA)
    np.testing.assert_array_equal(pld.open_itcf(tmp_path / "a.npz", kind="fermion").F, G)
    named = pld.open_itcf(tmp_path / "a.npz", kind="fermion", dims="orbital,spin,tau")
    assert named.F.dims == ("orbital", "spin", "tau")


def test_an_axis_is_bins_only_if_its_rows_differ_by_noise(tmp_path):
    def opened(G, **keywords):
        np.savez(tmp_path / "a.npz", G=G, tau=TAU, beta=BETA)
        return pld.open_itcf(tmp_path / "a.npz", kind="fermion", **keywords)

    assert opened(in_time(0.5) + noise(5, 2, 41)).sizes["bin"] == 5
    assert opened(in_time(0.5 + 100 * noise(30, 2, 1))).sizes["bin"] == 30  # smooth noise
    scan = in_time(np.linspace(0.4, 0.5, 30)[:, None, None]) + noise(30, 2, 41)
    with pytest.raises(InputError, match="--dims bin,q,tau"):
        opened(scan)
    assert opened(scan, dims=["bin", "q", "tau"]).sizes["bin"] == 30
    with pytest.raises(InputError, match="3 different names"):
        opened(scan, dims=["q", "tau"])


def test_the_diagonal_of_a_bare_matrix(tmp_path):
    H = np.array([[0.3, 0.5], [0.5, -1.0]])
    G = np.linalg.inv(1j * OMEGA[:, None, None] * np.eye(2) - H)
    np.save(tmp_path / "a.npy", G[20:])
    itcf = pld.open_itcf(tmp_path / "a.npy", beta=BETA)
    np.testing.assert_allclose(itcf.omega_n, OMEGA[20:])
    np.testing.assert_allclose(itcf.F.sel(orbital=1), G[20:, 1, 1])
    assert "the rest was left out" in itcf.assumed
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["functions/Self_Energy"] = np.einsum("wab,st->wsatb", G, np.diag([1, 2]))[:, None]
    with pytest.raises(InputError, match="--dims"):
        pld.open_itcf(tmp_path / "a.h5", beta=BETA)
    itcf = pld.open_itcf(tmp_path / "a.h5", beta=BETA, dims="omega_n,q,spin,orbital,spin2,orbital2")
    np.testing.assert_allclose(itcf.omega_n, OMEGA)
    np.testing.assert_allclose(itcf.F.sel(q=0, spin=1, orbital=0), 2 * G[:, 0, 0])
    assert itcf.kind == "self_energy"


def test_pyerrors(tmp_path):
    def entry(kind, layout, values, deltas, **more):
        rows = [[n, *row] for n, row in enumerate(deltas.tolist(), 1)]
        data = [{"id": "A", "replica": [{"deltas": rows[:5]}, {"deltas": rows[5:]}]}]
        return {"type": kind, "layout": layout, "value": list(values), "data": data, **more}

    def opened(*entries, **keywords):
        (tmp_path / "a.json.gz").write_bytes(gzip.compress(json.dumps({"obsdata": entries}).encode()))
        return pld.open_itcf(tmp_path / "a.json.gz", **keywords)

    C, deltas = np.cosh(0.3 * (np.arange(16) - 8)), noise(12, 16)
    deltas -= deltas.mean(axis=0)
    corr = entry("Corr", "16, 1", [np.nan, *C[1:]], deltas, tag={"tag": ["pion"]})
    itcf = opened(corr)
    assert (itcf.beta, itcf.tau[0]) == (16, 1)
    np.testing.assert_allclose(itcf.F_bins[:, 0], (C + deltas)[:, 1:])
    singles = [entry("Obs", "1", C[[t]], deltas[:, [t]]) for t in range(16)]
    itcf = opened(*singles, dtau=0.5)
    np.testing.assert_allclose(itcf.F_bins[:, 0], C + deltas)
    assert itcf.beta == 8
    scaled = entry("List", "16", C, deltas, cdata=[{"id": "Z", "cov": [1e-8], "grad": [list(C)]}])
    with pytest.raises(InputError, match="holds pion, 1; choose"):
        opened(corr, scaled)
    covariance = opened(corr, scaled, names={"F": "1"}).F_cov[0]
    np.testing.assert_allclose(covariance, np.cov(deltas.T) / 12 + 1e-8 * np.outer(C, C))


def test_alfs_even_channel_with_both_spins(tmp_path):
    G = in_time(1.2) + in_time(-1.2)
    rows = "".join(f"{t} {g} 1e-4\n" for t, g in zip(TAU[:21], G[:21] + noise(21), strict=True))
    (tmp_path / "g_dat").write_text(f"21 100 {BETA} 1 P_PH\n{rows}")
    result = pld.invert(pld.open_itcf(tmp_path / "g_dat"))
    S = result.S[0]
    halves = [S.where(side * S.omega > 0, 0).integrate("omega") for side in (-1, 1)]
    np.testing.assert_allclose(halves, 1, atol=0.02)
    assert ODD_WEIGHT not in [one.text for one in findings(result) if one.where.any()]
    del result.attrs["code"]
    assert ODD_WEIGHT in [one.text for one in findings(result) if one.where.any()]


def test_smoqys_displacements_are_transformed(tmp_path):
    kx, ky = np.meshgrid(np.arange(4) * np.pi / 2, np.arange(2) * np.pi, indexing="ij")
    G = in_time((-2 * np.cos(kx + 0.2) - 0.5 * np.cos(ky))[..., None])
    lines = ["ORBITAL_ID_2 ORBITAL_ID_1 TAU R_2 R_1 MEAN_REAL MEAN_IMAG STD"]
    for t, y, x in np.ndindex(41, 2, 4):
        value = np.mean(np.exp(1j * (kx * x + ky * y)) * G[..., t])
        lines.append(f"1 1 {t} {y} {x} {value.real} {value.imag} 1e-4")
    path = tmp_path / "greens_position_time-displaced_stats.csv"
    path.write_text("\n".join(lines))
    itcf = pld.open_itcf(path, beta=BETA)
    np.testing.assert_allclose(itcf.F, G[itcf.qx.astype(int), itcf.qy.astype(int)], atol=1e-12)
    np.testing.assert_allclose(itcf.F_err, 1e-4 * np.sqrt(8))
    path.write_text("\n".join(lines[:-1]))
    with pytest.raises(InputError, match="not all those of the lattice"):
        pld.open_itcf(path, beta=BETA)
