"""Spectra that are Hermitian, positive semidefinite matrices. See docs/method/matrices.md."""
