"""Sizes past which input is refused at once. All lie far above real use."""

TEXT_BYTES = 2**30  # of one text file, after decompression
LOADED_BYTES = 2**33  # of arrays that cannot be read lazily
SPECTRUM_BYTES = 2**31  # of the bins or the covariance of one q
SPECTRA = 2_000_000
TIMES = 100_000
FREQUENCIES = 200_000
