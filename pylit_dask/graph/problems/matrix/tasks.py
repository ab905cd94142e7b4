"""The tasks of a block of matrices. One matrix is one solve.

prepare -> solve-matrix -> assemble -> band
        -> describe
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.flags import UNEXPLAINED, HopelessError, NoiseNote, Status
from ....core.inference.diagnostics import BEYOND_GRID
from ....core.inference.reference import band_of
from ....core.noise.health import Health, examine, mean_sign
from ....core.transforms.domain import mean_over_times, moment_table, own_shares
from ....dataset.cuts import Cuts
from ....dataset.hermitian import means_of
from ....dataset.spectra import Series
from ....dataset.validate import zero_errors
from ...draws import GREATEST_CODE
from ...job import Job
from ...source import Block
from ...stages import Chain, Layer
from ...tasks.base import Output, blank, seed_for
from ...units import Units
from ...worker import Call
from ..correlation import prepare as single
from ..correlation.axis import Axis
from ..correlation.checks import Reader
from .checks import diagonal_block, series_of
from .output import output_map
from .solve import Solution, solve_matrix


class Data(NamedTuple):
    """One matrix, without any fitted tail, and what is known of it besides."""

    series: Series
    axis: Axis
    constant: np.ndarray | None
    norm: float
    label: int
    is_faulty: bool  # whether an element on the diagonal cannot be solved for


Prepared = list[Data | None]  # None where there are no data


def _prepare_one(kind: str, job: Job, block: Block, series: Series) -> Data:
    """Each element on the diagonal is prepared as one function. Their earliest tail holds for all."""
    own, k = diagonal_block(series, block.known["constant"]), series.rows[0]
    axis, (diagonal,) = Axis.of(kind, series), own.spectra.series()
    is_faulty = bool(np.any(axis.first_look(diagonal.arrays)[2] | zero_errors(diagonal)[0]))
    if series.axis == "omega_n":
        spectra = single.prepare_block(Reader(kind, Cuts(), "auto"), job, own).spectra
        tail = min(one.tail for one in spectra if one)
        kept = np.flatnonzero(np.abs(series.points) < tail - 0.5 * np.pi / series.beta)
        series = series.only(kept)._replace(tail=tail)
    constant = block.known["constant"][k]
    return Data(
        series=series,
        axis=Axis.of(kind, series),
        constant=None if np.isnan(constant).any() else constant,
        norm=float(block.known["norm"][k]),
        label=int(block.known["label"][k]),
        is_faulty=is_faulty,
    )


def prepare_block(kind: str, cuts: Cuts, job: Job, block: Block, *chunks: np.ndarray) -> Prepared:
    prepared: Prepared = [None] * len(block)
    for series in series_of(kind, cuts, block.filled(*chunks)):
        for n, k in enumerate(series.rows):
            prepared[k] = _prepare_one(kind, job, block, series.some(np.array([n])))
    return prepared


def _health(series: Series) -> Health:
    """That of the bins on the diagonal."""
    bins, sign = series.arrays["F_bins"][0], series.arrays.get("sign")
    diagonal = np.einsum("iibt->bit", bins).reshape(bins.shape[2], -1)
    return examine(np.hstack([diagonal.real, diagonal.imag]), None if sign is None else sign[0])


def describe_block(job: Job, prepared: Prepared) -> Output[None]:
    out = blank(job, "describe", len(prepared))
    for k, series in ((k, one.series) for k, one in enumerate(prepared) if one):
        out["F"][k][..., series.places] = means_of(series)[0].F
        if series.tail < np.inf:
            out["tail_from"][k] = series.tail
        if "F_bins" in series.arrays:
            health = _health(series)
            bins = slice(health.history.size)
            out["bin_history"][k, bins], out["bin_fault"][k, bins] = health.history, health.faults
        if "sign" in series.arrays:
            out["mean_sign"][k], out["mean_sign_err"][k] = mean_sign(series.arrays["sign"][0])
    return Output(out)


def _solved(job: Job, one: Data) -> Solution:
    """The seed has no labels, so that S depends on the data alone. The labels shuffle the draws."""
    arrays, count = {name: values[0] for name, values in one.series.arrays.items()}, job.settings.draws
    seed = seed_for(job, "posterior")
    found = solve_matrix(one.axis, arrays, constant=one.constant, norm=one.norm, draws=count, seed=seed)
    order = np.random.default_rng(seed_for(job, "draws", one.label)).permutation(count)
    found = found._replace(draws=found.draws[order], draw_constants=found.draw_constants[order])
    if job.variables["S"].is_complex:
        return found
    return found._replace(masses=found.masses.real, draws=found.draws.real)


def solve_block(job: Job, prepared: Prepared) -> list[Solution | None]:
    solutions: list[Solution | None] = [None] * len(prepared)
    for k, one in enumerate(prepared):
        if one and not one.is_faulty:
            with suppress(HopelessError, np.linalg.LinAlgError):
                solutions[k] = _solved(job, one)
    return solutions


def _having(prepared: Prepared, solutions: list[Solution | None]) -> list[tuple[int, Data, Solution]]:
    pairs = enumerate(zip(prepared, solutions, strict=True))
    return [(k, one, found) for k, (one, found) in pairs if one and found]


def _units(prepared: Prepared, solutions: list[Solution | None]) -> Units:
    return Units(
        time=np.array([one.axis.time if one else math.nan for one in prepared]),
        F=np.array([found.scale if found else math.nan for found in solutions]),
    )


def _on_output_grid(job: Job, one: Data, found: Solution, masses: np.ndarray) -> np.ndarray:
    """S without units, from masses over (orbital, orbital2, node)."""
    S, omega = np.zeros((*masses.shape[:2], job.omega.size), masses.dtype), job.omega * one.axis.time
    for inside in found.block == np.unique(found.block)[:, None]:
        trace = np.einsum("iin->in", found.masses)[inside].real.sum(axis=0)
        S[inside] = masses[inside] @ output_map(found.domain, found.grid[inside][0], omega, trace)
    return S


def _is_cut_off(found: Solution, omega: Floats) -> bool:
    """Whether an orbital has weight beyond the ends of these frequencies."""
    shares = np.array([own_shares(found.domain, nodes) for nodes in found.grid])
    weights = np.einsum("iin->in", found.masses).real * shares
    low = -np.inf if found.domain.mirrored else omega[0]
    outside = (weights * ((found.grid < low) | (found.grid > omega[-1]))).sum(axis=1)
    return bool(np.any(outside > BEYOND_GRID * weights.sum(axis=1)))


def _raised(draws: np.ndarray) -> np.ndarray:
    """Raise the diagonal by more than rounding to single precision can lower any eigenvalue."""
    size = draws.shape[1]
    return draws * (1 + 4 * size * float(np.finfo(np.float32).eps) * np.eye(size)[..., None])


def _put(target: np.ndarray, place: Any, values: np.ndarray) -> None:
    target[place] = values if np.iscomplexobj(target) else values.real


def _as_given(out: dict[str, np.ndarray], k: int, one: Data, found: Solution) -> None:
    """Fill in the variables that the solve gives in the user's units."""
    at, error = (..., one.series.places), found.F_err
    if np.iscomplexobj(out["F_err"]) and not np.iscomplexobj(error):
        error = error * (1 + 1j)
    _put(out["F_err"][k], at, error)
    _put(out["F_fit"][k], at, found.F_fit)
    if "constant" in out:
        _put(out["constant"], k, found.constant)
    if "draw_constant" in out:
        _put(out["draw_constant"], (slice(None), k), found.draw_constants)
        shifts = found.draw_constants - found.constant
        real, imaginary = (np.sqrt(np.mean(part**2, axis=0)) for part in (shifts.real, shifts.imag))
        _put(out["constant_err"], k, real + 1j * imaginary)
    if "draw_mass" in out:
        out["draw_mass"][:, k] = _raised(found.draws * found.scale)


def assemble_block(job: Job, prepared: Prepared, solutions: list[Solution | None]) -> Output[None]:
    out = blank(job, "assemble", len(prepared))
    names = ("F_err", "F_fit", "constant", "constant_err", "draw_constant", "draw_mass")
    as_given = {name: out.pop(name) for name in names if name in out}
    out["status"][[one is None for one in prepared]] = Status.ABSENT
    for k, one, found in _having(prepared, solutions):
        _as_given(as_given, k, one, found)
        domain, masses, series = found.domain, found.masses, one.series
        out["S"][k], out["node_mass"][k] = _on_output_grid(job, one, found, masses), masses
        out["node_omega"][k], out["orbital_block"][k], out["seal"][k] = found.grid, found.block, GREATEST_CODE
        moments = masses @ np.array([moment_table(domain, nodes).T for nodes in found.grid])
        out["S_q"][k], out["moments"][k] = moments[..., 1], moments[..., -job.sizes["order"] :]
        if "static_response" in out:
            means = np.array([mean_over_times(domain, nodes) for nodes in found.grid])
            out["static_response"][k] = -np.einsum("ijn,in->ij", masses, means)
        out["chi2_per_point"][k], out["chi2_per_dof"][k] = found.chi2_per_point, found.chi2_per_dof
        out["noise_notes"][k] = found.notes | (NoiseNote.FITTED_TAIL if series.tail < np.inf else 0)
        status = found.status | (_health(series).status if "F_bins" in series.arrays else 0)
        is_cut_off = _is_cut_off(found, job.omega * one.axis.time)
        out["status"][k] = status | (Status.WEIGHT_AT_EDGE if is_cut_off else 0)
        if "expected_error" in out:  # The draws describe the error only if a spectrum explains the data.
            out["expected_error"][k] = max(found.expected_error, 1.0 if status & UNEXPLAINED else 0.0)
    return Output(_units(prepared, solutions).all_restored(out, job.variables) | as_given)


def band_block(
    job: Job, prepared: Prepared, solutions: list[Solution | None], assembled: Output[None]
) -> Output[None]:
    """The real and the imaginary part of each element have a band of their own, widened to hold S."""
    out, S = blank(job, "band", len(prepared)), assembled.variables["S"]
    parts: list[Any] = [np.real, np.imag] if np.iscomplexobj(S) else [np.real]
    for k, one, found in _having(prepared, solutions):
        for part in parts:
            edges = band_of(part(found.draws).reshape(len(found.draws), -1)).reshape(2, *found.masses.shape)
            for name, edge in zip(("S_lo", "S_hi"), edges, strict=True):
                part(out[name])[k] = _on_output_grid(job, one, found, edge)
    out = _units(prepared, solutions).all_restored(out, job.variables)
    for part in parts:
        np.minimum(part(out["S_lo"]), part(S), out=part(out["S_lo"]))
        np.maximum(part(out["S_hi"]), part(S), out=part(out["S_hi"]))
    return Output(out)


def matrix_chain(job: Job, b: int, prepare: tuple[Any, ...]) -> Layer:
    layer: Layer = {}
    add = Chain(layer, job, b, prepare).add
    add("describe", (b,), Call(job.tasks.describe, job))
    solved = add("solve-matrix", (b,), Call(solve_block, job))
    assembled = add("assemble", (b,), Call(job.tasks.assemble, job), solved)
    if job.settings.has_band:
        add("band", (b,), Call(job.tasks.band, job), solved, assembled)
    return layer
