"""From files to a labelled input."""
