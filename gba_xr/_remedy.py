"""Advice that names an option, kept as data so that it is worded for whoever reads it.

A Python user reads the argument, and the user of a command its flag. Neither is advised to give what they gave.
So a message is made when the fault is met, and never when its module is imported.
"""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Protocol

#: Stands for a value that only the user can know.
ANY = ...


class Caller(Protocol):
    """The call or the command that the user made."""

    def phrase(self, function: str, options: Mapping[str, Any]) -> str:
        """How this user gives some options of a public function."""

    def given(self, function: str, option: str) -> Any:
        """The value that they gave it, or None."""


def remedy(text: str, function: str, /, **options: Any) -> str:
    """A sentence or a clause in which "{}" stands for some options of a public function. It is empty if all were given.

    >>> remedy("If these are depths, give {}.", "open_stations", platform="ship")
    "If these are depths, give platform='ship' in open_stations."
    """
    caller = _CALLER.get() or PythonCall()
    if all(_covers(caller.given(function, name), value) for name, value in options.items()):
        return ""
    return text.replace("{}", caller.phrase(function, options), 1)


def option(function: str, name: str) -> str:
    """The name of an option, for advice to change it or to add to it."""
    return (_CALLER.get() or PythonCall()).phrase(function, {name: ANY})


def in_words_for(*, python: str, command: str) -> str:
    """For advice that is no option, and differs in kind between Python and the commands."""
    return python if isinstance(_CALLER.get(), PythonCall | None) else command


def _covers(given: Any, advised: Any) -> bool:
    """Whether to follow the advice would change nothing."""
    if given is None:
        return False
    if isinstance(advised, Mapping):
        return isinstance(given, Mapping) and all(_covers(given.get(key), value) for key, value in advised.items())
    if isinstance(given, list | tuple):
        return any(_covers(item, advised) for item in given)
    return advised is ANY or (isinstance(given, str | int | float) and given == advised)


@dataclass(frozen=True)
class PythonCall:
    """A call of a public function. An option that it lacks is named with the function that has it."""

    parameters: Collection[str] = ()
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def phrase(self, function: str, options: Mapping[str, Any]) -> str:
        arguments = [f"{name}={_in_python(value)}" for name, value in options.items()]
        if function[0].isupper():
            return f"{function}({', '.join(arguments)})"
        return " and ".join(arguments) + ("" if set(options) <= set(self.parameters) else f" in {function}")

    def given(self, function: str, option: str) -> Any:
        return self.arguments.get(option)


def _in_python(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_in_python(item) or '...'}" for key, item in value.items()) + "}"
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is ANY else repr(value)


_CALLER: ContextVar[Caller | None] = ContextVar("caller", default=None)


def current_caller() -> Caller | None:
    return _CALLER.get()


@contextlib.contextmanager
def advising(caller: Caller | None) -> Iterator[None]:
    """Word the remedies within for this caller."""
    token = _CALLER.set(caller)
    try:
        yield
    finally:
        _CALLER.reset(token)
