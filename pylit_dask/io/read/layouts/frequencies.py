"""Tables over Matsubara frequencies: omega_n, then real and imaginary parts, and perhaps their errors.

Several functions may stand side by side, or below each other with a column that labels them.
"""

import re

import numpy as np

from ....core.arrays import Floats
from ....dataset.matsubara import are_frequencies, beta_of, statistics_of, unrounded
from ....dataset.roles import is_error, role_of
from ....dataset.spectra import FEWEST_TIMES
from ....dataset.symmetry import proven_beta
from ....errors import InputError, unknown
from ...files.table import Table
from ..options import Options
from ..raw import Raw

_VALUES, _ERRORS, _LABELS = ("Re", "Im", "F"), ("Re_err", "Im_err", "F_err"), ("q", "component", "orbital")
_ROLES = {"omega_n", *_VALUES, *_ERRORS, *_LABELS, "beta", "skip"}
_COLUMN_NAMES = ("omega_n", "Re", "Im", "dRe", "dIm", "F", "dF", "q", "skip")
# A part with any label before or after it, such as ReSigma_1, dIm_up, xy_re or Im2_err.
_PART = re.compile(r"(d|delta|err(?:or)?|std)?[\W_]*(?:.*[\W_])??(re(?!l)|im(?!p))(.*)", re.IGNORECASE)
# The usual orders of the columns of one function.
_GROUPS = (("Re", "Im", "Re_err", "Im_err"), ("Re", "Re_err", "Im", "Im_err"), ("Re", "Im", "F_err"))
_LOW = 8  # the lowest frequencies, at which values stand clearest above their noise


def _role(name: str) -> str | None:
    role = "skip" if name == "skip" else role_of(name)
    if role not in (None, "F_err") or not (found := _PART.fullmatch(name)):
        return role
    labelled_d = found[1] == "d" and found.start(2) > 2  # as in dxy_Re
    is_an_error = (found[1] and not labelled_d) or re.search("err|std", found[3], re.IGNORECASE)
    return found[2].capitalize() + ("_err" if is_an_error else "")


def _stated(table: Table, options: Options) -> list[str | None]:
    return [_role(name) for name in options.columns or table.names or ()]


def _label_column(values: Floats) -> int | None:
    """Find which of the first two columns labels the functions of a long table, if one does."""
    if values.shape[1] < 3:
        return None
    counts = [np.unique(values[:, k]).size for k in (0, 1)]
    label = int(np.argmin(counts))
    if counts[label] > len(values) // FEWEST_TIMES or (label == 1 and counts[0] == len(values)):
        return None
    return label


def is_over_frequencies(table: Table, options: Options, beta: float | None) -> bool:
    roles, values = _stated(table, options), table.values
    if "omega_n" in roles:
        return True
    if {"tau", "slice", "fraction"} & set(roles) or options.layout or values.shape[1] < 2:
        return False
    if options.kind in ("self_energy", "ground_state"):
        return options.kind == "self_energy"
    if (label := _label_column(values)) is not None:
        values = np.delete(values[values[:, label] == values[0, label]], label, axis=1)
    first = values[:, 0]
    if np.any(np.diff(first) <= 0) or not are_frequencies(first, beta, values.T[1:]):
        return False
    return bool(beta or first[0] < 0 or not proven_beta(first, values[None, :, 1], None))


def _is_error(values: Floats, other: Floats) -> bool:
    return bool(other.min() >= 0 and is_error(np.abs(values), other))


def _has_errors_as(group: tuple[str, ...], columns: Floats, low: np.ndarray) -> bool:
    """Tell whether the columns repeat this group. Errors are positive, and under a third of |F| at first."""
    if len(columns) % len(group):
        return False
    functions, wanted = columns.reshape(-1, len(group), columns.shape[1]), np.isin(group, _ERRORS)
    size = np.abs(functions[:, ~wanted][..., low]).max(axis=(1, 2))
    errors = functions[:, wanted]
    return bool(errors.min() >= 0 and np.all(errors[..., low].mean(axis=2).max(axis=1) < size / 3))


def _value_roles(table: Table, omega_n: Floats, columns: Floats) -> list[str]:
    fermions = statistics_of(np.unique(omega_n), beta_of(omega_n)) == "fermions"
    one = "Im" if fermions else "Re"  # all that a symmetric spectrum gives
    if len(columns) == 1:
        return [one]
    if len(columns) == 2:
        # A tiny positive Im cannot follow a large Re at fermionic frequencies, nor be even in omega_n.
        return [one, "F_err"] if _is_error(*columns) and columns[1].min() > 0 else ["Re", "Im"]
    if len(columns) == 3 and columns[2].min() >= 0:
        return ["Re", "Im", "F_err"]
    low = np.argsort(np.abs(omega_n))[:_LOW]
    fitting = [group for group in _GROUPS if _has_errors_as(group, columns, low)]
    if fitting:  # of two orders that fit, the one with the smaller errors
        group = min(fitting, key=lambda g: columns[np.resize(np.isin(g, _ERRORS), len(columns))].mean())
        return list(group) * (len(columns) // len(group))
    # At bosonic frequencies, an imaginary part shows by being zero at omega_n = 0.
    at_zero = np.abs(columns[:, low[0]])
    if len(columns) % 2 == 0 and (fermions or np.all(at_zero[1::2] < 0.01 * at_zero[::2])):
        return ["Re", "Im"] * (len(columns) // 2)
    raise InputError(
        f"{table.path}: holds Matsubara frequencies and {len(columns)} further columns, which are not pairs "
        "of Re and Im; name all with --columns, as in omega_n,Re,Im,dRe,dIm"
    )


def _bare_roles(table: Table, stated: list[str | None]) -> list[str]:
    """Name the columns by their values. Of a header, only the names of the first two are used."""
    leading, label = ["omega_n"], _label_column(table.values)
    if label is not None:
        whole = np.all(table.values[:, label] % 1 == 0) and stated[label : label + 1] != ["q"]
        leading.insert(label, "orbital" if whole else "q")
    omega_n = table.values[:, leading.index("omega_n")]
    _check_count(table, omega_n)
    return leading + _value_roles(table, omega_n, table.values.T[len(leading) :])


def _check_count(table: Table, omega_n: Floats) -> None:
    if np.unique(omega_n).size < FEWEST_TIMES:
        raise InputError(f"{table.path}: needs at least {FEWEST_TIMES} frequencies")


def _roles(table: Table, options: Options, assumed: list[str]) -> list[str]:
    roles, count = _stated(table, options), table.values.shape[1]
    if options.columns and len(roles) != count:
        raise InputError(f"{table.path}: has {count} columns, but --columns names {len(roles)}")
    if roles and "omega_n" not in roles:
        roles[next((k for k, role in enumerate(roles) if role not in _LABELS), 0)] = "omega_n"
    strangers = [k for k, role in enumerate(roles) if role not in _ROLES]
    if options.columns and strangers:
        raise unknown("column", options.columns[strangers[0]], _COLUMN_NAMES)
    if table.names and strangers and {"Re", "Im"} <= set(roles):
        unused = ", ".join(table.names[k] for k in strangers)
        assumed.append(f"the columns {unused} are not needed (else use --columns)")
    elif not options.columns and (strangers or not set(roles) & set(_VALUES)):
        found = _bare_roles(table, roles)
        assumed.append(f"the columns are {_shown(found)} (else use --columns)")
        return found
    return [str(role) if role in _ROLES else "skip" for role in roles]


def _shown(roles: list[str]) -> str:
    return ", ".join(roles[:7]) + (", ..." if roles[7:] else "")


def _by_label(table: Table, roles: list[str]) -> tuple[Floats, Floats]:
    """Return the distinct labels of a long table, and its values over (label, row, column)."""
    keys = table.values[:, np.isin(roles, _LABELS)]
    labels, index = np.unique(keys, axis=0, return_inverse=True) if keys.size else (keys[:1], keys.sum(1))
    at = roles.index("omega_n")
    parts = [table.values[index.ravel() == k] for k in range(len(labels))]
    parts = [part[np.argsort(part[:, at])] for part in parts]
    for label, part in zip(labels, parts, strict=True):
        name = f" for the label {', '.join(f'{x:g}' for x in label)}" if keys.size else ""
        if (twice := part[1:, at][np.diff(part[:, at]) == 0]).size:
            raise InputError(
                f"{table.path}: omega_n = {twice[0]:g} appears more than once{name}; name the column that "
                "tells the functions apart, as in --columns q,omega_n,Re,Im"
            )
        if not np.array_equal(part[:, at], parts[0][:, at]):
            raise InputError(
                f"{table.path}: the {len(part)} frequencies{name} differ from the {len(parts[0])} of the "
                "first function; is the file cut short?"
            )
    return labels, np.array(parts)


def from_roles(table: Table, roles: list[str]) -> Raw:
    """Read a table whose columns are known. The k-th Re goes with the k-th Im and the k-th errors."""
    _check_count(table, table.values[:, roles.index("omega_n")])
    labels, values = _by_label(table, roles)
    columns = {
        role: values[..., np.equal(roles, role)].transpose(0, 2, 1).reshape(-1, values.shape[1])
        for role in (*_VALUES, *_ERRORS)
        if role in roles
    }
    if not set(_VALUES) & set(columns):
        raise InputError(f"{table.path}: has no column Re, Im or F; name them with --columns")
    if len({len(rows) for rows in columns.values()}) > 1:
        counts = ", ".join(f"{roles.count(role)} {role}" for role in columns)
        raise InputError(f"{table.path}: has the columns {counts}, but each function needs one of each")
    omega_n = unrounded(values[0, :, roles.index("omega_n")])
    raw = Raw(f"a table of {_shown(roles)}", {}, omega_n, axis="omega_n")
    real = columns.get("Re", columns.get("F", 0.0))
    raw.arrays["F"] = real + 1j * columns["Im"] if "Im" in columns else real
    if errors := [columns[role] for role in _ERRORS if role in columns]:
        raw.arrays["F_err"] = errors[0] + 1j * errors[1] if errors[1:] else errors[0]
    across = len(raw.values) // len(labels)
    if "orbital" in roles:
        names = [f"{label:g}" for label in labels[:, 0]]
        raw.labels["orbital"] = names if across == 1 else [f"{n} {k}" for n in names for k in range(across)]
    elif across > 1:
        raw.labels["orbital"] = [str(k) for k in range(across)] * len(labels)
    if labels.size and "orbital" not in roles:
        if across > 1:
            raise InputError(f"{table.path}: has several functions for each q; in --columns, call q {{k}}")
        raw.q = labels if labels.shape[1] > 1 else labels[:, 0]
    return raw


def interpret(table: Table, options: Options) -> Raw:
    assumed: list[str] = []
    raw = from_roles(table, _roles(table, options, assumed))
    raw.assumed += assumed
    return raw
