"""ALF's data.h5: a group for each observable, which holds its bins but not its wave vectors."""

from itertools import product
from typing import Any

import numpy as np

from .... import limits
from ....core.arrays import Floats
from ....errors import InputError, unknown
from ...files.containers import as_text, loaded
from ...files.file import File
from ..matrices import diagonal_of
from ..options import Options
from ..raw import Raw
from .alf import kind_of, with_bins, with_matrix_bins

_ON_FACE = 1e-6  # relative distance within which a point lies on a face of the Brillouin zone


def observables_in(file: Any) -> list[str]:
    return [name for name in file if name.endswith("_tau") and f"{name}/obser" in file]


def recognise(file: File) -> bool:
    return bool(observables_in(file.hdf5))


def wave_vectors(lattice: Any) -> Floats:
    """List the first Brillouin zone in ALF's order. Of two opposite faces, only one belongs to it."""
    cell, torus = (np.array([lattice[f"{name}{n}"] for n in (1, 2)], float) for name in ("a", "L"))
    (B1, B2), steps = 2 * np.pi * np.linalg.inv(cell).T, 2 * np.pi * np.linalg.inv(torus).T
    longest = np.linalg.norm(torus, axis=1).max()
    reach = int(longest * (np.linalg.norm(B1) + np.linalg.norm(B2)) / (2 * np.pi)) + 1
    limits.check_loaded([2 * reach + 1, 2 * reach + 1, 16])  # a candidate takes 16 numbers on the way
    points = np.array(list(product(range(-reach, reach + 1), repeat=2))) @ steps
    faces = np.array([B1, B2, B2 - B1, B2 + B1])
    along = 2 * points @ faces.T / np.sum(faces**2, axis=1)
    return points[np.all((along > -1 + _ON_FACE) & (along < 1 + _ON_FACE), axis=1)] + 0.0


def read(file: File, options: Options) -> Raw:
    names, wanted = observables_in(file.hdf5), options.names.get("F", options.names.get("F_bins", ""))
    name = wanted.strip("/").removesuffix("/obser").removesuffix("_tau") + "_tau" if wanted else names[0]
    if name not in names:
        raise unknown("observable", wanted, names)
    if names[1:] and not wanted:
        raise InputError(f"holds {', '.join(names)}; choose one with --names F=NAME")
    group = file.hdf5[name]
    try:
        bins, orbitals, others, times, count, _ = group["obser"].shape
        limits.check_points(times)
        limits.check_spectra([count, orbitals])
        limits.check_loaded([max(bins, 1), orbitals, times, count])
        limits.check_loaded([2, orbitals, others])
        q = wave_vectors(group["lattice"].attrs if "lattice" in group else file.hdf5["lattice"].attrs)
        step = float(np.ravel(group.attrs["dtau"])[0])
        sign, background = loaded(group["sign"]).ravel(), loaded(group["back"])[..., 0]
    except (KeyError, np.linalg.LinAlgError) as error:
        raise InputError(f"{name} is not laid out as ALF does it: {error}") from None
    if len(q) != count:
        raise InputError(f"{name} has {count} wave vectors, but its lattice has {len(q)}")
    raw = Raw("ALF's data.h5", {"sign": sign}, step * np.arange(times), q, step * (times - 1), run=name)
    raw.kind = kind_of(name, as_text(group.attrs.get("Channel", "")))
    if options.matrix and orbitals == others > 1:
        # Fortran wrote (q, tau, i, j, bin), so h5py gives the column j before the row i.
        values = loaded(group["obser"]).transpose(0, 4, 2, 1, 3, 5)
        return with_matrix_bins(raw, values[..., 0] + 1j * values[..., 1], background, options)
    pairs = diagonal_of(np.indices((orbitals, others)), 1, 2, raw).T  # only these are read from the disk
    diagonal = np.array([group["obser"][:, i, j, :, :, 0] for i, j in pairs])
    return with_bins(raw, diagonal.transpose(1, 3, 0, 2), background, options)
