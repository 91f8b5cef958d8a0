"""The parsed flags of a command, and the files that they name."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from gba_xr import open_grid
from gba_xr._errors import InputError
from gba_xr.cli.wording import opening
from gba_xr.io.writing.output import FORMATS, STATION_FORMATS, require_target
from gba_xr.report import HTML_SUFFIXES

#: By the name of the Python argument. A flag that was left out is absent.
Flags = dict[str, Any]
TABLE_OUTPUT_SUFFIXES = STATION_FORMATS


def pick(flags: Flags, *names: str) -> Flags:
    """Those of some flags that were given, as keywords."""
    return {name: flags[name] for name in names if name in flags}


def split_variable(argument: str) -> tuple[str, str | None]:
    """FILE?NAME names a variable or a band, as in GMT."""
    path, _, variable = argument.rpartition("?")
    if os.path.exists(path) and not os.path.exists(argument):
        return path, variable
    return argument, None


def read_grid(argument: str, flag: str, **options: Any) -> xr.DataArray:
    """The grid that a flag names."""
    path, variable = split_variable(argument)
    with opening(flag):
        return open_grid(path, variable=variable, **options)


def require_outputs(flags: Flags, formats: Sequence[str] = FORMATS) -> None:
    """Refuse, before the long work, outputs that cannot be written or that are among the files read so far."""
    kinds = {"output": formats, "residuals": TABLE_OUTPUT_SUFFIXES, "report": HTML_SUFFIXES}
    targets: list[Path] = [require_target(flags[name], kinds[name]).resolve() for name in pick(flags, *kinds)]
    if len(set(targets)) < len(targets):
        raise InputError("--residuals and -o name the same file. Give each its own.")
