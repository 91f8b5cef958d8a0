"""Where the stations or the nodes of a grid are."""

import functools
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyproj
import rioxarray
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import roles, units

WGS84 = pyproj.CRS.from_epsg(4326)

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)


def as_crs(crs: Any) -> pyproj.CRS:
    """The horizontal CRS that an argument names."""
    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"{crs!r} is not a CRS that PROJ knows. Give one such as 'EPSG:32735'.") from error
    parsed = parsed.to_2d()
    if parsed.geodetic_crs is None or not (parsed.is_geographic or parsed.is_projected):
        raise InputError(
            f"The CRS {parsed.name!r} does not say where on Earth the data lie. "
            "Give a geographic or projected one, such as 'EPSG:32735'."
        )
    return parsed


def stated_crs(data: xr.Dataset | xr.DataArray) -> pyproj.CRS | None:
    """The CRS set through rioxarray, if any."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    # rioxarray loses sight of the grid mapping when variables drop their reference to it.
    texts = {variable.attrs["crs_wkt"] for variable in variables.values() if "crs_wkt" in variable.attrs}
    if len(texts) == 1:
        return _from_wkt(texts.pop())
    try:
        crs = data.rio.crs
    except (ValueError, rioxarray.exceptions.RioXarrayError):  # a "crs" attribute that is only a remark
        return None
    return None if crs is None else _from_wkt(crs.to_wkt())


def height_unit(crs: Any) -> str | None:
    """The unit of a CRS's vertical axis, if it has one. `as_crs` drops that axis."""
    return next((axis.unit_name for axis in pyproj.CRS.from_user_input(crs).axis_info if axis.direction == "up"), None)


def stated_height_unit(data: xr.Dataset | xr.DataArray) -> str | None:
    texts = (coordinate.attrs.get("crs_wkt", "") for coordinate in data.coords.variables.values())
    return next((height_unit(text) for text in texts if text.startswith("COMP")), None)


def with_crs(data: _Data, crs: pyproj.CRS) -> _Data:
    """As rioxarray's write_crs, which fails on stations that have a variable called "name"."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    stale = [name for name, variable in variables.items() if {"crs_wkt", "grid_mapping_name"} & set(variable.attrs)]
    mapping = xr.Variable((), 0, {**crs.to_cf(), "spatial_ref": crs.to_wkt()})
    result = data.drop_vars(stale).assign_coords(spatial_ref=mapping).copy(deep=False)
    for variable in (
        [result.variables[name] for name in result] if isinstance(result, xr.Dataset) else [result.variable]
    ):
        variable.attrs.pop("grid_mapping", None)
        variable.encoding.update({"grid_mapping": "spatial_ref"} if variable.ndim else {})
    return result


_from_wkt = functools.lru_cache(maxsize=32)(as_crs)


@functools.lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> pyproj.Transformer | None:
    if pyproj.CRS(source).equals(target, ignore_axis_order=True):
        return None
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def same_crs(first: pyproj.CRS, second: pyproj.CRS) -> bool:
    return _transformer(first.srs, second.srs) is None


def transform(x: Any, y: Any, source: pyproj.CRS, target: pyproj.CRS) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates in another CRS, broadcast, with NaN where that CRS has none."""
    x, y = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
    transformer = _transformer(source.srs, target.srs)
    if transformer is None:
        return x, y
    # pyproj takes an array of one element for a scalar, with a warning from numpy.
    moved = transformer.transform(*(a.ravel() if a.size != 1 else a.item() for a in (x, y)))
    new_x, new_y = (np.where(np.isfinite(a), a, np.nan).reshape(x.shape) for a in moved)
    return new_x, new_y


def degrees_per_unit(crs: pyproj.CRS) -> float:
    """The angular unit of a CRS's own geographic coordinates: 0.9 for grads."""
    geodetic = crs if crs.is_geographic else crs.geodetic_crs
    assert geodetic is not None
    return round(float(np.degrees(geodetic.axis_info[0].unit_conversion_factor)), 12)


def to_degrees(x: Any, y: Any, crs: pyproj.CRS) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude on the CRS's own datum."""
    geodetic = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
    assert geodetic is not None
    longitude, latitude = transform(x, y, crs, geodetic)
    return longitude * degrees_per_unit(crs), latitude * degrees_per_unit(crs)


def ellipsoid_shape(crs: pyproj.CRS) -> tuple[float, float]:
    """The semi-major axis and the squared eccentricity."""
    shape = crs.ellipsoid
    assert shape is not None
    return shape.semi_major_metre, 1 - (shape.semi_minor_metre / shape.semi_major_metre) ** 2


def geocentric(x: Any, y: Any, crs: pyproj.CRS) -> np.ndarray:
    """Geocentric Cartesian coordinates of places on the ellipsoid, along a last axis of three."""
    longitude, latitude = map(np.radians, to_degrees(x, y, crs))
    major, eccentricity2 = ellipsoid_shape(crs)
    sine = np.sin(latitude)
    normal = major / np.sqrt(1 - eccentricity2 * sine**2)
    axis = normal * np.cos(latitude)
    return np.stack([axis * np.cos(longitude), axis * np.sin(longitude), normal * (1 - eccentricity2) * sine], -1)


def require_on_earth(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, names: tuple[Any, Any]) -> None:
    """Refuse longitudes and latitudes that cannot be."""
    if not crs.is_geographic:
        return
    for values, name, limit, role in ((y, names[1], 90, "latitude"), (x, names[0], 540, "longitude")):
        wild = np.abs(values) * degrees_per_unit(crs) > limit + 1e-4
        if wild.any():
            example = values[wild].flat[0]
            remedy = (
                "If the coordinates are projected, name them x and y and give their CRS (crs= or --crs)."
                if abs(example) > 540
                else "Correct it, and check that longitude and latitude are not swapped."
            )
            raise InputError(f"{name!r} holds {example:.10g}, which cannot be a {role} in degrees. {remedy}")


@dataclass(frozen=True)
class Position:
    """Horizontal coordinates in float64, named as in the data, and their CRS."""

    x: xr.DataArray
    y: xr.DataArray
    crs: pyproj.CRS

    @property
    def is_grid(self) -> bool:
        return self.x.ndim == self.y.ndim == 1 and self.x.dims != self.y.dims

    @property
    def points(self) -> str:
        """What a message calls them."""
        return "nodes" if self.is_grid else "stations"

    def require_points(self) -> None:
        if not (self.x.size and self.y.size):
            raise InputError(
                "There are no stations. Check the selection or the region that made this dataset: a slice must run "
                "the way its axis does."
            )

    def latitude(self) -> xr.DataArray:
        """Geodetic latitude in degrees; lazy if the coordinates are."""
        names, crs = (self.x.name, self.y.name), self.crs
        if crs.is_geographic and not crs.is_derived:
            return _apply(functools.partial(_latitude, 0.0, crs=crs, names=names), self.y)
        return _apply(functools.partial(_latitude, crs=crs, names=names), self.x, self.y)

    def chunked_like(self, template: xr.DataArray) -> "Position":
        """With the template's chunks, so that what is worked out from a large grid's axes stays lazy."""
        if template.chunks is None:
            return self
        x, y = (a.chunk({d: n for d, n in template.chunksizes.items() if d in a.dims}) for a in (self.x, self.y))
        return Position(x, y, self.crs)


def _apply(function: Any, *arrays: xr.DataArray) -> xr.DataArray:
    return xr.apply_ufunc(function, *arrays, dask="parallelized", output_dtypes=[np.float64])


def _latitude(x: Any, y: np.ndarray, crs: pyproj.CRS, names: tuple[Any, Any]) -> np.ndarray:
    require_on_earth(np.asarray(x), np.asarray(y), crs, names)
    return np.clip(to_degrees(x, y, crs)[1], -90, 90)


def _evened(axis: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Undo the rounding of a regular float32 axis, which can move a node by a metre."""
    if source.dtype != np.float32 or axis.size < 3 or axis.name not in axis.dims:
        return axis
    count = np.arange(axis.size)
    line = np.polyval(np.polyfit(count, axis.values, 1), count)
    return axis.copy(data=line) if np.abs(line - axis.values).max() <= 2.5e-7 * np.abs(line).max() else axis


def find_position(data: xr.Dataset | xr.DataArray, what: str = "The dataset") -> Position:
    """The position of stations or nodes. A grid's own axes come first, then longitude and latitude."""
    found, crs = roles.candidates(data), stated_crs(data)
    angular, planar = ("longitude", "latitude"), ("x", "y")
    has_angular, has_planar = (all(role in found for role in pair) for pair in (angular, planar))
    on_axes = has_planar and crs is not None and all(found[role][0] in data.dims for role in planar)
    if has_angular and not on_axes:
        x, y = (data[roles.choose(found, role)] for role in angular)
        if crs is not None and crs.is_projected:
            crs = _from_wkt(crs.geodetic_crs.to_wkt())  # type: ignore[union-attr]
        crs = crs or WGS84
        grads = degrees_per_unit(crs) != 1 and not x.attrs.get("units", "").startswith("deg")
        scales = [1.0 if grads else _angle_scale(a) / degrees_per_unit(crs) for a in (x, y)]
    elif has_planar:
        x, y = (data[roles.choose(found, role)] for role in planar)
        if crs is None:
            raise InputError(
                f"{what} has the coordinates {x.name!r} and {y.name!r} but no CRS. Set one with "
                ".rio.write_crs('EPSG:...'), with crs= when opening the file, or with --crs (--dem-crs for a DEM)."
            )
        scales = [_length_scale(a, crs) for a in (x, y)]
    else:
        present = ", ".join(map(repr, data.variables if isinstance(data, xr.Dataset) else data.coords))
        raise InputError(
            f"{what} has no position among its variables ({present}). "
            "Name them 'longitude' and 'latitude', or 'x' and 'y' with a CRS."
        )
    x, y = (_evened(roles.as_numbers(a, scale), a) for a, scale in zip((x, y), scales, strict=True))
    if x.chunks is None and y.chunks is None:
        require_on_earth(x.values, y.values, crs, (x.name, y.name))
    return Position(x, y, crs)


def _angle_scale(variable: xr.DataArray) -> float:
    return units.factor(roles.unit_of(variable, "angle"), "angle", f"The variable {variable.name!r}")


def _length_scale(variable: xr.DataArray, crs: pyproj.CRS) -> float:
    """To the CRS's unit. The feet of the world count as one: a header cannot be trusted to tell them apart."""
    metres = units.lookup(str(roles.unit_of(variable, "length")), "length")
    if metres is None or crs.is_geographic:
        return 1.0
    scale = metres / crs.axis_info[0].unit_conversion_factor
    return 1.0 if abs(scale - 1) < 1e-4 else scale
