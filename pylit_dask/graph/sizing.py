"""How many spectra go into a task. It depends on the input and the settings alone."""

import math

import xarray as xr

from ..core.problem.grid import GRID_SIZE
from ..dataset.spectra import axis_of, cube_dims, data_of
from ..errors import unknown
from ..settings import Settings
from .blocks import Blocks

# Work is counted in quick estimates, of some milliseconds each.
_SAMPLING_WORK, _SIGNAL_WORK = 4, 50
_LEAST_WORK = 250  # in a block: beside it, Dask's own cost is small
_MOST_WORK = 4000  # at which one driver feeds thousands of cores, and a lost block still costs little
_PLENTY = 40  # blocks, from which on they grow instead
_BLOCK_BYTES = 192e6  # of input and results that a task holds
_SURVEY_BYTES, _SURVEY_SPECTRA = 16e6, 2000  # of input in a task of the survey


def _sizes(itcf: xr.Dataset) -> tuple[dict[str, int], float]:
    """Those of the cube, and the bytes of one spectrum."""
    sizes = {dim: itcf.sizes[dim] for dim in cube_dims(itcf)}
    return sizes, sum(values.nbytes for values in itcf.data_vars.values()) / math.prod(sizes.values())


def survey_blocks(itcf: xr.Dataset) -> Blocks:
    sizes, size = _sizes(itcf)
    return Blocks.of_size(sizes, max(1, min(_SURVEY_SPECTRA, int(_SURVEY_BYTES / size))))


def _blocks(sizes: dict[str, int], work: float, size: float, settings: Settings) -> Blocks:
    """Seconds of work each, yet enough of them to share out a small run.

    `work` and `size` are a spectrum's.
    """
    count, fixed = math.prod(sizes.values()), dict(settings.chunks)
    for dim in fixed.keys() - {*sizes, "lam", "resample"}:
        raise unknown("dimension in chunks", dim, [*sizes, "lam", "resample"])
    wanted = min(max(count * work / _PLENTY, _LEAST_WORK), _MOST_WORK)
    most = max(1, int(min(wanted / work, _BLOCK_BYTES / (size + 16 * GRID_SIZE * settings.draws))))
    blocks = max(-(-count // most), 2 * min(4, -(-count // 32)))
    fixed = {dim: step for dim, step in fixed.items() if dim in sizes}
    return Blocks.of_size(sizes, -(-count // (blocks + blocks % 2)), fixed)


def solve_blocks(itcf: xr.Dataset, settings: Settings, resamples: int) -> Blocks:
    (sizes, size), times = _sizes(itcf), data_of(itcf).sizes[axis_of(itcf)]
    methods = len(settings.kernel_sets) * len(settings.regularizers) * settings.n_lam / 40
    solving = methods * (1 if settings.solver == "newton" else 200) * (settings.n_kernels / 50) ** 2
    work = max(1, times / 1000) * (0.7 + 0.3 * solving + settings.anneal_steps / 50) + resamples / 10
    work += _SAMPLING_WORK * bool(settings.draws) * max(1, settings.draws / 500)
    return _blocks(
        sizes, work, size + 8 * (40 * times + (12 + resamples) * len(settings.omega or ())), settings
    )


def signal_blocks(signals: xr.Dataset, settings: Settings) -> Blocks:
    (sizes, size), pixels = _sizes(signals), signals.sizes["pixel"]
    return _blocks(sizes, _SIGNAL_WORK * max(1, pixels / 1000), size + 8 * 2 * GRID_SIZE * pixels, settings)
