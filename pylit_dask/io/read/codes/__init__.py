"""The output of particular codes. Each has a module here, and an entry in `formats.FORMATS`."""
