"""The layout of Sig.out in eDMFT (Haule, Yee and Kim, Phys. Rev. B 81, 195107 (2010))."""

from pathlib import Path

import numpy as np

from .retarded import Retarded


def to_edmft(function: Retarded, path: Path) -> None:
    """Write omega, and then Re and Im of Sigma - s_oo for each orbital.

    The comments have the form of Python assignments, so they hold only the constants, and never a label.
    """
    values = function.values
    if "s_oo" in function.constants:
        values = values - function.constants["s_oo"][:, None]
    pairs = np.stack([values.real, values.imag], axis=1).reshape(-1, function.omega.size)
    header = "\n".join(f"{name}= {row.tolist()}" for name, row in function.constants.items())
    np.savetxt(path, np.vstack([function.omega, pairs]).T, fmt="%.16e", header=header)
