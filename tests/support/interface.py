"""The public interface as plain data, in the form of the records in tests/accessor/released."""

import argparse
import inspect

import xarray as xr

import gba_xr
from _gba_command import build_parser


def _parameters(function):
    return [
        [parameter.name, parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for parameter in inspect.signature(function).parameters.values()
    ]


def _flag(action):
    return {
        "takes": type(action).__name__,
        "values": action.nargs,
        "required": action.required,
        "choices": list(action.choices or []),
        "default": None if action.default == argparse.SUPPRESS else action.default,
    }


def describe():
    """Each name with its parameters or its bases, and each flag of each command."""
    interface = {}
    for name in gba_xr.__all__:
        value = getattr(gba_xr, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            interface[name] = {"bases": [base.__name__ for base in value.__mro__]}
        elif value in (gba_xr.FieldModel, gba_xr.Adjustment):  # users get them, and do not make them
            interface[name] = {}
        else:
            interface[name] = {"parameters": _parameters(value)} if callable(value) else {}
    owners = {
        "ds.gba": gba_xr.GravityAccessor,
        "ds.gba.plot": type(xr.Dataset().gba.plot),
        "da.gba": type(xr.DataArray().gba),
        "FieldModel": gba_xr.FieldModel,
        "Adjustment": gba_xr.Adjustment,
    }
    interface["da.gba.plot.map"] = {"parameters": _parameters(xr.DataArray().gba.plot.map)}
    for prefix, owner in owners.items():
        for name, member in inspect.getmembers(owner):
            if not name.startswith("_"):
                interface[f"{prefix}.{name}"] = {"parameters": _parameters(member)} if callable(member) else {}
    parsers = {"gba": build_parser()}
    parsers |= {f"gba {name}": parser for name, parser in parsers["gba"]._actions[-1].choices.items()}
    for command, parser in parsers.items():
        for action in parser._actions:
            interface |= {f"{command} {flag}": _flag(action) for flag in action.option_strings or [action.dest]}
    return interface
