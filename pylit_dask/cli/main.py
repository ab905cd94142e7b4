"""Run a command, and turn what goes wrong into one message and an exit status."""

import sys
import warnings
from collections.abc import Sequence

from ..errors import InputError
from .parser import build_parser


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"pylit-dask: warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    try:
        from .commands import COMMANDS

        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return COMMANDS[options.command](options)
    except InputError as error:
        print(f"pylit-dask: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("pylit-dask: interrupted", file=sys.stderr)
        return 130
