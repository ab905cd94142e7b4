"""One input file, which is read at most once however many formats are tried on it."""

import re
import zipfile
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from ...errors import InputError
from . import containers
from .brackets import parse_with_brackets
from .table import Table
from .text import read_text

# The ways in which a file can be stored, as messages name them.
TEXT, NPY, NPZ, HDF5, NETCDF3, ZARR = "text", ".npy", ".npz", "HDF5 or NetCDF", "NetCDF 3", "Zarr"
_MAGIC = {b"\x93NUMPY": NPY, b"\x89HDF": HDF5, b"CDF\x01": NETCDF3, b"CDF\x02": NETCDF3}
CONTAINERS = {
    NPZ: containers.open_npz,
    HDF5: containers.open_hdf5,
    NETCDF3: containers.open_netcdf3,
    ZARR: containers.open_zarr,
}


def _storage_of(path: Path) -> str:
    """Tell how a file is stored by its first bytes. A pipe can be read only once, and counts as text.

    JLD2 and MATLAB put a header of their own in front of HDF5. Its size is a power of two, from 512.
    """
    if path.is_dir():
        if not any((path / name).exists() for name in ("zarr.json", ".zgroup")):
            raise InputError(
                f"{path}: is a folder but no Zarr store; name the files in it, as in {path / '*.dat'}"
            )
        return ZARR
    if not path.is_file():
        return TEXT
    try:
        with path.open("rb") as file:
            start = file.read(8)
            if start.startswith(b"PK") and path.suffix.lower() == ".npz":
                return NPZ
            if known := [storage for magic, storage in _MAGIC.items() if start.startswith(magic)]:
                return known[0]
            for power in range(9, path.stat().st_size.bit_length()):
                file.seek(2**power)
                if file.read(8) == b"\x89HDF\r\n\x1a\n":
                    return HDF5
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return TEXT


class File(ExitStack):
    """A file and the views of it that readers need. Each view is made when it is first asked for.

    Leaving a `with` block closes the file, and turns a failure to read it into an `InputError` that names it.
    """

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.storage = _storage_of(path)
        self.push(self._name_in_error)

    def _name_in_error(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, MemoryError):  # within the limits, but not within this machine's memory
            raise InputError(f"{self.path}: does not fit into memory: {error}") from None
        if isinstance(error, OSError | ValueError | KeyError | EOFError | zipfile.BadZipFile):
            cause = (
                str(error) if isinstance(error, InputError) else f"cannot be read as {self.storage}: {error}"
            )
            raise InputError(cause if cause.startswith(str(self.path)) else f"{self.path}: {cause}") from None

    @cached_property
    def text(self) -> str:
        """The whole text, decompressed and decoded."""
        return read_text(self.path)

    @cached_property
    def start(self) -> str:
        """The first 2000 characters after any leading comments, which are enough to recognise a format."""
        return re.sub(r"\A(?:[ \t]*(?:#.*)?\n)*", "", self.text[:100_000])[:2000]

    @cached_property
    def table(self) -> Table:
        """The text as a table of numbers. Raises `InputError` if it is none."""
        return parse_with_brackets(self.path, self.text)

    @cached_property
    def hdf5(self) -> Any:
        """The open `h5py.File`."""
        import h5py

        return self.enter_context(h5py.File(self.path, "r"))
