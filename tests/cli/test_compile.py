from tests.core.compilation.test_jit import finish, python
from tests.support import ROOT

# The cache that other tests have filled would hide a gap, so this compares which of its files are asked for.
OTHER_RUNS = """
import warnings, numpy as np, xarray as xr, pylit_dask as pld
from pylit_dask.cli.main import main
from pylit_dask.core.compilation.cache import used
from benchmarks.scattering import generated
from tests.support import peaks

assert main(["compile"]) == 0
prepared, omega = set(used), np.arange(40) / 8
itcf = peaks([1.0, 1.5], times=31)
frozen = itcf.copy(deep=True)
for variable in frozen.data_vars.values():
    variable.values.flags.writeable = False
table = xr.DataArray(np.exp(-omega).astype("f4"), {"omega": omega.astype("f4")})
for data, keywords in (
    (itcf.transpose().astype("f4"), {"default": table, "omega": np.arange(8), "negative_omega": True}),
    (frozen, {"expect": "elastic", "lam": [1, 10, 100], "chunks": {"lam": 2}, "first_moment": 1, "mass": 1}),
    (itcf.isel(tau=slice(0, None, 2)).chunk(q=1), {"tau_min": 0.1, "kind": "boson", "windows": [(0, 1)]}),
    (itcf.assign(F=itcf.F.where(itcf.tau != 1, 2 * itcf.F)), {"regularizers": ["total_variation", "l2"]}),
    (itcf, {"kernel_sets": ["uniform", "gaussian"], "anneal_steps": 3, "resample": "bootstrap", "n_resamples":
    2}),
):
    result = pld.invert(data, **keywords).compute()
    for name in ("spectrum", "kernels", "singular_values", "path", "S_at"):
        getattr(result.pylit, name)(1)
case = generated(2, T=1)
pld.deconvolve(case.signal.astype(int), case.instrument, background=True).compute().pylit.draws()
assert main(["demo", "-o", OUT]) == 0
assert used == prepared, used - prepared
"""


def test_after_compile_no_option_needs_other_code(tmp_path):
    finish(python(f"OUT = {str(tmp_path)!r}" + OTHER_RUNS, PYTHONPATH=str(ROOT)))
