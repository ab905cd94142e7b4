"""The second process compiles what a run needs."""

import pytest

import pylit_dask as pld
from pylit_dask.core import ahead
from pylit_dask.core.compilation import cache, jit
from tests.support import peaks


@pytest.mark.skipif(jit.DISABLED or jit.plain, reason="nothing is kept")
def test_the_toy_sampler_is_the_one_that_a_run_uses(monkeypatch):
    """With other types of arguments, it would be compiled a second time."""
    pld.invert(peaks([1.0])).compute()
    monkeypatch.setattr(cache, "used", set())
    ahead.sample_toy()
    assert not cache.used
