"""Kernel sets, solves along lam, and their reduction by the selectors."""

from contextlib import suppress

import numpy as np

from ...core.ensemble.average import Ensemble, fit_ensemble
from ...core.estimate import Estimate, Solved, curves_of, estimate, solve
from ...core.flags import HopelessError
from ...core.kernels import FAMILIES
from ...core.kernels.base import Kernels, Recipe
from ...core.regularizers import REGULARIZERS
from ..plan import Job
from .base import Output, Prepared, blank, no_masses, on_output_grid, seed_for


def fit_ensembles(prepared: Prepared) -> list[Ensemble | None]:
    ensembles: list[Ensemble | None] = [None] * len(prepared.q)
    for k, problem in enumerate(prepared.problems):
        if problem is not None:
            with suppress(HopelessError, np.linalg.LinAlgError):
                ensembles[k] = fit_ensemble(problem)
    return ensembles


def build_kernels(
    job: Job, name: str, prepared: Prepared, ensembles: list[Ensemble | None] | None = None
) -> Output:
    out = blank(job, "shapes", len(prepared.q))
    settings = job.settings
    sets: list[Kernels | None] = [None] * len(prepared.q)
    for k, problem in enumerate(prepared.problems):
        ensemble = ensembles[k] if ensembles else None
        if problem is not None and (ensemble or not ensembles):
            seed, fitted = seed_for(job, name, prepared.q[k]), ensemble.masses if ensemble else None
            recipe = Recipe(settings.n_kernels, settings.anneal_steps, seed, fitted)
            sets[k] = kernels = FAMILIES[name].build(problem, recipe)
            out["kernel_center"][k] = kernels.shapes.center / job.beta
            out["kernel_width"][k] = kernels.shapes.width / job.beta
            out["reference"][k] = kernels.shapes.reference / problem.weights * problem.scale * job.beta
    return Output(out, sets)


def solve_block(job: Job, name: str, part: slice, prepared: Prepared, kernels: Output) -> Output:
    out = blank(job, "solve", len(prepared.q), lam=part.stop - part.start)
    settings, regularizer = job.settings, REGULARIZERS[name]
    paths: list[Solved | None] = [None] * len(prepared.q)
    for k, problem in enumerate(prepared.problems):
        if problem is not None and kernels.details[k]:
            power_of_F, power_of_omega = regularizer.units
            unit = problem.scale**power_of_F / job.beta**power_of_omega
            lam = np.array(settings.lam) * unit if settings.lam else settings.n_lam
            paths[k] = path = solve(problem, kernels.details[k], regularizer, settings.solver, lam, part)
            out["coefficients"][k] = path.coefficients * problem.scale
            out["lam_value"][k] = path.lam / unit
            out["chi2"][k] = path.chi2
            out["optimality"][k] = path.optimality
    return Output(out, paths)


def reduce_block(job: Job, prepared: Prepared, kernels: Output, *parts: Output) -> Output:
    """Gull's weights, the kink fit and the other selectors, over the whole path."""
    out = blank(job, "reduce", len(prepared.q))
    masses, spreads = (no_masses(prepared, job.sizes["selector"]) for _ in range(2))
    first: list[Estimate | None] = [None] * len(prepared.q)
    for k, problem in enumerate(prepared.problems):
        if problem is None or not kernels.details[k]:
            continue
        pieces = [part.details[k] for part in parts]
        path = Solved(*map(np.concatenate, zip(*pieces, strict=True))) if parts[1:] else pieces[0]
        curves = curves_of(path)
        if not np.isfinite(curves.posterior.sum() + path.chi2.sum()):
            continue
        out["posterior"][k] = curves.posterior
        for s, selector in enumerate(job.settings.selectors):
            found = estimate(problem, kernels.details[k], path, curves, selector)
            first[k] = first[k] or found
            out["lam_weight"][s, k] = found.weights
            out["status_method"][s, k] = found.status
            masses[s, k], spreads[s, k] = found.masses, found.spread
    out["S_method"], out["S_method_std"] = (on_output_grid(job, prepared, rows) for rows in (masses, spreads))
    return Output(out, first)
