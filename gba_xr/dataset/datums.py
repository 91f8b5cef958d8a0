"""Warn where PROJ cannot tie a CRS to the Earth, and leaves its coordinates as they are."""

import pyproj

from gba_xr._errors import warn
from gba_xr.dataset.crs import crs_name, has_old_ellipsoid, is_ballpark
from gba_xr.dataset.position import Position

_SPELLINGS = "as an EPSG code, or with +towgs84="


def warn_if_loose(position: Position) -> bool:
    """For stations or nodes. It says whether they are so."""
    if not (has_old_ellipsoid(position.crs) and is_ballpark(*position.outline(), position.crs)):
        return False
    warn(
        f"datum: PROJ knows no shift from the CRS of the {position.points} ({crs_name(position.crs)}) to WGS84 at "
        "their place, so it made none (a ballpark transformation). They may be hundreds of metres off: 0.08 mGal of "
        f"normal gravity for each 100 m, and more in the terrain. Give the CRS with its datum, {_SPELLINGS} (--crs)."
    )
    return True


def warn_if_unrelated(position: Position, crs: pyproj.CRS, what: str) -> None:
    """For a DEM under the stations."""
    if is_ballpark(*position.outline(), position.crs, crs) and not warn_if_loose(position):
        warn(
            f"datum: PROJ knows no shift between the {position.points} and {what[:1].lower()}{what[1:]} "
            f"({crs_name(crs)}), so it made none (a ballpark transformation). The terrain may lie hundreds of metres "
            f"off. Give the DEM's CRS with its datum, {_SPELLINGS} (crs= in open_grid, --dem-crs)."
        )
