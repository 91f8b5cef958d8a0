"""The providers' files: their names and addresses, what each must hold, and the credit that each asks for."""

import functools
import json
import re
from pathlib import Path

import numpy as np
import rasterio

from gba_xr.fetch.cache import Remote

COPERNICUS_CREDIT = (
    "Produced using Copernicus WorldDEM-{} © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018 "
    "provided under COPERNICUS by the European Union and ESA; all rights reserved"
)
ETOPO_CREDIT = "ETOPO 2022 15 Arc-Second Global Relief Model, NOAA NCEI, doi:10.25921/fd45-gt74"
RELIEF_CREDIT = (
    "ETOPO1 (Amante and Eakins 2009, doi:10.7289/V5C8276M), at 10 arc-minutes from Fatiando a Terra, "
    "doi:10.5281/zenodo.5882203"
)
GEOID_CREDIT = "{} of the US National Geospatial-Intelligence Agency, as PROJ distributes it"
#: The side of an ETOPO tile, degrees.
ETOPO_SIDE = 15
#: Copernicus's tiles have fewer columns poleward of each of these latitudes.
_BAND_LIMITS = (50, 60, 70, 80, 85)
#: The columns of a tile in each band, relative to those at the equator.
_BAND_WIDTHS = (1, 2 / 3, 1 / 2, 1 / 3, 1 / 5, 1 / 10)
_TILE_NAME = re.compile(r"Copernicus_DSM_COG_[13]0_[NS]\d\d_00_[EW]\d{3}_00_DEM")


def _require_raster(file: str, inside: tuple[float, float] | None = None) -> None:
    """Refuse a file that is no whole GeoTIFF, or that does not hold the longitude and latitude `inside`.

    Every block is read, since a file that is cut short still opens.
    """
    try:
        with rasterio.open(file, driver="GTiff") as raster:
            for _, window in raster.block_windows(1):
                raster.read(1, window=window)
            west, south, east, north = raster.bounds
    except rasterio.errors.RasterioError as error:
        raise ValueError("what the server sent is no whole GeoTIFF") from error
    if inside and not (west < inside[0] < east and min(south, north) < inside[1] < max(south, north)):
        raise ValueError("what the server sent is a tile of another place")


def _corner(latitude: int, longitude: int) -> tuple[str, str]:
    """As the tiles' names have it: ("S26", "E027")."""
    north_south = "S" if latitude < 0 else "N"
    east_west = "W" if longitude < 0 else "E"
    return f"{north_south}{abs(latitude):02}", f"{east_west}{abs(longitude):03}"


def band_of(south: int) -> int:
    """The band of latitude of the Copernicus tile with this southern edge. Tiles of one band have the same cells."""
    return int(np.searchsorted(_BAND_LIMITS, abs(south + 0.5)))


def _bucket(resolution: int) -> str:
    return f"https://copernicus-dem-{resolution}m.s3.amazonaws.com"


def copernicus_name(resolution: int, south: int, west: int) -> str:
    """A tile's name, which gives its resolution in tenths of an arc-second and its south-west corner."""
    latitude, longitude = _corner(south, west)
    return f"Copernicus_DSM_COG_{resolution // 3}_{latitude}_00_{longitude}_00_DEM"


def copernicus_tile(resolution: int, south: int, west: int) -> Remote:
    """A tile of one degree, at a resolution of 30 or 90 m."""
    name = copernicus_name(resolution, south, west)
    megabytes = 5 * (90 / resolution) ** 2 * _BAND_WIDTHS[band_of(south)]
    inspect = functools.partial(_require_raster, inside=(west + 0.5, south + 0.5))
    return Remote(f"{_bucket(resolution)}/{name}/{name}.tif", f"copernicus-{resolution}", megabytes, inspect)


def tiles_listed(file: str | Path) -> set[str]:
    """The names in Copernicus's list of tiles."""
    names = Path(file).read_text(encoding="utf-8-sig", errors="replace").split()
    if not (names and all(map(_TILE_NAME.fullmatch, names))):
        raise ValueError("it is no list of Copernicus tiles")
    return set(names)


def copernicus_list(resolution: int) -> Remote:
    """The list of the tiles that exist at a resolution."""
    return Remote(f"{_bucket(resolution)}/tileList.txt", f"copernicus-{resolution}", 1.1, tiles_listed)


def etopo_tile(south: int, west: int) -> Remote:
    """A tile of ETOPO 2022, which is named for its north-west corner."""
    latitude, longitude = _corner(south + ETOPO_SIDE, west)
    name = f"ETOPO_2022_v1_15s_{latitude}{longitude}_surface.tif"
    inspect = functools.partial(_require_raster, inside=(west + ETOPO_SIDE / 2, south + ETOPO_SIDE / 2))
    folder = "https://www.ngdc.noaa.gov/mgg/global/relief/ETOPO2022/data/15s/15s_surface_elev_gtif"
    return Remote(f"{folder}/{name}", "etopo-2022", 25, inspect)


def checksums_listed(file: str | Path) -> dict[str, str]:
    """The checksum of each file in PROJ's list, by its name."""
    try:
        entries = [feature["properties"] for feature in json.loads(Path(file).read_bytes())["features"]]
        return {entry["name"]: f"sha256:{entry['sha256sum']}" for entry in entries if "sha256sum" in entry}
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError("it is not PROJ's list of files") from error


PROJ_LIST = Remote("https://cdn.proj.org/files.geojson", "geoids", 1, checksums_listed)
GEOIDS = {
    "egm2008": Remote(
        "https://cdn.proj.org/us_nga_egm08_25.tif", "geoids", 81, _require_raster,
        "sha256:4191d471eefebf24091b56dbc604353cb3b8cf8cc70e448bb9ae56a272bef17a",
    ),
    "egm96": Remote(
        "https://cdn.proj.org/us_nga_egm96_15.tif", "geoids", 2.7, _require_raster,
        "sha256:db493027562c9b004d7220fa881f5603adada4e1c5029b933fa7de4547b0e78d",
    ),
}  # fmt: skip
#: Ensaio's file, with its checksum. Ensaio's own function can use neither our cache nor a mirror.
RELIEF = Remote(
    "https://github.com/fatiando-data/earth-topography-10arcmin/releases/download/v1/earth-topography-10arcmin.nc",
    "relief", 2.7, str, "md5:c43b61322e03669c4313ba3d9a58028d",
)  # fmt: skip
