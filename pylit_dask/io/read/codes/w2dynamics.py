"""The HDF5 output of w2dynamics: <iteration>/ineq-<atom>/<function>/value, with the axes under `.axes`."""

from typing import Any

import numpy as np
import xarray as xr

from ....errors import InputError, unknown
from ....schema import ORBITALS
from ...files.containers import as_text, loaded
from ...files.file import File
from ..legendre import series_in_time
from ..matrices import as_one_pair, diagonal_of, real_unless_matrix
from ..options import Options
from ..raw import Raw

# The last axis of the usual functions, for files that lack `.quantities`.
_USUAL = {"siw": "iw", "giw": "iw", "gtau": "taubin", "gleg": "l"}
_FULL = ("band", "spin", "band2", "spin2", "point")  # the axes of a function such as siw-full
_TIMES, _FREQUENCIES = ("tau", "taubin", "tauf"), ("iw", "pos-iw")


def _iterations(file: Any) -> list[str]:
    return sorted(name for name in file if name.startswith(("dmft-", "stat-", "worm-")) and file.get(name))


def recognise(file: File) -> bool:
    return ".axes" in file.hdf5 and ".config" in file.hdf5 and bool(_iterations(file.hdf5))


def _axis_of(file: Any, name: str) -> str | None:
    """Return the last axis of a function of orbitals, spins and one time, frequency or Legendre order."""
    if f".quantities/{name}" not in file:
        return _USUAL.get(name.removesuffix("-full"))
    axes = [as_text(axis) for axis in file[f".quantities/{name}"].attrs.get("axes", ())]
    plain = [axis.rstrip("12") for axis in axes[:-1] if axis != "ineq"]
    is_function = plain in (["band", "spin"], ["band", "spin"] * 2)
    return axes[-1] if is_function and axes[-1] in (*_TIMES, *_FREQUENCIES, "l") else None


def _one_atom(file: Any, group: Any, name: str, beta: float, options: Options) -> Raw:
    raw = Raw(f"{name} of w2dynamics", {}, beta=beta, kind="fermion")
    arrays = {key: loaded(group[name][key]) for key in ("value", "error") if key in group[name]}
    labels: dict[str, Any] = dict(
        zip(("orbital", "spin"), map(np.arange, arrays["value"].shape), strict=False)
    )
    if arrays["value"].ndim == len(_FULL) and options.matrix:
        for key, values in arrays.items():
            arrays[key], _, orbitals = as_one_pair(values, _FULL, ["spin", "band"])
        labels = dict.fromkeys(ORBITALS, np.array(orbitals, object))
    elif arrays["value"].ndim == len(_FULL):
        arrays = {key: diagonal_of(diagonal_of(a, 0, 2, raw), 1, 2, raw) for key, a in arrays.items()}
    F, error, axis = arrays["value"], arrays.get("error"), _axis_of(file, name)
    if not np.any(np.isfinite(F) & (F != 0)):
        raise InputError(f"{name} holds only zeros or NaN, so this run did not measure it; choose another")
    if error is not None and not np.any(error.real > 0):  # a run on one core has no errors
        error = None
    if axis not in _FREQUENCIES:
        F = real_unless_matrix(F, options)
    if axis == "l":
        points, arrays = series_in_time(F, None if error is None else error.real, beta)
    elif axis in _TIMES:
        points = loaded(file[f".axes/{axis}"])
        arrays = {"F": F} | ({} if error is None else {"F_err": error.real})
    else:
        points, raw.axis = loaded(file[f".axes/{axis}"]), "omega_n"
        raw.kind = "self_energy" if name.startswith("siw") else "fermion"
        # The error is that of the complex number, which its two parts share.
        arrays = {"F": F} | ({} if error is None else {"F_err": np.abs(error) / np.sqrt(2)})
    dims = (*labels, raw.axis, "tau2")
    raw.cube = xr.Dataset(
        {key: (dims[: values.ndim], values) for key, values in arrays.items()},
        labels | {raw.axis: points},
    )
    return raw


def read(file: File, options: Options) -> list[Raw]:
    """`--names F=` takes a function, perhaps after its iteration and atom, as in dmft-003/ineq-002/giw."""
    archive, iterations = file.hdf5, _iterations(file.hdf5)
    *places, name = options.names.get("F", "siw").strip("/").removesuffix("/value").split("/")
    last = next((one for one in iterations if one.endswith("-last")), iterations[-1])
    iteration = next((place for place in places if not place.startswith("ineq-")), last)
    if iteration not in archive:
        raise unknown("iteration", iteration, iterations)
    atoms = sorted(atom for atom in archive[iteration] if atom.startswith("ineq-"))
    if not atoms:
        raise InputError(f"{iteration} holds no group ineq-001; name another iteration, as in F={last}/siw")
    if places and places[-1].startswith("ineq-"):
        if places[-1] not in atoms:
            raise unknown("atom", places[-1], atoms)
        atoms = places[-1:]
    functions = [one for one in archive[iteration][atoms[0]] if _axis_of(archive, one)]
    if options.matrix and f"{name}-full" in functions:
        name += "-full"
    if name not in functions:
        raise InputError(f"holds no {name}, but {', '.join(functions)}; choose one with --names F=NAME")
    beta = float(archive[".config"].attrs["general.beta"])
    raws = [_one_atom(archive, archive[iteration][atom], name, beta, options) for atom in atoms]
    for atom, raw in zip(atoms, raws, strict=True):
        raw.place = {"atom": int(atom.removeprefix("ineq-"))} if atoms[1:] else {}
        if "F" not in options.names:
            raw.assumed.append(f"{name} of {iteration} is wanted (else use --names F=giw, gtau or gleg)")
    return raws
