"""Write the fixture for the current format version. Those of released versions are never rewritten.

python -m tests.stores.make
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np

import pylit_dask as pld
from tests.support import peaks

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        result = pld.run(
            peaks([1.0, 1.5], times=21),
            Path(folder, "store"),
            omega=np.linspace(0, 3, 40),
            kernel_sets=["adaptive", "gaussian"],
            n_kernels=10,
            n_lam=6,
            mass=0.6,
            windows=[(0, 1)],
            resample="bootstrap",
            n_resamples=2,
            chunks={"q": 2},
        )
        target = Path(__file__).with_name(f"format_{result.format_version}")
        shutil.make_archive(str(target), "zip", Path(folder, "store"))
