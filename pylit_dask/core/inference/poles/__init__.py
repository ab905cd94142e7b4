"""Fit a few poles to precise data. See docs/method/poles.md."""
