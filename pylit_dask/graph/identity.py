"""Digests of all that a task is given, by which a run knows its own results.

They walk through the fields of `Block` and `Job`, so a new field counts unless it is named here as one that
cannot change a result.
"""

import hashlib
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..dataset.spectra import Spectra, as_numbers
from .job import Job
from .source import Block

DIGEST = np.dtype("S16")
ABSENT = b""  # the digest of a spectrum without data
PADDED = ("tau", "omega_n", "bin")  # along which a spectrum may be shorter than its cube, and ends in NaN
_FOR_MESSAGES = "names"
_OF_THE_SCHEDULE = ("parts", "checked", "token")


def fingerprint(*arrays: Any) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for array in map(np.asarray, arrays):
        if array.dtype.kind in "OT":
            digest.update(repr(array.tolist()).encode())
        else:
            digest.update(np.ascontiguousarray(array).view("u1").data.cast("B"))
    return digest.hexdigest()


def _digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=DIGEST.itemsize).digest()


def _fields_of(record: Any, *but: str) -> dict[str, Any]:
    return {one.name: getattr(record, one.name) for one in fields(record) if one.name not in but}


def _unpadded(row: np.ndarray) -> np.ndarray:
    present = ~np.isnan(row)
    if present.all():
        return row
    return row[tuple(slice(places.max(initial=-1) + 1) for places in np.nonzero(present))]


def spectrum_digests(block: Block, spectra: Spectra) -> np.ndarray:
    """A digest of each spectrum's rows of a block. It does not depend on the cube that the spectrum is in."""
    given = _fields_of(block, "spectra", "gathers") | _fields_of(spectra, _FOR_MESSAGES)
    arrays = {name: as_numbers(values) for name, values in sorted(given.pop("arrays").items())}
    points, tables = given.pop("points"), given.pop("tables")
    given |= given.pop("known")
    if tables:  # by their values, since their numbers depend on the other spectra
        models = {n: fingerprint(table.omega, table.D) for n, table in tables.items()}
        given["table"] = np.array([models[n] for n in given["table"].tolist()])
    rows = {name: value for name, value in sorted(given.items()) if isinstance(value, np.ndarray)}
    shared = repr([*arrays, *rows, *(item for item in given.items() if item[0] not in rows)]).encode()
    digests = np.full(len(block), ABSENT, DIGEST)
    for k in range(len(block)):
        own = {name: _unpadded(values[k]) for name, values in arrays.items()}
        data = own.get("F_bins", own.get("F"))
        if data is not None:
            if not data.size:
                continue
            own["points"] = as_numbers(points if points.ndim == 1 else points[k])[: data.shape[-1]]
        parts = [shared, repr([values.shape for values in own.values()]).encode()]
        parts += [values.tobytes() for values in (*own.values(), *(row[k] for row in rows.values()))]
        digests[k] = _digest(b"".join(parts))
    return digests


def _named(task: Any) -> Any:
    """A task's function and constants, as any machine would write them."""
    return (_named(task.func), task.args, task.keywords) if isinstance(task, partial) else task.__qualname__


def job_digest(job: Job) -> str:
    """The output grid is left out: machines may choose it differently in its last bits."""
    settings = replace(job.settings, chunks=(), omega=None)
    told = _fields_of(job, "omega", *_OF_THE_SCHEDULE) | {
        "tasks": [_named(task) for task in job.tasks if task],
        "chain": _named(job.chain),
        "settings": (settings, job.settings.omega is None),
        "sizes": {dim: size for dim, size in job.sizes.items() if dim not in (*PADDED, "omega")},
        "variables": {name: (one.dims, one.dtype) for name, one in job.variables.items()},
    }
    return fingerprint(repr(told))


def with_job(digests: np.ndarray, job: Job) -> np.ndarray:
    """The digest of all that decides each spectrum on a given output grid."""
    told = job_digest(job).encode()
    joined = [one and _digest(told + one) for one in digests.ravel().tolist()]
    return np.array(joined, DIGEST).reshape(digests.shape)
