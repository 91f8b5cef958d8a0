"""Which of two coordinates is which: easting and northing by the CRS, and longitude and latitude by gravity.

GIS programs call the easting X, and many national grids call it Y.
"""

import numpy as np
import pyproj

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import option, remedy
from gba_xr.dataset import units
from gba_xr.dataset.crs import crs_name, to_wgs84
from gba_xr.dataset.platforms import LOWEST_LAND
from gba_xr.physics.normal import normal_gravity
from gba_xr.physics.standard import Standard

#: How far beyond its area of use a CRS may be used, degrees.
_STRICT_MARGIN = 0.05
_WIDE_MARGIN = 3.0


def are_bare(*headers: str) -> bool:
    """Whether headers say x and y, and no direction."""
    return not any(word in units.fold(header) for header in headers for word in ("east", "nor", "est", "wert", "utm"))


def _from_registry(crs: pyproj.CRS) -> pyproj.CRS:
    """EPSG's own entry. A CRS from a file often lacks its area of use and the letters of its axes."""
    if crs.is_bound:
        crs = crs.source_crs  # type: ignore[assignment]
    code = crs.to_epsg() if crs.area_of_use is None else None
    return pyproj.CRS.from_epsg(code) if code else crs


def _calls_northing_x(crs: pyproj.CRS) -> bool:
    first, second = crs.axis_info[:2]
    if (first.direction, second.direction) == ("north", "east"):  # PROJ's always_xy turns these round
        first, second = second, first
    return (first.abbrev + second.abbrev).lower() == "yx"


def _is_in_area_of_use(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, margin: float) -> bool:
    """Whether over nine tenths of the points are in it, or within `margin` degrees of it."""
    area = crs.area_of_use
    if area is None:
        return True
    longitude, latitude = to_wgs84(x, y, crs)
    width = (area.east - area.west) % 360 or 360
    longitude_fits = (longitude - area.west + margin) % 360 <= width + 2 * margin
    latitude_fits = (latitude >= area.south - margin) & (latitude <= area.north + margin)
    return bool(np.mean(longitude_fits & latitude_fits) > 0.9)


def is_x_northing(
    x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, source: str, headers: tuple[str, str], may_swap: bool
) -> bool:
    """Whether x and y must change places. Unless `may_swap`, a likely mix-up is only a warning."""
    finite = np.flatnonzero(np.isfinite(x + y))
    if not (crs.is_projected and finite.size):
        return False
    sample = finite[:: 1 + finite.size // 200]
    x, y = x[sample], y[sample]
    crs = _from_registry(crs)
    is_ambiguous = may_swap and _calls_northing_x(crs)
    for margin in (_STRICT_MARGIN, _WIDE_MARGIN) if is_ambiguous else (_WIDE_MARGIN,):
        fits_as_given = _is_in_area_of_use(x, y, crs, margin)
        fits_swapped = _is_in_area_of_use(y, x, crs, margin)
        if fits_as_given or fits_swapped:
            break

    def columns_option(east: str, north: str) -> str:
        return remedy("{}", "open_stations", columns={"x": east, "y": north}) or "the columns as you have"

    name = crs_name(crs)
    first, second = headers
    if is_ambiguous and fits_swapped and not fits_as_given:
        warn(
            f"{source}: {first!r} is taken as the northing and {second!r} as the easting, as {name} names its axes. "
            f"The other way round they would lie outside its area of use. "
            f"To confirm it, give {columns_option(second, first)}."
        )
        return True
    if is_ambiguous and fits_swapped == fits_as_given:
        warn(
            f"{source}: {first!r} is taken as the easting, as GIS programs write it, but {name} calls its northing X, "
            f"and its area of use does not settle which is meant. If {first!r} is the northing, give "
            f"{columns_option(second, first)}. Otherwise confirm it with {columns_option(first, second)}."
        )
    elif fits_swapped and not fits_as_given:
        warn(
            f"{source}: x and y seem swapped, as they lie in the area of {name} only the other way round. "
            f"Give {columns_option(second, first)}."
        )
    return False


def check_latitude_by_gravity(values: dict[str, np.ndarray], source: str) -> None:
    """Raise or warn if longitude and latitude seem swapped. `values` are by role, in degrees, mGal and metres.

    Gravity grows by 5,000 mGal from the equator to the poles, so it shows which column is the latitude.
    """
    if not {"longitude", "latitude", "gravity"} <= set(values):
        return
    height = values.get("height", values.get("ellipsoidal_height", np.zeros_like(values["gravity"])))
    columns = (values["longitude"], values["latitude"], values["gravity"], height)
    sample = np.array([column[:: 1 + column.size // 2000] for column in columns])
    longitude, latitude, gravity, height = sample[:, np.isfinite(sample).all(0)]
    height = np.where(height < LOWEST_LAND, 0, height)  # the depth under a ship
    if not longitude.size or np.abs(longitude).max() > 90:
        return
    misfit = np.median(np.abs(gravity - normal_gravity(latitude, height, Standard())))
    swapped_misfit = np.median(np.abs(gravity - normal_gravity(longitude, height, Standard())))
    message = (
        f"{source}: longitude and latitude seem swapped. Gravity is {misfit:.0f} mGal from normal gravity as they are, "
        f"and {swapped_misfit:.0f} mGal the other way round. "
        f"Choose the columns with {option('open_stations', 'columns')}."
    )
    if misfit > 600 and swapped_misfit < 300:
        raise InputError(message)
    if misfit > 120 and swapped_misfit < misfit / 3:
        warn(message)
