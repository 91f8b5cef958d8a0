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
