"""Run a command, and turn what goes wrong into one message and an exit status."""

import atexit
import gc
import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..errors import InputError, RunError
from .parser import build_parser

_YOUNG_OBJECTS = 100_000  # that may be made between two collections of garbage. They take some megabytes


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"pylit-dask: warning: {message}", file=sys.stderr)


def _stop(number: int, frame: object) -> None:
    raise KeyboardInterrupt(number)


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """SLURM's time limit and a closed terminal end a run as Ctrl-C does, so that its jobs are cancelled."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    handled = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]  # not under nohup
    for number in handled:
        signal.signal(number, _stop)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Imports make a million objects that last. Searching them for garbage took a tenth of a short run."""
    usual = gc.get_threshold()
    gc.set_threshold(_YOUNG_OBJECTS, *usual[1:])
    atexit.register(gc.freeze)  # so that Python does not search them as it ends, either
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # file names may not fit the terminal's encoding
    try:
        with _stopping_cleanly(), _collecting_rarely(), warnings.catch_warnings():
            from .commands import COMMANDS

            warnings.showwarning = _show_warning
            return COMMANDS[options.command](options)
    except (InputError, RunError, OSError) as error:
        print(f"pylit-dask: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as stop:
        print("pylit-dask: interrupted; the same command resumes a run", file=sys.stderr)
        return 128 + int(stop.args[0] if stop.args else signal.SIGINT)
