"""Files to labelled input, and results to files."""
