"""A posterior over mixtures of kernels, sampled by Markov chains. See docs/method/estimator.md."""
