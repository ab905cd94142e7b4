"""Another release of Numba may lack any private name that `internals.py` uses, or give it another meaning."""

import os
import subprocess
import sys

import numpy as np
import pytest

from pylit_dask.core.compilation import jit
from tests.core.compilation.test_jit import finish, python
from tests.support import ROOT

WARNING = "does not work as expected"

# Numba needs most of its own names, so they cannot be deleted. Instead our module is loaded with one of them
# spelt as a name that Numba does not have, which is what a renaming in Numba amounts to.
WITHOUT = """
import importlib.machinery, re
get_code = importlib.machinery.SourceFileLoader.get_code
def without(name):
    def altered(self, module):
        if module not in ("pylit_dask.core.compilation.internals", "pylit_dask.core.compilation.lean"):
            return get_code(self, module)
        source = re.sub(rf"(?<!\\w){name}(?!\\w)", name + "_gone", self.get_source(module))
        return compile(source, self.path, "exec")
    importlib.machinery.SourceFileLoader.get_code = altered
"""

# One process takes the names in turn, and loads our modules afresh for each, since starting Numba is slow.
TINY = """
import sys, types, numpy as np
SOURCE = '''
from pylit_dask.core.compilation import handles, jit
@jit.jit_inline
def double(x): return 2 * x
@jit.jit
def total(handle, x): return handles.call(handle, x, x, x, x) + double(x[1])
def first(a, b, c, d): return a[0]
'''
for name in NAMES:
    for module in [one for one in sys.modules if one.startswith("pylit_dask.core")]:
        del sys.modules[module]
    without(name)
    for _ in range(2):  # the second time, the code is loaded if it was kept
        exec(SOURCE, scope := vars(sys.modules.setdefault(f"toy{name}", types.ModuleType(f"toy{name}"))))
        assert scope["total"](scope["handles"].handle_of(scope["first"]), np.array([1.0, 3.0])) == 7, name
        if scope["jit"].plain:
            break
    assert scope["jit"].plain == FALLS_BACK, name
"""
NEEDED = """
caching ccallback compiler compiler_lock registry serialize NullCache CFunc CompileResult global_compiler_lock
cpu_target target_context codegen magic_tuple dumps refresh _rebuild _reduce library has_dynamic_globals
compile no_cfunc_wrapper no_cpython_wrapper _nrt forceinline JITCodeLibrary runtime rtsys _library_class
_final_module _codegen _data_layout _tm _get_module_for_linking
"""
OPTIONAL = "_cache _pass_builder"  # without these nothing is kept, or more is compiled, but all else works


@pytest.mark.parametrize(("names", "falls_back"), [(NEEDED, True), (OPTIONAL, False)], ids=["needed", "not"])
def test_a_small_function_works_without_each_private_name(tmp_path, names, falls_back):
    code = f"NAMES, FALLS_BACK = {names.split()}, {falls_back}" + WITHOUT + TINY
    printed = finish(python(code, NUMBA_CACHE_DIR=str(tmp_path)))
    assert printed.count(WARNING) == (len(names.split()) if falls_back else 0)


DEFAULT_RUN = """
import sys, numpy as np, pylit_dask as pld
from pylit_dask.core.compilation import jit
from tests.support import peaks
result = pld.invert(peaks([1.0])).compute()
np.save(OUT, [pld.invert(peaks([1.0]), draws=0).S, result.S, result.S_hi])
print("plain" if jit.plain else "fast", file=sys.stderr)
"""


def test_a_default_run_gives_the_same_when_numba_has_lost_a_private_name(tmp_path):
    # Loading needs the first name and saving the second, so the state of the cache does not matter.
    lose = "from numba.core.compiler import CompileResult as Result\ndel Result._rebuild, Result._reduce\n"
    usual = finish(python(f"OUT = {str(tmp_path / 'usual')!r}" + DEFAULT_RUN, PYTHONPATH=str(ROOT)))
    lost = finish(python(f"{lose}OUT = {str(tmp_path / 'lost')!r}" + DEFAULT_RUN, PYTHONPATH=str(ROOT)))
    assert usual.endswith("fast\n")
    assert lost.endswith("plain\n")
    assert lost.count(WARNING) == 1
    expected, found = np.load(tmp_path / "usual.npy"), np.load(tmp_path / "lost.npy")
    np.testing.assert_allclose(found[0], expected[0], rtol=0, atol=1e-6 * expected[0].max())
    # Rounding in single precision may turn one step of the sampler, which then acts like a new seed.
    distances = np.abs(found - expected).sum(axis=(1, 2)) / expected.sum(axis=(1, 2))
    assert distances[1] < 0.05
    assert distances[2] < 0.3


def test_the_switch_uses_no_private_name_and_sees_an_edit_to_a_callee(tmp_path):
    (tmp_path / "caller.py").write_text(
        "import sys\nfrom callee import jit, value\n@jit\ndef twice(): return 2 * value()\n"
        "print(twice(), 'pylit_dask.core.compilation.internals' in sys.modules)"
    )
    switch = {"PYLIT_DASK_PLAIN_NUMBA": "1", "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    for value in (1, 20):
        (tmp_path / "callee.py").write_text(
            f"from pylit_dask.core.compilation.jit import jit\n@jit\ndef value(): return {value}"
        )
        command = [sys.executable, tmp_path / "caller.py"]
        done = subprocess.run(command, env=os.environ | switch, capture_output=True, text=True, check=True)
        assert (done.stdout, done.stderr) == (f"{2 * value} False\n", "")


@jit.jit
def _checked_root(x):
    if x < 0:
        raise ValueError("negative")
    return x**0.5


def test_errors_of_our_own_are_raised_and_cause_no_fallback():
    with pytest.raises(ValueError, match="negative"):
        _checked_root(-1.0)
    with pytest.raises(Exception, match="nopython mode"):
        _checked_root("text")
    assert not jit.plain
