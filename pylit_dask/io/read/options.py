"""The keywords of `open_itcf`, checked once for all readers."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError, unknown
from ...kinds import kind_name
from ...schema import INPUT
from ...settings import finite_numbers, positive_number, whole_number
from ...settings.checks import switch
from ..files.paths import expand
from ..files.table import read_table

NAMES = (*INPUT, "tau", "tau2", "omega_n", "q", "bin", "beta")  # the keys that `names` may have


@dataclass(frozen=True)
class Options:
    """The keywords of `open_itcf`, checked."""

    q: Floats | None = None
    beta: float | None = None
    layout: str | None = None
    columns: tuple[str, ...] | None = None
    dims: tuple[str, ...] | None = None
    names: dict[str, str] = field(default_factory=dict)
    tau: Floats | None = None
    tau_unit: str | None = None
    dtau: float | None = None
    skip_bins: int = 0
    drop_bins: tuple[int, ...] = ()
    kind: str | None = None
    errors: Path | None = None
    path: str | None = None
    matrix: bool = False


def _numbers_or_file(name: str, value: Any) -> Floats | None:
    if isinstance(value, str | os.PathLike):
        value = read_table(expand(value)[0]).values
        return value.ravel() if 1 in value.shape else value
    return None if value is None else finite_numbers(name, value)


def checked_options(keywords: Mapping[str, Any]) -> Options:
    """Check the keywords of `open_itcf`, and read the files that `q` and `tau` may name."""
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in given.keys() & {"q", "tau"}:
        given[name] = _numbers_or_file(name, given[name])
    for name in given.keys() & {"beta", "dtau"}:
        given[name] = positive_number(name, given[name])
    for name in given.keys() & {"columns", "dims"}:
        words = given[name]
        words = words.replace(",", " ").split() if isinstance(words, str) else np.ravel(words)
        given[name] = tuple(map(str, words))
    if not isinstance(names := given.get("names", {}), Mapping):
        raise InputError(f"names must map our names to the file's, like {{'F': 'corr'}}, not {names!r}")
    if strangers := [ours for ours in names if ours not in NAMES]:
        raise unknown("name", strangers[0], NAMES)
    if given.get("tau_unit", "beta") not in ("beta", "slice"):
        raise unknown("tau_unit", given["tau_unit"], ("beta", "slice"))
    given["matrix"] = switch("matrix", given.get("matrix", False))
    if "kind" in given:
        given["kind"] = kind_name(given["kind"])
    if "errors" in given:
        given["errors"] = expand(given["errors"])[0]
    given["names"] = {ours: str(theirs) for ours, theirs in names.items()}
    given["skip_bins"] = whole_number("skip_bins", given.get("skip_bins", 0), 0)
    dropped = np.ravel(given.get("drop_bins", ())).tolist()
    given["drop_bins"] = tuple(whole_number("drop_bins", n, 0) for n in dropped)
    return Options(**given)
