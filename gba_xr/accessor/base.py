"""What the groups of methods share."""

from typing import Any

import xarray as xr

from gba_xr.io.reading.grids import as_geoid, as_sea

Density = float | xr.DataArray
Datum = str | float | xr.DataArray


def opened(options: dict[str, Any]) -> dict[str, Any]:
    """Options with their files opened."""
    openers = {"sea": as_sea, "geoid": as_geoid}
    return {name: openers[name](value) if name in openers else value for name, value in options.items()}


class Methods:
    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset


class _DefaultNumber(float):
    pass


class _DefaultWord(str):
    pass


def default(value: float | str) -> Any:
    """A default that `given` can tell from the same value typed by the user."""
    return _DefaultWord(value) if isinstance(value, str) else _DefaultNumber(value)


def given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if not isinstance(value, _DefaultNumber | _DefaultWord)}
