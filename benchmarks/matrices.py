"""Matrix spectra, beside ana_cont element by element and beside the scalar solve of the diagonal.

python -m benchmarks.matrices [--development] [accuracy] [speed] [large]
"""

import argparse
import time
import zlib
from functools import partial
from itertools import product

import dask
import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import unitary_group
from threadpoolctl import threadpool_limits

import pylit_dask as pld
from benchmarks import matrix_models as models
from benchmarks.matrix_models import OMEGA
from benchmarks.peer import ana_cont_matrix

DIMS = ("omega", "orbital", "orbital2")


def make_case(model, seed, name=None):
    """Return omega, A and data: beta from 5 to 40, 201 times or 100 frequencies, errors of 1e-3 or 1e-4."""
    random = np.random.default_rng([seed, zlib.crc32((name or model.__name__).encode())])
    beta, A = 5 * 8 ** random.uniform(), model(random)
    axis, error = ("tau", "omega_n")[seed % 2], (1e-3, 1e-4)[seed // 2 % 2]
    if axis == "tau":
        points = np.linspace(0, beta, 201)
        kernel = np.exp(-np.outer(points, OMEGA) - np.logaddexp(0, -beta * OMEGA))
    else:
        points = (2 * np.arange(100) + 1) * np.pi / beta
        kernel = 1 / (1j * points[:, None] - OMEGA)
    G = np.einsum("tw,wij->ijt", kernel, A) * (OMEGA[1] - OMEGA[0])
    G = G + error * (random.normal(size=G.shape) + 1j * random.normal(size=G.shape))
    G = G.real if axis == "tau" and np.abs(A.imag).max() < 1e-6 else G
    dims, weights = (*DIMS[1:], axis), np.trace(A, axis1=1, axis2=2).real.cumsum()
    itcf = xr.Dataset({"F": (dims, G), "F_err": (dims, np.full(G.shape, error))}, {axis: points})
    ends = OMEGA[np.searchsorted(weights, weights[-1] * np.array([0.003, 0.997]))]
    shown = np.flatnonzero(np.abs(OMEGA) <= 1.5 * np.abs(ends).max())[::2]
    return OMEGA[shown], A[shown], itcf.assign_attrs(kind="fermion", beta=beta)


def peer(omega, itcf):
    axis = itcf.F.dims[-1]
    error = itcf.F_err.values.flat[0]
    return ana_cont_matrix(itcf[axis].values, itcf.F.values, error, itcf.attrs["beta"], omega, axis == "tau")


def distance(A, truth, counted=1):
    """The integral of the Frobenius norm of the difference, over that of the truth."""
    return (
        np.linalg.norm((A - truth) * counted, axis=(1, 2)).sum()
        / np.linalg.norm(truth * counted, axis=(1, 2)).sum()
    )


def _matrices(result, name):
    return result[name].squeeze().transpose(*DIMS).values


def _band_holds(result, truth):
    """The share of |Re A| + |Im A| at which that part lies inside its band."""
    lo, true, hi = (
        np.stack([x.real, x.imag]) for x in (_matrices(result, "S_lo"), truth, _matrices(result, "S_hi"))
    )
    return np.sum(np.abs(true) * ((lo <= true) & (true <= hi))) / np.abs(true).sum()


def score(model, seed):
    omega, truth, itcf = make_case(model, seed)
    result, other = pld.invert(itcf, omega=omega).compute(), peer(omega, itcf)
    A, one = _matrices(result, "S"), np.eye(truth.shape[1])
    U = unitary_group.rvs(len(one), random_state=seed)
    turned = itcf.assign(F=(itcf.F.dims, np.einsum("ia,abt,jb->ijt", U, itcf.F.values, U.conj())))
    back = U.conj().T @ _matrices(pld.invert(turned, omega=omega), "S") @ U
    index = xr.DataArray(np.arange(len(one)), dims="q")
    diagonal = itcf.isel(orbital=index, orbital2=index)
    alone = pld.invert(diagonal.assign(F=diagonal.F.real) if "tau" in itcf.dims else diagonal, omega=omega)
    return {
        "model": model.__name__,
        "error": distance(A, truth),
        "ratio": distance(A, truth) / distance(other, truth),
        "off diagonal": distance(A, truth, 1 - one) / distance(other, truth, 1 - one),
        "diagonal over scalar": distance(A, truth, one)
        / distance(alone.S.values.T[..., None] * one, truth, one),
        "band holds": _band_holds(result, truth),
        "chi2": result.chi2_per_point.max().item(),
        "rotation": distance(back, A),
        "least eigenvalue": np.linalg.eigvalsh(A).min(),
        "peer's": np.linalg.eigvalsh(other).min(),
    }


def _geometric(values):
    return np.exp(np.log(values).mean())


def accuracy(options):
    family = models.DEVELOPMENT if options.development else models.UNTUNED
    rows = pd.DataFrame(score(*one) for one in product(family, range(4)))
    summary = dict(
        zip(rows.columns[1:], [*[_geometric] * 4, "mean", "max", "max", "min", "min"], strict=True)
    )
    table = pd.concat([rows, rows.assign(model="all")]).groupby("model", sort=False).agg(summary)
    print(table.to_string(float_format="{:.2g}".format))


def _seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def _times(size, is_complex, seed):
    omega, _, itcf = make_case(partial(models.impurity, size=size, is_complex=is_complex), seed, "impurity")
    ours, quick = (_seconds(pld.invert(itcf, omega=omega, draws=draws).compute) for draws in (100, 0))
    other = _seconds(partial(peer, omega, itcf))
    kind = f"{size} by {size}, {'complex' if is_complex else 'real'}, {itcf.F.dims[-1]}"
    print(f"{kind}: {ours:.1f} s, {quick:.1f} s without the band; ana_cont {other:.1f} s", flush=True)


def speed(_):
    pld.invert(make_case(models.s_wave, 0)[2]).compute()
    for case in product((3, 6), (False, True), (0, 1)):
        _times(*case)


def large(_):
    _times(14, False, 1)
    _times(14, True, 1)


PARTS = {"accuracy": accuracy, "speed": speed, "large": large}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--development", action="store_true", help="the models that choices may be made on")
    chosen = parser.parse_args()
    with threadpool_limits(1), dask.config.set(scheduler="synchronous"):
        for part in chosen.parts:
            PARTS[part](chosen)
