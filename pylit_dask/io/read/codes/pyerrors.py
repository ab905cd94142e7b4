"""The JSON files of pyerrors: a `Corr`, or a list of `Obs`, with one entry for each time slice.

An entry of `obsdata` holds the means under `value`. Under `data`, each replica of each ensemble has a row for
each configuration: its number, and then the deviations from the means. `cdata` holds further errors, each as
a covariance with the gradients of the values. See Joswig and co-workers, arXiv:2209.14371.
"""

import json
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....errors import InputError, unknown
from ...files.file import File
from ..matrices import spectra_of
from ..options import Options
from ..raw import Raw

Entry = dict[str, Any]


def recognise(file: File) -> bool:
    return file.start.lstrip().startswith("{") and '"obsdata"' in file.text


def _chosen(entries: list[Entry], options: Options) -> list[Entry]:
    """Single `Obs` form one function together. Of several functions, one is chosen by its tag or number."""
    if all(entry["type"] == "Obs" for entry in entries):
        return entries
    choices = {}
    for number, entry in enumerate(entries):
        tags = entry.get("tag") if entry["type"] == "Corr" else None
        tag = (tags["tag"] if isinstance(tags, dict) else tags or ["None"])[-1]
        choices[str(number) if tag == "None" or tag in choices else str(tag)] = entry
    wanted = options.names.get("F")
    if wanted is None and entries[1:]:
        raise InputError(f"holds {', '.join(choices)}; choose one with --names F=NAME")
    if wanted is not None and wanted not in choices:
        raise unknown("correlator", wanted, choices)
    return [entries[0] if wanted is None else choices[wanted]]


def _deviations(entries: list[Entry]) -> list[Floats]:
    """Return an array over (configuration, value) for each ensemble. Its replicas follow each other."""
    tables = [
        {one["id"]: np.concatenate([r["deltas"] for r in one["replica"]]) for one in entry.get("data", ())}
        for entry in entries
    ]
    numbers = [{name: rows[:, 0].tolist() for name, rows in table.items()} for table in tables]
    if any(one != numbers[0] for one in numbers):
        raise InputError("its observables were measured on different configurations")
    return [np.hstack([table[name][:, 1:] for table in tables]).astype(float) for name in tables[0]]


def _further_errors(entries: list[Entry]) -> list[Floats]:
    """Return, for each source in `cdata`, rows R such that R^T R is the covariance that it causes."""
    sources = {one["id"]: one for entry in entries for one in entry.get("cdata", ())}
    found = []
    for name, source in sources.items():
        size, gradients = len(source["grad"]), []
        for entry in entries:
            own = [one["grad"] for one in entry.get("cdata", ()) if one["id"] == name]
            gradients.append(own[0] if own else np.zeros((size, len(entry["value"]))))
        variances, vectors = np.linalg.eigh(np.reshape(source["cov"], (size, size)))
        found.append((vectors * np.sqrt(variances.clip(0))).T @ np.hstack(gradients))
    return found


def _read(entries: list[Entry], options: Options) -> Raw:
    raw = Raw("pyerrors' JSON", {})
    values = np.concatenate([np.array(entry["value"], float) for entry in entries])
    layout = [int(size) for size in entries[0].get("layout", "1").split(",") if size.strip()]
    if len(layout) == 3:  # (time, operator, operator)
        block = np.moveaxis(np.arange(values.size).reshape(layout), 0, 2)
        places = spectra_of([block], range(len(block)), raw, options)
    elif np.prod(layout[1:]) == 1:
        places = np.arange(values.size)[None]
    else:
        raise InputError(f"holds an array of the shape {tuple(layout)}; write each correlator as a Corr")
    defined = np.isfinite(values[places]).all(axis=0)  # a Corr has NaN where it is undefined
    places, raw.tau = places[:, defined], np.flatnonzero(defined).astype(float)
    if options.dtau or options.beta not in (None, defined.size):
        raw.tau_unit = "slice"
    elif options.tau is None:
        raw.assumed.append("the times are in units of the lattice spacing (else use --dtau)")
    ensembles, further = _deviations(entries), _further_errors(entries)
    if len(ensembles) == 1 and not further:
        raw.arrays["F_bins"] = (values + ensembles[0])[:, places]
        return raw
    raw.arrays["F"] = values[places]
    if parts := [rows / np.sqrt(len(rows) * (len(rows) - 1)) for rows in ensembles] + further:
        rows = np.concatenate(parts)[:, places]
        raw.arrays["F_cov"] = np.einsum("bqs,bqt->qst", rows, rows)
    if ensembles:
        raw.assumed.append("the configurations are independent, as the errors have several sources")
    return raw


def read(file: File, options: Options) -> Raw:
    try:
        return _read(_chosen(json.loads(file.text)["obsdata"], options), options)
    except (KeyError, IndexError, TypeError, AttributeError, json.JSONDecodeError) as error:
        raise InputError(f"is not laid out as pyerrors does it: {error}") from None
