"""The commands. Each returns the exit status."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .. import api
from ..core.flags import Status
from ..errors import InputError
from ..io.itcf import open_itcf
from ..io.store import open_result, stored_attrs
from .describe import describe_input, describe_result
from .keywords import input_keywords, method_keywords


def run(options: Namespace) -> int:
    if options.output is None:
        raise InputError("name the store to write with -o OUT.zarr")
    itcf = open_itcf(options.inputs, **input_keywords(options))
    with ExitStack() as stack:
        if options.scheduler:
            from distributed import Client

            stack.enter_context(Client(options.scheduler))
        result = api.run(itcf, options.output, progress=not options.quiet, **method_keywords(options))
        print(describe_result(result, options.output))
        return int((result["status"].values & Status.FAILED).any())


def info(options: Namespace) -> int:
    first = options.inputs[0]
    if stored_attrs(Path(first)):
        print(describe_result(open_result(first), first))
    else:
        print(describe_input(open_itcf(options.inputs, **input_keywords(options))))
    return 0


def demo(options: Namespace) -> int:
    folder = Path(options.output)
    folder.mkdir(parents=True, exist_ok=True)
    tau, random = np.linspace(0, 10, 101), np.random.default_rng(0)
    for k, mode in enumerate(np.linspace(0.5, 1.5, 8)):
        F = sum(np.exp(-t * mode + 0.02 * t**2) for t in (tau, 10 - tau))
        np.savetxt(folder / f"F_k{k}.dat", np.c_[tau, F * (1 + 1e-4 * random.normal(size=101))])
    output = folder / "demo.zarr"
    print(describe_result(api.run(open_itcf(folder / "F_k*.dat"), output, progress=True), output))
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {"run": run, "info": info, "demo": demo}
