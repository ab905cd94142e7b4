"""Spectra of solvable many-body models. Each function draws its parameters, and gives S on `OMEGA`.

Energies are of order 1. The lines of finite systems are broadened, as weak coupling to a bath would do.
"""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import jv, loggamma, wofz

OMEGA = np.linspace(0, 16, 3201)
W = np.maximum(OMEGA, 1e-6)
STEP = OMEGA[1]


def broadened(energies, weights, width, beta):
    """S from all its lines, at both signs of omega. Their sum with their images is what is broadened."""
    edges = np.append(OMEGA - STEP / 2, np.inf)
    both = np.histogram(np.abs(np.ravel(energies)), edges, weights=np.ravel(weights))[0]
    both[0] *= 2
    return gaussian_filter1d(both, width / STEP, mode="mirror") / (1 + np.exp(-beta * OMEGA))


def from_relaxation(spectrum, beta):
    """S from the even spectrum of Kubo's relaxation function, by the fluctuation-dissipation theorem."""
    return spectrum * W / -np.expm1(-beta * W)


def fermi(energy, beta):
    return 0.5 * (1 - np.tanh(0.5 * beta * energy))


def exact(hamiltonian, operator, beta, width):
    """Lehmann's sum, for the operator less its mean."""
    energies, states = np.linalg.eigh(hamiltonian)
    population = np.exp(-beta * (energies - energies[0]))
    elements = states.conj().T @ operator @ states
    elements -= np.eye(energies.size) * (np.diag(elements) @ population / population.sum())
    return broadened(np.subtract.outer(energies, energies), np.abs(elements) ** 2 * population, width, beta)


def oscillator_matrices(quadratic, quartic, size=60):
    """H = p^2 / 2 + quadratic x^2 / 2 + quartic x^4, and x."""
    lower = np.diag(np.sqrt(np.arange(1.0, size + 4)), 1)
    x = (lower + lower.T) / np.sqrt(2)
    H = (
        np.diag(np.arange(size + 4) + 0.5)
        + (quadratic - 1) / 2 * x @ x
        + quartic * np.linalg.matrix_power(x, 4)
    )
    return H[:size, :size], x[:size, :size]


@cache
def _hard_core_ring(sites, particles):
    """Occupations of each state, and the matrix of hops between neighbours."""
    states = [frozenset(one) for one in combinations(range(sites), particles)]
    index, hops = {state: n for n, state in enumerate(states)}, np.zeros((len(states), len(states)))
    for state in states:
        for site in state:
            if (site + 1) % sites not in state:
                hops[index[state], index[state - {site} | {(site + 1) % sites}]] = 1
    return np.array([[site in state for site in range(sites)] for state in states], float), hops + hops.T


def xx_chain(random, beta):
    """Free fermions on a chain: S^zz of the XX model in a field."""
    k, q, field = np.linspace(-np.pi, np.pi, 20000, False), random.uniform(0.6, np.pi), random.uniform(0, 0.7)
    before, after = -np.cos(k) - field, -np.cos(k + q) - field
    return broadened(after - before, fermi(before, beta) * fermi(-after, beta), 0.04, beta)


def square_lattice(random, beta):
    """The Lindhard function of a tight-binding square lattice."""
    k, (qx, qy) = np.linspace(-np.pi, np.pi, 300, False), random.uniform(0.4, np.pi, 2)
    mu = random.uniform(-1, 0)
    before, after = (
        -0.5 * np.add.outer(np.cos(k + a), np.cos(k + b)) - mu / 2 for a, b in ((0, 0), (qx, qy))
    )
    return broadened(after - before, fermi(before, beta) * fermi(-after, beta), 0.03, beta)


def ideal_bose_gas(random, beta):
    """In three dimensions, just above condensation."""
    recoil, log_fugacity = random.uniform(0.3, 1.5), -(10 ** random.uniform(-2, -0.3))
    direct, image = (
        np.log1p(-np.exp(log_fugacity - beta * (W + s * recoil) ** 2 / (4 * recoil))) for s in (-1, 1)
    )
    return (image - direct) / -np.expm1(-beta * W)


def viscoelastic_liquid(random, beta):
    """Mori's continued fraction, closed with a Gaussian memory function."""
    frequency, strength, time = random.uniform(0.5, 1.2), random.uniform(0.4, 2), random.uniform(0.4, 1.4)
    memory = strength * time * np.sqrt(np.pi / 2) * wofz(W * time / np.sqrt(2))
    return from_relaxation((1 / (-1j * W + frequency**2 / (-1j * W + memory))).real, beta)


def hydrodynamics(random, beta):
    """Rayleigh's and Brillouin's lines, with a viscosity that relaxes."""
    sound, gamma = random.uniform(0.7, 1.4), random.uniform(1.15, 2)
    heat, viscosity = random.uniform(0.08, 0.4, 2)
    memory = viscosity / (1 - 0.7j * W) + (gamma - 1) * sound**2 / (-1j * W + heat)
    return from_relaxation((1 / (-1j * W + sound**2 / (-1j * W + memory))).real, beta)


def mode_coupling(random, beta):
    """Leutheusser's schematic model, in the liquid: the memory is the square of the correlator."""
    frequency, friction, coupling = random.uniform(0.6, 1.1), random.uniform(0.1, 0.4), random.uniform(1, 2.8)
    step, count = 0.04, 5000
    phi, rate = np.ones(count), np.zeros(count)
    for n in range(1, count):  # leapfrog; rate[n] is the slope between the times n - 1 and n
        drag = coupling * step * (0.5 * (phi[1:n] ** 2 + phi[: n - 1] ** 2)) @ rate[n - 1 : 0 : -1]
        kick = step * frequency**2 * (phi[n - 1] + drag) * (0.5 if n == 1 else 1)
        rate[n] = (rate[n - 1] * (1 - friction * step / 2) - kick) / (1 + friction * step / 2)
        phi[n] = phi[n - 1] + step * rate[n]
    spectrum = np.fft.rfft(phi * np.exp(-((np.arange(count) / (0.3 * count)) ** 2)), 2**15).real - 0.5
    spectrum = np.interp(OMEGA, 2 * np.pi * np.fft.rfftfreq(2**15, step), np.maximum(spectrum, 0))
    return from_relaxation(spectrum, beta)


def xxz_ring(random, beta):
    """Exact diagonalisation of ten spins."""
    n, hops = _hard_core_ring(10, 5)
    H = 0.5 * hops + random.uniform(0.3, 1.5) * np.diag(
        np.sum((n - 0.5) * np.roll(n - 0.5, 1, axis=1), axis=1)
    )
    wave = np.exp(2j * np.pi * random.integers(2, 6) / 10 * np.arange(10))
    return exact(H, np.diag(n @ wave), beta, random.uniform(0.1, 0.2))


def hubbard_ring(random, beta):
    """Exact diagonalisation of six sites at half filling: the charge or the spin structure factor."""
    n, hops = _hard_core_ring(6, 3)  # three fermions on a ring hop without a sign
    one, double = np.eye(len(n)), (n @ n.T).ravel()
    H = -0.5 * (np.kron(hops, one) + np.kron(one, hops)) + random.uniform(0.5, 2.5) * np.diag(double)
    wave = n @ np.exp(2j * np.pi * random.integers(1, 4) / 6 * np.arange(6))
    operator = np.add.outer(wave, random.choice([-1, 1]) * wave).ravel()
    return exact(H, np.diag(operator), beta, random.uniform(0.1, 0.2))


def double_well(random, beta):
    """A density wave of one particle in a quartic potential."""
    H, x = oscillator_matrices(random.uniform(-0.8, 0.3), random.uniform(0.06, 0.15))
    places, basis = np.linalg.eigh(x)
    wave = (basis * np.sin(random.uniform(0.7, 1.6) * places)) @ basis.T
    return exact(H, wave, beta, random.uniform(0.08, 0.16))


def phonon_sidebands(random, beta):
    """The independent boson model, with a band of optical phonons."""
    t, bath = np.arange(1500) * 0.1, np.linspace(0.01, 2, 200)
    center, coupling = random.uniform(0.5, 0.9), random.uniform(0.8, 2.5)
    shares = np.exp(-0.5 * ((bath - center) / (random.uniform(0.1, 0.25) * center)) ** 2) * bath**2
    phase = np.outer(t, bath)
    exponent = (
        (np.cos(phase) / np.tanh(beta * bath / 2) - 1j * np.sin(phase)) @ shares * coupling / shares.sum()
    )
    spectrum = np.fft.ifft(np.expm1(exponent) * np.append(0.5, np.ones(t.size - 1)), 2**14).real
    return np.interp(OMEGA, 2 * np.pi * np.arange(2**14) / (0.1 * 2**14), np.maximum(spectrum, 0))


def luttinger_liquid(random, beta):
    """Schulz's staggered susceptibility at finite temperature, with a lattice's cut-off."""
    dimension, energy = random.uniform(0.15, 0.4), random.uniform(0.2, 1.5)

    def factor(x):
        return np.exp(loggamma(dimension - 1j * x) - loggamma(1 - dimension - 1j * x))

    chi = factor(beta * (W - energy) / (4 * np.pi)) * factor(beta * (W + energy) / (4 * np.pi))
    return chi.imag / -np.expm1(-beta * W) * np.exp(-((W / 3.5) ** 4))


def ising_chain(random, beta):
    """The transverse spins of the quantum Ising chain: pairs of fermions, and their scattering."""
    k, q, field = np.linspace(-np.pi, np.pi, 20000, False), random.uniform(0, 2.5), random.uniform(0.4, 1.6)
    a, b = (0.6 * (field - np.exp(1j * p)) for p in (k, k + q))
    pair = np.sin((np.angle(a) + np.angle(b)) / 2) ** 2
    Ea, Eb = np.abs(a), np.abs(b)
    weights = [
        pair * (fermi(-Ea, beta) * fermi(-Eb, beta) + fermi(Ea, beta) * fermi(Eb, beta)),
        2 * (1 - pair) * fermi(Ea, beta) * fermi(-Eb, beta),
    ]
    return broadened([Ea + Eb, Eb - Ea], weights, 0.04, beta)


def impurity_in_chain(random, beta):
    """Rubin's model: a bound atom of another mass in a harmonic chain."""
    mass, spring, z = random.uniform(1.2, 4), random.uniform(0.3, 2), W + 0.03j
    chain = -1j * z * np.sqrt(4 - z**2)
    chi = 1 / (spring - (mass - 1) * z**2 + random.uniform(0.3, 1) * chain)
    return np.maximum(chi.imag, 0) / -np.expm1(-beta * W) * np.exp(-((W / 4) ** 4))


def bcs_pairs(random, beta):
    """The spin response of a dirty superconductor, with Dynes's broadening."""
    gap, e = random.uniform(0.25, 0.6), np.linspace(-2, 2, 1200)
    z = e + 1j * gap * random.uniform(0.04, 0.15)
    root = np.sqrt(z - gap) * np.sqrt(z + gap)
    band = np.sqrt(np.maximum(1 - (e / random.uniform(1.2, 2)) ** 2, 0))
    normal, anomalous = (z / root).real * band, (gap / root).real * band
    coherence = np.outer(normal, normal) + random.choice([-1, 1]) * np.outer(anomalous, anomalous)
    weights = np.maximum(coherence, 0) * np.outer(fermi(-e, beta), fermi(e, beta))
    return broadened(np.subtract.outer(e, e), weights, 0.02, beta)


def magnons(random, beta):
    """Spin waves of the square antiferromagnet: the two-magnon continuum, and their thermal scattering."""
    k, (qx, qy) = (np.arange(240) + 0.5) * 2 * np.pi / 240, random.uniform(0.3, 2.8, 2)
    ga, gb = (0.49 * np.add.outer(np.cos(k + a), np.cos(k + b)) for a, b in ((0, 0), (qx, qy)))
    Ea, Eb = np.sqrt(1 - ga**2), np.sqrt(1 - gb**2)
    na, nb, mixing = 1 / np.expm1(beta * Ea), 1 / np.expm1(beta * Eb), (1 - ga * gb) / (Ea * Eb)
    weights = [(mixing - 1) * ((1 + na) * (1 + nb) + na * nb), 2 * (mixing + 1) * na * (1 + nb)]
    return broadened([Ea + Eb, Eb - Ea], weights, 0.04, beta)


def motional_narrowing(random, beta):
    """Kubo and Anderson's oscillator, whose frequency jumps at random among three values."""
    center, spread = random.uniform(1, 1.6), random.uniform(0.3, 0.6)
    levels, rate = center + spread * np.array([-1, 0.2, 1]), spread * 10 ** random.uniform(-0.6, 0.4)
    shares = random.dirichlet([3, 3, 3])

    def line(omega):
        mean = (shares / (rate - 1j * np.subtract.outer(omega, levels))).sum(axis=1)
        return (mean / (1 - rate * mean)).real

    return from_relaxation(line(W) + line(-W), beta)


def coupled_modes(random, beta):
    """A soft, damped optical phonon that hybridises with an acoustic one."""
    soft, acoustic = random.uniform(0.9, 1.8), random.uniform(0.5, 1.0)
    friction = random.uniform(0.3, 1.2) / (1 - 0.4j * W) ** 2
    coupling = random.uniform(0.3, 0.7) * soft * acoustic
    self_energy = coupling**2 / (acoustic**2 - W**2 - 0.08j * W / (1 - 0.4j * W))
    chi = 1 / (soft**2 - W**2 - 1j * W * friction * (1 - 0.2j * W) - self_energy)
    return np.maximum(chi.imag, 0) / -np.expm1(-beta * W)


def disordered_solid(random, beta):
    """A density wave of a chain of random masses and springs, averaged over samples."""
    disorder, q, energies, weights = random.uniform(0.3, 0.9), random.uniform(0.8, np.pi), [], []
    for _ in range(12):
        mass, spring = np.exp(disorder * random.uniform(-1, 1, (2, 100)))
        stretch = (np.eye(100) - np.roll(np.eye(100), 1, axis=1)) / np.sqrt(mass)
        squares, modes = np.linalg.eigh(0.5 * (stretch.T * spring) @ stretch)
        energies.append(np.sqrt(squares[1:]))
        overlap = np.abs(np.exp(1j * q * np.arange(100)) / np.sqrt(mass) @ modes[:, 1:]) ** 2
        weights.append(
            overlap / energies[-1] / np.tanh(beta * energies[-1] / 2) * np.tanh(4 * energies[-1]) ** 4
        )
    return broadened(energies, weights, 0.05, beta)


def dimerised_chain(random, beta):
    """Free fermions with alternating bonds, at half filling: transitions within and between two bands."""
    k, q, weak = (
        np.linspace(-np.pi, np.pi, 20000, False),
        random.uniform(0.8, np.pi),
        random.uniform(0.3, 0.8),
    )
    return _two_bands(*(0.6 * (1 + weak * np.exp(1j * p)) for p in (k, k + q)), beta)


def honeycomb(random, beta):
    """The density response of graphene's band structure."""
    k, (q1, q2) = np.linspace(0, 2 * np.pi, 300, False), random.uniform(0.5, 2.5, 2)
    bands = (
        0.4 * (1 + np.add.outer(np.exp(1j * (k + a)), np.exp(1j * (k + b)))) for a, b in ((0, 0), (q1, q2))
    )
    return _two_bands(*bands, beta)


def _two_bands(a, b, beta):
    signs, overlap = [(s, t) for s in (1, -1) for t in (1, -1)], np.cos(np.angle(a) - np.angle(b))
    weights = [(1 + s * t * overlap) * fermi(s * abs(a), beta) * fermi(-t * abs(b), beta) for s, t in signs]
    return broadened([t * abs(b) - s * abs(a) for s, t in signs], weights, 0.04, beta)


def _ring_of(matrix, sites):
    size = len(matrix)
    return [np.kron(np.kron(np.eye(size**n), matrix), np.eye(size ** (sites - n - 1))) for n in range(sites)]


def haldane_ring(random, beta):
    """Exact diagonalisation of five spins 1, with a single-ion anisotropy."""
    z, up = _ring_of(np.diag([1.0, 0, -1]), 5), _ring_of(2**0.5 * np.eye(3, k=1), 5)
    H = sum(z[n] @ z[n - 1] + 0.5 * (up[n] @ up[n - 1].T + up[n].T @ up[n - 1]) for n in range(5))
    H, q = 0.5 * H + random.uniform(0, 0.5) * sum(one @ one for one in z), 0.4 * np.pi * random.integers(1, 3)
    return exact(H, sum(np.exp(1j * q * n) * z[n] for n in range(5)), beta, random.uniform(0.1, 0.2))


def bose_hubbard_ring(random, beta):
    """Exact diagonalisation of five bosons on five sites, with up to three on each."""
    b, hopping = _ring_of(np.diag(np.sqrt([1.0, 2, 3]), 1), 5), random.uniform(0.1, 0.35)
    n = np.array([np.sum(one**2, axis=0) for one in b])
    kept = np.isclose(n.sum(axis=0), 5)
    hops = sum(b[j][:, kept].T @ b[j - 1][:, kept] for j in range(5))
    H = np.diag(random.uniform(0.4, 0.8) * np.sum(n * (n - 1), axis=0)[kept]) - hopping * (hops + hops.T)
    wave = np.exp(0.4j * np.pi * random.integers(1, 3) * np.arange(5)) @ n[:, kept]
    return exact(H, np.diag(wave), beta, random.uniform(0.1, 0.2))


def classical_plasma(random, beta):
    """Vlasov's plasma, with Landau's damping of the plasmon."""
    speed = random.uniform(0.4, 0.9)  # q times the thermal velocity, over the plasma frequency
    z = W / (2**0.5 * speed)
    epsilon = 1 + (1 + 1j * np.pi**0.5 * z * wofz(z)) / speed**2
    return from_relaxation(np.exp(-(z**2)) / np.abs(epsilon) ** 2, beta)


def caged_diffusion(random, beta):
    """The velocity spectrum of an itinerant oscillator: an atom bound in a cage that diffuses."""
    bond, cage, friction = random.uniform(0.6, 1.5) ** 2, random.uniform(0.3, 1), random.uniform(0.5, 2)
    memory = bond / (-1j * W + random.uniform(0.1, 0.4) + cage * bond / (-1j * W + friction))
    return from_relaxation((1 / (-1j * W + memory)).real, beta)


def two_spinons(random, beta):
    """Mueller's form for the Heisenberg chain, over a finite resolution in q."""
    q, exchange = random.uniform(1.2, 2.7) + np.linspace(-0.1, 0.1, 41)[:, None], random.uniform(0.5, 1)
    low, high = np.pi / 2 * exchange * np.sin(q), np.pi * exchange * np.sin(q / 2)
    reach = np.arccosh(high / low)
    energies = low * np.cosh(reach * np.linspace(0, 1, 1000))
    return broadened(energies, reach * np.ones(1000), 0.04, beta)


def superfluid_mode(random, beta):
    """A quasiparticle that decays into pairs of rotons, beside their continuum."""
    bare, threshold, coupling = random.uniform(0.8, 1.6), random.uniform(1, 1.4), random.uniform(0.1, 0.4)
    pairs = threshold + np.linspace(0, 1.5, 300)
    shares, z = np.linspace(1, 0, 300) / 150, W + 1j * random.uniform(0.03, 0.08)
    self_energy = coupling * np.sum(2 * pairs * shares / np.subtract.outer(z**2, pairs**2), axis=1)
    chi = -1 / (z**2 - bare**2 - (self_energy - 0.5 * self_energy[0].real))
    return np.abs(chi.imag) / -np.expm1(-beta * W) * np.exp(-((W / 4) ** 4))


def molecular_rotor(random, beta):
    """The rotational lines of a free molecule, as neutrons see them."""
    constant, size = random.uniform(0.05, 0.2), random.uniform(1.5, 3.5)
    m = np.arange(-30, 31)  # it turns in a plane
    weights = np.exp(-beta * constant * m**2) * jv(np.subtract.outer(m, m), size) ** 2
    return broadened(constant * np.subtract.outer(m**2, m**2), weights, random.uniform(0.06, 0.15), beta)


# Choices in the method were made with these in view ...
DEVELOPMENT = (
    xx_chain, viscoelastic_liquid, xxz_ring, phonon_sidebands, impurity_in_chain, magnons, coupled_modes,
    disordered_solid, square_lattice, ideal_bose_gas, hydrodynamics, mode_coupling, hubbard_ring, double_well,
    luttinger_liquid, ising_chain, bcs_pairs, motional_narrowing,
)  # fmt: skip
# ... and never with these, on which the figures are reported. One that guides a choice must move above.
UNTUNED = (
    dimerised_chain, honeycomb, haldane_ring, bose_hubbard_ring, classical_plasma, caged_diffusion,
    two_spinons, superfluid_mode, molecular_rotor,
)  # fmt: skip
