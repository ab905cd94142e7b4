"""Kernel sets, solves along lam, and their reduction by the selectors."""

import numpy as np

from ...core.inference.reference import Reference
from ...core.regularized.estimate import Estimate, Solved, curves_of, estimate, solve
from ...core.regularized.kernels import FAMILIES
from ...core.regularized.kernels.base import Kernels, Recipe
from ...core.regularized.regularizers import REGULARIZERS
from ...schema import Dimension
from ..job import Job
from .base import Output, Prepared, blank, no_masses, on_output_grid, seed_for, with_units


def build_kernels(job: Job, name: str, prepared: Prepared, *references: Output[Reference]) -> Output[Kernels]:
    """`references` is given for a family that follows the data."""
    out, settings = blank(job, "kernels", len(prepared)), job.settings
    sets: list[Kernels | None] = [None] * len(prepared)
    for k, problem, *reference in prepared.having(*(found.each for found in references)):
        recipe = Recipe(
            n_kernels=settings.n_kernels,
            anneal_steps=settings.anneal_steps,
            seed=seed_for(job, name),
            fitted=reference[0].masses if reference else None,
        )
        sets[k] = kernels = FAMILIES[name].build(problem, recipe)
        out["kernel_center"][k] = kernels.shapes.center
        out["kernel_width"][k] = kernels.shapes.width
        out["reference"][k] = kernels.shapes.reference / problem.weights
    return with_units(job, prepared, out, sets)


def solve_block(
    job: Job, name: str, part: slice, prepared: Prepared, kernels: Output[Kernels]
) -> Output[Solved]:
    out = blank(job, "solve", len(prepared), lam=part.stop - part.start)
    settings, regularizer = job.settings, REGULARIZERS[name]
    dimension = Dimension(F=-regularizer.power_of_F, omega=-regularizer.power_of_omega)
    paths: list[Solved | None] = [None] * len(prepared)
    for k, problem, used in prepared.having(kernels.each):
        lam = (
            prepared.units_of(k).removed(np.array(settings.lam), dimension)
            if settings.lam
            else settings.n_lam
        )
        paths[k] = path = solve(problem, used, regularizer, settings.solver, lam, part)
        out["coefficients"][k] = path.coefficients
        out["lam_value"][k] = path.lam
        out["chi2"][k] = path.chi2
        out["optimality"][k] = path.optimality
    variables = job.variables | {"lam_value": job.variables["lam_value"]._replace(dimension=dimension)}
    return Output(prepared.units.all_restored(out, variables), paths)


def select_block(
    job: Job, prepared: Prepared, kernels: Output[Kernels], *parts: Output[Solved]
) -> Output[Estimate]:
    """Apply every selector to the whole path, and hand on the first one's estimate."""
    out = blank(job, "select", len(prepared))
    rows = no_masses(prepared, 2 * job.sizes["selector"])
    masses, spreads = np.split(rows, 2)
    first: list[Estimate | None] = [None] * len(prepared)
    for k, problem, used, *pieces in prepared.having(kernels.each, *(part.each for part in parts)):
        path = Solved(*map(np.concatenate, zip(*pieces, strict=True))) if pieces[1:] else pieces[0]
        curves = curves_of(problem, path)
        if not np.isfinite(curves.posterior.sum() + path.chi2.sum()):
            continue
        out["posterior"][k] = curves.posterior
        for s, selector in enumerate(job.settings.selectors):
            found = estimate(problem, used, path, curves, selector)
            first[k] = first[k] or found
            out["lam_weight"][s, k] = found.weights
            out["status_method"][s, k] = found.status
            masses[s, k], spreads[s, k] = found.masses, found.spread
    out["S_method"], out["S_method_std"] = np.split(on_output_grid(job, prepared, rows), 2)
    return with_units(job, prepared, out, first)
