"""Tables of numbers: which column is what."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.arrays import Floats
from ....dataset.roles import ERROR_ROLES, is_error, role_of, standard_error
from ....errors import InputError, unknown
from ....schema import Q_COMPONENTS
from ...files.table import Table
from ...files.text import is_number, to_number
from ..options import Options
from ..raw import Raw

LAYOUTS = ("errors", "wide", "long", "bins", "bin-columns")
_TIMES = ("tau", "fraction", "slice")
_ERRORS = {"F_relative": "relative", "F_percent": "in percent", "F_variance": "variances"}
_COLUMN_NAMES = ("tau", "F", "dF", "rel_err", "variance", "beta", "q", *Q_COMPONENTS, "bin", "sign", "skip")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def _stated_roles(table: Table, options: Options) -> list[str] | None:
    count = table.values.shape[1]
    if options.columns:
        roles = ["skip" if name == "skip" else role_of(name) for name in options.columns]
        if None in roles:
            raise unknown("column", options.columns[roles.index(None)], _COLUMN_NAMES)
        if len(roles) != count:
            raise InputError(f"{table.path}: has {count} columns, but --columns names {len(roles)}")
        return [str(role) for role in roles]
    if options.layout == "errors" and count % 2 == 0:
        raise InputError(
            f"{table.path}: has {count} columns; the layout 'errors' is tau, then pairs of F and dF"
        )
    by_layout = {
        "errors": ["tau", *["F", "F_err"] * (count // 2)],
        "wide": ["tau", *["F"] * (count - 1)],
        "long": ["q", "tau", "F", "F_err", *["skip"] * count][:count],
    }
    return by_layout.get(options.layout or "")


def _values_or_errors(table: Table, tau: Floats, columns: Floats, assumed: list[str]) -> list[str]:
    """Tell whether unnamed columns are F for each q, or pairs of F and its error. 20 pairs suffice."""
    count, ordered = columns.shape[1], columns[np.argsort(tau)].T
    verdicts = {is_error(F, other) for F, other in zip(ordered[:40:2], ordered[1:40:2], strict=False)}
    if count % 2 == 0 and verdicts == {True}:
        assumed.append("each F is followed by its standard error (else use --layout wide)")
        return ["F", "F_err"] * (count // 2)
    if count % 2 == 1 or False in verdicts or (count > 4 and True not in verdicts):
        if count > 1:
            assumed.append("each column after tau is the F of another q (else use --columns)")
        return ["F"] * count
    raise InputError(
        f"{table.path}: the third column could be the error of F, or the F of a second q; say which with "
        "--layout errors or --layout wide, or add a header"
    )


def _repeats(column: Floats) -> bool:
    return np.unique(column).size <= column.size // 2


def _bare_roles(table: Table, assumed: list[str]) -> list[str]:
    values, count = table.values, table.values.shape[1]
    if count in (3, 4) and _repeats(values[:, 0]):
        first, second = np.unique(values[:, 0]), np.unique(values[:, 1])
        if first[0] == 0 < second[0] and first.size > second.size:
            raise InputError(
                f"{table.path}: a long table is q, tau, F; this one may not be. Name them with --columns"
            )
        assumed.append(f"the columns are {', '.join(['q', 'tau', 'F', 'dF'][:count])} (else use --columns)")
        return ["q", "tau", "F", "F_err"][:count]
    return ["tau", *_values_or_errors(table, values[:, 0], values[:, 1:], assumed)]


def _named_roles(table: Table, names: list[str], options: Options, assumed: list[str]) -> list[str]:
    ours = {theirs.casefold(): name for name, theirs in options.names.items()}
    roles = [ours.get(name.casefold()) or role_of(name) for name in names]
    for k, name in enumerate(names):
        counts_rows = np.all(np.diff(table.values[:, k]) == 1) and any(role in _TIMES for role in roles)
        if counts_rows and (not name or re.fullmatch(r"unnamed.*|index|id|i|n|no\.?|row|#", name.casefold())):
            roles[k] = "skip"
    if roles.count("tau") > 1 and "T" in names:  # a temperature
        roles[names.index("T")] = "temperature"
    if "slice" in roles and "tau" in roles:
        roles[roles.index("slice")] = "skip"
    if not any(role in _TIMES for role in roles):
        if not {"q", "component", "F", *ERROR_ROLES} & set(roles) or None not in roles:
            return _bare_roles(table, assumed)
        roles[roles.index(None)] = "tau"
    open_places = [k for k, role in enumerate(roles) if role in (None, "F")]
    numbered = all(_NUMBER.search(names[k]) for k in open_places)
    if None in roles and not set(ERROR_ROLES) & set(roles) and len(open_places) == 2 and not numbered:
        tau = table.values[:, next(k for k, role in enumerate(roles) if role in _TIMES)]
        roles[open_places[1]] = _values_or_errors(table, tau, table.values[:, open_places], assumed)[1]
    elif roles.count("F") == 1 and None in roles and not numbered:
        ignored = [names[k] for k, role in enumerate(roles) if role is None]
        assumed.append(f"the columns {', '.join(ignored)} are not needed (else use --columns)")
        return [role or "skip" for role in roles]
    return [role or "F" for role in roles]


def _q_from_names(names: list[str]) -> Floats | None:
    """Read wavenumbers from names such as 0.25, q=0.25 or F(q=0.25), but not from counts such as F1 or k2."""
    stated = [
        re.fullmatch(rf"(?:.*[qk]\s*=\s*)?({_NUMBER.pattern})\W*|\D*(\d+\.\d+)\W*", n, re.I) for n in names
    ]
    if not all(stated):
        return None
    q = np.array([float(match[1] or match[2]) for match in stated if match])
    return None if np.array_equal(q, np.arange(q.size)) else q


def _from_long(table: Table, roles: list[str], raw: Raw, time: int) -> Raw:
    """Read rows of q, tau and F, and perhaps a bin, in any order."""
    values = table.values

    def levels(wanted: str) -> tuple[Floats, np.ndarray]:
        keys = values[:, [k for k, role in enumerate(roles) if role == wanted]]
        if not keys.size:
            return np.zeros((1, 0)), np.zeros(len(values), int)
        distinct, index = np.unique(keys, axis=0, return_inverse=True)
        return distinct, index.ravel()

    q, q_index = levels("component" if "component" in roles else "q")
    bins, bin_index = levels("bin")
    tau, tau_index = np.unique(values[:, time], return_inverse=True)
    shape = len(bins), len(q), tau.size
    cells = np.sort((bin_index * len(q) + q_index) * tau.size + tau_index)
    if cells.size != len(bins) * len(q) * tau.size or np.any(cells != np.arange(cells.size)):
        wrong = int(np.argmax(np.append(cells, -1) != np.arange(cells.size + 1)))
        twice = 0 < wrong < cells.size and cells[wrong] == cells[wrong - 1]
        _, k, t = np.unravel_index(wrong - twice, shape)
        place = (
            f"q = {', '.join(f'{x:g}' for x in q[k])}, tau = {tau[t]:g}" if q.size else f"tau = {tau[t]:g}"
        )
        count = "two rows" if twice else "no row"
        raise InputError(f"{table.path}: {count} for {place}; all q need the same times")
    for role in {"F", "F_err", "sign"} & set(roles):
        cube = np.empty(shape)
        cube[bin_index, q_index, tau_index] = values[:, roles.index(role)]
        if "bin" in roles and role != "F_err":
            raw.arrays["F_bins" if role == "F" else role] = cube if role == "F" else cube[:, 0, 0]
        elif "bin" not in roles and role != "sign":
            raw.arrays[role] = cube[0]
    raw.tau = tau
    if q.size:
        raw.q = q if "component" in roles else q[:, 0]
    return raw


def _looks_like_bins(values: Floats) -> bool:
    """Tell whether the first column holds samples of F(0), and not times.

    Samples scatter by under a quarter of their mean, and evenly spaced times by over half of theirs. Up
    to five samples may be in order by chance.
    """
    first = values[1:, 0]
    if values.shape[1] < 5 or first.size < 2:
        return False
    steps = np.diff(values[:, 0])
    monotonic = np.all(steps > 0) or np.all(steps < 0)
    return bool(first.std() < 0.25 * abs(first.mean()) and not (monotonic and first.size > 4))


def _from_bins(table: Table, options: Options) -> Raw:
    values, names = table.values, table.names or []
    raw = Raw("bins as rows", {})
    roles = [role_of(name) for name in names]
    if "sign" in roles:
        raw.arrays["sign"] = values[:, roles.index("sign")]
    if names:
        kept = [k for k, role in enumerate(roles) if role not in ("bin", "sign")]
        values, names = values[:, kept], [re.sub(r"^\D*=", "", names[k]) for k in kept]
    first = values[0]
    if names and all(map(is_number, names)):
        raw.tau = np.array([to_number(name) for name in names])
    elif len(values) > 2 and np.all(np.diff(first) > 0) and values[1:, 1].mean() < 1.5 * values[1:, 0].mean():
        raw.assumed.append("the first row holds the times")
        raw.tau, values = first, values[1:]
        raw.arrays = {name: sign[1:] for name, sign in raw.arrays.items()}
    if options.layout is None:
        raw.assumed.append("each row is a bin (else use --layout)")
    count = len(options.q) if options.q is not None and options.tau is not None else 1
    several = options.tau is not None and values.shape[1] == count * options.tau.size
    raw.arrays["F_bins"] = values.reshape(len(values), count if several else 1, -1)
    return raw


def side_by_side(path: Path, raws: list[Raw]) -> Raw:
    """Join the spectra from several parts of one file."""
    first = raws[0]
    for number, raw in enumerate(raws[1:], 2):
        same_times = np.array_equal(np.asarray(raw.tau), np.asarray(first.tau))
        if not same_times or raw.arrays.keys() != first.arrays.keys():
            raise InputError(f"{path}: the times or the columns of block {number} differ from the first's")
    if not raws[1:]:
        return first
    arrays = {name: np.concatenate([raw.arrays[name] for raw in raws]) for name in first.arrays}
    q = None if first.q is None else np.concatenate([raw.q for raw in raws])
    labels = {name: np.concatenate([raw.labels[name] for raw in raws]) for name in first.labels}
    return replace(first, arrays=arrays, q=q, labels=labels)


def _with_standard_errors(table: Table, roles: list[str], assumed: list[str]) -> tuple[Table, list[str]]:
    """Relative errors and variances become standard errors. Each goes with the F of the same rank."""
    values, F = table.values.copy(), [k for k, role in enumerate(roles) if role == "F"]
    for k, of in zip([k for k, role in enumerate(roles) if role in ERROR_ROLES], F, strict=False):
        values[:, k] = standard_error(roles[k], values[:, k], values[:, of])
        assumed += [f"the errors are {_ERRORS[roles[k]]}, as their name says"] if roles[k] in _ERRORS else []
    return table._replace(values=values), ["F_err" if role in ERROR_ROLES else role for role in roles]


def _beta_in(table: Table, roles: list[str]) -> float | None:
    if "beta" not in roles:
        return None
    if np.ptp(column := table.values[:, roles.index("beta")]):
        raise InputError(f"{table.path}: its column beta is not constant")
    return float(column[0])


def interpret(table: Table, options: Options) -> Raw:
    values, names = table.values, table.names
    if options.layout == "bin-columns":
        return Raw("tau, then a column for each bin", {"F_bins": values[:, 1:].T[:, None]}, values[:, 0])
    if values.shape[1] == 1 and (options.tau is not None or options.dtau):
        return Raw("a column of F", {"F": values.T})
    if values.shape[1] < 2:
        raise InputError(f"{table.path}: has one column; it needs tau and F, or give the times with --tau")
    assumed: list[str] = []
    roles = _stated_roles(table, options)
    if roles is None:
        named = [role_of(name) for name in names or ()]
        timeless = not any(role in _TIMES for role in named)
        if options.layout == "bins" or (timeless and ("bin" in named or _looks_like_bins(values))):
            return _from_bins(table, options)
        roles = _named_roles(table, names, options, assumed) if names else _bare_roles(table, assumed)
    table, roles = _with_standard_errors(table, roles, assumed)
    values, times = table.values, [k for k, role in enumerate(roles) if role in _TIMES]
    F, errors = ([k for k, role in enumerate(roles) if role == name] for name in ("F", "F_err"))
    is_long = bool({"q", "component", "bin"} & set(roles))
    if len(times) != 1 or not F or len(errors) not in (0, len(F)) or (is_long and len(F) > 1):
        raise InputError(
            f"{table.path}: the columns seem to be {', '.join(roles[:12])}, but one tau is "
            "needed, and F with or without an error for each; name them with --columns"
        )
    shown = ", ".join(role.replace("F_err", "dF") for role in roles[:7]) + (", ..." if roles[7:] else "")
    raw = Raw(f"a table of {shown}", {}, values[:, times[0]], beta=_beta_in(table, roles), assumed=assumed)
    used = (*_TIMES, "F", "q", "component", "beta", "skip", "bin", "sign" if "bin" in roles else "F_err")
    if unused := [(names or roles)[k] for k, role in enumerate(roles) if role not in used]:
        assumed.append(f"the columns {', '.join(unused)} are not needed (else use --columns)")
    raw.tau_unit = {"fraction": "beta", "slice": "slice"}.get(roles[times[0]])
    if is_long:
        return _from_long(table, roles, raw, times[0])
    raw.arrays = {name: values[:, at].T for name, at in (("F", F), ("F_err", errors)) if at}
    raw.q = _q_from_names([names[k] for k in F]) if names else None
    return raw
