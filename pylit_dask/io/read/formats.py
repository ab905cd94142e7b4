"""The table of file formats, and the choice among them. docs/contributing/file-formats.md adds one."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import xarray as xr

from ...errors import unknown
from ..files.file import CONTAINERS, HDF5, NPY, TEXT, File
from ..files.paths import natural_key
from .codes import (
    alf,
    alf_hdf5,
    dcore,
    dsqss,
    edmft,
    helium,
    iqist,
    pyerrors,
    sandvik,
    smoqy,
    triqs,
    w2dynamics,
)
from .layouts import arrays, npy, tables, text
from .measured import columns, named, nexus
from .options import Options
from .raw import Raw

Reader = TypeVar("Reader")


@dataclass(frozen=True)
class Format(Generic[Reader]):
    """How to recognise and read one file format."""

    storage: Collection[str]  # how such files are stored: TEXT, HDF5 and so on
    read: Reader
    recognise: Callable[[File], bool] = lambda file: True
    layout: str | None = None  # the name by which `layout=` chooses it, whatever `recognise` says
    gives_way_to: Collection[str] = ()  # the keywords with which the user says that the file is a plain table
    in_folder: str | None = None  # a pattern for its files, if a folder of them may be given in their place


_EITHER = ("layout", "columns")
# The first entry that fits reads the file, so the general layouts come last. A reader returns a list if the
# file holds several state points.
FORMATS: list[Format[Callable[[File, Options], Raw | list[Raw]]]] = [
    Format([TEXT], pyerrors.read, pyerrors.recognise),
    Format([TEXT], edmft.read, edmft.recognise, gives_way_to=_EITHER),
    Format([TEXT], dcore.read, dcore.recognise, gives_way_to=_EITHER),
    Format([TEXT], iqist.read, iqist.recognise, gives_way_to=_EITHER),
    Format([TEXT], alf.read_bins, alf.is_bins, "alf-bins", _EITHER),
    Format([TEXT], alf.read_means, alf.is_means, "alf-means", _EITHER, in_folder="*_*/dat"),
    Format([TEXT], sandvik.read_bins, sandvik.is_bins, "sandvik-bins", _EITHER),
    Format([TEXT], sandvik.read_means, sandvik.is_means, "sandvik-means", _EITHER),
    Format([TEXT], dsqss.read, dsqss.recognise, "dsqss", _EITHER),
    Format([TEXT], helium.read, helium.recognise, "isf", _EITHER),
    Format([TEXT], smoqy.read, smoqy.recognise, gives_way_to=["columns"]),
    Format([HDF5], w2dynamics.read, w2dynamics.recognise, gives_way_to=["dims"]),
    Format([HDF5], triqs.read, triqs.recognise, gives_way_to=["dims"]),
    Format([HDF5], alf_hdf5.read, alf_hdf5.recognise),
    Format([TEXT], text.read),
    Format([NPY], npy.read),
    Format(CONTAINERS, arrays.read),
]
SIGNAL_FORMATS: list[Format[Callable[[File], xr.Dataset]]] = [
    Format([HDF5], nexus.read, nexus.recognise),
    Format([TEXT, NPY], columns.read),
    Format(CONTAINERS, named.read),
]


def files_in(path: Path) -> list[Path]:
    """Return the files for which a code's output folder stands, or else the path itself."""
    found = [file for one in FORMATS if one.in_folder for file in path.glob(one.in_folder)]
    return sorted(found, key=natural_key) or [path]


def reader_of(file: File, formats: Sequence[Format[Reader]], options: Options) -> Reader:
    """Return the reader of the format that the user named, or else of the first that recognises the file."""
    possible = [one for one in formats if file.storage in one.storage]
    chosen = [one for one in possible if options.layout and one.layout == options.layout]
    given = {name for name, value in vars(options).items() if name in (*_EITHER, "dims") and value}
    recognised = (one for one in possible if given.isdisjoint(one.gives_way_to) and one.recognise(file))
    return (chosen[0] if chosen else next(recognised)).read


def read(path: Path, options: Options) -> list[Raw]:
    """Read a file of correlation functions, with one record for each state point in it."""
    layouts = [*tables.LAYOUTS, *(one.layout for one in FORMATS if one.layout)]
    if options.layout is not None and options.layout not in layouts:
        raise unknown("layout", options.layout, layouts)
    with File(path) as file:
        found = reader_of(file, FORMATS, options)(file, options)
    return found if isinstance(found, list) else [found]
