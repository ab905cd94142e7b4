"""Run a command, and turn what goes wrong into one message and an exit status."""

import sys
from collections.abc import Sequence

from ..errors import InputError
from .parser import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    try:
        from .commands import COMMANDS

        return COMMANDS[options.command](options)
    except InputError as error:
        print(f"pylit-dask: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("pylit-dask: interrupted", file=sys.stderr)
        return 130
