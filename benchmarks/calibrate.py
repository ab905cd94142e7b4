"""Fit the constants in core/inference/ensemble to the calibration cases, and print them.

python -m benchmarks.calibrate
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from benchmarks.families import calibration_cases
from pylit_dask.core.inference.ensemble import average
from pylit_dask.core.inference.ensemble.candidates import CANDIDATES
from pylit_dask.core.inference.ensemble.members import FLAT, PLAIN
from pylit_dask.core.numerics.grid import regrid_rows
from pylit_dask.core.problem.defaults import DefaultModel
from pylit_dask.core.problem.prepare import prepare
from pylit_dask.core.problem.records import Measurement
from pylit_dask.core.transforms.symmetric import Symmetric

MEMBERS = [*CANDIDATES, "plain", "flat"]
FLOOR = 0.005  # errors below it count for little
AVERSION = 16.0  # to doing much worse than plain maximum entropy


def examine(case, automatic):
    beta, itcf = case.itcf.beta, case.itcf
    model = DefaultModel(case.default.omega.values * beta, case.default.values / beta)
    data = Measurement(itcf.F.values[0], itcf.F_err.values[0])
    problem = prepare(Symmetric(itcf.tau.values / beta), data, DefaultModel() if automatic else model)
    ensemble = average.fit_ensemble(problem)
    S = case.truth.values / (beta * problem.scale)
    truth = regrid_rows(case.truth.omega.values * beta, S[None], problem.grid, 0.0)[0] * problem.weights
    share = 1 / (1 + np.exp(-problem.grid))
    share /= truth @ share
    members = ensemble.members
    return {
        "truth": truth * share,
        "members": members.masses * share,
        "features": np.transpose(average.features(members, ensemble.data.mesh)),
        "usable": average.usable(members),
        "plain": np.abs(members.masses[FLAT if automatic else PLAIN] - truth) @ share,
    }


def fit_weights(found):
    features, members, count = found["features"], found["members"], len(average.FACTORS)

    def loss(constants):
        score = np.where(found["usable"], features @ constants[:count] + constants[count:], -np.inf)
        weights = softmax(score, axis=1)
        miss = (weights[:, None] @ members)[:, 0] - found["truth"]
        error = np.abs(miss).sum(axis=1) + FLOOR
        ratio = np.log(error / (found["plain"] + FLOOR))
        excess = np.maximum(ratio - 0.3, 0)
        slope = (members @ np.sign(miss)[..., None])[..., 0] * ((1 + 2 * AVERSION * excess) / error)[:, None]
        slope = weights * (slope - np.sum(weights * slope, axis=1, keepdims=True)) / len(error)
        gradient = np.append(np.einsum("cm,cmk->k", slope, features), slope.sum(axis=0))
        ridge = np.append(np.full(count, 5e-5), np.full(len(MEMBERS), 1e-3)) * constants
        return np.mean(ratio + AVERSION * excess**2) + ridge @ constants, gradient + 2 * ridge

    best = minimize(loss, np.append(average.FACTORS, average.PRIORS), jac=True, method="L-BFGS-B").x
    return best[:count], best[count:]


def main():
    rows = [examine(case, automatic=k % 5 == 4) for k, case in enumerate(calibration_cases())]
    found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    factors, priors = fit_weights(found)
    print(f"FACTORS = {average.Features(*factors.round(1).tolist())}")
    print(f"log priors: {dict(zip(MEMBERS, priors.round(1).tolist(), strict=True))}")


if __name__ == "__main__":
    main()
