"""From a block of the input to problems that `core` can solve."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Integers
from ....core.flags import HopelessError, NoiseNote
from ....core.inference.poles.data import is_precise
from ....core.inference.poles.search import Poles, find_poles
from ....core.inference.poles.spectrum import problem_of
from ....core.inference.resampling import Resamples, bootstrap, jackknife
from ....core.noise.health import Health, examine, mean_sign
from ....core.problem.defaults import DefaultModel
from ....core.problem.prepare import prepare
from ....core.problem.records import Problem
from ....core.transforms.domain import EVEN, on_grid, own_shares
from ....core.transforms.legendre import Legendre
from ....dataset.spectra import Arrays, Series
from ....dataset.tails import shortened
from ....dataset.validate import zero_errors
from ....physics.electron_gas import ElectronGas, tabulate
from ....schema import DENSITY, FREQUENCY
from ...job import Job
from ...source import Block
from ...tasks.base import Output, Prepared, blank, seed_for, with_units
from ...units import Units
from ...worker import announce, in_turn
from . import solvers
from .axis import Axis, DataMap
from .checks import Reader

# Whoever names the frequencies expects the default model's values there, unless they miss this much weight.
_POINT_VALUES = 0.01


class Spectrum(NamedTuple):
    """The data of one spectrum, and what the later stages need to know of them."""

    axis: Axis
    places: Integers  # of its times among all
    F: np.ndarray
    sign: Floats | None
    tail: float  # see `Series`
    tail_weight: float
    data_map: DataMap | None = None
    health: Health | None = None  # of its bins
    resamples: Resamples | None = None
    poles: Poles | None = None  # that fit the data, if any were sought and found


def default_model(job: Job, block: Block, k: int, axis: Axis, F: Floats) -> DefaultModel:
    units, known = Units(time=axis.time), block.known
    if job.default == "auto":
        return DefaultModel()
    if job.default == "flat":
        return DefaultModel(units.removed(job.omega, FREQUENCY))
    if block.tables:
        table = block.tables[known["table"][k]]
        omega, D, _ = table.from_zero(axis.beta) if axis.kind == "symmetric" else table
    elif np.isnan(known["rs"][k] + known["theta"][k] + known["wavenumber"][k]):
        raise HopelessError("the state is not known")
    else:
        gas, q = ElectronGas(known["rs"][k], known["theta"][k]), known["wavenumber"][k]
        G = gas.local_field(q, axis.points * (gas.beta / axis.beta), F) if job.default == "static" else 0.0
        if math.isnan(G):
            raise HopelessError("F has no positive integral")
        omega, D = tabulate(gas, q, G)
    return DefaultModel(units.removed(omega, FREQUENCY), units.removed(D, DENSITY))


def _prepare_one(
    job: Job, block: Block, k: int, spectrum: Spectrum, error: np.ndarray | None, arrays: Arrays
) -> tuple[Spectrum, Problem]:
    known, axis, settings = block.known, spectrum.axis, job.settings
    data_map = axis.data_map(spectrum.F, error, float(known["constant"][k]))
    first_moment = Units(time=axis.time).removed(float(known["first_moment"][k]), FREQUENCY)
    data = data_map.measurement(arrays)._replace(norm=float(known["norm"][k]), first_moment=first_moment)
    data = solvers.with_tail_weight(data, axis.kind, spectrum.tail_weight)
    model = default_model(job, block, k, axis, spectrum.F)
    problem = prepare(data_map.transform, data, model)
    if unit := solvers.with_unit_weight(data, axis.kind, problem):
        problem = prepare(data_map.transform, unit, model)
        problem = problem._replace(noise=problem.noise.noting(NoiseNote.UNIT_WEIGHT))
    resamples = None
    if settings.resample == "jackknife":
        resamples = jackknife(problem, data, job.sizes["resample"])
    elif settings.resample:
        seed = seed_for(job, "bootstrap", int(known["label"][k]))
        resamples = bootstrap(problem, job.sizes["resample"], seed)
    health = None if data.bins is None else examine(data.bins, data.sign)
    return spectrum._replace(data_map=data_map, health=health, resamples=resamples), problem


def _prepare_series(
    job: Job, block: Block, kind: str, series: Series
) -> Iterator[tuple[Spectrum, Problem | None]]:
    axis = Axis.of(kind, series)
    F, errors, asymmetric = axis.first_look(series.arrays)
    for n, (k, faulty) in enumerate(zip(series.rows, asymmetric | zero_errors(series)[0], strict=True)):
        arrays = {name: values[n] for name, values in series.arrays.items()}
        weight = math.nan if series.tail_weights is None else series.tail_weights[n]
        spectrum, problem = Spectrum(axis, series.places, F[n], arrays.get("sign"), series.tail, weight), None
        if not faulty:
            with suppress(HopelessError, np.linalg.LinAlgError):
                spectrum, problem = _prepare_one(job, block, k, spectrum, errors[n], arrays)
        yield spectrum, problem


def _below_spoilt_tail(job: Job, block: Block, kind: str, one: Series) -> tuple[Spectrum, Problem] | None:
    """Leave out ever more high frequencies of one spectrum until it fits twice running, if it ever does.

    The first part that fits still holds as much of the tail as its errors can hide.
    """
    fitted_before = False
    for part in shortened(one):
        spectrum, problem = next(_prepare_series(job, block, kind, part))
        fits = problem is not None and solvers.fits(problem)
        if problem and fits and fitted_before:
            return spectrum, problem
        fitted_before = fits
    return None


def _with_poles(job: Job, spectrum: Spectrum, problem: Problem) -> tuple[Spectrum, Problem]:
    """Fit poles if they are expected. Otherwise look briefly for them, where the noise is tiny."""
    expected = job.settings.expects_poles
    poles = find_poles(problem, thorough=expected) if expected or is_precise(problem) else None
    if expected and poles and poles.are_few:
        problem = problem_of(problem, poles)
    return spectrum._replace(poles=poles), problem


@in_turn()
def prepare_block(reader: Reader, job: Job, block: Block, *chunks: np.ndarray) -> Prepared:
    announce(job.settings)
    count = len(block)
    spectra: list[Spectrum | None] = [None] * count
    problems: list[Problem | None] = [None] * count
    for series in reader.series(block, block.filled(*chunks), check=not job.checked):
        for n, (spectrum, problem) in enumerate(_prepare_series(job, block, reader.kind, series)):
            if problem:
                spectrum, problem = _with_poles(job, spectrum, problem)
            if (
                problem
                and not spectrum.poles
                and series.axis == "omega_n"
                and solvers.has_spoilt_tail(problem, series.tail < np.inf)
            ):
                shorter = _below_spoilt_tail(job, block, reader.kind, series.some(np.array([n])))
                spectrum, problem = shorter or (spectrum, problem)
            spectra[series.rows[n]], problems[series.rows[n]] = spectrum, problem
    units = Units(
        time=np.array([spectrum.axis.time if spectrum else np.nan for spectrum in spectra]),
        F=np.array([problem.scale if problem else np.nan for problem in problems]),
    )
    return Prepared(known=block.known, units=units, spectra=spectra, problems=problems)


def _notes(job: Job, problem: Problem, spectrum: Spectrum) -> int:
    found = {
        NoiseNote.EVEN: problem.domain == EVEN,
        NoiseNote.FITTED_TAIL: spectrum.tail < np.inf,
        NoiseNote.LEGENDRE: isinstance(problem.transform, Legendre),
        NoiseNote.FEW_POLES: not job.settings.expects_poles and spectrum.poles and spectrum.poles.are_few,
    }
    return problem.noise.notes | sum(note for note, holds in found.items() if holds)


def describe_block(job: Job, prepared: Prepared) -> Output[None]:
    out = blank(job, "describe", len(prepared))
    as_given = {
        name: out.pop(name) for name in ("F", "F_err", "tail_from") if name in out
    }  # in the data's own units
    slack = _POINT_VALUES if job.settings.omega else 0.0
    for k, problem, spectrum in prepared.having(prepared.spectra):
        omega, (source, D) = prepared.units_of(k).removed(job.omega, FREQUENCY), problem.default_table
        S = D * own_shares(problem.domain, source) if problem.domain.thermal else D
        out["D"][k] = on_grid(problem.domain, source, S[None], omega, slack)[0]
        out["noise_notes"][k] = _notes(job, problem, spectrum)
        if "tail_from" in as_given and spectrum.tail < np.inf:
            as_given["tail_from"][k] = spectrum.tail
        out["noise_scale"][k] = problem.noise.size
        out["noise_correlation"][k] = problem.noise.length
        out["node_omega"][k] = problem.grid
        as_given["F_err"][k, spectrum.places] = spectrum.data_map.errors(problem.error, spectrum.F)
        if health := spectrum.health:
            bins = slice(health.history.size)
            out["bin_history"][k, bins], out["bin_fault"][k, bins] = health.history, health.faults
    for k, one in enumerate(prepared.spectra):
        if one:
            as_given["F"][k, one.places] = one.F
        if one and one.sign is not None:
            out["mean_sign"][k], out["mean_sign_err"][k] = mean_sign(one.sign)
    return Output(with_units(job, prepared, out).variables | as_given)
