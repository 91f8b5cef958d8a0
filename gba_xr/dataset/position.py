"""Where the stations or the nodes of a grid are."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import QualityIssue
from gba_xr._remedy import in_words_for, option
from gba_xr.dataset import roles, units
from gba_xr.dataset.crs import (
    WGS84,
    crs_name,
    degrees_per_unit,
    geographic_part,
    has_old_ellipsoid,
    is_as_wgs84,
    is_ballpark,
    stated_crs,
    to_wgs84,
    variables_of,
)


def require_on_earth(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, names: tuple[Any, Any]) -> None:
    """Refuse longitudes and latitudes that are out of range. `names` are those of x and y, for the message."""
    if not crs.is_geographic:
        return
    x_name, y_name = names
    for values, name, limit, role in ((y, y_name, 90, "latitude"), (x, x_name, 540, "longitude")):
        is_impossible = np.abs(values) * degrees_per_unit(crs) > limit + 1e-4
        if is_impossible.any():
            example = values[is_impossible].flat[0]
            remedy = (
                f"If the coordinates are projected, name them x and y and give {option('open_stations', 'crs')}."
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
        """Whether x and y are the two axes of a grid."""
        return self.x.ndim == self.y.ndim == 1 and self.x.dims != self.y.dims

    @property
    def points(self) -> str:
        """What a message calls them."""
        return "nodes" if self.is_grid else "stations"

    def require_points(self) -> None:
        """Refuse an empty selection."""
        if not (self.x.size and self.y.size):
            raise InputError(
                "There are no stations. Check the selection or the region that made this dataset: a slice must run "
                "the way its axis does."
            )

    def latitude(self) -> xr.DataArray:
        """Geodetic latitude on the Earth-centred datum, in degrees; lazy if the coordinates are."""
        latitude_at = functools.partial(_latitude, crs=self.crs, names=(self.x.name, self.y.name))
        if is_as_wgs84(self.crs):  # it does not depend on x, so a grid's stays one-dimensional
            return _apply(functools.partial(latitude_at, 0.0), self.y)
        return _apply(latitude_at, self.x, self.y)

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of a few points that span the rest. This computes lazy coordinates."""
        x, y = self.x.values, self.y.values
        if self.is_grid:
            x, y = (axis[np.linspace(0, axis.size - 1, min(axis.size, 3)).astype(int)] for axis in (x, y))
            return np.tile(x, y.size), np.repeat(y, x.size)
        x, y = (axis.values.ravel() for axis in xr.broadcast(self.x, self.y))
        is_known = np.isfinite(x + y)
        x, y = x[is_known], y[is_known]
        extremes = [x.argmin(), x.argmax(), y.argmin(), y.argmax(), x.size // 2] if x.size else []
        return x[extremes], y[extremes]

    def chunked_like(self, template: xr.DataArray) -> "Position":
        """With the template's chunks, so that what is worked out from a large grid's axes stays lazy."""
        if template.chunks is None:
            return self

        def chunked(axis: xr.DataArray) -> xr.DataArray:
            return axis.chunk({name: sizes for name, sizes in template.chunksizes.items() if name in axis.dims})

        return Position(chunked(self.x), chunked(self.y), self.crs)


def _apply(function: Any, *arrays: xr.DataArray) -> xr.DataArray:
    return xr.apply_ufunc(function, *arrays, dask="parallelized", output_dtypes=[np.float64])


def _latitude(x: Any, y: np.ndarray, crs: pyproj.CRS, names: tuple[Any, Any]) -> np.ndarray:
    require_on_earth(np.asarray(x), np.asarray(y), crs, names)
    return np.clip(to_wgs84(x, y, crs)[1], -90, 90)


def _regularised(axis: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Undo the rounding of a regular float32 axis, which can move a node by a metre."""
    if source.dtype != np.float32 or axis.size < 3 or axis.name not in axis.dims:
        return axis
    index = np.arange(axis.size)
    line = np.polyval(np.polyfit(index, axis.values, 1), index)
    is_within_rounding = np.abs(line - axis.values).max() <= 2.5e-7 * np.abs(line).max()
    return axis.copy(data=line) if is_within_rounding else axis


def find_position(data: xr.Dataset | xr.DataArray, what: str = "The dataset") -> Position:
    """The position of stations or nodes. Beside longitude and latitude, x and y count if the CRS is theirs."""
    by_role = roles.variables_by_role(data)
    crs = stated_crs(data)
    has_angles = "longitude" in by_role and "latitude" in by_role
    has_xy = "x" in by_role and "y" in by_role
    xy_are_axes = has_xy and by_role["x"][0] in data.dims and by_role["y"][0] in data.dims
    crs_is_of_xy = has_xy and crs is not None and (xy_are_axes or crs.is_projected)
    if has_angles and not crs_is_of_xy:
        x, y = (data[roles.choose(by_role, role)] for role in ("longitude", "latitude"))
        if crs is None:
            crs = WGS84
        elif crs.is_projected:
            crs = geographic_part(crs)
        scale_of = _angle_scale
    elif has_xy:
        x, y = (data[roles.choose(by_role, role)] for role in ("x", "y"))
        if crs is None and (mapping := _missing_grid_mapping(data)):
            raise InputError(
                f"{what} has its CRS in the variable {mapping!r}, which was left behind when it was taken from its "
                "Dataset. Open the file with xarray.open_dataset(path, decode_coords='all'), or with gba_xr.open_grid."
            )
        if crs is None:
            raise InputError(
                f"{what} has the coordinates {x.name!r} and {y.name!r} but no CRS. Give "
                f"{option('open_grid' if x.dims != y.dims else 'open_stations', 'crs')}"
                + in_words_for(python=", or set one with .rio.write_crs('EPSG:...').", command=".")
            )
        scale_of = _length_scale
    else:
        present = ", ".join(map(repr, data.variables if isinstance(data, xr.Dataset) else data.coords))
        raise InputError(
            f"{what} has no position among its variables ({present}). "
            "Name them 'longitude' and 'latitude', or 'x' and 'y' with a CRS."
        )
    x_scale, y_scale = scale_of(x, crs), scale_of(y, crs)
    x = _regularised(roles.as_numbers(x, x_scale), x)
    y = _regularised(roles.as_numbers(y, y_scale), y)
    if x.chunks is None and y.chunks is None:
        require_on_earth(x.values, y.values, crs, (x.name, y.name))
    return Position(x, y, crs)


def _missing_grid_mapping(data: xr.Dataset | xr.DataArray) -> str | None:
    """The variable that the attribute `grid_mapping` names, if the data lack it."""
    arrays = [data] if isinstance(data, xr.DataArray) else data.data_vars.values()
    named = (array.attrs.get("grid_mapping") for array in arrays)
    return next((str(name) for name in named if name and name not in variables_of(data)), None)


def _angle_scale(variable: xr.DataArray, crs: pyproj.CRS) -> float:
    """The factor to the CRS's unit. pyproj, rioxarray and GDAL label a grid's axes as degrees even if in grads."""
    unit = roles.unit_of(variable, "angle")
    degrees = degrees_per_unit(crs)
    if variable.name in variable.dims and unit in ("degrees_east", "degrees_north"):
        return 1.0
    return units.angle_factor(unit, degrees, f"The variable {variable.name!r}") / degrees


def _length_scale(variable: xr.DataArray, crs: pyproj.CRS) -> float:
    """The factor to the CRS's unit. All feet count as one: a header cannot be trusted to tell them apart."""
    metres = units.lookup(str(roles.unit_of(variable, "length")), "length")
    if metres is None or crs.is_geographic:
        return 1.0
    scale = metres / crs.axis_info[0].unit_conversion_factor
    return 1.0 if abs(scale - 1) < 1e-4 else scale


_HOW_TO_GIVE_DATUM = "as an EPSG code, or with +towgs84="


def datum_shift_issues(position: Position) -> list[QualityIssue]:
    """An issue if PROJ knows only a ballpark transformation from the datum of the stations or nodes to WGS84."""
    if not (has_old_ellipsoid(position.crs) and is_ballpark(*position.outline(), position.crs)):
        return []
    text = (
        f"PROJ knows no shift from the CRS of the {position.points} ({crs_name(position.crs)}) to WGS84 at "
        "their place, so it made none (a ballpark transformation). They may be hundreds of metres off: 0.08 mGal of "
        "normal gravity for each 100 m, and more in the terrain. "
        f"Give {option('open_stations', 'crs')} with its datum, {_HOW_TO_GIVE_DATUM}."
    )
    return [QualityIssue(text, label="datum")]


def dem_datum_shift_issues(position: Position, dem_crs: pyproj.CRS, what: str) -> list[QualityIssue]:
    """An issue if PROJ knows only a ballpark transformation between the stations and the DEM that `what` names."""
    if not is_ballpark(*position.outline(), position.crs, dem_crs):
        return []
    station_issues = datum_shift_issues(position)
    if station_issues:
        return station_issues
    text = (
        f"PROJ knows no shift between the {position.points} and {what[:1].lower()}{what[1:]} "
        f"({crs_name(dem_crs)}), so it made none (a ballpark transformation). The terrain may lie hundreds of metres "
        f"off. Give the DEM's CRS as {option('open_grid', 'crs')} with its datum, {_HOW_TO_GIVE_DATUM}."
    )
    return [QualityIssue(text, label="datum")]
