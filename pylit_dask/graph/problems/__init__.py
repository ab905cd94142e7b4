"""The kinds of problem that the graph solves."""
