"""Coordinate reference systems, and the one path from any of them to the Earth-centred datum.

Normal gravity, and places that are compared between CRSs, go through `to_wgs84`. A CRS's own degrees and its own
ellipsoid serve only for distances within it.
"""

import functools
from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import pyproj
import rioxarray
import xarray as xr
from pyproj.crs import BoundCRS
from pyproj.transformer import AreaOfInterest, TransformerGroup

from gba_xr._errors import InputError
from gba_xr._quality import warn

WGS84 = pyproj.CRS.from_epsg(4326)

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)


def as_crs(crs: Any) -> pyproj.CRS:
    """The horizontal CRS that an argument names."""
    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, ValueError, TypeError) as error:
        raise InputError(f"{crs!r} is not a CRS that PROJ knows. Give one such as 'EPSG:32735'.") from error
    parsed = parsed.to_2d()
    if parsed.geodetic_crs is None or not (parsed.is_geographic or parsed.is_projected):
        raise InputError(
            f"The CRS {parsed.name!r} does not say where on Earth the data lie. "
            "Give a geographic or projected one, such as 'EPSG:32735'."
        )
    return parsed


def variables_of(data: xr.Dataset | xr.DataArray) -> Mapping[Hashable, xr.Variable]:
    """All the variables of a Dataset, or the coordinates of a DataArray."""
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables


def stated_crs(data: xr.Dataset | xr.DataArray) -> pyproj.CRS | None:
    """The CRS set through rioxarray, if any."""
    variables = variables_of(data)
    # rioxarray loses sight of the grid mapping when variables drop their reference to it.
    texts = {variable.attrs["crs_wkt"] for variable in variables.values() if "crs_wkt" in variable.attrs}
    if len(texts) == 1:
        return _from_wkt(texts.pop())
    try:
        crs = data.rio.crs
    except (ValueError, rioxarray.exceptions.RioXarrayError):  # a "crs" attribute that is only a remark
        return None
    return None if crs is None else _from_wkt(crs.to_wkt())


def _cf_attributes(crs: pyproj.CRS) -> dict[str, Any]:
    """CF cannot hold the skew of an oblique Mercator grid, such as the Swiss one. Its well-known text must do."""
    wkt = crs.to_wkt()
    return {"crs_wkt": wkt} if "Angle from Rectified to Skew Grid" in wkt else crs.to_cf()


def with_crs(data: _Data, crs: pyproj.CRS) -> _Data:
    """The data with a CRS, as from rioxarray's write_crs, which fails on a variable called "name"."""
    variables = variables_of(data)
    stale = [name for name, variable in variables.items() if {"crs_wkt", "grid_mapping_name"} & set(variable.attrs)]
    mapping = xr.Variable((), 0, {**_cf_attributes(crs), "spatial_ref": crs.to_wkt()})
    result = data.drop_vars(stale).assign_coords(spatial_ref=mapping).copy(deep=False)
    if isinstance(result, xr.Dataset):
        data_variables = [result.variables[name] for name in result]
    else:
        data_variables = [result.variable]
    for variable in data_variables:
        variable.attrs.pop("grid_mapping", None)
        if variable.ndim:
            variable.encoding["grid_mapping"] = "spatial_ref"
    return result


_from_wkt = functools.lru_cache(maxsize=32)(as_crs)


@functools.lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> pyproj.Transformer | None:
    """From one CRS to another, with x first. None if they are the same."""
    if pyproj.CRS(source).equals(target, ignore_axis_order=True):
        return None
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def same_crs(first: pyproj.CRS, second: pyproj.CRS) -> bool:
    """Whether two CRSs differ in no more than their spelling and the order of their axes."""
    return _transformer(first.srs, second.srs) is None


def transform(x: Any, y: Any, source: pyproj.CRS, target: pyproj.CRS) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates in another CRS, broadcast, with NaN where that CRS has none."""
    x, y = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
    transformer = _transformer(source.srs, target.srs)
    if transformer is None:
        return x, y
    new_x, new_y = _apply(transformer, x, y)
    has_failed = np.isnan(new_x + new_y) & np.isfinite(x + y)
    if transformer.is_network_enabled and has_failed.any():
        new_x[has_failed], new_y[has_failed] = _without_grids(x[has_failed], y[has_failed], source, target)
    return new_x, new_y


def _apply(transformer: pyproj.Transformer, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # pyproj takes an array of one element for a scalar, with a warning from numpy.
    if x.size == 1:
        transformed = transformer.transform(x.item(), y.item())
    else:
        transformed = transformer.transform(x.ravel(), y.ravel())
    new_x, new_y = (np.where(np.isfinite(axis), axis, np.nan).reshape(x.shape) for axis in transformed)
    return new_x, new_y


def _without_grids(x: np.ndarray, y: np.ndarray, source: pyproj.CRS, target: pyproj.CRS) -> tuple[np.ndarray, ...]:
    """With its network on, PROJ chooses a grid of shifts that it may then fail to download, and gives up."""
    longitude, latitude = (axis[np.isfinite(axis)] for axis in _own_degrees_offline(x, y, source))
    if longitude.size and latitude.size and np.abs(latitude).max() <= 90:
        longitude = (longitude + 180) % 360 - 180
        area = AreaOfInterest(longitude.min(), latitude.min(), longitude.max(), latitude.max())
        candidates = TransformerGroup(source, target, always_xy=True, area_of_interest=area).transformers
        needs_grid = ["grids=" in candidate.definition for candidate in candidates]
        if any(needs_grid) and not all(needs_grid):
            transformer = candidates[needs_grid.index(False)]
            accuracy = f"good to {transformer.accuracy:g} m" if transformer.accuracy > 0 else "of unknown accuracy"
            warn(
                f"PROJ could not download its grid of shifts from {crs_name(source)} to {crs_name(target)}. The best "
                f"transformation at hand is used, which is {accuracy}. Check the network, or set PROJ_NETWORK=OFF.",
                cause=("PROJ's grid", frozenset((source.srs, target.srs))),
            )
            return _apply(transformer, x, y)
    return x * np.nan, y * np.nan


def _own_degrees_offline(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS) -> tuple[np.ndarray, np.ndarray]:
    """Roughly, with no datum shift and so no grid."""
    return (
        (x, y)
        if crs.is_geographic
        else _apply(pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True), x, y)
    )


def degrees_per_unit(crs: pyproj.CRS) -> float:
    """The angular unit of a CRS's own geographic coordinates: 0.9 for grads."""
    geodetic = crs if crs.is_geographic else crs.geodetic_crs
    assert geodetic is not None
    return round(float(np.degrees(geodetic.axis_info[0].unit_conversion_factor)), 12)


def full_turn(crs: pyproj.CRS) -> float:
    """360 degrees in the CRS's angular unit."""
    return 360 / degrees_per_unit(crs)


def geographic_part(crs: pyproj.CRS) -> pyproj.CRS:
    """The longitude and latitude that a projection starts from, still tied to WGS84 as it was (+towgs84)."""
    geographic = crs.geodetic_crs
    assert geographic is not None
    if crs.is_bound:
        geographic = BoundCRS(geographic, crs.target_crs, crs.coordinate_operation)
    return _from_wkt(geographic.to_wkt())


def to_wgs84(x: Any, y: Any, crs: pyproj.CRS) -> tuple[np.ndarray, np.ndarray]:
    """Longitude from Greenwich and latitude on the Earth-centred datum, in degrees."""
    return transform(x, y, crs, WGS84)


def displaced(x: Any, y: Any, crs: pyproj.CRS, azimuth: Any, distance: Any) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude on WGS84 of places moved by some metres, at an azimuth in degrees. All four broadcast."""
    longitude, latitude, azimuth, distance = map(np.array, np.broadcast_arrays(*to_wgs84(x, y, crs), azimuth, distance))
    return pyproj.Geod(ellps="WGS84").fwd(longitude, latitude, azimuth, distance)[:2]


def is_as_wgs84(crs: pyproj.CRS) -> bool:
    """Whether coordinates need no change to be those of WGS84."""
    transformer = _transformer(crs.srs, WGS84.srs)
    return transformer is None or transformer.definition.startswith("proj=noop")


def has_old_ellipsoid(crs: pyproj.CRS) -> bool:
    """Whether a CRS lies on a classical ellipsoid, and so needs a datum shift to WGS84.

    Datums on GRS80 or WGS84 are Earth-centred as a rule, and a sphere by custom carries their latitudes.
    """
    major, eccentricity2 = ellipsoid_shape(crs)
    return eccentricity2 > 0 and (abs(major - 6_378_137) > 1 or abs(eccentricity2 - 0.00669438) > 1e-7)


def is_ballpark(x: np.ndarray, y: np.ndarray, source: pyproj.CRS, target: pyproj.CRS = WGS84) -> bool:
    """Whether PROJ lacks a shift between two datums at any of a few places, though they may lie far apart."""
    transformer = _transformer(source.srs, target.srs)
    if transformer is None or not (has_old_ellipsoid(source) or has_old_ellipsoid(target)):
        return False
    for place in zip(np.ravel(x).tolist(), np.ravel(y).tolist(), strict=True):
        if np.isfinite(transformer.transform(*place)).all():
            chooses_by_place = transformer.description.startswith("unavailable")
            operation = transformer.get_last_used_operation() if chooses_by_place else transformer
            if "ballpark geographic" in operation.description.lower():
                return True
    return False


def crs_name(crs: pyproj.CRS) -> str:
    """The name of a CRS for a message or, if it has none, its projection and ellipsoid."""
    if crs.name.lower() not in ("unknown", "unnamed", "undefined"):
        return crs.name
    unbound = crs.source_crs if crs.is_bound else crs
    assert unbound is not None and crs.ellipsoid is not None
    projection = unbound.coordinate_operation
    return f"{projection.name if projection else 'longitude and latitude'} on {crs.ellipsoid.name}"


def own_degrees(x: Any, y: Any, crs: pyproj.CRS) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude in degrees on the CRS's own datum, from its own prime meridian."""
    geodetic = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
    assert geodetic is not None
    longitude, latitude = transform(x, y, crs, geodetic)
    return longitude * degrees_per_unit(crs), latitude * degrees_per_unit(crs)


def ellipsoid_shape(crs: pyproj.CRS) -> tuple[float, float]:
    """The semi-major axis in metres, and the squared eccentricity."""
    shape = crs.ellipsoid
    assert shape is not None
    return shape.semi_major_metre, 1 - (shape.semi_minor_metre / shape.semi_major_metre) ** 2


def geocentric(x: Any, y: Any, crs: pyproj.CRS) -> np.ndarray:
    """Earth-centred Cartesian coordinates of points on the WGS84 ellipsoid, m, along a last axis of three."""
    return on_own_ellipsoid(*to_wgs84(x, y, crs), WGS84)


def on_own_ellipsoid(x: Any, y: Any, crs: pyproj.CRS) -> np.ndarray:
    """As `geocentric`, but on the CRS's ellipsoid and with no datum shift, which may jump from place to place."""
    longitude, latitude = map(np.radians, own_degrees(x, y, crs))
    major, eccentricity2 = ellipsoid_shape(crs)
    sine = np.sin(latitude)
    prime_vertical_radius = major / np.sqrt(1 - eccentricity2 * sine**2)
    from_axis = prime_vertical_radius * np.cos(latitude)
    from_equator = prime_vertical_radius * (1 - eccentricity2) * sine
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), from_equator], -1)
