"""What is sent to a worker."""

import numpy as np
import pytest

from pylit_dask.graph.worker import Sealed


@pytest.mark.parametrize(
    "row",
    [np.full(900, np.nan), np.full(900, 3, "i4"), np.array([0.0, -0.0]), np.arange(9.0)[::2], np.array([])],
)
def test_a_sealed_call_gives_its_arrays_back_unchanged(row):
    found = Sealed(np.asarray, row)()
    assert (found.dtype, found.shape, found.tobytes()) == (row.dtype, row.shape, row.tobytes())


def test_a_number_that_all_spectra_share_is_sent_once():
    few, many = (len(Sealed(np.asarray, np.full(count, np.nan)).call) for count in (10, 10_000))
    assert many < few + 8
