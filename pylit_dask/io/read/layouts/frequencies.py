"""Tables over Matsubara frequencies: omega_n, then real and imaginary parts, and perhaps their errors."""

import numpy as np

from ....core.arrays import Floats
from ....dataset.matsubara import are_frequencies, beta_of, statistics_of, unrounded
from ....dataset.roles import is_error, role_of
from ....dataset.symmetry import proven_beta
from ....errors import InputError
from ...files.table import Table
from ..options import Options
from ..raw import Raw

_ROLES = {"omega_n", "Re", "Im", "Re_err", "Im_err", "F", "F_err", "skip"}


def _stated(table: Table, options: Options) -> list[str | None]:
    return ["skip" if name == "skip" else role_of(name) for name in options.columns or table.names or ()]


def is_over_frequencies(table: Table, options: Options, beta: float | None) -> bool:
    roles, first = _stated(table, options), table.values[:, 0]
    if "omega_n" in roles:
        return True
    if {"tau", "slice", "fraction"} & set(roles) or options.layout or table.values.shape[1] < 2:
        return False
    if options.kind == "ground_state":
        return False
    if options.kind == "self_energy":
        return True
    if np.any(np.diff(first) <= 0) or not are_frequencies(first, beta, table.values.T[1:]):
        return False
    return bool(beta or first[0] < 0 or not proven_beta(first, table.values[None, :, 1], None))


def _is_error(values: Floats, other: Floats) -> bool:
    return bool(other.min() >= 0 and is_error(np.abs(values), other))


def _bare_roles(table: Table, fermions: bool) -> list[str]:
    columns = table.values.T[1:]
    one = "Im" if fermions else "Re"  # all that a symmetric spectrum gives
    if len(columns) == 1:
        return [one]
    if len(columns) == 2:
        # A tiny positive Im cannot follow a large Re at fermionic frequencies, nor be even in omega_n.
        return [one, "F_err"] if _is_error(*columns) and columns[1].min() > 0 else ["Re", "Im"]
    if len(columns) == 3 and columns[2].min() >= 0:
        return ["Re", "Im", "F_err"]
    if len(columns) == 4 and columns[3].min() >= 0:
        second, third = columns[1:3]
        in_pairs = second.min() >= 0 and (third.min() < 0 or second.max() < third.max())
        return ["Re", "Re_err", "Im", "Im_err"] if in_pairs else ["Re", "Im", "Re_err", "Im_err"]
    raise InputError(
        f"{table.path}: its first column holds Matsubara frequencies; name all with --columns, as in "
        "omega_n,Re,Im,dRe,dIm"
    )


def interpret(table: Table, options: Options) -> Raw:
    roles, raw = _stated(table, options), Raw("", {}, axis="omega_n")
    if options.columns and len(roles) != table.values.shape[1]:
        raise InputError(
            f"{table.path}: has {table.values.shape[1]} columns, but --columns names {len(roles)}"
        )
    omega_n = table.values[:, roles.index("omega_n") if "omega_n" in roles else 0]
    if np.unique(omega_n).size < max(omega_n.size, 3):
        raise InputError(
            f"{table.path}: needs at least 3 frequencies, each once; give a file for each spectrum"
        )
    raw.tau = unrounded(omega_n)
    used = [role for role in roles if role != "skip"]
    if not (roles and set(roles[1:]) <= _ROLES and len(set(used)) == len(used)):
        roles = ["omega_n", *_bare_roles(table, statistics_of(omega_n, beta_of(omega_n)) == "fermions")]
        raw.assumed.append(f"the columns are {', '.join(map(str, roles))} (else use --columns)")
    columns = dict(zip(roles, table.values.T[:, None], strict=True))
    if not {"Re", "Im", "F"} & set(columns):
        raise InputError(f"{table.path}: has no column Re, Im or F; name them with --columns")
    real = columns.get("Re", columns.get("F", 0.0))
    raw.arrays["F"] = real + 1j * columns["Im"] if "Im" in columns else real
    errors = [columns[role] for role in ("Re_err", "Im_err", "F_err") if role in columns]
    if errors:
        raw.arrays["F_err"] = errors[0] + 1j * errors[1] if errors[1:] else errors[0]
    raw.layout = f"a table of {', '.join(role or 'omega_n' for role in roles)}"
    return raw
