"""The numerics of matrix spectra, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm, expm_frechet, logm
from scipy.stats import unitary_group

from pylit_dask.core.flags import NoiseNote, Status
from pylit_dask.core.inference.matrix.basis import Basis
from pylit_dask.core.inference.matrix.exponential import exponential, susceptibility
from pylit_dask.core.inference.matrix.maxent import Dual, solved, trial_at
from pylit_dask.core.transforms.domain import spectrum_of
from pylit_dask.graph.problems.correlation.axis import Axis
from pylit_dask.graph.problems.matrix.solve import solve_matrix

BETA, OMEGA = 8.0, np.linspace(-6, 6, 601)
TAU, FERMIONIC = np.linspace(0, BETA, 81), (2 * np.arange(60) + 1) * np.pi / BETA


def matrices(basis):
    return np.moveaxis(basis.matrix(np.eye(basis.row.size)), 2, 0)


@pytest.mark.parametrize(("size", "is_complex"), [(1, False), (3, False), (2, True), (5, True)])
def test_the_exponential_and_its_derivative_are_scipys(size, is_complex):
    random, basis = np.random.default_rng(size), Basis.of(size, is_complex)
    B = matrices(basis)
    np.testing.assert_allclose(np.einsum("aij,bji->ab", B, B), np.eye(len(B)), atol=1e-15)
    R = random.normal(size=(size, size)) + 1j * is_complex * random.normal(size=(size, size))
    H = np.array([np.tensordot(random.normal(size=len(B)), B, 1), np.zeros((size, size))])  # also degenerate
    masses, values, vectors = exponential(basis, R, H, np.zeros((size, 2)))
    changes = susceptibility(basis, values, vectors)
    for n in range(2):
        np.testing.assert_allclose(basis.matrix(masses[:, n]), R @ expm(H[n]) @ R.conj().T, atol=1e-8)
        for b, direction in enumerate(R.conj().T @ B @ R):
            change = R @ expm_frechet(H[n], direction)[1] @ R.conj().T
            np.testing.assert_allclose(basis.matrix(changes[:, b, n]), change, atol=1e-7)


def test_the_solution_is_stationary_in_the_masses():
    """At the minimum of chi2 / 2 + lam H, lam (ln A - ln D) is the pull of the residuals."""
    random, basis, lam = np.random.default_rng(0), Basis.of(2, True), 30.0
    response, log_default = 100 * random.normal(size=(4, 3, 6)), random.normal(size=(2, 6))
    y = (response @ basis.components(np.array([[1, 0.5j], [-0.5j, 2]])).real[:, None, None].repeat(6, 1))[
        ..., 0
    ]
    dual = Dual(
        basis, np.eye(2, dtype=complex), matrices(basis).reshape(4, 4).copy(), response, y, log_default
    )
    found = solved(dual, lam, trial_at(dual, np.zeros(y.shape)))
    pull = basis.matrix(np.einsum("as,asn->an", found.u, response))
    np.testing.assert_allclose(lam * found.u, found.misfit, atol=0.4)
    for n in range(6):
        A = basis.matrix(found.masses[:, n])
        np.testing.assert_allclose(logm(A) - np.diag(log_default[:, n]), pull[..., n], atol=1e-7)


def two_peaks(phase=1.0, centers=(-1.2, 1.0)):
    """Two Gaussians whose polarisations do not commute."""
    vectors = np.array([[1, 0.6 * phase], [-0.4, 1]])
    shapes = np.exp(-0.5 * ((OMEGA - np.array(centers)[:, None]) / 0.4) ** 2)
    return np.einsum("pi,pj,pw->ijw", vectors, vectors.conj(), shapes + 0.1 * shapes[::-1])


def transformed(S, kind, name):
    if name == "omega_n":
        points = FERMIONIC - (kind in ("boson", "symmetric")) * np.pi / BETA
        kernel = 1 / (1j * points[:, None] - OMEGA - 1e-9)
        kernel = kernel * np.expm1(-BETA * (OMEGA + 1e-9)) if kind in ("boson", "symmetric") else kernel
    else:
        points, kernel = TAU, np.exp(-np.outer(TAU, OMEGA))
        kernel = kernel / (1 + np.exp(-BETA * OMEGA)) if kind == "fermion" else kernel
    return Axis(kind, name, points, BETA), S @ kernel.T * (OMEGA[1] - OMEGA[0])


def noise_like(F, shape=None, seed=0):
    random, shape = np.random.default_rng(seed), shape or F.shape
    return 1e-4 * (random.normal(size=shape) + (1j * random.normal(size=shape) if np.iscomplexobj(F) else 0))


def solve(axis, arrays, draws=0, norm=np.nan):
    return solve_matrix(axis, arrays, constant=None, norm=norm, draws=draws, seed=(0, 0))


def stated(F, noise=None):
    return {"F": F + (noise_like(F) if noise is None else noise), "F_err": np.full(F.shape, 1e-4)}


def spectrum(found):
    rows = [spectrum_of(found.domain, grid, row) for grid, row in zip(found.grid, found.masses, strict=True)]
    S = [
        [np.interp(OMEGA * BETA, grid, one, 0, 0) for one in row]
        for grid, row in zip(found.grid, rows, strict=True)
    ]
    return np.array(S) * BETA * found.scale


def distance(S, truth):
    return np.linalg.norm(S - truth, axis=(0, 1)).sum() / np.linalg.norm(truth, axis=(0, 1)).sum()


@pytest.mark.parametrize("name", ["tau", "omega_n"])
@pytest.mark.parametrize("kind", ["fermion", "boson", "symmetric"])
def test_every_kind_finds_its_spectrum(kind, name):
    S = two_peaks(1j) if kind == "fermion" else two_peaks(1j if kind == "boson" else 1.0, (1.2, 2.6))
    if kind != "fermion":
        S = np.where(OMEGA > 0, S, S.swapaxes(0, 1)[..., ::-1] * np.exp(BETA * np.minimum(OMEGA, 0)))
    axis, F = transformed(S, kind, name)
    found = solve(axis, stated(F.real if kind == "symmetric" else F))
    assert distance(spectrum(found), S) < 0.25
    assert (found.status, found.notes) == (0, 0)
    assert 0.7 < found.chi2_per_point < 1.3
    assert np.linalg.eigvalsh(found.masses.T).min() > -1e-14


def test_a_self_energy_has_a_matrix_constant_and_may_leave_an_orbital_out():
    S, constant = (
        np.pad(two_peaks(), ((0, 1), (0, 1), (0, 0))),
        np.array([[1, 0.2j, 0.1], [-0.2j, 2, 0], [0.1, 0, 0]]),
    )
    axis, F = transformed(S, "self_energy", "omega_n")
    found = solve(axis, stated(F + constant[..., None]), draws=20)
    assert found.block.tolist() == [0, 0, 1]
    assert distance(spectrum(found), S) < 0.15
    np.testing.assert_allclose(found.constant, constant, atol=3e-4)
    assert np.all(abs(found.constant - constant) < 5 * found.draw_constants.std(axis=0))


@pytest.mark.parametrize("noise", ["bins", "none", "copies", "unequal", "correlated", "correlated copies"])
def test_the_noise_may_come_in_any_form(noise):
    axis, F = transformed(S := two_peaks(), "fermion", "tau")
    white, sizes = noise_like(F), np.array([[1, 10], [10, 0.3]])[..., None]
    covariance = 1e-8 * 0.9 ** abs(np.subtract.outer(*[np.arange(TAU.size)] * 2))
    arrays = {
        "bins": {"F_bins": F[:, :, None] + 10 * noise_like(F, (2, 2, 100, TAU.size))},
        "none": {"F": F + white},
        "copies": stated(F, white[[[0, 0], [0, 1]], [[0, 1], [1, 1]]]),
        "unequal": {"F": F + sizes * white, "F_err": sizes * np.full(F.shape, 1e-4)},
        "correlated": {
            "F": F + 1e4 * white @ np.linalg.cholesky(covariance).T,
            "F_cov": np.broadcast_to(covariance, (2, 2, *covariance.shape)),
        },
    }[noise.removesuffix(" copies")]
    if noise == "correlated copies":
        arrays["F"][1, 0] = arrays["F"][0, 1]
    found = solve(axis, arrays)
    assert distance(spectrum(found), S) < 0.2
    assert found.status == 0
    assert found.notes & ~NoiseNote.FEW_BINS == (NoiseNote.ESTIMATED if noise == "none" else 0)
    assert 0.6 < found.chi2_per_dof < 1.4


def test_the_basis_is_of_no_account_and_a_sum_rule_holds():
    S, U = two_peaks(1j), unitary_group.rvs(2, random_state=1)
    root = np.linalg.inv(np.linalg.cholesky(np.trapezoid(S, OMEGA)))
    axis, F = transformed(np.einsum("ia,abw,jb->ijw", root, S, root.conj()), "fermion", "omega_n")
    data = stated(F)
    turned = data | {"F": np.einsum("ia,abw,jb->ijw", U, data["F"], U.conj())}
    first, second = (solve(axis, one, norm=1.0) for one in (data, turned))
    assert distance(np.einsum("ia,abw,jb->ijw", U, spectrum(first), U.conj()), spectrum(second)) < 0.01
    np.testing.assert_allclose(first.masses.sum(axis=2) * first.scale, np.eye(2), atol=1e-5)


def test_data_of_no_positive_matrix_are_flagged():
    S = two_peaks() * np.array([[1, 2], [2, 1]])[..., None]
    axis, F = transformed(S, "fermion", "tau")
    assert solve(axis, stated(F)).status & (Status.POOR_FIT | Status.ERRORS_TOO_SMALL)


def test_elements_that_are_exactly_zero_do_not_count_in_chi2():
    axis, F = transformed(two_peaks() * np.eye(2)[..., None], "fermion", "tau")
    found = solve(axis, stated(F, noise_like(F) * np.eye(2)[..., None]))
    assert found.block.tolist() == [0, 1]
    assert 0.7 < found.chi2_per_point < 1.3
