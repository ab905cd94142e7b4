"""Make one matrix of elements that were read apart: from several files, or from parts of a table."""

import math
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...schema import INPUT, ORBITALS
from .joining import check_alike
from .raw import Raw

Group = list[tuple[Path, Raw]]  # the records at one place in the cube
Groups = dict[tuple[Any, ...], Group]  # the key holds the items of the place


def _matrix(elements: dict[tuple[Any, Any], tuple[Path, Raw]]) -> tuple[Path, Raw]:
    orbitals = sorted({label for pair in elements for label in pair}, key=lambda x: (isinstance(x, str), x))
    if absent := [label for label in orbitals if (label, label) not in elements]:
        path = next(path for pair, (path, _) in elements.items() if absent[0] in pair)
        raise InputError(f"{path}: the matrix lacks the diagonal element of the orbital {absent[0]}")
    first_path, first = elements[orbitals[0], orbitals[0]]
    for path, raw in elements.values():
        if raw.cube is not None or raw.orbitals or raw.labels:
            raise InputError(f"{path}: has orbitals or dimensions of its own, so it is no single element")
        check_alike(path, raw, first_path, first)
        if raw.values.shape != first.values.shape or not np.array_equal(raw.q, first.q):
            raise InputError(f"{path}: its q or its bins differ from those of {first_path}")
    limits.check_loaded([len(orbitals), len(orbitals), *first.values.shape], source=str(first_path))
    notes, parts = [note for _, raw in elements.values() for note in raw.assumed], []
    for i, j in product(orbitals, repeat=2):
        if (i, j) in elements:
            parts.append(elements[i, j][1].arrays)
        elif (j, i) in elements:
            notes.append("an element that is not given follows from its partner across the diagonal")
            parts.append({name: np.nan * values for name, values in first.arrays.items()})
        else:
            notes.append("the elements of which neither F_ij nor F_ji is given are zero")
            parts.append({name: np.zeros_like(values) for name, values in first.arrays.items()})
    arrays = dict(first.arrays)
    for name in arrays.keys() - {"sign"}:
        axis = INPUT[name].index("q")
        stack = np.stack([part[name] for part in parts], axis + 1)
        arrays[name] = stack.reshape(*stack.shape[:axis], -1, *stack.shape[axis + 2 :])
    return first_path, replace(first, arrays=arrays, orbitals=orbitals, assumed=notes, norm=None)


def with_matrices(groups: Groups) -> Groups:
    """Join the places that differ only in `orbital` and `orbital2`."""
    matrices: dict[tuple[Any, ...], dict[tuple[Any, Any], Group]] = {}
    for key, group in groups.items():
        if not set(ORBITALS) <= set(place := dict(key)):
            return groups
        pair = place.pop(ORBITALS[0]), place.pop(ORBITALS[1])
        matrices.setdefault(tuple(place.items()), {})[pair] = group
    if all(i == j for elements in matrices.values() for i, j in elements):
        return groups
    joined: Groups = {}
    for key, elements in matrices.items():
        fewest, most = (pick(elements.values(), key=len) for pick in (min, max))
        if len(fewest) != len(most):
            raise InputError(f"{fewest[0][0]}: its element has fewer files than that of {most[0][0]}")
        joined[key] = [_matrix({pair: g[n] for pair, g in elements.items()}) for n in range(len(most))]
    return joined


def take_columns_as_elements(raw: Raw) -> None:
    """Take the n^2 functions of a plain table for a matrix, if nothing else tells them apart."""
    if not raw.is_plain_table or raw.orbitals or raw.q is not None:
        return
    size = math.isqrt(count := raw.values.shape[-2])
    if size > 1 and size**2 == count:
        raw.orbitals, raw.labels = list(range(size)), {}
        raw.assumed = [note for note in raw.assumed if "another q" not in note]
        raw.assumed.append(f"the {count} functions are the elements of a {size} by {size} matrix, row by row")
