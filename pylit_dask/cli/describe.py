"""What the commands print about an input and a result."""

import math
import textwrap

import numpy as np
import xarray as xr
from dask.utils import format_bytes

from ..analysis.select import some_labels, vector_texts
from ..core.flags import Status
from ..core.noise.health import examine, mean_sign
from ..dataset.matrices import diagonal
from ..dataset.spectra import Spectra, axis_of, cube_dims, is_matrix, is_uniform, label
from ..graph.plan import Plan
from ..io.store.damage import Damage
from ..schema import UNFINISHED
from ..viz.advice import WARNINGS
from ..viz.findings import bins_in_words, facts, findings, leading_facts, which

_MOST_PAIRS = 24
_NEXT_LINE = "\n" + " " * 11


def _rows(rows: dict[str, str]) -> str:
    return "\n".join(f"  {name:<8} {text}" for name, text in rows.items())


def _errors(itcf: xr.Dataset) -> str:
    if "sign" in itcf:
        first = itcf["sign"].isel(dict.fromkeys(cube_dims(itcf), 0), missing_dims="ignore").dropna("bin")
        mean, error = mean_sign(first.values) if first.size else (np.nan, np.nan)
        text = f"from {itcf.sizes['bin']} bins, with a mean sign of {mean:.3g} +- {error:.2g}"
        return f"{text} at first" if itcf["sign"].ndim > 1 else text
    if "F_bins" in itcf:
        return f"from {itcf.sizes['bin']} bins"
    if "F_cov" in itcf:
        return "a full covariance"
    return "standard errors" if "F_err" in itcf else "none; the noise will be estimated"


def _pairing(itcf: xr.Dataset, plan: Plan | None) -> list[str]:
    """Which labels and default model go with which file, if that is not plain."""
    dims, files = cube_dims(itcf), Spectra.of(itcf).names.files
    tables, several_files = plan.source.tables if plan else [], files.flat[0] != files.flat[-1]
    if not (tables or several_files or "qx" in itcf.coords):
        return []
    count, lines = files.size, []
    shown = np.arange(count) if count <= _MOST_PAIRS else np.r_[: _MOST_PAIRS - 3, count - 3 : count]
    for n, k in enumerate(shown):
        index = np.unravel_index(k, files.shape)
        one = itcf.coords.to_dataset().isel(dict(zip(dims, index, strict=True)), missing_dims="ignore")
        words = [
            f"{dim} = {label(itcf[dim].values[[at]].tolist()[0]):<8}"
            for dim, at in zip(dims, index, strict=True)
        ]
        words += vector_texts(one)
        if several_files:
            words.append(str(files[index]) or "no file")
        if plan and tables:
            words.append(f"with {tables[plan.source.known['table'][index]].source}")
        if n and k > shown[n - 1] + 1:
            lines.append("...")
        lines.append(" ".join(words))
    return lines


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)


def describe_health(itcf: xr.Dataset) -> str:
    """What is wrong with the bins of the first spectra."""
    dims = cube_dims(itcf)
    some = itcf.isel({dim: slice(_MOST_PAIRS if dim == dims[-1] else 2) for dim in dims}).compute()
    spectra = Spectra.of(some).at(...)
    status, faults, signs = np.zeros(spectra.beta.size, int), np.zeros(some.sizes["bin"], int), [""]
    for series in map(diagonal, spectra.series()):
        for n, (k, bins) in enumerate(zip(series.rows, series.arrays["F_bins"], strict=True)):
            sign = series.arrays["sign"][n] if "sign" in series.arrays else None
            health = examine(np.hstack([bins.real, bins.imag]), sign)
            status[k], faults[: len(bins)] = status[k] | health.status, faults[: len(bins)] | health.faults
            if sign is not None and health.status & Status.SIGN_VANISHES:
                signs.append("{:.2g} +- {:.2g}".format(*mean_sign(sign)))
    words = bins_in_words(faults, some["bin"].values) | {"sign": signs[-1]}
    lines = [
        _wrapped(f"warning ({which(some, status & flag > 0)}): {text.format(**words)}")
        for flag, text in WARNINGS.items()
        if np.any(status & flag)
    ]
    return "\n".join(lines) or _rows({"bins": "no outliers, and no drift"})


def _beta(itcf: xr.Dataset) -> str:
    attrs = itcf.attrs
    if attrs.get("kind") == "ground_state":
        return "infinite"
    if "beta" not in attrs and "beta" not in itcf.coords:
        return "unknown: the symmetry of F does not prove it, so give --beta"
    values = f"{attrs['beta']:.8g}" if "beta" in attrs else some_labels(np.unique(itcf["beta"]))
    return values + (f", from {attrs['beta_from']}" if "beta_from" in attrs else "")


def describe_input(itcf: xr.Dataset, name: str = "", plan: Plan | None = None) -> str:
    axis, attrs = axis_of(itcf), itcf.attrs
    tau, points = itcf[axis].values, "times" if axis == "tau" else "frequencies"
    even = np.allclose(np.diff(tau), np.ptp(tau) / (tau.size - 1), rtol=1e-2, atol=0)
    spacing = (
        f"{tau.size} {points} from {tau[0]:.6g} to {tau[-1]:.6g}, {'evenly' if even else 'unevenly'} spaced"
    )
    rows = {
        "layout": attrs.get("layout", "generated"),
        "kind": attrs.get("kind", "symmetric"),
        "beta": _beta(itcf),
        axis: spacing if is_uniform(itcf) else f"up to {tau.size} {points}",
    }
    for dim in cube_dims(itcf):
        counts = itcf[dim].attrs.get("long_name") == "index" or dim not in itcf.coords
        rows.setdefault(dim, some_labels(itcf[dim].values) + (", a count" if counts else ""))
    if is_matrix(itcf):
        size = itcf.sizes["orbital"]
        rows["matrix"] = f"{size} by {size}, over the orbitals {some_labels(itcf['orbital'].values)}"
    rows["errors"] = _errors(itcf)
    if "assumed" in attrs:
        rows["assumed"] = attrs["assumed"].replace("; ", _NEXT_LINE)
    if pairs := _pairing(itcf, plan):
        rows["pairs"] = _NEXT_LINE.join(pairs)
    return f"{name or attrs.get('source', 'input')}\n{_rows(rows)}"


def describe_signals(signals: xr.Dataset, counts: bool) -> str:
    def span(omega: xr.DataArray) -> str:
        ends = f"from {omega.min():.5g} to {omega.max():.5g} {omega.attrs.get('units', '')}"
        return f"{omega.shape[-1]} points, at a loss {ends.strip()}"

    rows = {"signal": span(signals["pixel_omega"]), "function": span(signals["instrument_omega"])}
    rows |= {
        dim: some_labels(signals[dim].values) for dim in cube_dims(signals) if "lone" not in signals.attrs
    }
    stated = "as stated" if "error" in signals else "none; the noise will be estimated"
    rows["errors"] = "those of counts" if counts else stated
    rows |= {"assumed": signals.attrs["assumed"]} if "assumed" in signals.attrs else {}
    return f"{signals.attrs.get('source', 'signal')}\n{_rows(rows)}"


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
    rows = facts(result) | leading_facts(result)
    if "S_true" in result:
        rows["error"] = _NEXT_LINE.join(_error_table(result))
    lines = [
        _wrapped(f"{'warning' if found.is_warning else 'note'} ({which(result, found.where)}): {found.text}")
        for found in findings(result)
    ]
    return "\n".join([str(path), _rows(rows), *lines])


def describe_progress(result: xr.Dataset, path: object) -> str:
    status = result["status"].values
    return f"{path}\n  unfinished: {np.sum(status != UNFINISHED)} of {status.size} spectra are stored"


def describe_damage(damage: Damage, path: object) -> str:
    return (
        f"{path}\n  damaged: {len(damage.files)} files are missing or cut short, such as "
        f"{damage.files[0]}. The command that wrote the store will solve their spectra again"
    )


def describe_work(plans: dict[str, Plan]) -> str:
    spectra = blocks = solves = size = 0
    for plan in plans.values():
        sizes, count = plan.job.sizes, plan.count
        spectra += count
        blocks += len(plan.blocks)
        solves += count * (sizes["kernel_set"] * sizes["regularizer"] * sizes["lam"] + sizes["resample"])
        for variable in plan.job.variables.values():
            size += 8 * math.prod(sizes.get(dim, count) for dim in variable.dims)
    rows = {
        "spectra": f"{spectra:,} in {blocks:,} blocks",
        "solves": f"{solves:,}",
        "store": f"up to {format_bytes(size)}",
    }
    return f"work\n{_rows(rows)}"
