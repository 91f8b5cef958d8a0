"""What the groups of methods share."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from gba_xr._input_files import input_files
from gba_xr.fetch.auto import GridOpener
from gba_xr.io.reading.grids import as_grid, as_sea
from gba_xr.terrain.layers import Layer, as_layers
from gba_xr.workflows.pipeline import radius_in

Density = float | xr.DataArray
Datum = str | float | xr.DataArray


def opened_layers(layers: Any) -> list[Layer]:
    found = as_layers(layers)
    return [
        one if isinstance(one.thickness, xr.DataArray) else Layer(as_grid(one.thickness), one.density) for one in found
    ]


def opened_dems(dem: Any, around: Sequence[Any], options: Mapping[str, Any]) -> list[xr.DataArray]:
    """`options` may have the radius that "auto" must fill."""
    return GridOpener().dems(dem, around, radius_in(options))


def opened(options: dict[str, Any]) -> dict[str, Any]:
    """Options with their files opened."""
    openers: dict[str, Any] = {
        "sea": as_sea,
        "geoid": GridOpener().geoid,
        "layers": opened_layers,
        "relief": GridOpener().relief,
    }
    return {name: openers[name](value) if name in openers else value for name, value in options.items()}


class Methods:
    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def _input_files(self) -> list[str]:
        return input_files(self._dataset)


class _DefaultNumber(float):
    pass


class _DefaultWord(str):
    pass


def default(value: float | str) -> Any:
    """A default that `given` can tell from the same value typed by the user."""
    return _DefaultWord(value) if isinstance(value, str) else _DefaultNumber(value)


def given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if not isinstance(value, _DefaultNumber | _DefaultWord)}
