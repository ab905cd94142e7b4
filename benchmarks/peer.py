"""ana_cont 1.1.2 (Kaufmann and Held), the maximum entropy code that the benchmarks compare with."""

import contextlib
import io
import warnings

import numpy as np


def _solve(kernel, points, F, error, beta, omega, model):
    """Maximum entropy with the chi2 kink; NaN where it fails."""
    np.trapz = np.trapezoid  # noqa: NPY201 (it still uses the old name)
    from ana_cont import continuation

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem = continuation.AnalyticContinuationProblem(
                im_axis=points, re_axis=omega, im_data=F, kernel_mode=kernel, beta=beta
            )
            solution, _ = problem.solve(
                method="maxent_svd",
                optimizer="newton",
                alpha_determination="chi2kink",
                alpha_start=1e12,
                alpha_end=1,
                model=model,
                stdev=error,
                interactive=False,
            )
        except Exception:
            return np.full(omega.size, np.nan)
    return np.where(np.isfinite(solution.A_opt), solution.A_opt, np.nan)


def ana_cont(tau, F, error, beta, omega, D):
    """S on `omega`, which starts at 0."""
    factor = np.append(0.5 / beta, omega[1:] / (2 * -np.expm1(-beta * omega[1:])))
    return factor * _solve("time_bosonic", tau, F, error, beta, omega, D / factor / beta)


def ana_cont_fermions(points, G, error, beta, omega):
    """A on `omega` from a flat model. `points` are times, or Matsubara frequencies if G is complex."""
    flat, mode = np.full(omega.size, 1 / np.ptp(omega)), "freq" if np.iscomplexobj(G) else "time"
    G = G if mode == "freq" else np.abs(G.sum()) / G.sum() * G
    return _solve(f"{mode}_fermionic", points, G, error, beta, omega, flat)
