import json

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr

import pylit_dask as pld
from pylit_dask.io.files import containers
from tests.support import peaks, write_table

DATA = peaks([0.5, 0.8, 1.1], times=21)
TAU, F, ERROR, Q = DATA.tau.values, DATA.F.values, DATA.F_err.values, DATA.q.values
BINS = F * (1 + 1e-3 * np.random.default_rng(0).normal(size=(7, 3, 21)))
LONG = np.repeat(Q, 21), np.tile(TAU, 3), F.ravel(), ERROR.ravel()


def assert_is_the_data(itcf, errors=True, q=Q):
    np.testing.assert_allclose(itcf.F, F)
    np.testing.assert_allclose(itcf.q, q)
    assert ("F_err" in itcf) == errors
    np.testing.assert_allclose(itcf.get("F_err", ERROR), ERROR)
    assert itcf.beta == pytest.approx(6)


def test_a_column_for_each_q(tmp_path):
    assert_is_the_data(pld.open_itcf(write_table(tmp_path / "F", TAU, *F)), False, [0, 1, 2])
    assert_is_the_data(pld.open_itcf(write_table(tmp_path / "F", TAU, *F, header="tau 0.5 0.8 1.1")), False)
    header = "tau,F(q=0.5),dF,F(q=0.8),dF,F(q=1.1),dF"
    pairs = np.stack([F, ERROR], axis=1).reshape(6, -1)
    assert_is_the_data(pld.open_itcf(write_table(tmp_path / "F", TAU, *pairs, header=header, delimiter=",")))
    assert_is_the_data(pld.open_itcf(write_table(tmp_path / "F", TAU, *pairs), q=Q))


def test_long_tables(tmp_path):
    assert_is_the_data(pld.open_itcf(write_table(tmp_path / "F", *LONG)))
    assert_is_the_data(pld.open_itcf(write_table(tmp_path / "F", *LONG[:3])), False)
    shuffled = np.random.default_rng(0).permutation(np.column_stack(LONG))[:, [1, 0, 3, 2]]
    assert_is_the_data(pld.open_itcf(write_table(tmp_path / "F", shuffled, header="Tau Q err F")))
    with pytest.raises(pld.InputError, match=r"no row for q = 0\.8, tau = 0\.3"):
        pld.open_itcf(write_table(tmp_path / "F", np.delete(np.column_stack(LONG), 22, axis=0)))


def test_wave_vectors_keep_their_components(tmp_path):
    itcf = pld.open_itcf(
        write_table(tmp_path / "F", 0.6 * LONG[0], 0.8 * LONG[0], *LONG[1:], header="kx ky tau F dF")
    )
    np.testing.assert_allclose(pld.invert(itcf).q_length, Q)
    np.testing.assert_allclose(itcf.qy, 0.8 * Q)


def test_three_bare_columns_are_decided_only_on_strong_evidence(tmp_path):
    assert "standard error" in pld.open_itcf(write_table(tmp_path / "F", TAU, F[0], ERROR[0])).assumed
    assert pld.open_itcf(write_table(tmp_path / "F", TAU, F[0], F[1])).sizes["q"] == 2
    doubtful = write_table(tmp_path / "F", TAU, F[0], 0.1 * F[1])
    with pytest.raises(pld.InputError, match="--layout errors or --layout wide"):
        pld.open_itcf(doubtful)
    assert pld.open_itcf(doubtful, layout="wide").sizes["q"] == 2
    assert "F_err" in pld.open_itcf(doubtful, columns=["tau", "F", "dF"])


def test_bins_as_rows(tmp_path):
    bare = write_table(tmp_path / "bare", BINS[:, 0])
    for itcf in (
        pld.open_itcf(bare, beta=6),
        pld.open_itcf(bare, dtau=0.3),
        pld.open_itcf(bare, tau=write_table(tmp_path / "tau", TAU)),
        pld.open_itcf(write_table(tmp_path / "F", np.vstack([TAU, BINS[:, 0]]))),
        pld.open_itcf(
            write_table(tmp_path / "F", np.ones(7), BINS[:, 0], header=f"sign {' '.join(map(str, TAU))}")
        ),
        pld.open_itcf(write_table(tmp_path / "F", TAU, *BINS[:, 0]), layout="bin-columns"),
    ):
        np.testing.assert_allclose(itcf.F_bins[:, 0], BINS[:, 0])
        np.testing.assert_allclose(itcf.tau, TAU)
    with pytest.raises(pld.InputError, match="--dtau"):
        pld.open_itcf(bare)


def test_files_pair_up_in_natural_order_and_the_pairs_are_shown(cli, tmp_path):
    for k, number in enumerate((2, 10, 100)):
        write_table(tmp_path / f"F_k{number}.dat", TAU, F[k], ERROR[k])
        write_table(tmp_path / f"D_k{number}.dat", [-2, -1, 0.3, 0.5, 2, 3], [0, 0.1, 1, 1, 0.1, 0])
    assert_is_the_data(pld.open_itcf("F_k*.dat", q=write_table(tmp_path / "q", Q)))
    status, printed = cli("run", "F_k*.dat", "--default", "D_k*.dat", "-o", "S.zarr")
    assert status == 0
    assert "F_k10.dat with D_k10.dat" in printed
    write_table(tmp_path / "F_k7.dat", TAU[1:], F[0, 1:], ERROR[0, 1:])
    with pytest.raises(pld.InputError, match=r"F_k7\.dat: its 20 times"):
        pld.open_itcf("F_k*.dat")


def test_info_shows_what_was_understood_even_without_beta(cli, tmp_path):
    status, printed = cli("info", write_table(tmp_path / "F", TAU[:11], F[0, :11], ERROR[0, :11]))
    assert status == 0
    for text in ("tau, F, dF", "give --beta", "11 times from 0 to 3, evenly spaced", "standard errors"):
        assert text in printed


RENAMED = DATA.rename(F="corr_xy", F_err="noise", tau="x", q="p").transpose("x", "p")
NAMES = {"F": "corr_xy", "F_err": "noise", "tau": "x", "q": "p"}


def to_hdf5(path):
    with h5py.File(path, "w") as file:
        file.attrs["beta"] = 6.0
        for name, variable in RENAMED.variables.items():
            file[f"results/{name}"] = variable.values


def to_plain_zarr(path):
    group = zarr.create_group(path)
    for name, variable in RENAMED.variables.items():
        group[name] = variable.values


WRITERS = {
    "F.npz": lambda path: np.savez(path, **{name: v.values for name, v in RENAMED.variables.items()}),
    "F.nc": lambda path: RENAMED.to_netcdf(path, engine="h5netcdf"),
    "F3.nc": lambda path: RENAMED.to_netcdf(path, engine="scipy"),
    "F.h5": to_hdf5,
    "F.zarr": lambda path: RENAMED.to_zarr(path, consolidated=False),
    "plain.zarr": to_plain_zarr,
}


@pytest.mark.parametrize("name", WRITERS)
def test_array_files_with_their_own_names(tmp_path, monkeypatch, name):
    monkeypatch.setattr(containers, "_LAZY_FROM", 200)
    WRITERS[name](tmp_path / name)
    itcf = pld.open_itcf(tmp_path / name, names=NAMES)
    assert_is_the_data(itcf)
    assert bool(itcf.chunks) == (name not in ("F.npz", "F3.nc"))
    np.testing.assert_allclose(pld.invert(itcf).S, pld.invert(DATA).S, atol=1e-6)
    with pytest.raises(pld.InputError, match=f"{name}: .*--names F=NAME"):
        pld.open_itcf(tmp_path / name)


def test_npy_as_a_table_or_as_plain_values(tmp_path):
    np.save(tmp_path / "F.npy", np.column_stack([TAU, *F]))
    assert_is_the_data(pld.open_itcf(tmp_path / "F.npy", q=Q), False)
    np.save(tmp_path / "F.npy", BINS)
    np.testing.assert_array_equal(pld.open_itcf(tmp_path / "F.npy", tau=TAU).F_bins, BINS)


def test_bins_with_a_sign_from_a_store(tmp_path):
    variables = {"F_bins": (("bin", "q", "tau"), 0.5 * BINS), "sign": ("bin", np.full(7, 0.5))}
    xr.Dataset(variables, DATA.coords, DATA.attrs).to_zarr(tmp_path / "F.zarr", consolidated=False)
    result = pld.invert(pld.open_itcf(tmp_path / "F.zarr", skip_bins=2))
    np.testing.assert_allclose(result.F, BINS[2:].mean(axis=0))


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "F.npy", np.array([Trap()]))
    np.savez(tmp_path / "F.npz", F=np.array([Trap()] * 21), tau=TAU)
    DATA.to_zarr(tmp_path / "F.zarr", zarr_format=2, consolidated=False)
    metadata = tmp_path / "F.zarr/tau/.zarray"
    metadata.write_text(json.dumps(json.loads(metadata.read_text()) | {"compressor": {"id": "pickle"}}))
    for name in ("F.npy", "F.npz", "F.zarr"):
        with pytest.raises(pld.InputError, match=r"(?i)pickle|python objects"):
            pld.open_itcf(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_alf_bins_with_orbitals_a_sign_and_a_background(tmp_path):
    with open(tmp_path / "Den_tau", "w") as file:
        for bin_ in BINS:
            file.write("0.5 2 2 21 0.3\n (0.5,0.0)\n (0.25,0.0)\n")
            for k, vector in enumerate(("0.0 0.0", "3.14 0.0")):
                file.write(vector + "\n")
                for value in 0.5 * (bin_[k] + (k == 0) * 2 * (1 + 0.5**2)):
                    file.write(f"({0.25 * value},0.0)\n(9.0,0.0)\n(9.0,0.0)\n({0.75 * value},1E-016)\n")
    itcf = pld.open_itcf(tmp_path / "Den_tau")
    np.testing.assert_allclose((itcf.F_bins / itcf.sign).transpose("bin", ...), BINS[:, :2])
    assert (itcf.beta, itcf.qx.values.tolist()) == (6, [0, 3.14])
    (tmp_path / "Den_tau").write_text((tmp_path / "Den_tau").read_text()[:-300].rpartition("\n")[0])
    with pytest.raises(pld.InputError, match="bin 7 is incomplete"):
        pld.open_itcf(tmp_path / "Den_tau")


def test_alf_means_with_a_covariance(tmp_path):
    path = tmp_path / "SpinZ_3.14_-1.57" / "g_dat"
    path.parent.mkdir()
    rows = "".join(f"{t} {f} {e}\n" for t, f, e in zip(TAU[:11], F[0], ERROR[0], strict=False))
    covariance = np.outer(ERROR[0, :11], ERROR[0, :11]) * (0.5 + 0.5 * np.eye(11))
    path.write_text("11 20 6.0 1 PH\n" + rows + "\n".join(map(str, covariance.ravel())))
    itcf = pld.open_itcf(path)
    np.testing.assert_allclose(itcf.F_cov[0], covariance)
    assert (itcf.beta, itcf.qy.item()) == (6, -1.57)
    path.write_text("11 20 6.0 1 P\n" + rows)
    assert pld.open_itcf(path).kind == "fermion"


@pytest.mark.parametrize(
    ("stem", "times"), [("ce-isf-00.167-0016-00.022", 20), ("gce-isf-00.167-010.000--07.200", 11)]
)
def test_isf_files_of_one_run_join_their_bins(tmp_path, stem, times):
    for name, bins in (("a1-b2", BINS[:4]), ("c3-d4", BINS[4:])):
        write_table(
            tmp_path / f"{stem}-0.29940-{name}.dat",
            bins[..., :times].reshape(len(bins), -1),
            header="id\n0 1",
        )
    itcf = pld.open_itcf(tmp_path / "*isf*", q=Q)
    np.testing.assert_allclose(itcf.F_bins, BINS[..., :times])
    np.testing.assert_allclose(itcf.tau / itcf.beta, np.arange(times) / 20)
    assert itcf.beta == 1 / 0.167
