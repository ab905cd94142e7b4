"""Measured spectra: their own way into the graph, and out of it.

The stages between are those of all others.
"""
