"""The first and the last tasks for a block of measured signals."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats, Integers
from ....core.flags import HopelessError, Status
from ....core.inference.diagnostics import chi2_per_dof
from ....core.inference.ensemble.average import fit_ensemble
from ....core.inference.observables import observe
from ....core.inference.reference import Reference
from ....core.problem.defaults import DefaultModel
from ....core.problem.prepare import prepare
from ....core.problem.records import Measurement, Problem
from ....core.regularized.estimate import Estimate
from ....core.regularized.kernels.base import Kernels
from ....core.transforms.blur import Blur
from ....core.transforms.domain import own_shares
from ....core.transforms.instrument import Instrument
from ....core.transforms.symmetric import laplace_table
from ....core.transforms.thermometer import laplace_betas
from ....dataset.signal import check_signals
from ....schema import BAND_SIGMAS, POOR_CHI2
from ....settings import SignalSettings
from ...job import Job
from ...source import Block
from ...tasks import uncertainty
from ...tasks.base import Output, Prepared, blank, with_units
from ...tasks.offsets import offsets_for
from ...units import Units
from ...worker import announce
from .examine import Examined, examine
from .instrument_noise import instrument_errors

_AT_EDGE = 0.05  # share of the weight in the last tenth of the measured range, at which much must lie beyond


class Signal(NamedTuple):
    """The pixels of one signal, and what was found out about them."""

    places: Integers  # of the pixels that are not masked
    omega: Floats
    values: Floats
    examined: Examined | None = None
    blur: Blur | None = None


def _problem(found: Examined, elastic: bool) -> tuple[Blur, Problem]:
    balanced = not math.isnan(found.beta)
    time = found.beta if balanced else 1 / found.detector.instrument.width
    blur = Blur(found.detector._replace(elastic=elastic), found.nodes, time, balanced)
    data = Measurement(F=found.signal / time, error=found.error / time, vetted=True)
    return blur, prepare(blur, data, DefaultModel())


def _with_possible_line(found: Examined) -> tuple[Blur, Problem]:
    """The weight of the elastic line is left free, unless a first fit then makes it negative."""
    blur, problem = _problem(found, found.detector.elastic)
    if (
        blur.detector.elastic
        and problem.fitted_offsets(fit_ensemble(problem).masses @ blur.table(problem.grid))[0] < 0
    ):
        return _problem(found, elastic=False)
    return blur, problem


def prepare_block(
    terms: SignalSettings, counts: bool, job: Job, block: Block, *chunks: np.ndarray
) -> Prepared[Signal]:
    announce(job.settings)
    spectra, count = block.filled(*chunks), len(block)
    if not job.checked:
        check_signals(spectra, counts)
    signals: list[Signal | None] = [None] * count
    problems: list[Problem | None] = [None] * count
    for k in range(count):
        one = {name: np.asarray(values[k], float) for name, values in spectra.arrays.items()}
        usable = np.isfinite(one["signal"]) & terms.uses(one["omega"]) & (one.get("error", 0.0) >= 0)
        places = np.flatnonzero(usable)
        if not places.size:
            continue
        signals[k] = signal = Signal(places, one["omega"][places], one["signal"][places])
        with suppress(HopelessError, np.linalg.LinAlgError):
            instrument = Instrument(*(table := (one["instrument_omega"], one["instrument"])))
            noise = instrument_errors(instrument, *table, one.get("instrument_error"), counts)
            stated = one["error"][places] if "error" in one else None
            found = examine(
                signal.omega, signal.values, stated, instrument, noise, spectra.beta[k], counts, terms
            )
            signals[k] = signal = signal._replace(examined=found)
            blur, problems[k] = _with_possible_line(found)
            signals[k] = signal._replace(blur=blur)
    units = Units(
        time=np.array([one.blur.time if one and one.blur else np.nan for one in signals]),
        F=np.array([problem.scale if problem else np.nan for problem in problems]),
    )
    return Prepared(known=block.known, units=units, spectra=signals, problems=problems)


def _pixel_errors(found: Examined, error: Floats) -> Floats:
    return (error * np.sqrt(found.groups.counts))[found.groups.member]


def describe_block(job: Job, prepared: Prepared[Signal]) -> Output[None]:
    """All is in the user's units already."""
    out = blank(job, "describe", len(prepared))
    for k, one in enumerate(prepared.spectra):
        if one:
            out["signal"][k, one.places] = one.values
        if one and (found := one.examined):
            out["signal_err"][k, one.places] = _pixel_errors(found, found.error)
            out["offset"][k], out["offset_err"][k] = found.offset, found.offset_error
            out["chi2_without_balance"][k] = found.free_chi2
            out["beta"][k], out["beta_err"][k] = found.beta, found.beta_error
            out["temperature"][k] = 1 / found.beta
            out["temperature_err"][k] = found.beta_error / found.beta**2
            out["noise_notes"][k], out["noise_scale"][k] = found.notes, found.noise_scale
    for k, problem, one in prepared.having(prepared.spectra):
        out["node_omega"][k] = problem.grid / one.blur.time
    return Output(out)


def _offsets(problem: Problem, blur: Blur, masses: Floats) -> tuple[dict[str, Floats], dict[str, float]]:
    """The detector's terms that go with each row of masses, and the variance that the noise adds to them."""
    names, (amounts, of_noise) = list(blur.detector.terms(np.empty(0))), offsets_for(problem, masses)
    zeros = {"elastic": np.zeros(len(masses)), "background": np.zeros(len(masses))}
    variances = dict(zip(names, of_noise, strict=True))
    return zeros | dict(zip(names, amounts.T, strict=True)), dict.fromkeys(zeros, 0.0) | variances


def _is_cut_short(problem: Problem, blur: Blur, masses: Floats) -> bool:
    weights = masses * own_shares(problem.domain, problem.grid)
    return bool(weights @ (problem.grid > 0.9 * blur.positions[-1]) > _AT_EDGE * masses.sum())


def _derived(job: Job, problem: Problem, signal: Signal, found: Estimate, draws: Floats) -> dict[str, Any]:
    """The variables of one spectrum, without units. `draws` may have no rows."""
    blur, examined, masses = signal.blur, signal.examined, np.vstack([found.masses, draws])
    assert blur
    assert examined
    (offsets, variances), to_signal = _offsets(problem, blur, masses), problem.scale * blur.time
    elastic, background = offsets["elastic"], offsets["background"] / blur.time
    variances["elastic"] += (examined.elastic_error / problem.scale) ** 2

    def fitted(omega: Floats) -> Floats:
        line = elastic[0] * blur.detector.instrument.at(omega) / blur.time
        return found.masses @ blur.seen(problem.grid, omega) + line + background[0]

    residuals = np.full(job.sizes["pixel"], np.nan)
    own_errors = _pixel_errors(examined, examined.own_error)
    residuals[signal.places] = (signal.values - fitted(signal.omega) * to_signal) / own_errors
    cuts, betas = laplace_betas(blur.detector, examined.signal - background[0] * to_signal)
    peaks, moments = observe(problem, found.masses[None])
    out = {
        "signal_fit": fitted(job.omega),
        "signal_residual": residuals,
        "chi2_per_point": np.nanmean(residuals**2),
        "chi2_per_dof": chi2_per_dof(problem, found),
        "elastic_weight": max(elastic[0], 0.0),
        "background": background[0],
        "laplace_range": cuts * blur.time,
        "laplace_beta": betas / blur.time,
        "omega_peak": peaks[0],
        "moments": moments[0, -job.sizes["order"] :],
        "S_q": found.masses.sum(),
        "status": found.status | examined.status,
    }
    if out["chi2_per_point"] > POOR_CHI2 and examined.noise_scale > 1:
        out["status"] |= Status.POOR_FIT
    if _is_cut_short(problem, blur, found.masses):
        out["status"] |= Status.WEIGHT_AT_EDGE
    if len(draws):
        out["elastic_weight_err"] = math.sqrt(elastic[1:].var() + variances["elastic"])
        out["background_err"] = math.sqrt(background[1:].var() + variances["background"] / blur.time**2)
    if problem.domain.mirrored:
        tau = np.linspace(0, 1, job.sizes["tau"])
        table, warmer = (
            laplace_table(problem.grid * (1 - shift / examined.beta), tau)
            for shift in (0, examined.beta_error)
        )
        F = masses @ table + elastic[:, None]
        out["F"] = F[0]
        if len(draws):
            out["F_err"] = np.sqrt(
                F[1:].var(axis=0) + variances["elastic"] + (found.masses @ (warmer - table)) ** 2
            )
    return out


def assemble_block(
    job: Job,
    prepared: Prepared[Signal],
    _: Output[Kernels],
    selected: Output[Estimate],
    references: Output[Reference],
) -> Output[None]:
    out = blank(job, "assemble", len(prepared))
    for k, problem, signal, found, reference in prepared.having(
        prepared.spectra, selected.each, references.each
    ):
        draws = reference.draws.masses if reference.draws else np.empty((0, problem.grid.size))
        for name, value in _derived(job, problem, signal, found, draws).items():
            out[name][k] = value
        if reference.draws and not reference.draws.converged:
            out["status"][k] |= Status.CHAINS_DISAGREE
    out["status"][[one is None for one in prepared.spectra]] = Status.ABSENT
    output: Output[None] = with_units(job, prepared, out)
    output.variables["S"] = selected.variables["S_method"][0]
    return output


def band_block(job: Job, prepared: Prepared[Signal], *stages: Output[Any]) -> Output[None]:
    """The up-shifted side is also as uncertain as the temperature makes it, and each slope as the offset."""
    output = uncertainty.band_block(job, prepared, *stages)
    errors = [one.examined.beta_error if one and one.examined else 0.0 for one in prepared.spectra]
    factor = np.exp(np.minimum(BAND_SIGMAS * np.outer(np.nan_to_num(errors), np.maximum(-job.omega, 0)), 30))
    shifts = [one.examined.offset_error if one and one.examined else 0.0 for one in prepared.spectra]
    band, S = output.variables, stages[0].variables["S_method"][0]
    moved = BAND_SIGMAS * np.array(shifts)[:, None] * np.gradient(S, job.omega, axis=-1)
    band["S_lo"][:] = np.clip(S - np.hypot(S - band["S_lo"], moved), 0, band["S_lo"])
    band["S_hi"][:] = np.maximum(S + np.hypot(band["S_hi"] - S, moved), band["S_hi"])
    output.variables["S_lo"] /= factor
    output.variables["S_hi"] *= factor
    return output
