"""The default estimator and its uncertainty. docs/method/estimator.md states it in equations."""
