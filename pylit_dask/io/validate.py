"""Check a labelled input, and bring it into the one form that the graph reads."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from .. import limits
from ..core.numerics.jit import Floats
from ..errors import InputError, InputWarning
from ..schema import INPUT, dims_along
from ..settings import finite_numbers
from .roles import ERROR_ROLES, role_of, standard_error

Arrays = Mapping[str, np.ndarray]  # the variables of `schema.INPUT`, with q first

FEWEST_TIMES = 3


def source_of(itcf: xr.Dataset) -> str:
    return str(itcf.attrs.get("source", "the input"))


def axis_of(itcf: xr.Dataset) -> str:
    """The dimension along which the data were measured."""
    return "omega_n" if "omega_n" in itcf.dims else "tau"


def _with_our_names(itcf: xr.Dataset) -> xr.Dataset:
    """Errors under another name are used, and those that cannot be are named."""
    data = itcf.variables["F_bins" if "F_bins" in itcf else "F"]
    for name in [str(name) for name in itcf.data_vars if role_of(str(name)) in (*ERROR_ROLES, "F_cov")]:
        if axis_of(itcf) not in itcf[name].dims or (name in INPUT and "F_bins" not in itcf):
            continue
        if not {"F_bins", "F_err", "F_cov"} & set(itcf.data_vars):
            role = str(role_of(name))
            values = (
                itcf.variables[name] if role == "F_cov" else standard_error(role, itcf.variables[name], data)
            )
            itcf = noting(
                itcf.assign({role if role == "F_cov" else "F_err": values}), f"{name} holds the errors"
            )
        elif "F_bins" in itcf or name not in INPUT:
            itcf = noting(itcf, f"{name} is not needed beside the other errors")
    return itcf


def noting(itcf: xr.Dataset, note: str) -> xr.Dataset:
    """Add to what had to be assumed."""
    notes = dict.fromkeys([*str(itcf.attrs.get("assumed", "")).split("; "), note])
    return itcf.assign_attrs(assumed="; ".join(filter(None, notes)))


def standard_form(itcf: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Check the layout without reading the values; sort tau and put q first."""
    if isinstance(itcf, xr.DataArray):
        itcf = itcf.to_dataset(name="F_bins" if "bin" in itcf.dims else "F", promote_attrs=True)
    if not isinstance(itcf, xr.Dataset):
        raise InputError(f"expected an xarray Dataset, as from open_itcf, not {type(itcf).__name__}")
    source, axis = source_of(itcf), axis_of(itcf)
    if "F_bins" not in itcf and "F" not in itcf:
        raise InputError(f"{source}: needs a variable F or F_bins; it has {list(itcf.data_vars)}")
    itcf = _with_our_names(itcf)
    names = ["F_bins", "sign"] if "F_bins" in itcf else ["F", "F_cov" if "F_cov" in itcf else "F_err"]
    if axis not in itcf.coords:
        raise InputError(f"{source}: needs a coordinate tau that holds the times, or omega_n")
    variables = {}
    for name in (name for name in names if name in itcf):
        variable, dims = itcf.variables[name], dims_along(INPUT[name], axis)
        if "q" in dims and "q" not in variable.dims:
            variable = variable.set_dims({"q": itcf.sizes.get("q", 1), **variable.sizes})
        if set(variable.dims) != set(dims):
            raise InputError(f"{source}: {name} must have dimensions {dims}, not {variable.dims}")
        if variable.dtype.kind not in (
            "fiuc" if axis == "omega_n" and name not in ("sign", "F_cov") else "fiu"
        ):
            raise InputError(f"{source}: {name} must hold real numbers, not {variable.dtype}")
        variables[name] = variable.transpose(*sorted(dims, key=lambda dim: dim != "q"))
    coords = {
        name: coord.variable if coord.ndim else coord.variable.set_dims("q")
        for name, coord in itcf.coords.items()
        if coord.dims == ("q",) or (name == "bin" and "F_bins" in itcf) or (name == "q" and not coord.ndim)
    }
    tau = finite_numbers(f"{source}: {axis}", itcf[axis].values)
    itcf = xr.Dataset(variables, {**coords, axis: (axis, tau, itcf[axis].attrs)}, itcf.attrs)
    _check_sizes(itcf, source)
    if "q" not in coords:
        itcf = itcf.assign_coords(q=("q", np.arange(itcf.sizes["q"]), {"long_name": "index"}))
    if np.any(np.diff(tau) <= 0):
        order = np.argsort(tau)
        itcf = itcf.isel({dim: order for dim in (axis, f"{axis}2") if dim in itcf.dims})
        tau = tau[order]
        if (repeated := tau[1:][np.diff(tau) == 0]).size:
            raise InputError(f"{source}: {axis} = {repeated[0]:g} appears more than once")
    if tau[0] < 0 and axis == "tau":
        raise InputError(f"{source}: tau = {tau[0]:g} is negative; times lie on [0, beta]")
    return itcf


def _check_sizes(itcf: xr.Dataset, source: str) -> None:
    sizes = {str(dim).replace("omega_n", "tau"): size for dim, size in itcf.sizes.items()}
    if not sizes["q"]:
        raise InputError(f"{source}: holds no spectrum")
    if sizes["tau"] < FEWEST_TIMES:
        raise InputError(f"{source}: has {sizes['tau']} times; at least {FEWEST_TIMES} are needed")
    if sizes.get("tau2", sizes["tau"]) != sizes["tau"]:
        raise InputError(f"{source}: F_cov is {sizes['tau']} by {sizes['tau2']}; it must be square")
    if sizes.get("bin", 2) < 2:
        raise InputError(f"{source}: errors need at least 2 bins, and it has {sizes['bin']}")
    for size, limit, what in (
        (sizes["q"], limits.SPECTRA, "spectra"),
        (sizes["tau"], limits.TIMES, "times"),
        (
            8 * sizes["tau"] * sizes.get("bin", sizes.get("tau2", 1)),
            limits.SPECTRUM_BYTES,
            "bytes for each q",
        ),
    ):
        if size > limit:
            raise InputError(f"{source}: has {size:,} {what}; the limit is {limit:,}")


def as_numbers(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, complex if np.iscomplexobj(values) else float)


def arrays_of(itcf: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): as_numbers(itcf.variables[name].values) for name in itcf.data_vars}


def block_of(arrays: Arrays, block: slice) -> Arrays:
    return {name: values if name == "sign" else values[block] for name, values in arrays.items()}


def is_lazy(itcf: xr.Dataset) -> bool:
    return any(variable.chunks for variable in itcf.data_vars.values())


def spectrum_names(itcf: xr.Dataset) -> list[str]:
    """How each spectrum is called in a message."""
    files = itcf["file"].values if "file" in itcf.coords else [source_of(itcf)] * itcf.sizes["q"]
    if len(set(files)) == len(files):
        return [str(file) for file in files]
    labels = (f"{q:g}" if isinstance(q, float) else q for q in itcf["q"].values.tolist())
    return [f"{file}, q = {label}" for file, label in zip(files, labels, strict=True)]


def mean_and_error(arrays: Arrays) -> tuple[Floats, Floats | None]:
    """F and its standard error, as far as checks and grids need them."""
    if "F_bins" in arrays:
        bins = arrays["F_bins"]
        sign = arrays.get("sign", np.ones(bins.shape[1]))
        F = bins.mean(axis=1) / sign.mean()
        deviations = (bins - sign[:, None] * F[:, None]) / sign.mean()
        error = deviations.real.std(axis=1, ddof=1)
        if np.iscomplexobj(F):
            error = error + 1j * deviations.imag.std(axis=1, ddof=1)
        return F, error / np.sqrt(sign.size)
    if "F_cov" in arrays:
        return arrays["F"], np.sqrt(np.abs(np.einsum("qtt->qt", arrays["F_cov"])))
    return arrays["F"], arrays.get("F_err")


def check_values(arrays: Arrays, tau: Floats, names: Sequence[str], axis: str = "tau") -> None:
    """Refuse what is not a number, and errors that cannot be errors."""

    def refuse(wrong: np.ndarray, what: str) -> None:
        if wrong.any():
            index = np.unravel_index(np.argmax(wrong), wrong.shape)
            raise InputError(f"{names[int(index[0])]}: {what} at {axis} = {tau[index[-1]]:g}")

    for name, values in arrays.items():
        if name != "sign":
            refuse(~np.isfinite(values), f"{name} is NaN or infinite")
        elif not np.isfinite(values).all() or values.mean() == 0:
            raise InputError(f"{names[0]}: sign must be finite, with an average that is not zero")
    if "F_cov" in arrays:
        covariance = arrays["F_cov"]
        error, name = np.einsum("qtt->qt", covariance), "the variance in F_cov"
        bound = np.sqrt(np.abs(error[:, :, None] * error[:, None, :]))
        transposed = covariance.transpose(0, 2, 1)
        refuse(error < 0, f"{name} is negative")
        refuse(np.abs(covariance - transposed) > 1e-3 * bound, "F_cov is not symmetric")
        refuse(np.abs(covariance) > 1.001 * bound, "F_cov has a correlation above 1")
    elif "F_err" in arrays:
        error = arrays["F_err"]
        refuse((error.real < 0) | (error.imag < 0), "the error F_err is negative")


def zero_errors(arrays: Arrays, points: Floats, axis: str) -> Floats:
    """For each spectrum, the first point whose error is zero though it cannot be exact; else NaN.

    A normalised point is exact, as is its mirror image. Errors that are all zero count as none.
    """
    F, error = mean_and_error(arrays)
    if error is None or "F_bins" in arrays:
        return np.full(len(F), np.nan)
    exact = (F == 1) | ~error.any(axis=1, keepdims=True)
    exact[:, 0] |= points[0] == 0 and axis == "tau"
    exact[:, -1] |= exact[:, 0] & (error[:, 0] == 0)
    wrong = (error == 0) & ~exact
    return np.where(wrong.any(axis=1), points[wrong.argmax(axis=1)], np.nan)


def check_zero_errors(places: Floats, names: Sequence[str], axis: str, warn: bool = True) -> None:
    """Refuse data of which most spectra have such an error. A few are named, and fail alone."""
    if (wrong := ~np.isnan(places)).any():
        k = int(wrong.argmax())
        place = f"{axis} = {places[k]:g}"
        text = f"{names[k]}: the error F_err is zero, which only a normalised point's may be, at {place}"
        if wrong.mean() > 0.5:
            raise InputError(text)
        if warn:
            warnings.warn(
                f"{text}. Such spectra fail: {wrong.sum()} of {wrong.size}", InputWarning, stacklevel=5
            )


def check_symmetry(wrong: np.ndarray, names: Sequence[str], beta: float) -> None:
    """Refuse data of which most spectra are asymmetric. A few are flagged as failed instead."""
    if wrong.mean() > 0.5:
        raise InputError(
            f"{names[int(wrong.argmax())]}: F is not symmetric about beta/2 = {beta / 2:g}. Either beta is "
            "wrong, or these are other data: say --kind fermion for a fermionic Green function, or --kind "
            "boson for a correlation such as S+ S- in a field"
        )
