"""The boundary of the public interface: what every call by a user passes through."""

import difflib
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from gba_xr._errors import ArgumentError, require_switch
from gba_xr._input_files import inputs_of_call, track_input_files, with_input_files
from gba_xr._pint import without_pint
from gba_xr._quality import issue_log
from gba_xr._remedy import PythonCall, advising, current_caller

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
#: For the switches whose names are easily taken for another argument's.
_HINTS = {"errors": "It asks for the result's errors. The stations' standard error is error=, in fit or grid."}
#: Their unit is that of a CRS, so a number in pint's units cannot be converted here.
_IN_UNITS_OF_CRS = ("spacing", "extent")


def public(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Check the keywords, give each warning once, word the remedies for this call, and record the input files."""
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        _check_keywords(function.__name__, parameters, keywords)
        arguments = without_pint(arguments)
        keywords.update({name: without_pint(value) for name, value in keywords.items() if name not in _IN_UNITS_OF_CRS})
        caller = current_caller() or PythonCall(parameters, dict(zip(parameters, arguments, strict=False)) | keywords)
        with issue_log(), advising(caller), track_input_files(arguments, keywords):
            result = function(*arguments, **keywords)
            return with_input_files(result, inputs_of_call())

    return call


def _check_keywords(function: str, parameters: Mapping[str, inspect.Parameter], keywords: dict[str, Any]) -> None:
    """Python takes any value for true or false, so an argument that is annotated as bool is checked here."""
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    for name, value in keywords.items():
        if name in parameters and parameters[name].annotation in (bool, bool | None):
            require_switch(name, value, _HINTS.get(name, ""))
        elif name not in parameters and not takes_any:
            options = [option for option in parameters if option != "self"]
            similar = difflib.get_close_matches(name, options, 1)
            advice = f"Did you mean {similar[0]}=?" if similar else f"It takes: {', '.join(options) or 'none'}."
            raise ArgumentError(f"{name!r} is not an option of {function}. {advice}")
