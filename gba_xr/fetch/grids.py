"""DEMs, geoids and the global relief, as grids that stay in the cache's files."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_choice, require_number
from gba_xr._public import public
from gba_xr.dataset.outputs import CREDIT
from gba_xr.fetch import providers
from gba_xr.fetch.cache import MAX_DOWNLOAD, Remote, fetch
from gba_xr.fetch.tile_index import places_of, tiles_near
from gba_xr.io.reading.grids import open_grid
from gba_xr.physics.constants import CAP_RADIUS

#: Copernicus serves this far around the stations, m.
_NEAR = 20_000.0

_Content = TypeVar("_Content")


class Tiles(NamedTuple):
    """Files that make one grid."""

    name: str
    files: list[Remote]
    credit: str
    nodata: float | None = None

    def opened(self) -> xr.DataArray:
        try:
            grid = open_grid([file.path for file in self.files], nodata=self.nodata)
        except InputError as error:
            raise InputError(f"{error} It is in the cache: delete it, and it will be downloaded again.") from error
        return grid.assign_attrs({CREDIT: self.credit})


def _read(remote: Remote, what: str, read: Callable[[Path], _Content]) -> _Content:
    try:
        return read(path := fetch([remote], what)[0])
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} cannot be used: {error}. Delete it, and it will be downloaded again.") from error


def dem_tiles(places: np.ndarray, resolution: int, radius: float, max_download: float) -> list[Tiles]:
    """Finest first, and all in the cache. A tile counts as absent only by the provider's list, never by a failure."""
    if resolution not in (30, 90):
        raise InputError(f"resolution={resolution!r} is not offered. Give 30 or 90, in metres.")
    require_number("radius", radius, "metres", positive=True)
    wanted, found = tiles_near(places, min(radius, _NEAR), 1), dict[tuple[int, int], list[Remote]]()
    for own in (30, 90) if resolution == 30 else (90,):
        if not wanted:
            break
        listed = _read(providers.copernicus_list(own), f"the list of GLO-{own} tiles", providers.tiles_listed)
        tiles = {place: providers.copernicus_tile(own, *place) for place in wanted}
        wanted = [place for place, tile in tiles.items() if tile.address.split("/")[-2] not in listed]
        for place in sorted(tiles.keys() - set(wanted)):
            found.setdefault((own, providers.band_of(place[0])), []).append(tiles[place])
    # Copernicus has 0 for the sea. As a void, that lets ETOPO's depths through.
    result = [
        Tiles(f"copernicus-{own}-band-{band}", files, providers.COPERNICUS_CREDIT.format(own), 0)
        for (own, band), files in sorted(found.items())
    ]
    around = [providers.etopo_tile(*place) for place in tiles_near(places, radius, providers.ETOPO_SIDE)]
    result.append(Tiles("etopo", around, providers.ETOPO_CREDIT))
    what = f"Copernicus GLO-{resolution:g} and ETOPO 2022" if found else "ETOPO 2022"
    fetch([file for tiles in result for file in tiles.files], what, max_download)
    return result


def geoid_tiles(model: str, max_download: float) -> Tiles:
    require_choice("model", model := str(model).lower(), providers.GEOIDS)
    remote = providers.GEOIDS[model]
    if os.environ.get("GBA_XR_MIRROR") and not remote.path.exists():
        try:  # A mirror may hold another release of PROJ's files.
            listed = _read(providers.PROJ_LIST, "PROJ's list of files", providers.checksums_listed)
            remote = dataclasses.replace(remote, checksum=listed.get(remote.path.name, remote.checksum))
        except InputError:
            pass
    fetch([remote], model.upper(), max_download)
    return Tiles("geoid", [remote], providers.GEOID_CREDIT.format(model.upper()))


def relief_tiles(max_download: float) -> Tiles:
    fetch([providers.RELIEF], "the global relief", max_download)
    return Tiles("relief", [providers.RELIEF], providers.RELIEF_CREDIT)


@public
def fetch_dem(
    ds_or_region: Any, *, resolution: int = 90, radius: float = CAP_RADIUS, max_download: float = MAX_DOWNLOAD
) -> list[xr.DataArray]:
    """Download the DEMs for a survey: Copernicus for 20 km around it, and ETOPO 2022 for the rest and the sea.

    Files are kept in the folder that ``GBA_XR_CACHE`` names, or in your user's cache, and are downloaded once.

    Parameters
    ----------
    ds_or_region : Dataset, DataArray or tuple
        Stations, a grid, or (west, east, south, north) in degrees.
    resolution : {90, 30}
        Of Copernicus, m. Where GLO-30 lacks a tile, GLO-90 serves.
    radius : float
        How far the DEMs must reach, m.
    max_download : float
        A larger download is refused before it starts, GB.

    Returns
    -------
    list of xarray.DataArray
        Finest first, as :meth:`GravityAccessor.reduce` takes them. Heights are above the EGM2008 geoid.
    """
    return [tiles.opened() for tiles in dem_tiles(places_of(ds_or_region), resolution, radius, max_download)]


@public
def fetch_geoid(model: str = "egm2008", *, max_download: float = MAX_DOWNLOAD) -> xr.DataArray:
    """Download a global geoid, once: ``"egm2008"`` (81 MB) or ``"egm96"`` (3 MB). See :func:`fetch_dem`."""
    return geoid_tiles(model, max_download).opened()


@public
def fetch_relief(*, max_download: float = MAX_DOWNLOAD) -> xr.DataArray:
    """Download the Earth's relief at 10 arc-minutes (3 MB), once, for isostasy. See :func:`fetch_dem`."""
    return relief_tiles(max_download).opened()
