"""The demo's folder: a workflow file, and its data as text files to try other commands on."""

from importlib.resources import files
from pathlib import Path

import numpy as np

from ..workflow import Workflow, read_workflow


def prepare_demo(folder: Path) -> Workflow:
    """Files that are already there are left as they are."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (file := folder / "demo.toml").exists():
        file.write_bytes(files(__package__).joinpath("demo.toml").read_bytes())
    workflow = read_workflow(file, {})
    itcf = next(iter(workflow.plans.values())).problem.cube.data
    if "F_err" in itcf and not (folder / "q.txt").exists() and not any(folder.glob("F_k*.csv")):
        np.savetxt(folder / "q.txt", itcf["q"], fmt="%g", header="q in units of q_F")
        for k in range(itcf.sizes["q"]):
            columns = np.column_stack([itcf["tau"], itcf["F"][k], itcf["F_err"][k]])
            np.savetxt(folder / f"F_k{k}.csv", columns, "%.12g", ",", header="tau,F,dF", comments="")
    return workflow
