"""From a layer's geometry to columns of coordinates."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
from numpy.lib.stride_tricks import sliding_window_view

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset import names
from gba_xr.io.reading.tables.described import DescribedTable, Geometry, damaged

GEOGRAPHIC = ("longitude", "latitude")
PROJECTED = ("x", "y")
Z_HEADER = "geometry_z"
#: The codes of well-known binary (OGC 06-103r4, section 8.2). ISO adds 1000 for Z, 2000 for M and 3000 for both.
_POINT = 1
_MULTIPOINT = 4
#: PostGIS sets these bits of the code instead.
_HAS_Z = 1 << 31
_HAS_SRID = 1 << 29


class Points(NamedTuple):
    #: A row of x, y and perhaps z for each feature, with NaN for what it lacks.
    coordinates: np.ndarray
    #: True for the features that are neither one point nor empty.
    is_other_shape: np.ndarray


def points_of_geoseries(geometry: Any) -> Points:
    import shapely  # GeoPandas has it

    shapes = np.asarray(geometry)
    counts = shapely.get_num_coordinates(shapes)
    coordinates = np.full((shapes.size, 3), np.nan)
    coordinates[counts == 1] = shapely.get_coordinates(shapes[counts == 1], include_z=True)
    return Points(coordinates, counts > 1)


def points_of_wkb(content: np.ndarray, starts: np.ndarray, ends: np.ndarray, name: str) -> Points:
    """The points in an array of bytes, where each feature has a range. Shapely would make an object of each."""
    coordinates = np.full((starts.size, 3), np.nan, order="F")
    is_other_shape = np.zeros(starts.size, bool)

    def read(rows: np.ndarray, offsets: np.ndarray, dtype: str, count: int = 1) -> np.ndarray:
        size = count * np.dtype(dtype).itemsize
        is_cut = offsets + size > ends[rows]
        if is_cut.any():
            raise damaged(name, "a layer of points", f"the geometry of feature {rows[is_cut][0] + 1} is incomplete")
        return sliding_window_view(content, size)[offsets].view(dtype)

    def decode(rows: np.ndarray, offsets: np.ndarray, is_member: bool) -> None:
        while rows.size:  # once for each kind of geometry
            header = read(rows[:1], offsets[:1], "u1", 5)[0]
            read(rows, offsets + 4, "u1")
            is_alike = np.logical_and.reduce([content[place:][offsets] == header[place] for place in range(5)])
            order = "<" if header[0] else ">"
            code = int(header[1:].view(f"{order}u4")[0])
            variant, shape = divmod(code & 0xFFFF, 1000)
            alike, body = rows[is_alike], offsets[is_alike] + (9 if code & _HAS_SRID else 5)
            if shape == _POINT:
                count = 3 if variant in (1, 3) or code & _HAS_Z else 2
                coordinates[slice(None) if alike.size == starts.size else alike, :count] = read(
                    alike, body, f"{order}f8", count
                )
            else:
                part_counts = read(alike, body, f"{order}u4")[:, 0]
                is_single = (part_counts == 1) & (shape == _MULTIPOINT and not is_member)
                is_other_shape[alike] = (part_counts > 0) & ~is_single
                decode(alike[is_single], body[is_single] + 4, True)
            rows, offsets = rows[~is_alike], offsets[~is_alike]

    present = np.flatnonzero(ends > starts)
    decode(present, starts[present].astype(np.int64), False)
    return Points(coordinates, is_other_shape)


def claimants(headers: list[str], role: str) -> list[str]:
    """The headers that are spellings of a role."""
    return [header for header in headers if names.role_in(header) == role]


def has_columns_for(headers: list[str], roles: tuple[str, str]) -> bool:
    return all(claimants(headers, role) for role in roles)


def fit_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether most points could be longitude and latitude, in either order."""
    return bool(np.mean((np.abs(x) > 400) | (np.abs(y) > 400), where=np.isfinite(x)) < 0.5)


def with_points(table: DescribedTable, points: Points, crs: Any, is_z_nominal: bool = False) -> DescribedTable:
    """The table with its CRS, and with the points as its last columns. `georeference` decides whether they are used."""
    table = table.with_description(crs=earth_crs(crs, table.name))
    x, y, z = points.coordinates.T
    if points.is_other_shape.any():
        if has_columns_for(table.headers, GEOGRAPHIC) or has_columns_for(table.headers, PROJECTED):
            return table
        raise InputError(
            f"{table.name}: {points.is_other_shape.sum():,} features, such as {table.row_word} "
            f"{table.lines[points.is_other_shape.argmax()]}, are lines, polygons or groups of points. A station is one "
            "point. Leave them out, or convert them in a GIS program."
        )
    if np.isnan(x).all():
        return table

    file_crs = table.description.crs
    is_geographic = (file_crs is None or file_crs.is_geographic) and fit_degrees(x, y)
    roles = GEOGRAPHIC if is_geographic else PROJECTED
    is_claimed = any(claimants(table.headers, role) for role in roles)
    headers = [f"geometry_{axis}" for axis in "xy"] if is_claimed else list(roles)
    added = dict(zip(headers, (x, y), strict=True))
    # Programs fill Z with zeros when they have none.
    has_z = bool((np.abs(z) > 0).any())
    if has_z:
        added[Z_HEADER] = z
    table = table.without(added)  # an earlier output may have them from its own input
    table = dataclasses.replace(
        table,
        headers=[*table.headers, *added],
        columns=[*table.columns, *(pd.Series(values, copy=False) for values in added.values())],
        units=[*table.units, *[""] * len(added)] if table.units else [],
    )
    return table.with_description(geometry=Geometry(headers[0], headers[1], Z_HEADER if has_z else None, is_z_nominal))


def earth_crs(stated: Any, name: str) -> pyproj.CRS | None:
    """The CRS that a file states, or None if it is undefined or local."""
    if stated is None:
        return None
    try:
        crs = pyproj.CRS.from_user_input(stated)
    except pyproj.exceptions.CRSError:
        warn(f"{name} states a CRS that PROJ does not know, {str(stated)[:80]!r}. It is not used.")
        return None
    is_placed = crs.is_geographic or crs.is_projected
    return crs if is_placed and not crs.name.lower().startswith("undefined") else None
