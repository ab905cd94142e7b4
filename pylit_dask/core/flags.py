"""What can be wrong with a spectrum, and what was found out about its noise."""

from enum import IntFlag


class Status(IntFlag):
    """Bits of `status`. They are stored in results, so their values never change."""

    FAILED = 1
    NOT_CONVERGED = 2
    POOR_FIT = 4
    DEFAULT_ONLY = 8
    WEIGHT_AT_EDGE = 16
    KINK_FAILED = 32
    POSTERIOR_AT_EDGE = 64
    ERRORS_TOO_SMALL = 128
    UNITS_SUSPECT = 256
    CHAINS_DISAGREE = 512
    OUTLIER_BINS = 1024
    DRIFT = 2048
    SIGN_VANISHES = 4096
    BAD_POINT = 8192
    ASYMMETRIC = 16384
    DEFAULT_AMISS = 32768
    ABSENT = 65536
    NO_UPSHIFT = 131072
    RANGE_TOO_NARROW = 262144
    NO_TEMPERATURE = 524288
    INSTRUMENT_CUT_OFF = 1048576
    NO_MODE = 2097152
    NOT_POLES = 4194304


# With any of these, S does not explain the data, and the draws say nothing of its error.
UNEXPLAINED = Status.POOR_FIT | Status.BAD_POINT | Status.ASYMMETRIC


class NoiseNote(IntFlag):
    """Bits of `noise_notes`: each has been allowed for. Stored, like `Status`."""

    ESTIMATED = 1
    MIRRORED = 2
    CORRELATED = 4
    TOO_LARGE = 8
    TOO_SMALL = 16
    FEW_BINS = 32
    AUTOCORRELATED = 64
    CLOSED_PATH = 128
    EVEN = 256
    GROWING = 512
    SMOOTH = 1024
    FAT_TAILS = 2048
    FITTED_TAIL = 4096
    LEGENDRE = 8192
    UNIT_WEIGHT = 16384
    FEW_POLES = 32768


class BinFault(IntFlag):
    """Bits of `bin_fault`. Stored, like `Status`."""

    OUTLIER = 1
    UNTHERMALISED = 2


class HopelessError(ArithmeticError):
    """No spectrum can be had from these data."""
