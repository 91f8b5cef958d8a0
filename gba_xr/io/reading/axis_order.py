"""Which of two columns headed X and Y is the easting. GIS programs say X; many national grids say Y."""

import numpy as np
import pyproj

from gba_xr._quality import warn
from gba_xr.dataset import units
from gba_xr.dataset.crs import crs_name, to_wgs84

#: How far beyond its area of use a CRS may be used, in degrees: strictly, and then loosely.
_MARGINS = (0.05, 3.0)


def are_bare(*headers: str) -> bool:
    """Whether headers say x and y, and no direction."""
    return not any(word in units.fold(header) for header in headers for word in ("east", "nor", "est", "wert", "utm"))


def _registered(crs: pyproj.CRS) -> pyproj.CRS:
    """A CRS from a file often lacks its area of use and the letters of its axes."""
    crs = crs.source_crs if crs.is_bound else crs  # type: ignore[assignment]
    return pyproj.CRS.from_epsg(code) if crs.area_of_use is None and (code := crs.to_epsg()) else crs


def _calls_northing_x(crs: pyproj.CRS) -> bool:
    first, second = crs.axis_info[:2]
    if (first.direction, second.direction) == ("north", "east"):  # PROJ's always_xy turns these round
        first, second = second, first
    return (first.abbrev + second.abbrev).lower() == "yx"


def _is_inside(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, margin: float) -> bool:
    if (area := crs.area_of_use) is None:
        return True
    longitude, latitude = to_wgs84(x, y, crs)
    width = (area.east - area.west) % 360 or 360
    along = (longitude - area.west + margin) % 360 <= width + 2 * margin
    return bool(np.mean(along & (latitude >= area.south - margin) & (latitude <= area.north + margin)) > 0.9)


def is_x_northing(
    x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, source: str, headers: tuple[str, str], bare: bool
) -> bool:
    """Whether the two must change places. Only `bare` headers leave that open; otherwise a doubt is a warning."""
    known = np.flatnonzero(np.isfinite(x + y))
    if not (crs.is_projected and known.size):
        return False
    x, y, crs = x[known[:: 1 + known.size // 200]], y[known[:: 1 + known.size // 200]], _registered(crs)
    open_ = bare and _calls_northing_x(crs)
    for margin in _MARGINS[not open_ :]:
        as_given, turned = _is_inside(x, y, crs, margin), _is_inside(y, x, crs, margin)
        if as_given or turned:
            break

    def choice(east: str, north: str) -> str:
        return f"columns={{'x': {east!r}, 'y': {north!r}}} (--column x={east} --column y={north})"

    name, (first, second) = crs_name(crs), headers
    if open_ and turned and not as_given:
        warn(
            f"{source}: {first!r} is taken as the northing and {second!r} as the easting, as {name} names its axes. "
            f"The other way round they would lie outside its area of use. To confirm it, give {choice(second, first)}."
        )
        return True
    if open_ and turned == as_given:
        warn(
            f"{source}: {first!r} is taken as the easting, as GIS programs write it, but {name} calls its northing X, "
            f"and its area of use does not settle which is meant. If {first!r} is the northing, give "
            f"{choice(second, first)}. Otherwise confirm it with {choice(first, second)}."
        )
    elif turned and not as_given:
        warn(
            f"{source}: x and y seem swapped, as they lie in the area of {name} only the other way round. "
            f"Give {choice(second, first)}."
        )
    return False
