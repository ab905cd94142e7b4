"""The intermediate scattering function from the Del Maestro group's path integral Monte Carlo code."""

import re

import numpy as np

from ....errors import InputError
from ...files.file import File
from ...files.table import parse_table
from ..options import Options
from ..raw import Raw

# ce-isf-<T>-<N>-<density>-<dtau>-<id>.dat, or gce-isf-<T>-<L>-<mu>-<dtau>-<id>.dat
_NAME = re.compile(r"g?ce-isf-(\d+\.?\d*)-[\d.]+-[+-]?[\d.]+-(\d*\.\d+)(?=-)")
_ROUNDING = 1e-9  # where the step divides beta, the code's own division may fall to either side


def recognise(file: File) -> bool:
    return bool(_NAME.match(file.path.name))


def read(file: File, options: Options) -> Raw:
    """Each row is a bin, with the times of each q in turn. Only the name tells T and the time step.

    That is the step that was asked for. The code takes the greatest even number of slices that it allows.
    """
    name = _NAME.match(file.path.name)
    beta = options.beta or (1 / float(name[1]) if name and float(name[1]) else None)
    step = options.dtau or (float(name[2]) if name else None)
    if not beta or not step:
        raise InputError("the name does not give T and the time step; give --beta and --dtau")
    rows = parse_table(file.path, file.text).values
    # The name rounds T to three decimals and the step to five, so other counts are tried if none fits.
    slack = (0.0 if options.beta else 5e-4 * beta) + (0.0 if options.dtau else 5e-6 / step)
    for doubt in (_ROUNDING, slack + _ROUNDING):
        fewest, most = (2 * int(beta / step * (1 + side * doubt) / 2) for side in (-1, 1))
        fits = [
            (slices, times)
            for slices in range(fewest, min(most, 2 * rows.shape[1]) + 1, 2)
            for times in (slices, slices // 2 + 1)
            if times > 2
            and rows.shape[1] % times == 0
            and (options.q is None or len(options.q) * times == rows.shape[1])
        ]
        if fits:
            break
    if len(fits) != 1:
        slices = 2 * int(beta / step * (1 + _ROUNDING) / 2)
        verdict = "several numbers" if fits else "no number"
        raise InputError(
            f"its {rows.shape[1]} columns fit {verdict} of wavenumbers, with {slices} or "
            f"{slices // 2 + 1} times each; give them all with --q, and check --dtau"
        )
    slices, times = fits[0]
    raw = Raw("the Del Maestro group's isf", {"F_bins": rows.reshape(len(rows), -1, times)}, beta=beta)
    raw.tau, raw.time_units = beta / slices * np.arange(times, dtype=float), "1/K"
    raw.run = name[0] if name else None
    return raw
