"""`pylit-dask measure`: estimates by name, as tables."""

import csv
from collections.abc import Callable
from typing import Any, NamedTuple, TextIO

import pandas as pd
import xarray as xr

from ..analysis.matrices import in_parts
from ..core.flags import Status
from ..errors import InputError, unknown
from ..io.export import as_text

_NUMBERS = ["value", "err", "lo", "hi"]
_LEFT_OUT = ("file", "default_file", "q_length", "omega_over_omega_p")


class _Named(NamedTuple):
    example: str
    parse: Callable[[str], Any] | None = None  # of the text after "=", if the estimate takes an argument
    needs_argument: bool = False


def _range(text: str) -> tuple[float, float]:
    low, high = text.split(":")
    return float(low or "-inf"), float(high or "inf")


_ESTIMATES = {
    "peak": _Named("peak or peak=0.1:0.5", _range),
    "gap": _Named("gap or gap=0.05", float),
    "smeared": _Named("smeared=0.2", float, needs_argument=True),
    "total": _Named("total=q", lambda text: text.split(","), needs_argument=True),
    "transport": _Named("transport"),
    "quasiparticle_weight": _Named("quasiparticle_weight or Z"),
}


def named_estimate(result: xr.Dataset, request: str) -> xr.Dataset:
    """Return the lazy estimate that a word such as "gap=0.05" asks for."""
    name, equals, text = request.partition("=")
    name = "quasiparticle_weight" if name == "Z" else name
    if name not in _ESTIMATES:
        raise unknown("estimate", name, [*_ESTIMATES, "Z"])
    named = _ESTIMATES[name]
    misspelt = InputError(f"{request!r} is not understood; write it as in {named.example}")
    if (equals and not named.parse) or (named.needs_argument and not text):
        raise misspelt
    try:
        arguments = [named.parse(text)] if equals and named.parse else []
    except ValueError:
        raise misspelt from None
    return getattr(result.pylit, name)(*arguments)


def table_of(estimate: xr.Dataset) -> pd.DataFrame:
    """Return a row for each value: its labels, the four numbers, and the flags in words."""
    estimate = in_parts(estimate.compute(), tuple(_NUMBERS))
    value = estimate["value"]
    labels = [name for name in value.coords if name not in (*value.dims, *_LEFT_OUT) and value[name].ndim]
    columns = {
        str(name): estimate[name].variable.to_base_variable().set_dims(value.sizes).values.ravel()
        for name in (*value.dims, *labels, *_NUMBERS, "status")
    }
    words = [" ".join(str(flag.name).lower() for flag in Status(int(code))) for code in columns["status"]]
    return pd.DataFrame(columns | {"flags": words})


def in_words(request: str, estimate: xr.Dataset) -> str:
    """Return a table to be read, under a line that says what it holds."""
    table, attrs = table_of(estimate).drop(columns="status"), estimate["value"].attrs
    unit = f", in {attrs['units']}" if attrs.get("units", "1") != "1" else ""
    lines = [f"{request}: {attrs['long_name']}{unit}; lo and hi bound a 90 % interval"]
    shown = table if table["flags"].any() else table.drop(columns="flags")
    lines.append(shown.to_string(index=False, float_format="{:.5g}".format))
    if (table["err"].isna() & table["value"].notna()).any():
        lines.append("Where no spectrum fits the data, the error is not known.")
    return "\n".join(lines)


def write_csv(estimates: dict[str, xr.Dataset], file: TextIO) -> None:
    """Write all estimates as one table. A label that an estimate lacks, such as omega, is left empty."""
    rows: list[dict[Any, Any]] = []
    for request, estimate in estimates.items():
        shared = {"estimate": request, "units": estimate["value"].attrs.get("units", "")}
        rows += [row | shared for row in table_of(estimate).to_dict("records")]
    last = [*_NUMBERS, "units", "status", "flags"]
    labels = dict.fromkeys(name for row in rows for name in row if name not in ("estimate", *last))
    header = ["estimate", *labels, *last]
    lines = [header, *([row.get(name, "") for name in header] for row in rows)]
    csv.writer(file, lineterminator="\n").writerows(map(as_text, line) for line in lines)
