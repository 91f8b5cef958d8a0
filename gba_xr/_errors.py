"""The error and the warning that users see, and the checks of plain arguments."""

import math
import os
import sys
import warnings
from collections.abc import Collection
from numbers import Real

_PACKAGE = os.path.dirname(__file__) + os.sep


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""

    __module__ = "gba_xr"


class GravityWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""

    __module__ = "gba_xr"


def warn(message: str) -> None:
    """Give a GravityWarning that points at the user's line of code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GravityWarning, stacklevel=level)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not one of its words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known. Use one of: {', '.join(map(repr, choices))}.")


def require_number(name: str, value: object, unit: str, *, positive: bool = False) -> float:
    """Refuse an argument that is not a finite number."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name}={value!r} is not a finite number. Give it in {unit}.")
    if positive and value <= 0:
        raise InputError(f"{name}={value!r} must be above zero. Give it in {unit}.")
    return float(value)
