"""The error and the warning that users see, and the checks of plain arguments."""

import math
from collections.abc import Collection
from numbers import Integral, Real


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""

    __module__ = "gba_xr"

    def __str__(self) -> str:
        return super().__str__().rstrip()  # a remedy at its end may be empty


class GravityWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""

    __module__ = "gba_xr"


class ArgumentError(InputError, TypeError):
    """An argument has a name or a type that the function does not take."""


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not one of its words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known. Use one of: {', '.join(map(repr, choices))}.")


def require_switch(name: str, value: object, hint: str = "") -> None:
    """Refuse an option that is neither true nor false. None, 0 and 1 are as plain as those."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if not (value is None or (isinstance(value, Integral) and value in (0, 1))):
        raise ArgumentError(f"{name}={value!r:.60} is neither True nor False. {hint or 'Give one of those.'}")


def require_number(name: str, value: object, unit: str, *, positive: bool = False) -> float:
    """Refuse an argument that is not a finite number."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name}={value!r} is not a finite number. Give it in {unit}.")
    if positive and value <= 0:
        raise InputError(f"{name}={value!r} must be above zero. Give it in {unit}.")
    return float(value)
