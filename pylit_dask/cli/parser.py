"""The arguments of `pylit-dask`. Imports nothing heavy, so that --help is instant."""

import argparse
import re

from .._version import __version__


def _add_input(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input")
    group.add_argument("--beta", type=float, help="inverse temperature, in the unit of tau")
    group.add_argument("--q", nargs="+", help="one wavenumber for each spectrum, or a file of them")
    add = group.add_argument
    add("--kind", help="symmetric, boson, fermion, self_energy or ground_state, if the file does not tell")
    add("--errors", metavar="FILE", help="a second file, laid out like the first, that holds the errors")
    add("--tau-min", type=float, help="leave out earlier times (and their mirror images)")
    add("--tau-max", type=float, help="leave out later times")
    add(
        "--layout", metavar="NAME", help="of a table that is ambiguous: errors, wide, long, bins, bin-columns"
    )
    add(
        "--columns",
        nargs="+",
        metavar="NAME",
        help="of a table: tau, F, dF, q, qx, bin, sign, skip, omega_n, Re, Im, dRe, ...",
    )
    add("--names", nargs="+", metavar="OURS=THEIRS", help="of arrays or columns, as in F=corr tau=times")
    add("--tau", nargs="+", help="the times, or a file of them, for data that have none")
    add("--tau-unit", metavar="UNIT", help="beta or slice, if times are fractions of beta or count slices")
    add("--dtau", type=float, help="the step between time slices")
    add("--skip-bins", type=int, metavar="N", help="drop the first N bins")
    add("--drop-bins", type=int, nargs="+", metavar="N", help="drop these bins, counted from 0")
    add("--path", help="keep the wave vectors on this path through the Brillouin zone, as in G-X-M-G")
    group = parser.add_argument_group("system")
    group.add_argument("--rs", type=float, help="Wigner-Seitz radius of the electron gas")
    group.add_argument("--theta", type=float, help="its temperature over the Fermi energy")
    group.add_argument("--q-unit", metavar="UNIT", help="bohr (inverse Bohr, the default) or qF")
    group.add_argument("--mass", type=float, help="particle mass of another system, for the f-sum rule")


def _add_method(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("method")
    add = group.add_argument
    add(
        "--default",
        nargs="+",
        metavar="MODEL",
        help="auto (the default), flat, rpa, static, or files of omega, D",
    )
    add(
        "--omega",
        metavar="[MIN:]MAX[:POINTS]",
        help="an even output grid; from 0 or -MAX, as the kind has it",
    )
    add("--negative-omega", action="store_true", default=None, help="add S at negative omega")
    add("--kernel-sets", nargs="+", metavar="NAME", help="adaptive (the default), gaussian, uniform")
    add(
        "--regularizers",
        nargs="+",
        metavar="NAME",
        help="entropy (the default), wasserstein, l2, smoothness, total_variation",
    )
    add("--selectors", nargs="+", metavar="NAME", help="auto, gull, chi2_kink")
    add("--solver", metavar="NAME", help="newton (the default) or nesterov")
    add("--n-kernels", type=int, metavar="N", help="kernels in a set (50)")
    add("--anneal-steps", type=int, metavar="N", help="steps of annealing (0; the paper has 1000)")
    add("--lam", nargs="+", help="regularization weights (chosen for each spectrum)")
    add("--n-lam", type=int, metavar="N", help="how many weights to choose (40)")
    add("--norm", nargs="+", help="sum rule: the integral of S, for all q or for each")
    add("--first-moment", nargs="+", help="sum rule: that of omega S, or f-sum")
    add("--constant", nargs="+", help="that of a self-energy, for all q or for each (fitted)")
    add("--chunks", nargs="+", metavar="DIM=N", help="the size of a task, as in q=8 lam=1")
    add("--seed", type=int, help="seed of all random numbers (0)")
    add = parser.add_argument_group("uncertainty").add_argument
    add("--draws", type=int, metavar="N", help="posterior draws to keep (100); 0 is quick, and has no band")
    add("--expect", metavar="LINE", help="mode (sharp, below the continuum) or elastic (at omega = 0)")
    add("--no-bands", dest="bands", action="store_false", default=None, help="leave out S_lo and S_hi")
    add("--windows", nargs="+", metavar="LOW:HIGH", help="bound the weight in these frequency windows")
    add("--resample", metavar="KIND", help="jackknife (over bins) or bootstrap (from the errors)")
    add("--n-resamples", type=int, metavar="N", help="blocks of bins (one for each bin), or draws (100)")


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
    add("--probe", type=float, metavar="ENERGY", help="that of the probe, if the axes are photon energy")
    add("--beta", type=float, help="inverse temperature, in the inverse unit of the axis (found)")
    add("--counts", action="store_true", help="the signal is counts, with their errors")
    add("--background", action="store_true", help="fit a flat background")
    add("--no-elastic", dest="elastic", action="store_false", help="fit no elastic line")
    add("--omega", metavar="[MIN:]MAX[:POINTS]", help="an even output grid (the signal's own)")
    add("--draws", type=int, metavar="N", help="posterior draws to keep (100); 0 is quick, and has no band")
    add("--seed", type=int, help="seed of all random numbers (0)")
    add("--chunks", nargs="+", metavar="DIM=N", help="the size of a task, as in shot=8")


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
        one._negative_number_matcher = re.compile(r"-(\.?\d|inf)")  # so that -8:8:801 is a value, not a flag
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
    _add_input(run)
    _add_method(run)
    _add_execution(run)

    deconvolve = command(
        "deconvolve", "take the instrument out of measured spectra, and find the temperature"
    )
    _add_measured(deconvolve)
    _add_execution(deconvolve)

    info = command("info", "show what is understood of data files, or summarise a result")
    info.add_argument("inputs", nargs="+", metavar="INPUT", help="files, patterns or a result")
    _add_input(info)

    report = command("report", "write one HTML file that shows a result")
    export = command("export", "write a result as CSV or NetCDF")
    for writer, ending in ((report, "html"), (export, "csv")):
        writer.add_argument("store", metavar="OUT.zarr", help="a result, or one dataset in it")
        writer.add_argument("-o", "--output", metavar="FILE", help=f"what to write (OUT.{ending})")
        writer.add_argument("--path", help="through the Brillouin zone, as in G-X-M-G")
        writer.add_argument("--unit", help="of frequency: omega_p, eV, meV, K, Hartree or Rydberg")
        writer.add_argument("--overwrite", action="store_true", help="replace a file that is there")
    export.add_argument(
        "--format",
        choices=("csv", "csv-files", "netcdf"),
        help="one table, a folder with a table for each q, or everything (by the ending of FILE)",
    )

    ahead = command("compile", "compile every option now, so that no run has to wait")
    ahead.add_argument(
        "--shared", action="store_true", help="keep it in the package, for all users of this installation"
    )

    demo = command("demo", "generate data, invert them, and write the report")
    demo.add_argument("-o", "--output", default="pylit-demo", metavar="FOLDER", help="(pylit-demo)")
    return parser
