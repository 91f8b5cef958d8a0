"""What the groups of methods share: the Dataset, and the opening of the files that their arguments name."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import xarray as xr

from gba_xr._input_files import input_files
from gba_xr._pint import without_pint
from gba_xr.dataset.dataframes import with_plain_arrays
from gba_xr.fetch.auto import GridOpener
from gba_xr.io.reading.grids import as_grid, as_sea
from gba_xr.reduction.settings import Settings, warn_of_defaults
from gba_xr.terrain.layers import Layer, as_layers

#: A grid, or the path of one; and one or several of those.
Grid: TypeAlias = xr.DataArray | str | os.PathLike
Grids: TypeAlias = Grid | Sequence[Grid]
#: West, east, south and north.
Extent: TypeAlias = tuple[float, float, float, float]


class Methods:
    """A group of the accessor's methods."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._given = dataset

    @property
    def _dataset(self) -> xr.Dataset:
        return with_plain_arrays(without_pint(self._given))

    @property
    def _input_files(self) -> list[str]:
        return input_files(self._dataset)

    def _or_defaults(self, **given: Any) -> list[Any]:
        """Some settings, with the default for each that is None, and a warning if the Dataset was made with another."""
        settings = Settings(**given)
        warn_of_defaults(self._dataset, settings, given)
        return [settings.value(name) for name in given]


def opened_settings(arguments: Mapping[str, Any], around: Sequence[xr.Dataset] = ()) -> Settings:
    """The settings among a method's arguments, with their files opened.

    `around` has the stations and the nodes that a DEM must cover if it is to be downloaded.
    """
    settings, opener = Settings.from_arguments(arguments), GridOpener()
    return dataclasses.replace(
        settings,
        dem=None if settings.dem is None else opener.dems(settings.dem, around, settings.value("radius")),
        geoid=opener.geoid(settings.geoid),
        relief=opener.relief(settings.relief),
        sea=as_sea(settings.sea),
        layers=None if settings.layers is None else [_opened(layer) for layer in as_layers(settings.layers)],
    )


def _opened(layer: Layer) -> Layer:
    return dataclasses.replace(layer, thickness=as_grid(without_pint(layer.thickness)))
