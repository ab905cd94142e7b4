"""Workflow files: the keywords of `open_itcf` and `invert` for one or several datasets, in TOML."""

import glob
import os
import re
import tomllib
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .errors import InputError, unknown
from .graph.executor import Executor
from .graph.plan import Plan, make_plan
from .graph.problems.correlation.frequency_range import FrequencyRange
from .graph.problems.correlation.problem import DEFAULT_NAMES, Correlations
from .graph.problems.matrix.problem import problem_of
from .io.files.text import read_text
from .io.read.itcf import INPUT_KEYWORDS, read_itcf
from .io.store.places import Place, store_output
from .physics.electron_gas import ElectronGas
from .physics.synthetic import synthetic_itcf
from .physics.system import likely_beta
from .settings import KEYWORDS, Settings, even_grid, finite_numbers, whole_number

_DATASET_KEYS = ("input", "synthetic", *INPUT_KEYWORDS, *KEYWORDS)
_SYNTHETIC_KEYS = ("G", "n_tau", "noise", "correlation", "bins", "errors", "seed")
_GRIDS = ("shared", "own")  # in place of omega
_ALIKE = 30  # factor in the ends of their grids within which datasets share one unasked
_NAME = re.compile(r"[^\W_][\w.+-]{0,99}")


@dataclass(frozen=True)
class Workflow:
    output: Place
    plans: dict[str, Plan]  # by the name of the dataset; "" where there is only one, without a name
    extend: bool = False


def _checked(table: Any, what: str, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{what} must be a table of keys and values")
    for key in table:
        if key not in keys:
            raise unknown("key", key, keys)
    return table


def _beside(folder: Path, paths: Any) -> list[str]:
    """Paths and patterns, relative to the workflow file."""
    paths = paths if isinstance(paths, list) else [paths]
    if not all(isinstance(path, str) and path for path in paths):
        raise InputError(f"paths must be text in quotes, not {paths!r}")
    plain = [folder / os.path.expanduser(path) for path in paths]
    return [
        str(full) if full.exists() else str(Path(glob.escape(str(folder)), os.path.expanduser(path)))
        for path, full in zip(paths, plain, strict=True)
    ]


def _generate(recipe: dict[str, Any], q: Any, settings: Settings) -> tuple[xr.Dataset, list[xr.DataArray]]:
    """The electron gas in the static approximation, with noise: the data, and the true spectra."""
    if not (isinstance(settings.rs, float) and isinstance(settings.theta, float)) or q is None:
        raise InputError("synthetic data need rs, theta and q")
    gas, q = ElectronGas(settings.rs, settings.theta), finite_numbers("q", q)
    recipe = dict(recipe)
    G = finite_numbers("G", recipe.pop("G", np.zeros(q.size)))
    if G.size != q.size:
        raise InputError(f"G has {G.size} values for {q.size} wavenumbers")
    unit = gas.q_F if settings.q_unit == "qF" else 1.0
    truth = [gas.structure_factor(one * unit, G=field) for one, field in zip(q, G, strict=True)]
    tau = np.linspace(0, gas.beta, whole_number("n_tau", recipe.pop("n_tau", 201), 3, 100_000))
    errors = recipe.pop("errors", True)
    itcf = synthetic_itcf(truth, tau, gas.beta, **recipe).assign_coords(q=q)
    return itcf if errors else itcf.drop_vars(["F_err", "F_cov"], errors="ignore"), truth


def _problem(keys: dict[str, Any], folder: Path) -> Correlations:
    keywords = {name: keys[name] for name in KEYWORDS if name in keys}
    if keywords.get("omega") in _GRIDS:
        del keywords["omega"]
    if isinstance(keywords.get("omega"), dict):
        grid = _checked(keywords["omega"], "omega", ("min", "max", "points"))
        keywords["omega"] = even_grid(grid.get("max"), grid.get("points"), grid.get("min"))
    if str(keywords.get("default", "auto")).lower() not in DEFAULT_NAMES:
        default = keywords["default"]
        misspelt = isinstance(default, str) and default.isalpha() and not (folder / default).exists()
        keywords["default"] = default if misspelt else _beside(folder, default)
    settings = Settings.checked(**keywords)
    if ("input" in keys) == ("synthetic" in keys):
        raise InputError("give either input, the data files, or a table synthetic")
    if "synthetic" in keys:
        itcf, truth = _generate(keys["synthetic"], keys.get("q"), settings)
        problem = Correlations(itcf, settings, keywords.get("default"))
        problem.truth = truth
        return problem
    options = {name: keys[name] for name in INPUT_KEYWORDS if name in keys}
    options |= {
        name: _beside(folder, options[name])[0]
        for name in ("q", "tau", "errors")
        if isinstance(options.get(name), str)
    }
    itcf = read_itcf(_beside(folder, keys["input"]), options, partial(likely_beta, settings))
    return problem_of(itcf, settings, keywords.get("default"))


def _share_grid(problems: dict[str, Correlations], wishes: dict[str, Any]) -> None:
    """Datasets without a grid share one, so that they can be joined, unless their ranges differ far."""
    sharing = [one for name, one in problems.items() if wishes[name] == "shared"]
    # A flat default model reaches to the end of the grid, so another grid would change the result.
    free = [one for name, one in problems.items() if wishes[name] is None and one.default != "flat"]
    ranges = [one.frequencies for one in sharing + free]
    tops = [one.top for one in ranges]
    if len({one.two_sided for one in ranges}) == 1 and max(tops) < _ALIKE * min(tops):
        sharing += free
    shared = reduce(FrequencyRange.plus, (one.frequencies for one in sharing), FrequencyRange())
    for one in sharing:
        one.frequencies = shared


def _merged(shared: dict[str, Any], own: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    keys = shared | own | overrides
    if "synthetic" in keys:
        recipes = [
            _checked(table.get("synthetic", {}), "synthetic", _SYNTHETIC_KEYS) for table in (shared, own)
        ]
        keys["synthetic"] = recipes[0] | recipes[1]
    return keys


def read_workflow(path: Path, overrides: dict[str, Any], executor: Executor | None = None) -> Workflow:
    """Check the whole file and plan every dataset. `overrides` take the place of the file's keys."""
    place, text = str(path), read_text(path)
    try:
        shared = _checked(
            tomllib.loads(text.replace("\xa0=", " =").replace("=\xa0", "= ")),
            "the file",
            (*_DATASET_KEYS, "output", "extend", "datasets"),
        )
        output, datasets = shared.pop("output", f"{path.stem}.zarr"), shared.pop("datasets", None)
        if not isinstance(output, str):
            raise InputError(f"output must be a path in quotes, not {output!r}")
        if not isinstance(extend := shared.pop("extend", False), bool):
            raise InputError(f"extend must be true or false, not {extend!r}")
        if datasets is not None and not (datasets and isinstance(datasets, dict)):
            raise InputError("each dataset needs a table of its own, headed [datasets.NAME]")
        plans: dict[str, Plan] = {}
        wishes, problems = {}, {}
        for name, own in (datasets or {"": {}}).items():
            if datasets:
                place = f"{path}, [datasets.{name}]"
                if not _NAME.fullmatch(name) or name.casefold() in (*map(str.casefold, plans), "zarr.json"):
                    raise InputError("a name must be unique, and hold only letters, digits and . _ + -")
            keys = _merged(shared, _checked(own, "a dataset", _DATASET_KEYS), overrides)
            problems[name], wishes[name] = _problem(keys, path.parent), keys.get("omega")
            plans[name] = make_plan(problems[name], executor)
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{place}: {error}") from None
    _share_grid(problems, wishes)
    return Workflow(store_output(output, path.parent), plans, extend)
