"""How well the sampler uses the processor: its vector instructions, and its rate of arithmetic.

python -m benchmarks.sampler [assembly] [rate]
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time

import numpy as np
from threadpoolctl import threadpool_limits

from pylit_dask.core.inference.posterior import steps, weights
from pylit_dask.core.inference.posterior.lattice import SITES
from pylit_dask.core.inference.posterior.moves import Mixtures, Prior
from pylit_dask.core.inference.posterior.pool import pool_for

CHAINS, DATA = 96, 14  # as for a usual spectrum of fermions
AVX2_ALONE = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,-avx512f"}
_PACKED = re.compile(r"\bvfn?m(?:add|sub)\d+ps\b.*%([yz]mm)")


def _walking():
    """Return a call that advances chains over a smooth table, and the chains."""
    random = np.random.default_rng(0)
    table = np.cos(np.outer(random.uniform(0, np.pi, SITES), np.arange(DATA))) * np.geomspace(100, 1, DATA)
    chains = Mixtures(np.full(CHAINS, 6), random.integers(SITES, size=(CHAINS, 10)), np.zeros((CHAINS, 10)))
    chains.weights[:, :6] = 1 / 6
    prior = Prior(np.zeros(SITES, np.float32), 0, np.zeros(SITES, int), np.empty(0))
    target = steps.Target(table.astype(np.float32), table[:8].mean(axis=0), np.ones(DATA, np.float32), prior)
    work = steps.new_work(CHAINS, DATA)
    return lambda updates: steps.walk(target, chains, updates, work, pool_for(CHAINS), random), chains


def _print_packed():
    """Count the fused multiply-adds on whole vectors, in each part of the weights' algebra."""
    factor, rows = weights.new_factor(CHAINS), np.zeros((weights.DATA + 1, CHAINS), np.float32)
    calls = {
        weights.add_products: (rows[0], weights.ONE, rows, rows, 0, 4),
        weights.add_row: (factor, 4, 4, rows),
        weights.draw_weights: (factor, 4, pool_for(CHAINS), np.random.default_rng(0), rows),
        weights.add_scores: (factor, 4, rows, rows[0]),
    }
    found = {}
    for function, arguments in calls.items():
        function(*arguments)
        found[function.__name__] = _PACKED.findall("".join(function.for_python.inspect_asm().values()))
    print(json.dumps(found))


def packed_instructions(environment):
    """Compile afresh in a process with this environment. Return the register of each packed multiply-add."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", "from benchmarks.sampler import _print_packed; _print_packed()"]
        variables = os.environ | environment | {"NUMBA_CACHE_DIR": folder}
        return json.loads(subprocess.run(command, env=variables, stdout=subprocess.PIPE, check=True).stdout)


def assembly():
    for title, environment in (("this processor", {}), ("AVX2 alone", AVX2_ALONE)):
        for name, registers in packed_instructions(environment).items():
            print(f"{title}, {name}: {len(registers)} multiply-adds on {' and '.join(set(registers))}")


def _fastest(work):
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def rate():
    """The limit is the rate of a large matrix product in single precision."""
    (walk, chains), updates, matrix = _walking(), 1000, np.ones((1500, 1500), np.float32)
    walk(updates)
    step = _fastest(lambda: walk(updates)) / (updates * steps.STEPS_PER_UPDATE * CHAINS)
    with threadpool_limits(1):
        limit = len(matrix) ** 3 / _fastest(lambda: matrix @ matrix)
    for title, n in (
        ("that all lanes do", chains.kernels.max()),
        ("that a chain needs", chains.kernels.mean()),
    ):
        # Products with the table, two triangular solves, sums, and a share of the update's Cholesky factor.
        count = (n + 2) * DATA + n**2 + 8 * n + (n**3 / 6 + 2 * n**2) / steps.STEPS_PER_UPDATE
        print(f"multiply-adds {title}: {count:.0f}, at {100 * count / step / limit:.0f} % of the limit")
    print(f"a step of one chain: {1e9 * step:.0f} ns; the limit: {limit / 1e9:.0f} multiply-adds in a ns")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("assembly", "rate"):
        {"assembly": assembly, "rate": rate}[name]()
