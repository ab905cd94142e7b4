"""The formats of measured spectra. Each has a module here, and an entry in `formats.SIGNAL_FORMATS`."""
