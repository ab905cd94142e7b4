"""The input files of Sandvik's stochastic analytic continuation: cor.dat with tgrid.dat, and t.in."""

import numpy as np

from ....core.arrays import Floats
from ....errors import InputError
from ...files.file import File
from ...files.table import parse_numbers
from ...files.text import is_number, read_text, to_number
from ..options import Options
from ..raw import Raw

_INFINITE = 1e15  # a beta from here on stands for zero temperature


def is_bins(file: File) -> bool:
    lines = file.start.split("\n")[:3]
    one_column = all(is_number(line) for line in lines) and lines[0].strip().isdecimal()
    named = file.path.name.lower().startswith("cor")
    return one_column and (named or any(file.path.parent.glob("tgrid.dat*")))


def read_bins(file: File, options: Options) -> Raw:
    """Each bin is a counter, then G at the times of tgrid.dat."""
    tau = options.tau
    if tau is None:
        grids = sorted(file.path.parent.glob("tgrid.dat*"))
        if not grids:
            raise InputError("its times are in tgrid.dat, which is not beside it; or give --tau FILE")
        tau = parse_numbers(grids[0], read_text(grids[0]))
    numbers = parse_numbers(file.path, file.text)
    counters = numbers[:: tau.size + 1]
    if numbers.size % (tau.size + 1) or np.any(counters != np.round(counters)):
        raise InputError(f"does not divide into bins of a counter and {tau.size} times, as in tgrid.dat")
    return Raw("Sandvik's cor.dat", {"F_bins": numbers.reshape(-1, 1, tau.size + 1)[..., 1:]}, tau)


def is_means(file: File) -> bool:
    lines = [line.split() for line in file.start.split("\n")[:2]]
    if len(lines) < 2 or not all(len(words) == 4 and all(map(is_number, words)) for words in lines):
        return False
    beta, times, samples, _, first_tau, *_ = map(to_number, lines[0] + lines[1])
    return times.is_integer() and samples.is_integer() and min(times, samples) >= 2 and beta > 2 * first_tau


def read_means(file: File, options: Options) -> Raw:
    """Read t.in, which starts with beta, Ntau, Nboot and G(0).

    Rows of tau, G / G(0), its error and the root of an eigenvalue of the covariance follow, and then the
    eigenvectors.
    """
    numbers = parse_numbers(file.path, file.text)
    times = int(numbers[1]) if numbers.size > 4 and np.isfinite(numbers[1]) else 0
    if times < 1 or numbers.size != 4 + 4 * times + times * (times + 1):
        raise InputError(f"as Sandvik's t.in, it should hold {times} rows and as many eigenvectors")
    tau, G, _, roots = numbers[4 : 4 + 4 * times].reshape(times, 4).T
    scaled = numbers[4 + 4 * times :].reshape(times, times + 1)[:, 1:] * roots[:, None] * numbers[3]
    F, covariance = G * numbers[3], scaled.T @ scaled
    beta, norm = float(numbers[0]), float(numbers[3])
    raw = Raw("Sandvik's t.in", {}, beta=beta, kind="ground_state" if beta >= _INFINITE else None)
    if (options.kind or _fermionic(tau, G, beta)) == "fermion":
        raw.kind, raw.norm = "fermion", norm
    elif tau[0] > 0:  # the normalised point, which is exact
        tau, F, covariance = np.append(0.0, tau), np.append(norm, F), np.pad(covariance, (1, 0))
    raw.tau, raw.arrays = tau, {"F": F[None], "F_cov": covariance[None]}
    return raw


def _fermionic(tau: Floats, G: Floats, beta: float) -> str | None:
    """Fermions are normalised by G(0) + G(beta), and bosons by G(0). The ends are extrapolated to tell.

    With half the period, only G(0) can tell. The first steps must be gentle and reach near tau = 0 for the
    extrapolation to be trusted, and it must miss 1 by far more than its error: hence 0.5, 1.9 and 0.7.
    """
    if tau.size < 4 or beta >= _INFINITE or G[[0, 1, -2, -1]].min() <= 0:
        return None
    first = np.exp(np.polyval(np.polyfit(tau[:2], np.log(G[:2]), 1), 0.0))
    if tau[-1] <= 0.501 * beta:  # nothing is known of the other end; a gentle start that misses 1 tells
        return "fermion" if G[1] > 0.5 * G[0] and tau[1] >= 1.9 * tau[0] and first < 0.7 else None
    last = np.exp(np.polyval(np.polyfit(tau[-2:], np.log(G[-2:]), 1), min(beta, 2 * tau[-1] - tau[-2])))
    return "fermion" if abs(first + last - 1) < abs(first - 1) else None
