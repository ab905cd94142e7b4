"""The files that a result is exported to, with a module for each format."""

from pathlib import Path

from ...errors import InputError
from .draft import replacing
from .edmft import to_edmft
from .netcdf import to_netcdf
from .tables import as_text, to_csv, to_csv_files
from .text import to_text
from .triqs import to_triqs

__all__ = ["FORMATS", "OF_RESULT", "OF_RETARDED", "as_text", "format_of", "replacing"]

OF_RESULT = {"csv": to_csv, "csv-files": to_csv_files, "netcdf": to_netcdf}
OF_RETARDED = {"text": to_text, "edmft": to_edmft, "triqs": to_triqs}
# How the name of each ends, if the user gives none.
FORMATS = {
    "csv": ".csv",
    "csv-files": "_csv",
    "netcdf": ".nc",
    "text": ".dat",
    "edmft": ".out",
    "triqs": ".h5",
}
_BY_SUFFIX = {
    ".csv": "csv",
    "": "csv-files",
    ".nc": "netcdf",
    ".dat": "text",
    ".txt": "text",
    ".h5": "triqs",
    ".hdf5": "triqs",
}


def format_of(path: Path) -> str:
    """Return the format that the ending of a name stands for."""
    if path.suffix.lower() not in _BY_SUFFIX:
        raise InputError(
            f"{path}: end the name with .csv or .nc, with .dat for text or .h5 for TRIQS, or give --format"
        )
    return _BY_SUFFIX[path.suffix.lower()]
