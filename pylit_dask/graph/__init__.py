"""Labelled input to a lazy cube: the plan, the tasks, the graph that links them, and the run."""
