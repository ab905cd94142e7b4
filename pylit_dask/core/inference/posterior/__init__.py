"""A posterior over mixtures of kernels, sampled by Markov chains. docs/accuracy.md has the method."""
