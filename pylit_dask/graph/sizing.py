"""How many spectra go into a task. It depends on the input and the settings alone."""

from ..core.problem.grid import GRID_SIZE
from ..errors import unknown
from .blocks import Blocks
from .problems.base import ProblemKind

# Work is counted in quick estimates, which take some milliseconds each.
_LEAST_WORK = 250  # in a block: beside it, Dask's own cost is small
_MOST_WORK = 4000  # at which one driver feeds thousands of cores, and a lost block still costs little
_PLENTY = 40  # blocks, from which on they grow instead
_LEAST_LAZY_WORK = 100  # a fraction of a second, for which a reader of one spectrum waits
_LAZY_PLENTY = 1000  # blocks of a lazy result, whose whole graph Dask goes through for any part of it
_UNDIVIDED = 32  # work of a lazy result so small that a second block would cost what a second core gains
_BLOCK_BYTES = 192e6  # of input and results that a task holds


def solve_blocks(problem: ProblemKind, lazy: bool = False) -> Blocks:
    """Blocks of some seconds of work each, or less for a lazy result, and enough of them for a few cores."""
    cube, settings, cost = problem.cube, problem.settings, problem.cost()
    fixed, allowed = dict(settings.chunks), [*cube.sizes, "lam", "resample"]
    if others := [dim for dim in fixed if dim not in allowed]:
        raise unknown("dimension in chunks", others[0], allowed)
    if settings.joint and (lines := problem.source.lines):
        fixed[settings.joint] = lines.chunk
    memory = cube.bytes_per_spectrum + cost.memory + 16 * GRID_SIZE * settings.draws
    least, plenty = (_LEAST_LAZY_WORK, _LAZY_PLENTY) if lazy else (_LEAST_WORK, _PLENTY)
    work = min(max(cube.count * cost.work / plenty, least), _MOST_WORK)
    most = max(1, int(min(work / cost.work, _BLOCK_BYTES / memory)))
    blocks = max(-(-cube.count // most), 2 * min(4, -(-cube.count // 32)))
    blocks += blocks % 2  # so that two cores end together
    if lazy and cube.count * cost.work <= _UNDIVIDED and cube.count <= most:
        blocks = 1
    return Blocks.of_size(
        cube.sizes, -(-cube.count // blocks), {dim: step for dim, step in fixed.items() if dim in cube.sizes}
    )
