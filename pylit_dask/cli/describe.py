"""What the commands print about an input and a result."""

import math
import textwrap

import numpy as np
import xarray as xr
from dask.utils import format_bytes

from ..core.noise.health import examine, mean_sign
from ..graph.plan import Plan
from ..io.defaults import DefaultTable
from ..io.validate import axis_of
from ..schema import UNFINISHED
from ..viz.findings import WARNINGS, bins_in_words, facts, findings, label, some_labels, wave_vectors, which_q

_MOST_PAIRS = 24
_NEXT_LINE = "\n" + " " * 11


def _rows(rows: dict[str, str]) -> str:
    return "\n".join(f"  {name:<9}{text}" for name, text in rows.items())


def _errors(itcf: xr.Dataset) -> str:
    if "F_bins" in itcf:
        return f"from {itcf.sizes['bin']} bins" + (
            ", with a mean sign of {:.3g} +- {:.2g}".format(*mean_sign(itcf["sign"].values))
            if "sign" in itcf
            else ""
        )
    if "F_cov" in itcf:
        return "a full covariance"
    return "standard errors" if "F_err" in itcf else "none; the noise will be estimated"


def _has_several_files(itcf: xr.Dataset) -> bool:
    return "file" in itcf.coords and itcf["file"].values[0] != itcf["file"].values[-1]


def _pairing(itcf: xr.Dataset, tables: list[DefaultTable] | None) -> list[str]:
    """Which wavenumber and default model go with which file."""
    count = itcf.sizes["q"]
    shown = np.arange(count) if count <= _MOST_PAIRS else np.r_[: _MOST_PAIRS - 3, count - 3 : count]
    vectors, several_files = wave_vectors(itcf.isel(q=shown)), _has_several_files(itcf)
    lines = []
    for n, (k, q) in enumerate(zip(shown, itcf["q"].values[shown].tolist(), strict=True)):
        words = [f"q = {label(q):<8}", *vectors[n : n + 1]]
        words += [str(itcf["file"].values[k])] if several_files else []
        words += [f"with {tables[k].source}"] if tables else []
        lines += ["..."] * bool(n and k > shown[n - 1] + 1) + [" ".join(words)]
    return lines


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    ")


def describe_health(itcf: xr.Dataset) -> str:
    """What is wrong with the bins of the first spectra."""
    some = itcf.isel(q=slice(_MOST_PAIRS))
    sign = some["sign"].values if "sign" in some else None
    found = [examine(np.hstack([bins.real, bins.imag]), sign) for bins in some["F_bins"].values]
    words = bins_in_words(np.bitwise_or.reduce([one.faults for one in found]), some["bin"].values)
    words["sign"] = "{:.2g} +- {:.2g}".format(*mean_sign(sign)) if sign is not None else ""
    lines = [
        _wrapped(f"warning ({which_q(some, where)}): {text.format(**words)}")
        for flag, text in WARNINGS.items()
        if (where := np.array([one.status & flag > 0 for one in found])).any()
    ]
    return "\n".join(lines) or _rows({"bins": "no outliers, and no drift"})


def describe_input(itcf: xr.Dataset, name: str = "", tables: list[DefaultTable] | None = None) -> str:
    axis, q, attrs = axis_of(itcf), itcf["q"].values, itcf.attrs
    tau, points = itcf[axis].values, "times" if axis == "tau" else "frequencies"
    even = np.allclose(np.diff(tau), np.ptp(tau) / (tau.size - 1), rtol=1e-2, atol=0)
    beta = "unknown: the symmetry of F does not prove it, so give --beta"
    if "beta" in attrs:
        beta = f"{attrs['beta']:.8g}" + (f", from {attrs['beta_from']}" if "beta_from" in attrs else "")
    rows = {
        "layout": attrs.get("layout", "generated"),
        "kind": attrs.get("kind", "symmetric"),
        "beta": "infinite" if attrs.get("kind") == "ground_state" else beta,
        axis: f"{tau.size} {'even' if even else 'uneven'} {points} from {tau[0]:.6g} to {tau[-1]:.6g}",
        "q": some_labels(q) + ", a count" * (itcf["q"].attrs.get("long_name") == "index"),
        "errors": _errors(itcf),
    }
    if "assumed" in attrs:
        rows["assumed"] = attrs["assumed"].replace("; ", _NEXT_LINE)
    if tables or "qx" in itcf.coords or _has_several_files(itcf):
        rows["pairs"] = _NEXT_LINE.join(_pairing(itcf, tables))
    return f"{name or attrs.get('source', 'input')}\n{_rows(rows)}"


def _median_error(result: xr.Dataset, name: str) -> xr.DataArray:
    truth = result["S_true"]
    return (abs(result[name] - truth).integrate("omega") / truth.integrate("omega")).compute().median("q")


def _error_table(result: xr.Dataset) -> list[str]:
    median, default = _median_error(result, "S_method"), _median_error(result, "D").item()
    title = f"median relative L1 distance from the truth; the default model's is {default:.3f}"
    lines = [title, f"{'':24}" + "".join(f"{selector:>11}" for selector in median["selector"].values)]
    for of_set in median:
        for row in of_set:
            name = f"{row['kernel_set'].item()}, {row['regularizer'].item()}"
            lines.append(f"{name:24}" + "".join(f"{error:11.3f}" for error in row.values))
    return lines


def describe_result(result: xr.Dataset, path: object) -> str:
    rows = facts(result)
    if "S_true" in result:
        rows["error"] = _NEXT_LINE.join(_error_table(result))
    lines = [
        _wrapped(
            f"{'warning' if found.is_warning else 'note'} ({which_q(result, found.where)}): {found.text}"
        )
        for found in findings(result)
    ]
    return "\n".join([str(path), _rows(rows), *lines])


def describe_progress(result: xr.Dataset, path: object) -> str:
    status = result["status"].values
    return f"{path}\n  unfinished: {np.sum(status != UNFINISHED)} of {status.size} spectra are stored"


def describe_work(plans: dict[str, Plan]) -> str:
    spectra = blocks = solves = size = 0
    for plan in plans.values():
        sizes, count = plan.job.sizes, len(plan.names)
        spectra += count
        blocks += len(plan.parts["q"])
        solves += count * (sizes["kernel_set"] * sizes["regularizer"] * sizes["lam"] + sizes["resample"])
        for variable in plan.job.variables.values():
            size += 8 * math.prod(sizes.get(dim, count) for dim in variable.dims)
    rows = {
        "spectra": f"{spectra:,} in {blocks:,} blocks",
        "solves": f"{solves:,}",
        "store": f"up to {format_bytes(size)}",
    }
    return f"work\n{_rows(rows)}"
