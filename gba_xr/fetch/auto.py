"""Open the arguments that name a DEM, a geoid or a relief. The word "auto" downloads a public grid."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._remedy import in_words_for
from gba_xr.fetch.cache import MAX_DOWNLOAD
from gba_xr.fetch.grids import download_dems, fetch_geoid, fetch_relief
from gba_xr.fetch.products import with_products
from gba_xr.fetch.tile_index import places_of
from gba_xr.io.reading.grids import as_geoid, as_grid


def is_auto(argument: Any) -> bool:
    """Whether an argument is the word "auto", and no file has that name."""
    return isinstance(argument, str) and argument == "auto" and not os.path.isfile(argument)


def as_list(grids: Any) -> list[Any]:
    return list(grids) if isinstance(grids, list | tuple) else [grids]


@dataclass(frozen=True)
class GridOpener:
    """Opens the grids that are given as paths, and downloads those that are "auto"."""

    #: Of Copernicus, m.
    resolution: int = 90
    #: GB.
    max_download: float = MAX_DOWNLOAD

    def dems(self, dem: Any, around: Sequence[Any], radius: float) -> list[xr.DataArray]:
        """The given DEMs, and then any downloaded ones.

        Those reach `radius` metres beyond the stations and grids in `around` or, without any, the first given DEM.
        """
        arguments = as_list(dem)
        given = with_products([as_grid(argument) for argument in arguments if not is_auto(argument)])
        if len(given) == len(arguments):
            return given
        targets = around or given[:1]
        if not targets:
            fetcher = in_words_for(python="fetch_dem", command="gba fetch")
            raise InputError(f"'auto' cannot give the nodes. Name a DEM first, such as one from {fetcher}.")
        places = np.hstack([places_of(target) for target in targets])
        return given + download_dems(places, self.resolution, radius, self.max_download)

    def geoid(self, geoid: Any) -> Any:
        """The geoid as a grid. A number is returned as it is."""
        return fetch_geoid(max_download=self.max_download) if is_auto(geoid) else as_geoid(geoid)

    def relief(self, relief: Any) -> list[xr.DataArray] | None:
        """The grids of the relief for isostasy, if any is given."""
        if relief is None:
            return None
        return [
            fetch_relief(max_download=self.max_download) if is_auto(grid) else as_grid(grid) for grid in as_list(relief)
        ]
