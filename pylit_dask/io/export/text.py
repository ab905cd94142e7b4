"""The retarded function as a table for NumPy or gnuplot, under comments that say what each column holds."""

import json
from pathlib import Path

import numpy as np

from .retarded import Retarded


def to_text(function: Retarded, path: Path) -> None:
    """Write omega, and then Re and Im, and any band, for each spectrum."""
    parts = {"Re": function.values.real, "Im": function.values.imag} | function.band
    # In quotes and with escapes, a label cannot end its comment.
    unit = f"; omega is in {json.dumps(function.unit, ensure_ascii=False)}" if function.unit else ""
    lines = [f"The retarded {function.symbol} at omega + i eta, with eta = {function.eta:g}{unit}"]
    if function.band:
        lines.append("lo and hi bound a 90 % interval; they are nan where no spectrum fits the data")
    columns = {"omega": function.omega}
    for k, flags in enumerate(function.flags):
        name = json.dumps(function.name(k), ensure_ascii=False)
        lines.append(f"Spectrum {k}: {name}" + (f", flagged {flags}" if flags else ""))
        columns |= {f"{part}_{k}": rows[k] for part, rows in parts.items()}
    header = "\n".join([*lines, " ".join(columns)])
    np.savetxt(path, np.transpose(list(columns.values())), fmt="%.15g", header=header, encoding="utf-8")
