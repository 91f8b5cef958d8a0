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
from gba_xr._remedy import option
from gba_xr.dataset.outputs import CREDIT
from gba_xr.fetch import providers
from gba_xr.fetch.cache import MAX_DOWNLOAD, Remote, fetch, require_download_limit
from gba_xr.fetch.products import with_products
from gba_xr.fetch.tile_index import places_of, tiles_near
from gba_xr.io.reading.grids import open_grid
from gba_xr.physics.constants import CAP_RADIUS

#: Copernicus serves this far around the stations, m.
_COPERNICUS_REACH = 20_000.0

_Content = TypeVar("_Content")


class Tiles(NamedTuple):
    """Files that make one grid."""

    name: str
    files: list[Remote]
    credit: str

    def opened(self) -> xr.DataArray:
        """The mosaic of the files, which must be in the cache, with its provider's credit."""
        try:
            grid = open_grid([file.path for file in self.files])
        except InputError as error:
            raise InputError(f"{error} It is in the cache: delete it, and it will be downloaded again.") from error
        return grid.assign_attrs({CREDIT: self.credit})


def _read_listing(remote: Remote, what: str, read: Callable[[Path], _Content]) -> _Content:
    """Fetch a provider's list of files, and parse it with `read`."""
    (path,) = fetch([remote], what)
    try:
        return read(path)
    except ValueError as error:
        raise InputError(f"{path} cannot be used: {error}. Delete it, and it will be downloaded again.") from error


def dem_tiles(places: np.ndarray, resolution: int, radius: float, max_download: float) -> list[Tiles]:
    """Download the DEMs that reach `radius` metres beyond the places, and list them, finest first."""
    if getattr(resolution, "ndim", 0) or resolution not in (30, 90):
        raise InputError(
            f"{option('fetch_dem', 'resolution')} takes 30 or 90, in metres. {resolution!r} is not offered."
        )
    radius = require_number("radius", radius, "metres", positive=True)
    require_download_limit(max_download)
    copernicus = _copernicus_tiles(places, resolution, min(radius, _COPERNICUS_REACH))
    etopo_files = [providers.etopo_tile(*corner) for corner in tiles_near(places, radius, providers.ETOPO_SIDE)]
    dems = [*copernicus, Tiles("etopo", etopo_files, providers.ETOPO_CREDIT)]
    what = f"Copernicus GLO-{resolution:g} and ETOPO 2022" if copernicus else "ETOPO 2022"
    fetch([file for tiles in dems for file in tiles.files], what, max_download)
    return dems


def download_dems(places: np.ndarray, resolution: int, radius: float, max_download: float) -> list[xr.DataArray]:
    """The DEMs of `dem_tiles`, opened."""
    return with_products([tiles.opened() for tiles in dem_tiles(places, resolution, radius, max_download)])


def _copernicus_tiles(places: np.ndarray, finest: int, radius: float) -> list[Tiles]:
    """A mosaic for each resolution and band of latitude. GLO-90 stands in for the tiles that GLO-30 lacks.

    A tile counts as absent only by the provider's list, never by a failed download.
    """
    uncovered = tiles_near(places, radius, 1)
    mosaics: dict[tuple[int, int], list[Remote]] = {}
    for resolution in (30, 90) if finest == 30 else (90,):
        if not uncovered:
            break
        what = f"the list of GLO-{resolution} tiles"
        published = _read_listing(providers.copernicus_list(resolution), what, providers.tiles_listed)
        absent = []
        for south, west in uncovered:
            if providers.copernicus_name(resolution, south, west) in published:
                tile = providers.copernicus_tile(resolution, south, west)
                mosaics.setdefault((resolution, providers.band_of(south)), []).append(tile)
            else:
                absent.append((south, west))
        uncovered = absent
    return [
        Tiles(f"copernicus-{resolution}-band-{band}", files, providers.COPERNICUS_CREDIT.format(resolution))
        for (resolution, band), files in sorted(mosaics.items())
    ]


def geoid_tiles(model: str, max_download: float) -> Tiles:
    """Download a geoid of `providers.GEOIDS`."""
    if isinstance(model, str):
        model = model.lower()
    require_choice("model", model, providers.GEOIDS)
    require_download_limit(max_download)
    remote = providers.GEOIDS[model]
    if os.environ.get("GBA_XR_MIRROR") and not remote.path.exists():
        try:  # A mirror may hold another release of PROJ's files.
            checksums = _read_listing(providers.PROJ_LIST, "PROJ's list of files", providers.checksums_listed)
            remote = dataclasses.replace(remote, checksum=checksums.get(remote.path.name, remote.checksum))
        except InputError:
            pass
    fetch([remote], model.upper(), max_download)
    return Tiles("geoid", [remote], providers.GEOID_CREDIT.format(model.upper()))


def relief_tiles(max_download: float) -> Tiles:
    """Download the global relief."""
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
        Finest first, as :meth:`GravityAccessor.reduce` takes them. Heights are in metres above the
        EGM2008 geoid.
    """
    return download_dems(places_of(ds_or_region), resolution, radius, max_download)


@public
def fetch_geoid(model: str = "egm2008", *, max_download: float = MAX_DOWNLOAD) -> xr.DataArray:
    """Download a global geoid, once, into the cache of :func:`fetch_dem`.

    Parameters
    ----------
    model : {"egm2008", "egm96"}
        The files take 81 MB and 3 MB.
    max_download : float
        A larger download is refused before it starts, GB.

    Returns
    -------
    xarray.DataArray
        The height of the geoid above the WGS84 ellipsoid, m, on a grid of longitude and latitude.
    """
    return geoid_tiles(model, max_download).opened()


@public
def fetch_relief(*, max_download: float = MAX_DOWNLOAD) -> xr.DataArray:
    """Download the Earth's relief for isostasy (3 MB), once, into the cache of :func:`fetch_dem`.

    Parameters
    ----------
    max_download : float
        A larger download is refused before it starts, GB.

    Returns
    -------
    xarray.DataArray
        ETOPO1's heights of the land and the seabed above sea level, m, at 10 arc-minutes.
    """
    return relief_tiles(max_download).opened()
