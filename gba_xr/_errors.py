"""The error and the warning that users see, and the checks of plain arguments."""

import contextlib
import math
import os
import sys
import warnings
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from numbers import Real

_PACKAGE = os.path.dirname(__file__) + os.sep


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""

    __module__ = "gba_xr"


class GravityWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""

    __module__ = "gba_xr"


_SAID: ContextVar[set[object] | None] = ContextVar("said", default=None)


@contextlib.contextmanager
def one_warning_a_cause() -> Iterator[None]:
    """Within this, the steps of a job do not repeat each other's warnings."""
    said = _SAID.get()
    token = _SAID.set(set() if said is None else said)
    try:
        yield
    finally:
        _SAID.reset(token)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The messages of the GravityWarnings within, also of those that were given before. They are not shown."""
    token, messages = _SAID.set(set()), list[str]()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GravityWarning)
            yield messages
        messages += [str(warning.message) for warning in caught if warning.category is GravityWarning]
    finally:
        _SAID.reset(token)


def warn(message: str, cause: object = None) -> None:
    """Give a GravityWarning that points at the user's line of code. Messages with one `cause` count as the same."""
    if (said := _SAID.get()) is not None:
        if (cause or message) in said:
            return
        said.add(cause or message)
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
