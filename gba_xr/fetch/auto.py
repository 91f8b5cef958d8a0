"""The word "auto" in place of a file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.fetch.cache import MAX_DOWNLOAD
from gba_xr.fetch.grids import dem_tiles, fetch_geoid, fetch_relief
from gba_xr.fetch.tile_index import places_of
from gba_xr.io.reading.grids import as_geoid, as_grid


def is_auto(argument: Any) -> bool:
    return isinstance(argument, str) and argument == "auto" and not os.path.isfile(argument)


def as_list(grids: Any) -> list[Any]:
    return list(grids) if isinstance(grids, list | tuple) else [grids]


@dataclass(frozen=True)
class GridOpener:
    """It opens paths, and downloads what is "auto"."""

    resolution: int = 90
    max_download: float = MAX_DOWNLOAD

    def dems(self, dem: Any, around: Sequence[Any], radius: float) -> list[xr.DataArray]:
        """`around` has the stations and grids that they must serve. Without any, that is the first DEM."""
        given = as_list(dem)
        own = [as_grid(one) for one in given if not is_auto(one)]
        if len(own) == len(given):
            return own
        if not (around := around or own[:1]):
            raise InputError("'auto' cannot give the nodes. Name a DEM first, such as one from fetch_dem (gba fetch).")
        places = np.hstack([places_of(one) for one in around])
        return own + [tiles.opened() for tiles in dem_tiles(places, self.resolution, radius, self.max_download)]

    def geoid(self, geoid: Any) -> Any:
        return fetch_geoid(max_download=self.max_download) if is_auto(geoid) else as_geoid(geoid)

    def relief(self, relief: Any) -> list[xr.DataArray] | None:
        if relief is None:
            return None
        return [
            fetch_relief(max_download=self.max_download) if is_auto(one) else as_grid(one) for one in as_list(relief)
        ]
