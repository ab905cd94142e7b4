"""How a setting is declared, and how a declaration becomes a check, a signature and a docstring."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import field, fields
from typing import Any, NamedTuple, Self, TypeVar, cast

from ..errors import unknown
from .checks import Check
from .flags import Flag

Function = TypeVar("Function", bound=Callable[..., Any])


class Setting(NamedTuple):
    """All that is said of one setting."""

    default: Any
    check: Check
    flag: Flag
    type: str  # as a docstring names it
    meaning: str  # for the docstring and for --help
    per_spectrum: bool = False  # whether it may be a DataArray, of which each task gets its own part


def setting(
    default: Any, check: Check, flag: Flag, type: str, meaning: str, per_spectrum: bool = False
) -> Any:
    """Declare a field of a `Declared` dataclass."""
    return field(
        default=default, metadata={"setting": Setting(default, check, flag, type, meaning, per_spectrum)}
    )


class Declared:
    """The base of a dataclass whose fields are made by `setting`."""

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        return {one.name: one.metadata["setting"] for one in fields(cast(Any, cls))}

    @classmethod
    def checked(cls, /, **keywords: Any) -> Self:
        """Build the settings from a user's keywords. A keyword that is None counts as left out."""
        declared, given = cls.declared(), {}
        for name, value in keywords.items():
            if name not in declared:
                raise unknown("setting", name, declared)
            if value is not None:
                given[name] = declared[name].check(name, value)
        return cls(**given)


def takes(settings: Mapping[str, Setting]) -> Callable[[Function], Function]:
    """Show a function's `**settings` one by one, in its signature and at "{settings}" in its docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        named = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=one.default)
            for name, one in settings.items()
        ]
        cast(Any, function).__signature__ = signature.replace(parameters=own + named)
        entries = [
            f"{name} : {one.type}, optional\n" + textwrap.indent(textwrap.fill(one.meaning, 100), "    ")
            for name, one in settings.items()
        ]
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{settings}", "\n".join(entries))
        return function

    return decorate
