"""The arguments of `pylit-dask`. They import neither xarray nor Numba, so that --help is quick."""

import argparse
import re
from collections.abc import Iterable
from typing import Any

from .._version import __version__
from ..settings import Settings, SignalSettings, flags
from ..settings.flags import Flag
from ..settings.signal import SHARED_WITH_INVERSION

_SETTINGS = {name: (one.flag, one.meaning) for name, one in Settings.declared().items()}
# The keywords of `open_itcf` that are no settings too.
_READING = {
    "beta": (flags.NUMBER, "The inverse temperature, in the unit of tau."),
    "q": (flags.NUMBERS_OR_FILE, "One wavenumber for each spectrum, or a file of them."),
    "errors": (flags.FILE, "A second file, laid out like the first, that holds the errors."),
    "layout": (flags.WORD, "What an ambiguous table holds: errors, wide, long, bins or bin-columns."),
    "columns": (
        flags.WORDS,
        "What each column holds: tau, F, dF, q, qx, bin, sign, skip, omega_n, Re, Im, ...",
    ),
    "dims": (flags.WORDS, "The name of each axis of an array, as in omega_n,q,orbital,orbital2."),
    "matrix": (flags.SWITCH, "Keep the off-diagonal elements, and continue each matrix as a whole."),
    "names": (flags.PAIRS, "The file's names for arrays or columns, as in F=corr tau=times."),
    "tau": (flags.NUMBERS_OR_FILE, "The times, or a file of them, for data that have none."),
    "tau_unit": (flags.WORD, "'beta' if times are fractions of beta, or 'slice' if they count time slices."),
    "dtau": (flags.NUMBER, "The step between time slices."),
    "skip_bins": (flags.WHOLE, "Drop so many bins from the start of each file."),
    "drop_bins": (flags.WHOLES, "Drop these bins, counted from 0."),
    "path": (flags.WORD, "Keep the wave vectors on this path through the Brillouin zone, as in G-X-M-G."),
}
# `info` solves nothing, and takes only the settings that say what the data are.
_OF_DATA = {
    name: _SETTINGS[name]
    for name in ("kind", "tau_min", "tau_max", "omega_n_max", "assume_error", "rs", "theta", "q_unit", "mass")
}
_METHOD = {
    "default": (flags.NAME_OR_FILES, "The default model: auto, flat, rpa, static, or files of omega, D.")
}
_METHOD |= {name: one for name, one in _SETTINGS.items() if name not in _OF_DATA}
_MEASURED = {name: (one.flag, one.meaning) for name, one in SignalSettings.declared().items()}
_MEASURED |= {name: _SETTINGS[name] for name in SHARED_WITH_INVERSION}


def _spelling(name: str, flag: Flag) -> str:
    return ("--no-" if flag is flags.SWITCH_OFF else "--") + name.replace("_", "-")


def _add_flags(parser: argparse.ArgumentParser, title: str, table: dict[str, tuple[Flag, str]]) -> None:
    group = parser.add_argument_group(title)
    for name, (flag, meaning) in table.items():
        text = f"Do not {meaning[0].lower()}{meaning[1:]}" if flag is flags.SWITCH_OFF else meaning
        group.add_argument(_spelling(name, flag), dest=name, help=text.replace("%", "%%"), **flag.options)


def keywords(options: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The library's keywords of these names, for the flags that were given."""
    given = {}
    for name, (flag, _) in (_READING | _OF_DATA | _METHOD | _MEASURED).items():
        if name in names and (parsed := getattr(options, name, None)) is not None:
            given[name] = flag.convert(_spelling(name, flag), parsed)
    return given


def _add_execution(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running (on this machine's cores, if no place is given)")
    place = group.add_mutually_exclusive_group().add_argument
    place(
        "--scheduler",
        "--scheduler-file",
        metavar="ADDRESS",
        help="a running Dask scheduler, or its scheduler file",
    )
    place("--cluster", metavar="PROFILE", help="start SLURM jobs from this dask-jobqueue profile")
    group.add_argument("--jobs", type=int, metavar="N", help="the most SLURM jobs at a time")
    group.add_argument("--dry-run", action="store_true", help="show the work and the job script, and stop")
    group.add_argument(
        "--overwrite", action="store_true", help="replace an earlier result instead of resuming"
    )
    group.add_argument("--quiet", action="store_true", help="show no progress bar")


def _add_measured(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        metavar="FILE",
        help="signals, and last the instrument function: energy, value and perhaps error",
    )
    add("--instrument", metavar="FILE", help="the instrument function, if it is not the last file")
    add("-o", "--output", metavar="OUT.zarr", help="the store to write; else only a summary is printed")
    add("--report", action="store_true", help="write OUT.html too")
    add(
        "--probe", type=float, metavar="ENERGY", help="the energy of the probe, if the axes are photon energy"
    )
    add("--beta", type=float, help="inverse temperature, in the inverse unit of the axis (found)")
    add("--counts", action="store_true", help="the signal is counts, with their errors")
    _add_flags(parser, "method", _MEASURED)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pylit-dask",
        description="From imaginary-time correlations F(q, tau) to the structure factor S(q, omega).",
        epilog="Exit status: 0 on success, 1 where a spectrum or the run failed, 2 on bad input.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        # No abbreviations: a flag added later could make one ambiguous, and break a script.
        one = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        # So that -8:8:801 is a value, not a flag. If argparse loses this name, --omega=-8:8:801 still works.
        one._negative_number_matcher = re.compile(r"-(\.?\d|inf)")
        return one

    run = command("run", "invert data files into a Zarr store")
    run.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help='files, patterns such as "T{T}/F_*.csv", or one WORKFLOW.toml',
    )
    run.add_argument("-o", "--output", metavar="OUT.zarr", help="the store to write")
    run.add_argument("--report", action="store_true", help="write OUT.html too")
    run.add_argument("--extend", action="store_true", help="add to the store what is new or changed")
    _add_flags(run, "input", _READING | _OF_DATA)
    _add_flags(run, "method", _METHOD)
    _add_execution(run)

    deconvolve = command(
        "deconvolve", "take the instrument out of measured spectra, and find the temperature"
    )
    _add_measured(deconvolve)
    _add_execution(deconvolve)

    info = command("info", "show what is understood of data files, or summarise a result")
    info.add_argument("inputs", nargs="+", metavar="INPUT", help="files, patterns or a result")
    _add_flags(info, "input", _READING | _OF_DATA)

    report = command("report", "write one HTML file that shows a result")
    export = command("export", "write a result as CSV or NetCDF, or Sigma, G or chi for another code")
    measure = command("measure", "print numbers from a result, such as its peaks or gaps, with their errors")
    outputs = {
        report: "what to write (OUT.html)",
        export: "what to write (OUT.csv)",
        measure: "write the table to this CSV file",
    }
    for writer, output in outputs.items():
        writer.add_argument("store", metavar="OUT.zarr", help="a result, or one dataset in it")
        writer.add_argument("-o", "--output", metavar="FILE", help=output)
        writer.add_argument("--path", help="through the Brillouin zone, as in G-X-M-G")
        writer.add_argument("--unit", help="of frequency: omega_p, eV, meV, K, Hartree or Rydberg")
        writer.add_argument("--overwrite", action="store_true", help="replace a file that is there")
    export.add_argument(
        "--format",
        choices=("csv", "csv-files", "netcdf", "text", "edmft", "triqs"),
        help="S as one table or a folder of tables; everything; or Re and Im of Sigma, G or chi as a table, "
        "in eDMFT's layout or as a TRIQS archive (by the ending of FILE)",
    )
    add = export.add_argument_group("Sigma, G or chi (the formats text, edmft and triqs)").add_argument
    add("--omega", metavar="MIN:MAX:POINTS", help="the frequencies, or a file with them in its first column")
    add("--eta", type=float, default=0.0, metavar="X", help="the distance above the real axis (0)")
    add("--band", action="store_true", help="add the 90 %% band of each part to the text")

    measure.add_argument(
        "names",
        nargs="+",
        metavar="NAME",
        help="peak, peak=LOW:HIGH, gap, gap=FRACTION, smeared=WIDTH, total=DIMENSION, transport or Z",
    )
    measure.add_argument("--csv", action="store_true", help="print the table as CSV")

    ahead = command("compile", "compile every option now, so that no run has to wait")
    ahead.add_argument(
        "--shared", action="store_true", help="keep it in the package, for all users of this installation"
    )

    demo = command("demo", "generate data, invert them, and write the report")
    demo.add_argument("-o", "--output", default="pylit-demo", metavar="FOLDER", help="(pylit-demo)")
    return parser
