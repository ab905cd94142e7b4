"""Physical models whose spectra are matrices. Each returns A over (omega, orbital, orbital) on `OMEGA`."""

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d
from scipy.stats import unitary_group

from benchmarks.fermions import bethe

OMEGA = np.linspace(-8, 8, 1601)
Z = OMEGA[:, None, None] + 0j
X, Y, SZ = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def spectrum(G):
    return 1j / (2 * np.pi) * (G - G.conj().swapaxes(1, 2))


def of_bands(H, width, kept=slice(None)):
    """The local spectrum of Hamiltonians (k, i, j), under a Gaussian of this width."""
    energies, vectors = np.linalg.eigh(H)
    vectors, step = vectors[:, kept], OMEGA[1] - OMEGA[0]
    A = np.zeros((OMEGA.size, *[vectors.shape[1]] * 2), complex)
    places = np.rint((energies - OMEGA[0]) / step).astype(int).clip(0, OMEGA.size - 1)
    np.add.at(A, places, np.einsum("kin,kjn->knij", vectors, vectors.conj()))
    return gaussian_filter1d(A, width / step, axis=0) / (len(H) * step)


def zone(count=60):
    k = 2 * np.pi * (np.arange(count) + 0.5) / count
    return (one.reshape(-1, 1, 1) for one in np.meshgrid(k, k))


def hermitian(random, size, is_complex=False):
    H = random.normal(size=(size, size)) + (1j * random.normal(size=(size, size)) if is_complex else 0)
    return (H + H.conj().T) / (2 * size) ** 0.5


def band(center, half):
    return bethe((Z + 0.02j - center) / half) / half


def mixed_gaussians(random, size=3):
    """Peaks with polarisations that do not commute, as in Sim and Han's test."""
    A = 0
    for center in random.uniform(-2.5, 2.5, 4):
        v = unitary_group.rvs(size, random_state=random)[:, :2] * random.uniform(0.3, 1, 2)
        A = A + np.exp(-0.5 * ((Z.real - center) / random.uniform(0.3, 0.8)) ** 2) * (v @ v.conj().T)
    return A / np.trapezoid(np.trace(A, axis1=1, axis2=2).real, OMEGA) * size


def rotated_bands(random):
    """Two unlike orbitals, seen in a turned basis."""
    angle, zero = random.uniform(0.3, 1.2), 0 * Z
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    insulator = (band(-1.8, 0.9) + band(1.5, 0.9)) / 2
    return (
        turn @ spectrum(np.block([[band(random.uniform(-0.4, 0.4), 1.2), zero], [zero, insulator]])) @ turn.T
    )


def impurity(random, size=3, is_complex=False):
    """Levels in a crystal field, coupled to two baths."""
    couplings = [hermitian(random, size, is_complex) for _ in range(2)]
    bath = sum(
        0.5 * (V @ V + 0.4 * np.eye(size)) * band(c, 2.0) for V, c in zip(couplings, (-0.7, 0.9), strict=True)
    )
    return spectrum(
        np.linalg.inv((Z + 0.03j) * np.eye(size) - 0.7 * hermitian(random, size, is_complex) - bath)
    )


def s_wave(random):
    """The local Nambu function of a BCS superconductor."""
    x, y = zone(120)
    return of_bands(
        (-0.5 * (np.cos(x) + np.cos(y)) * 2 - random.uniform(0, 0.8)) * SZ + random.uniform(0.3, 0.7) * X,
        0.12,
    )


def hybridised_bands(random):
    """A flat band that hybridises with a wide one: the periodic Anderson model in mean field."""
    x, y = zone()
    wide, flat = -(np.cos(x) + np.cos(y)), random.uniform(-0.5, 0.5)
    return of_bands(
        (wide + flat) / 2 * np.eye(2) + (wide - flat) / 2 * SZ + random.uniform(0.4, 0.8) * X, 0.15
    )


def spin_orbit(random):
    """Three t2g bands of one spin block, with spin-orbit coupling."""
    x, y = zone()
    bands = [-0.8 * np.cos(x), -0.8 * np.cos(y), -0.8 * (np.cos(x) + np.cos(y)) - 0.6 * np.cos(x) * np.cos(y)]
    coupling = random.uniform(0.2, 0.5) * np.array([[0, 1j, -1], [-1j, 0, 1j], [-1, -1j, 0]])
    return of_bands(np.concatenate(bands, axis=2) * np.eye(3) + coupling - 0.3 * np.eye(3), 0.15)


def kagome(random):
    x, y = zone()
    a, b, c, zero = 1 + np.exp(1j * x), 1 + np.exp(1j * y), 1 + np.exp(1j * (y - x)), 0 * x
    H = np.block([[zero, a, b], [a.conj(), zero, c], [b.conj(), c.conj(), zero]])
    return of_bands(-0.6 * H + np.diag(random.uniform(-0.3, 0.3, 3)), 0.18)


def haldane(random):
    """Two sublattices of a Chern insulator."""
    x, y = zone()
    f, second = 1 + np.exp(1j * x) + np.exp(1j * y), np.sin(x) - np.sin(y) + np.sin(y - x)
    mass = random.uniform(0.1, 0.5) + random.uniform(0.1, 0.3) * second
    return of_bands(0.8 * (f.real * X + f.imag * Y) + mass * SZ - random.uniform(0, 0.5) * np.eye(2), 0.15)


def plaquette(random):
    """Four sites of a square lattice, with Hubbard bands from a pole in the self-energy."""
    x, y = zone(30)
    a, b, zero = 1 + np.exp(1j * x), 1 + np.exp(1j * y), 0 * x
    H = -0.4 * np.block(
        [
            [zero, a, b, zero],
            [a.conj(), zero, zero, b],
            [b.conj(), zero, zero, a],
            [zero, b.conj(), a.conj(), zero],
        ]
    )
    U, one = random.uniform(0.6, 1.4) * np.eye(4) + zero, np.eye(4) + zero
    return of_bands(np.block([[H - 0.3 * one, U], [U, random.uniform(-0.5, 0.5) * one]]), 0.2, slice(4))


def hubbard_dimer(random):
    """Two unlike sites at half filling, by exact diagonalisation, with lifetimes."""
    lower, string = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, -1])
    c = [
        np.kron(np.kron(*f[:2]), np.kron(*f[2:]))
        for f in ([*[string] * m, lower, *[np.eye(2)] * (3 - m)] for m in range(4))
    ]
    n, U, bias = [one.T @ one for one in c], random.uniform(1.5, 3), random.uniform(0, 0.8)
    H = -0.7 * sum(c[m].T @ c[(m + 2) % 4] for m in range(4)) + U * (n[0] @ n[1] + n[2] @ n[3] - sum(n) / 2)
    energies, states = np.linalg.eigh(H + bias * (n[0] + n[1] - n[2] - n[3]))
    v = np.array([[states[:, 0] @ one @ states for one in (c[m], c[m].T)] for m in (0, 2)]).reshape(2, -1)
    poles = np.append(energies - energies[0], energies[0] - energies)
    shapes = np.exp(-0.5 * ((OMEGA[:, None] - poles) / 0.3) ** 2) / (0.3 * (2 * np.pi) ** 0.5)
    return np.einsum("wp,ip,jp->wij", shapes, v, v) + 0j


def shiba(random):
    """A magnetic impurity in a superconductor, with a phase: bound states inside the gap."""
    z, gap, phase = Z + 0.12j, random.uniform(0.5, 0.9), random.uniform(0, 1.2)
    root = np.sqrt(gap**2 - z**2)
    bath = (
        -(z * np.eye(2) + gap * (np.cos(phase) * X + np.sin(phase) * Y))
        / root
        * 2
        / np.pi
        * np.arctan(3 / root)
    )
    return spectrum(np.linalg.inv((z - random.uniform(0.2, 0.5)) * np.eye(2) - 0.4 * SZ - 0.6 * bath))


def rashba(random):
    """One wave vector of a spin-split band, with a self-energy that prefers one spin."""
    angle = random.uniform(0, 2 * np.pi)
    H = random.uniform(-0.6, 0.6) * np.eye(2) + 0.6 * (np.cos(angle) * X + np.sin(angle) * Y) + 0.2 * SZ
    sigma = np.diag([0.7, 0.25]) * band(0.5, 2.5) + np.diag([0.1, 0.4]) * band(-1.5, 1.2)
    return spectrum(np.linalg.inv((Z + 0.05j) * np.eye(2) - H - sigma))


def ladder(random):
    """A rung of three chains in a magnetic flux, with a bias across it."""
    k, flux = np.linspace(0, 2 * np.pi, 2000, endpoint=False)[:, None, None], random.uniform(0.5, 2)
    legs = -1.2 * np.cos(k + flux * np.arange(-1, 2)) + random.uniform(0, 0.6) * np.arange(-1, 2)
    rung = random.uniform(0.4, 0.8) * np.exp(0.7j) * np.eye(3, k=1)
    return of_bands(legs * np.eye(3) + rung + rung.conj().T, 0.15)


def antiferromagnet(random):
    """The spinor (k, k + Q) of a spin density wave, along a line that crosses the gap."""
    k = np.linspace(0.3, 2.8, 600)[:, None, None]
    H = -1.4 * np.cos(k) * SZ + (0.5 * np.cos(k) ** 2 - random.uniform(0, 0.5)) * np.eye(2)
    return of_bands(H + random.uniform(0.4, 0.9) * X, 0.15)


def vibronic(random):
    """Two levels that mix, of which one shakes off phonons."""
    count, phonon = 10, random.uniform(0.4, 0.7)
    b, one = np.diag(np.sqrt(np.arange(1, count)), 1), np.eye(count)
    free, shaken = phonon * b.T @ b, phonon * (b.T @ b + random.uniform(0.7, 1.2) * (b + b.T))
    H = block_diag(free - 0.8 * one, shaken) + np.kron(random.uniform(0.3, 0.6) * X, one)
    return of_bands(H[None], 0.25, [0, count])


# Choices may be made on these, and never on the others. One that guides a choice must move here.
DEVELOPMENT = [mixed_gaussians, rotated_bands, impurity, s_wave, hybridised_bands]
UNTUNED = [
    spin_orbit,
    kagome,
    haldane,
    plaquette,
    hubbard_dimer,
    shiba,
    rashba,
    ladder,
    antiferromagnet,
    vibronic,
]
