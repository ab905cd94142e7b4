"""ana_cont 1.1.2 (Kaufmann and Held), the maximum entropy code that the benchmarks compare with."""

import contextlib
import io
import warnings

import numpy as np


def ana_cont(tau, F, error, beta, omega, D):
    """S on `omega`, which starts at 0, by maximum entropy with the chi2 kink; NaN where it fails."""
    np.trapz = np.trapezoid  # noqa: NPY201 (it still uses the old name)
    from ana_cont import continuation

    factor = np.append(0.5 / beta, omega[1:] / (2 * -np.expm1(-beta * omega[1:])))
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem = continuation.AnalyticContinuationProblem(
                im_axis=tau, re_axis=omega, im_data=F, kernel_mode="time_bosonic", beta=beta
            )
            solution, _ = problem.solve(
                method="maxent_svd",
                optimizer="newton",
                alpha_determination="chi2kink",
                alpha_start=1e12,
                alpha_end=1,
                model=D / factor / beta,
                stdev=error,
                interactive=False,
            )
        except Exception:
            return np.full(omega.size, np.nan)
    return solution.A_opt * factor
