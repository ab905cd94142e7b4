"""The spectra along a line of wavenumbers, temperatures or couplings, fitted together."""
