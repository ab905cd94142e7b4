"""The symbols that suit each kind of result, and their units."""

import re
from typing import NamedTuple

import xarray as xr

from ..analysis.units import PLASMA
from ..dataset.spectra import kind_of
from ..physics.system import WAVENUMBERS


class Notation(NamedTuple):
    """Symbols in plain text. In `spectrum`, {} stands for the arguments."""

    spectrum: str = "S({})"
    momentum: str = "q"
    data: str = "F"  # on the imaginary axis
    retarded: str = "χ"


_NOTATIONS = {
    "fermion": Notation("A({})", "k", "G", "G"),
    "self_energy": Notation("\N{MINUS SIGN}Im Σ({}) / π", "k", "Σ", "Σ"),
    "ground_state": Notation(retarded="G"),
}
_TEX = {
    "ωp": r"\omega_\mathrm{p}",
    "ωₙ": r"\omega_n",
    "ω": r"\omega",
    "τ": r"\tau",
    "χ": r"\chi",
    "Σ": r"\Sigma",
    "π": r"\pi",
    "Im ": r"\mathrm{Im}\,",
    "Re ": r"\mathrm{Re}\,",
    " / ": r"\,/\,",
    "\N{MINUS SIGN}": "-",
}


def notation_of(result: xr.Dataset) -> Notation:
    return _NOTATIONS.get(kind_of(result), Notation())


def tex(symbol: str) -> str:
    """One of our own symbols, as mathematics for Matplotlib."""
    return "$" + re.sub("|".join(_TEX), lambda found: _TEX[found[0]], symbol) + "$"


def literal(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def has_momentum(result: xr.Dataset) -> bool:
    """Whether the spectra are labelled by a wave vector or a wavenumber, and not merely counted."""
    named = [result[name] for name in ("qx", *WAVENUMBERS) if name in result.coords]
    return any(coord.attrs.get("long_name") != "index" for coord in named)


def arguments(result: xr.Dataset, last: str = "ω") -> str:
    return f"{notation_of(result).momentum}, {last}" if has_momentum(result) else last


def spectrum_symbol(result: xr.Dataset) -> str:
    return notation_of(result).spectrum.format(arguments(result))


def unit_text(variable: xr.DataArray) -> str:
    """Nothing where the unit is not known, which a result writes in brackets, as in 1/[tau]."""
    units = str(variable.attrs.get("units", ""))
    return "" if "[" in units or units == "1" else units.replace(PLASMA, "ωp")


def with_units(symbol: str, variable: xr.DataArray) -> str:
    """A label in plain text."""
    if (units := unit_text(variable)) in ("ωp", "1/ωp") and len(symbol) == 1:
        return f"{symbol} / ωp" if units == "ωp" else f"{symbol} ωp"
    return f"{symbol} ({units})" if units else symbol


def axis_label(symbol: str, variable: xr.DataArray) -> str:
    """A label for Matplotlib, from one of our own symbols."""
    if symbol == "ω" and unit_text(variable) == "ωp":
        return tex("ω / ωp")
    return labelled(tex(symbol), variable)


def labelled(text: str, variable: xr.DataArray) -> str:
    """A label for Matplotlib, from text that is ready for it."""
    units = literal(unit_text(variable)).replace("ωp", tex("ωp"))
    return f"{text} ({units})" if units else text
