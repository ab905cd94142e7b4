"""A matrix self-energy of the kagome lattice (Kaufmann's ana_cont), from its file to the spectrum of G."""

import numpy as np
import pytest

import pylit_dask as pld
from tests.support import DATA, needs_data


@needs_data
def test_dysons_equation_gives_a_positive_spectrum_of_unit_weight(cli):
    status, _ = cli("run", DATA / "dmft/kagome/siw.npy", "--beta", 3, "--matrix", "-o", "Sigma.zarr")
    assert status == 0
    omega = np.linspace(-30, 30, 3001)
    retarded = pld.open_result("Sigma.zarr").pylit.retarded(omega)  # at eta = 0, which would hide no fault
    Sigma = retarded.squeeze().transpose("omega", "orbital", "orbital2").values
    assert np.abs(Sigma[:, 0, 1]).max() > 0.2

    # The file names neither k nor mu. The phases of Sigma_ij give this k, and mu is its constant.
    k1, k2, mu = np.pi / 8, np.pi / 2, 3.0
    hopping = np.zeros((3, 3), complex)
    hopping[np.triu_indices(3, 1)] = -1 - np.exp(-1j * np.array([k1, k2, k2 - k1]))
    G = np.linalg.inv((omega[:, None, None] + mu) * np.eye(3) - hopping - hopping.conj().T - Sigma)
    A = (G.conj().swapaxes(1, 2) - G) / (2j * np.pi)
    assert np.linalg.eigvalsh(A).min() > -1e-10
    assert A.sum(axis=0) * (omega[1] - omega[0]) == pytest.approx(np.eye(3), abs=0.01)
