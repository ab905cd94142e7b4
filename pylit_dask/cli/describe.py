"""What the commands print about an input and a result."""

import json
import textwrap

import numpy as np
import xarray as xr

from ..core.flags import Status
from ..findings import findings, label, some_labels, which_q


def _rows(rows: dict[str, str]) -> str:
    return "\n".join(f"  {name:<9}{text}" for name, text in rows.items())


def _errors(itcf: xr.Dataset) -> str:
    if "F_bins" in itcf:
        return f"from {itcf.sizes['bin']} bins" + (", with a sign" if "sign" in itcf else "")
    if "F_cov" in itcf:
        return "a full covariance"
    return "standard errors" if "F_err" in itcf else "none; the noise will be estimated"


def describe_input(itcf: xr.Dataset) -> str:
    tau, q = itcf["tau"].values, itcf["q"].values
    rows = {
        "beta": f"{itcf.attrs['beta']:.8g}, from {itcf.attrs.get('beta_from', 'the input')}",
        "tau": f"{tau.size} times from {tau[0]:.6g} to {tau[-1]:.6g}",
        "q": some_labels(q),
        "errors": _errors(itcf),
    }
    return f"{itcf.attrs['source']}\n{_rows(rows)}"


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
    settings = json.loads(result.attrs["settings"])
    q, omega, status = result["q"].values, result["omega"].values, result["status"].values
    failed = status & Status.FAILED > 0
    method = (settings[name][0] for name in ("kernel_sets", "regularizers", "selectors"))
    rows = {
        "S": f"{q.size} q by {omega.size} omega, up to {omega[-1]:.4g}",
        "method": f"{', '.join(method)}; default model: {settings['default']}",
        "status": f"{np.sum(status == 0)} sound, {np.sum((status != 0) & ~failed)} with warnings, "
        f"{failed.sum()} failed",
    }
    if not failed.all():
        chi2 = result["chi2_per_point"].values[~failed]
        rows["fit"] = f"chi2 per point: median {np.median(chi2):.2f}, greatest {chi2.max():.2f}"
        rows["peak"] = "omega = " + ", ".join(map(label, result["omega_peak"].values[:6].tolist()))
        rows["peak"] += ", ..." if q.size > 6 else ""
    if "S_true" in result:
        rows["error"] = f"\n{'':11}".join(_error_table(result))
    lines = [
        textwrap.fill(
            f"{'warning' if found.is_warning else 'note'} ({which_q(q, found.where)}): {found.text}",
            100,
            initial_indent="  ",
            subsequent_indent="    ",
        )
        for found in findings(result)
    ]
    return "\n".join([str(path), _rows(rows), *lines])
