"""Checks of single values. Each takes a name and a value, and returns the value in its standard form."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, unknown

OUTPUT_POINTS = 500
Check = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Span:
    """An even grid. Without a `bottom`, it starts at 0, or at -top where the spectrum has both signs."""

    top: float
    points: int
    bottom: float | None = None

    def __len__(self) -> int:
        return self.points

    def grid(self, two_sided: bool) -> np.ndarray:
        if self.bottom is not None:
            return np.linspace(self.bottom, self.top, self.points)
        return np.linspace(-self.top if two_sided else 0.0, self.top, self.points)


def is_labelled(value: Any) -> bool:
    """Whether this is a DataArray."""
    import xarray as xr

    return isinstance(value, xr.DataArray)


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least} to {most}" if most < math.inf else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def whole(least: int, most: float = math.inf) -> Check:
    return partial(whole_number, least=least, most=most)


def positive_number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def finite_numbers(name: str, value: Any) -> np.ndarray:
    try:
        array = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {value!r}") from None
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers")
    return array


def one_number(name: str, value: Any) -> float:
    if (values := finite_numbers(name, value)).size != 1:
        raise InputError(f"{name} must be one number, not {value!r}")
    return float(values.item())


def even_grid(top: Any, points: Any = None, bottom: Any = None) -> Span:
    count = whole_number("the number of omega points", points or OUTPUT_POINTS, 2, limits.FREQUENCIES)
    if bottom is None:
        return Span(positive_number("the greatest omega", top), count)
    bottom, top = one_number("the least omega", bottom), one_number("the greatest omega", top)
    if not bottom < top:
        raise InputError(f"the least omega, {bottom:g}, must lie below the greatest, {top:g}")
    return Span(top, count, bottom)


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, known: Iterable[str]) -> str:
    spellings = {one.lower(): one for one in known}
    if not isinstance(value, str) or value.lower() not in spellings:
        raise unknown(name, value, known)
    return spellings[value.lower()]


def some_of(name: str, value: Any, known: Iterable[str]) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if not names:
        raise InputError(f"{name} is empty; choose from {', '.join(known)}")
    singular = name.removesuffix("s").replace("_", " ")
    return tuple(dict.fromkeys(one_of(singular, one, known) for one in names))


def method_name(name: str, value: Any) -> str | tuple[str, ...]:
    """One solver, or some kernel sets, regularizers or selectors, from the tables that `core` keeps."""
    from ..core.regularized import kernels, regularizers, selectors, solvers

    if name == "solver":
        return one_of(name, value, solvers.SOLVERS)
    tables: dict[str, Iterable[str]] = {
        "kernel_sets": kernels.FAMILIES,
        "regularizers": regularizers.REGULARIZERS,
        "selectors": selectors.SELECTORS,
    }
    return some_of(name, value, tables[name])


def expectations(name: str, value: Any) -> tuple[str, ...]:
    words = value.replace(",", " ").split() if isinstance(value, str) else value
    chosen = tuple(sorted(some_of(name, words, ("mode", "elastic", "smooth", "poles"))))
    if "poles" in chosen and (others := [word for word in chosen if word != "poles"]):
        raise InputError(f"{name} 'poles' describes all of S, and cannot be combined with {others[0]!r}")
    if {"mode", "elastic"} <= set(chosen):
        raise InputError(f"{name} takes one line: 'mode' or 'elastic', not both")
    return chosen


def kind(_: str, value: Any) -> str:
    from ..kinds import kind_name

    return kind_name(value)


def dimension_name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be the name of one dimension, such as 'q', not {value!r}")
    return value


def unit_name(name: str, value: Any) -> str:
    """The names "beta" and "1/beta" are taken: they mark an axis that is given in proportion to beta."""
    if not isinstance(value, str) or value.strip() in ("", "beta", "1/beta") or not value.isprintable():
        raise InputError(f"{name} must be the name of a unit of energy, such as 'eV' or 't', not {value!r}")
    return value.strip()


def q_unit(name: str, value: Any) -> str:
    spelling = re.sub(r"[^a-z]|inverse", "", str(value).lower())
    aliases = {"qf": "qF", "kf": "qF", "fermi": "qF", "bohr": "bohr", "au": "bohr"}
    return one_of(name, aliases.get(spelling, value), ("bohr", "qF"))


def grid(name: str, value: Any) -> tuple[float, ...] | Span:
    if isinstance(value, Span):
        return value
    omega = finite_numbers(name, value)
    if omega.ndim != 1 or omega.size < 2 or np.any(np.diff(omega) <= 0):
        raise InputError("omega must be at least two ascending frequencies")
    if omega.size > limits.FREQUENCIES:
        raise InputError(f"omega has {omega.size} points; the limit is {limits.FREQUENCIES}")
    return tuple(omega.tolist())


def numbers(name: str, value: Any, positive: bool = False) -> Any:
    """A tuple of numbers; or a DataArray, in which NaN stands where nothing is known of a spectrum."""
    if is_labelled(value) and value.ndim:
        if value.dtype.kind not in "fiu" or np.isinf(value := value.compute().astype(float)).any():
            raise InputError(f"{name} must hold finite numbers")
    else:
        value = tuple(finite_numbers(name, value).ravel().tolist())
    if positive and np.any(np.asarray(value) <= 0):
        raise InputError(f"{name} must be positive, not {np.nanmin(value):g}")
    return value


def complex_numbers(name: str, value: Any) -> Any:
    """As `numbers`, but they may be complex."""
    try:
        is_complex = np.iscomplexobj(value)
    except ValueError:  # rows of unequal length, which `numbers` refuses
        is_complex = False
    if not is_complex:
        return numbers(name, value)
    value = value if is_labelled(value) else np.asarray(value)
    real, imaginary = numbers(name, value.real), numbers(name, value.imag)
    return real + 1j * imaginary if is_labelled(real) else tuple(map(complex, real, imaginary))


def ascending_positive(name: str, value: Any) -> tuple[float, ...]:
    return numbers(name, np.unique(finite_numbers(name, value)), positive=True)


def positive_or_labelled(name: str, value: Any) -> Any:
    if is_labelled(value):
        return numbers(name, value, positive=True) if value.ndim else positive_number(name, value.values)
    return positive_number(name, value)


def numbers_or_f_sum(name: str, value: Any) -> Any:
    return one_of(name, value, ("f-sum",)) if isinstance(value, str) else numbers(name, value)


def windows(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    try:
        pairs = np.array(value, float, ndmin=2)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,) or not np.all(pairs[:, 0] < pairs[:, 1]):
        raise InputError(f"{name} must be pairs of a lower and a higher frequency, not {value!r}")
    return tuple((low, high) for low, high in pairs.tolist())


def chunks(name: str, value: Any) -> tuple[tuple[str, int], ...]:
    """As in Dask, a size of -1 means the whole dimension."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must map dimensions to sizes, like {{'q': 8}}, not {value!r}")
    return tuple(
        (str(dim), 2**62 if size == -1 else whole_number(f"{name}[{dim!r}]", size, 1))
        for dim, size in value.items()
    )
