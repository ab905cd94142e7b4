"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The data, a setting or a path is not usable. The message says where, and why."""


class RunError(RuntimeError):
    """A run stopped for a cause outside the data, such as a full disk. Finished blocks are kept."""


class InputWarning(UserWarning):
    """The input was used, but it is suspect, or something had to be assumed about it."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not one of `known`, with the nearest as a suggestion."""
    known = list(known)
    spellings = {one.lower(): one for one in known}
    close = get_close_matches(str(name).lower(), spellings, n=1)
    hint = f"did you mean {spellings[close[0]]!r}?" if close else f"choose from {', '.join(known)}"
    return InputError(f"unknown {kind} {name!r}; {hint}")
