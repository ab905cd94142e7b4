"""ana_cont 1.1.2 (Kaufmann and Held), the maximum entropy code that the benchmarks compare with."""

import contextlib
import io
import warnings

import numpy as np


def _solve(kernel, points, F, error, beta, omega, model, **more):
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
                **more,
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
    G = G if np.iscomplexobj(G) else np.abs(G.sum()) / G.sum() * G
    return _fermions(points, G, error, beta, omega, np.full(omega.size, 1 / np.ptp(omega)))


def _fermions(points, G, error, beta, omega, model, **more):
    """In time it scales omega by beta, so the model is divided by beta."""
    if np.iscomplexobj(G):
        return _solve("freq_fermionic", points, G, error, beta, omega, model, **more)
    return _solve("time_fermionic", points, G, error, beta, omega, model / beta, **more)


def ana_cont_matrix(points, G, error, beta, omega, in_time):
    """A (omega, i, j), element by element, as its manual does: off the diagonal the model is sqrt(A_ii A_jj).

    G lies over (i, j, point), and is positive on the diagonal in time. `error` is one number.
    """
    size, errors = len(G), np.full(points.size, error)
    A, data = np.zeros((omega.size, size, size), complex), np.real if in_time else np.asarray
    for i in range(size):
        A[:, i, i] = ana_cont_fermions(points, data(G[i, i]), errors, beta, omega)
    for i, j in zip(*np.triu_indices(size, 1), strict=True):
        model = np.sqrt(A[:, i, i].real * A[:, j, j].real) + 1e-8
        for unit in (1, 1j):
            part = data((G[i, j] / unit + G[j, i] * unit) / 2)
            if np.abs(part).max() > 5 * error:
                A[:, i, j] += unit * _fermions(
                    points, part, errors / 2**0.5, beta, omega, model, offdiag=True
                )
        A[:, j, i] = A[:, i, j].conj()
    return A
