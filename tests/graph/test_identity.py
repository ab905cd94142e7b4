"""Whatever is changed in an input, it gets other keys and cannot resume, or else gives the same result."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.graph.identity import spectrum_digests
from pylit_dask.graph.plan import make_plan
from pylit_dask.graph.problems.correlation import Correlations
from pylit_dask.runtime.resume import difference
from pylit_dask.settings import KEYWORDS, Settings
from tests.support import assert_same_cube, gaussian_S, peaks

OMEGA = np.linspace(0, 4, 20)
BASE = {"draws": 4, "n_lam": 5, "n_kernels": 8, "omega": OMEGA, "mass": 1.0, "first_moment": "f-sum"}
MODEL = xr.DataArray(gaussian_S(OMEGA, 6, 1.5, 0.5), {"omega": OMEGA})
OTHER_SETTINGS = {
    "default": MODEL, "rs": 3.0, "theta": 2.0, "q_unit": "qF", "mass": 1.01, "omega": 1.1 * OMEGA,
    "negative_omega": True, "kernel_sets": ["gaussian"], "regularizers": ["l2"], "selectors": ["gull"],
    "solver": "nesterov", "n_kernels": 9, "anneal_steps": 1, "lam": [1.0, 2.0], "n_lam": 6,
    "norm": xr.DataArray([1.0, 1.1], dims="q"), "first_moment": [1.0, 2.0], "bands": False,
    "windows": [(0, 1)], "resample": "bootstrap", "n_resamples": 3, "chunks": {"q": 2, "lam": 2}, "seed": 1,
    "draws": 5, "expect": "mode", "kind": "boson", "constant": 1.0, "tau_min": 0.2, "tau_max": 5.0,
    "omega_n_max": 1.0, "assume_error": 1e-3, "energy_unit": "eV", "joint": "q",
}  # fmt: skip
pytestmark = pytest.mark.filterwarnings("ignore::pylit_dask.InputWarning")


def labelled():
    itcf = peaks((1.0, 2.0), times=21).assign_attrs(comment="a run", kind="symmetric", source="F.dat")
    lengths = np.sqrt(2 * itcf.q.values)
    along_q = {"q_length": lengths, "k": lengths, "norm": itcf.F.values[:, 0], "file": ["a", "b"]}
    return itcf.assign_coords({name: ("q", values) for name, values in along_q.items()}).assign_coords(T=1.0)


def changed(value):
    if np.asarray(value).dtype.kind in "OU":
        return "boson" if np.ndim(value) == 0 and value == "symmetric" else np.char.add(value, "x").tolist()
    value = np.array(value, float)
    value.flat[-1] *= 1 - 1e-7
    return value[()]


def variants(itcf, settings):
    for name, variable in itcf.variables.items():
        yield name, itcf.assign({name: (variable.dims, changed(variable.values))}), settings
        yield (
            f"units of {name}",
            itcf.assign({name: itcf[name].assign_attrs(units="1/eV").variable}),
            settings,
        )
        yield f"no {name}", itcf.drop_vars(name), settings
    yield "q counts", itcf.assign_coords(q=itcf.q.assign_attrs(long_name="index")), settings
    for name, value in itcf.attrs.items():
        yield name, itcf.assign_attrs({name: changed(value)}), settings
    for name in KEYWORDS:
        yield name, itcf, settings | {name: OTHER_SETTINGS[name]}


def plan_of(itcf, settings):
    return make_plan(Correlations(itcf, Settings.checked(**settings), settings.get("default")))


def values_of(itcf, settings):
    return pld.invert(itcf, **settings).drop_vars("file", errors="ignore").compute()


def test_each_change_gives_other_keys_and_a_refusal_or_the_same_result(tmp_path):
    itcf, store, told_apart = labelled(), tmp_path / "S.zarr", set()
    stored = pld.run(itcf, store, **BASE).drop_vars("file").compute()
    keys = [pld.invert(one, **BASE).S.data.name for one in (itcf, itcf.chunk())]
    for name, other, settings in variants(itcf, BASE):
        try:
            plan = plan_of(other, settings)
        except pld.InputError:
            continue
        deferred = pld.invert(other.chunk(), **settings).S.data.name
        if f"S-{plan.job.token}" != keys[0] and deferred != keys[1] and difference(store, plan):
            told_apart.add(name)
        else:
            assert_same_cube(values_of(other, settings), stored)
    assert {"F", "F_err", "q_length", "k", "norm", "T", "beta", "units of tau", "default"} <= told_apart
    assert told_apart.isdisjoint({"file", "comment", "chunks"})


def test_lazy_results_for_other_wave_vectors_differ():
    first = labelled().drop_vars(["k", "norm"])
    a, b = (pld.invert(one, **BASE) for one in (first, first.assign_coords(q_length=1.02 * first.q_length)))
    assert abs(a.S - b.S).max().compute() == abs(a.S.compute() - b.S.compute()).max() > 0


def test_a_digest_changes_with_each_row_of_a_block_and_only_for_that_spectrum():
    block, _ = plan_of(labelled(), BASE).source.block((slice(0, 2),))
    before = spectrum_digests(block, block.spectra)
    for name, values in (block.known | {"a later addition": np.zeros(2)}).items():
        if name != "table":
            other = replace(block, known=block.known | {name: np.array([values[0], 7], values.dtype)})
            after = spectrum_digests(other, block.spectra)
            assert after[1] != before[1], name
            assert after[0] == before[0] or name not in block.known
