"""Word a remedy for the user of a command: with the flags that this command has."""

import contextlib
import dataclasses
import functools
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from _gba_command import flags_by_command
from gba_xr._remedy import ANY, PythonCall, advising, current_caller

#: The flags that are repeated for each item of an argument, and are named in the singular.
_SINGULAR = {"columns": "column", "units": "unit", "layers": "layer", "bases": "base"}
#: For the grids that a command opens beside its input, the flag of each option of `open_grid` that has one.
_GRID_FLAGS: dict[str, dict[str, str]] = {
    "dem": {"crs": "dem_crs", "nodata": "dem_nodata", "units": "unit"},
    "geoid": {"units": "unit"},
}
_PLACEHOLDERS = {"column": "HEADER", "unit": "UNIT"}
_READERS = ("open_grid", "open_dataset", "open_stations")
_flags_by_command = functools.cache(flags_by_command)


@dataclass(frozen=True)
class CommandCall:
    command: str
    flags: Mapping[str, Any]
    #: What the file is that is being opened: "input", or the flag that names it. None if no file is.
    file_role: str | None = None

    def phrase(self, function: str, options: Mapping[str, Any]) -> str:
        """Flags that this command lacks are named with a command that has them, or else as Python's arguments."""
        flags = [self.flag_of(function, name) for name in options]
        commands = [name for name, known in _flags_by_command().items() if set(flags) <= known]
        if not commands:
            return f"{PythonCall().phrase(function, options)} (in Python)"
        words = " ".join(
            _as_flag(str(flag), self._flag_value(function, name, value))
            for flag, (name, value) in zip(flags, options.items(), strict=True)
        )
        return words if self.command in commands else f"{words} in gba {commands[0]}"

    def given(self, function: str, option: str) -> Any:
        value = self.flags.get(self.flag_of(function, option) or "")
        if option in _SINGULAR and value is not None:
            grid = self._grid_role(function)
            return dict(value) if grid is None else dict(value).get(grid)
        return value

    def flag_of(self, function: str, option: str) -> str | None:
        grid = self._grid_role(function)
        return _SINGULAR.get(option, option) if grid is None else _GRID_FLAGS.get(grid, {}).get(option)

    def _grid_role(self, function: str) -> str | None:
        """Which grid beside the input a reader's option is meant for. Once all are open, `open_grid` means a DEM."""
        if function not in _READERS or self.file_role == "input":
            return None
        return self.file_role or ("dem" if function == "open_grid" else None)

    def _flag_value(self, function: str, option: str, value: Any) -> Any:
        grid = self._grid_role(function)
        return {grid: value} if grid and option == "units" and not isinstance(value, Mapping) else value


def _as_flag(name: str, value: Any) -> str:
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {_as_item(name, key, item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return " ".join(_as_flag(name, item) for item in value)
    is_switch = value is True and name != "sea"
    return flag if is_switch or value is ANY else f"{flag} {shlex.quote(_as_word(value))}"


def _as_item(flag: str, key: str, value: Any) -> str:
    return shlex.quote(f"{key}={_PLACEHOLDERS.get(flag, 'FILE') if value is ANY else _as_word(value)}")


def _as_word(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


@contextlib.contextmanager
def opening(file_role: str) -> Iterator[None]:
    """A reader's remedies within are about this file: "input", or the name of the flag that gives it."""
    caller = current_caller()
    with advising(dataclasses.replace(caller, file_role=file_role) if isinstance(caller, CommandCall) else caller):
        yield
