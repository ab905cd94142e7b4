"""Numbers from a text file."""

from pathlib import Path

import numpy as np

from ..errors import InputError


def read_numbers(path: Path) -> np.ndarray:
    try:
        return np.loadtxt(path.read_text().replace(",", " ").splitlines(), ndmin=2)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
