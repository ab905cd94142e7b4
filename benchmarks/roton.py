"""Is the roton dip in the paper's synthetic data significant? With and without assuming a smooth spectrum.

python -m benchmarks.roton
"""

from itertools import product

import numpy as np

import pylit_dask as pld
from tests.support import DATA, paper_truth

TOP, BOTTOM = 2, 6  # the files of the true maximum and minimum, at 1.09 and 1.77 q_F
OMEGA = np.linspace(0, 0.3, 1201)


def depth(S):
    position = S.idxmax("omega")
    return position.isel(q=0) - position.isel(q=1)


if __name__ == "__main__":
    folder = DATA / "paper-synthetic"
    top, bottom = (omega[S.argmax()] for omega, S in map(paper_truth, (TOP, BOTTOM)))
    print(f"true depth: {1000 * (top - bottom):.1f} mHa")
    for noise, expect in product(("0p1", "0p01", "0p001"), (None, "smooth")):
        itcf = pld.open_itcf(folder / f"F_synthetic_noise_{noise}_k*")
        result = pld.invert(itcf, folder / "D_k*", omega=OMEGA, expect=expect).isel(q=[TOP, BOTTOM])
        dip = 1000 * result.compute().pylit.measure(depth)
        print(
            f"noise {noise}, {expect or 'no assumption'}: {dip.value:.1f}, from {dip.lo:.1f} to {dip.hi:.1f}"
        )
