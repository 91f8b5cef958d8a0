"""Grids that GDAL does not read: Geosoft and ICGEM through Harmonica, GRAVSOFT's, and lists of nodes."""

import codecs
import os
import struct
import zlib

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names
from gba_xr.dataset.crs import WGS84, transform
from gba_xr.io.reading import limits, unpacking
from gba_xr.io.reading.rasters import UNNAMED
from gba_xr.io.reading.tables.decoding import as_utf8
from gba_xr.io.reading.tables.text import read_text
from gba_xr.io.reading.tables.values import role_values
from gba_xr.io.reading.windowed import unreadable
from gba_xr.raster.geometry import MERCATORS, unevenness

#: In the encoding of a grid from text: the headers of its x and y.
HEADERS = "gba_headers"

_DAMAGED = (OSError, ValueError, IndexError, KeyError, NotImplementedError, TypeError, struct.error, zlib.error)


def is_geosoft(path: str) -> bool:
    """By the sizes of an element, plain or compressed, and the two orderings that its header can state."""
    with open(path, "rb") as file:
        header = file.read(20).ljust(20)
    element, _, _, _, ordering = struct.unpack("<5i", header)
    return element % 1024 in (1, 2, 4, 8) and 0 < element < 2048 and abs(ordering) == 1


def open_geosoft(path: str) -> xr.DataArray:
    import harmonica

    with open(path, "rb") as file:
        limits.require_grid_size(path, struct.unpack("<2i", file.read(16)[8:]), loaded=True)
    try:
        grid = harmonica.load_oasis_montaj_grid(path)
    except _DAMAGED as error:
        raise unreadable(path, error) from error
    if grid.attrs["rotation"]:
        raise InputError(f"{path} is rotated against its CRS. Export it without rotation.")
    return grid.drop_attrs()


def open_icgem(path: str) -> xr.Dataset:
    import harmonica

    if os.path.getsize(path) > limits.UNPACKED_BYTES:
        raise limits.too_large(path)
    try:
        dataset = harmonica.load_icgem_gdf(path)
    except _DAMAGED as error:
        raise unreadable(path, error) from error
    header = dataset.attrs
    dataset = dataset.where(dataset != float(header.get("gapvalue", "nan")))
    listed = dict(zip(header.get("attributes", "").split(), header.get("attributes_units", "").split(), strict=False))
    for name, values in dataset.items():
        values.attrs = {
            "units": listed.get(str(name), "m" if name == "height_over_ell" else header.get("unit", "")).strip("[]")
        }
    heights = [name for name in ("h_over_geoid", "height_over_ell") if name in dataset and len(dataset) > 1]
    return dataset.set_coords(heights).drop_attrs(deep=False)


def _fitted(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each value's place on an even axis, that axis, and the largest misfit in steps."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    # The coordinates are rounded in print, so the step is taken over the whole length.
    count = int(np.round(gaps / np.median(gaps)).sum()) + 1
    index = (values - distinct[0]) / (distinct[-1] - distinct[0]) * (count - 1)
    axis = np.linspace(distinct[0], distinct[-1], count if count <= 20 * values.size else 0)
    return np.round(index).astype(int), axis, float(np.abs(index - np.round(index)).max()) if axis.size else np.inf


def _fitted_rows(y: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The same for latitudes, which may be even in a Mercator projection instead."""
    best = _fitted(y)
    for crs in MERCATORS if best[2] > 0.01 and np.abs(y).max() < 90 else ():
        index, northing, misfit = _fitted(transform(0.0, y, WGS84, crs)[1])
        if misfit < best[2] / 3 and northing.size > 3:
            best = index, transform(0.0, northing, crs, WGS84)[1], misfit
    return best


def pivoted(x: np.ndarray, y: np.ndarray, columns: dict[str, np.ndarray], axes: tuple[str, str]) -> xr.Dataset | None:
    """Points as a grid, with NaN where one is absent; None unless they lie on a lattice. `axes` names y and x."""
    if not all(np.isfinite(values).all() and np.ptp(values) > 0 for values in (x, y)):
        return None
    down, across = _fitted_rows(y) if np.abs(x).max() <= 360 else _fitted(y), _fitted(x)
    indices, coordinates = (down[0], across[0]), (down[1], across[1])
    shape = tuple(map(len, coordinates))
    if max(down[2], across[2]) > 0.1 or shape[0] * shape[1] > 20 * x.size:
        return None
    if np.unique(np.ravel_multi_index(indices, shape)).size < x.size:
        return None
    if unevenness(coordinates[0]) > 1e-6:  # which only latitudes are
        axes = ("latitude", "longitude")
    grids = {name: np.full(shape, np.nan) for name in columns}
    for name, values in columns.items():
        grids[name][tuple(indices)] = values
    return xr.Dataset(
        {name: (axes, values) for name, values in grids.items()}, dict(zip(axes, coordinates, strict=True))
    )


def open_xyz(path: str) -> xr.Dataset:
    """Without a header, the columns are x, y and the value."""
    (content,) = unpacking.unpack(path).values()
    table = read_text(as_utf8(content, path, None), path, (), None)
    found = {names.role_in(header): number for number, header in enumerate(table.headers)}
    axes = ("latitude", "longitude") if {"longitude", "latitude"} <= set(found) else ("y", "x")
    places = [found.get(axes[1], 0), found.get(axes[0], 1)]
    x, y = (role_values(table, column, role, None) for column, role in zip(places, axes[::-1], strict=True))
    numeric = [
        i
        for i, cells in enumerate(table.columns)
        if i not in places and (cells.dtype.kind in "iuf" or len(table.columns) == 3)
    ]
    grids = pivoted(x, y, {table.headers[i]: role_values(table, i, "x", None) for i in numeric}, axes)
    if grids is None or not numeric:
        raise InputError(
            f"{path} does not list the nodes of a regular grid. If it holds stations, use open_stations, and grid them."
        )
    for column in numeric:
        header = table.headers[column]
        unit = table.unit(column) or names.unit_in(header, "length")
        grids[header].attrs = {"units": unit} if unit else {}
    if axes == ("y", "x") and {"x", "y"} <= set(found):
        grids.encoding[HEADERS] = table.headers[found["x"]], table.headers[found["y"]]
    return grids


def _gravsoft_shape(words: list[bytes]) -> tuple[int, int] | None:
    """From a label of south, north, west, east and the two steps."""
    try:
        south, north, west, east, step_y, step_x = (float(word.lower().replace(b"d", b"e")) for word in words[:6])
        counts = np.array([(north - south) / step_y, (east - west) / step_x]) + 1
    except (ValueError, ZeroDivisionError):
        return None
    fits = np.isfinite(counts).all() and (counts > 1.5).all() and (np.abs(counts - np.round(counts)) < 0.1).all()
    return (round(counts[0]), round(counts[1])) if fits else None


def open_gravsoft(path: str, must_be: bool) -> xr.Dataset | None:
    """None if it is another kind of text. A UTM grid has two more numbers in its label: its ellipsoid and zone."""
    with open(path, "rb") as file:
        shape = _gravsoft_shape(file.read(1000).removeprefix(codecs.BOM_UTF8).split())
    if shape is None and must_be:
        raise InputError(f"{path} does not start as a GRAVSOFT grid: south, north, west, east and two steps. Check it.")
    if shape is None:
        return None
    (content,) = unpacking.unpack(path).values()
    words = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a").lower().replace(b"d", b"e").split()
    south, north, west, east = map(float, words[:4])
    angular = max(abs(south), abs(north)) <= 90 and max(abs(west), abs(east)) <= 720
    count = shape[0] * shape[1]
    if len(words) - 6 - count not in ((0,) if angular else (0, 2)):
        if not must_be:
            return None
        raise InputError(
            f"{path} has {len(words) - 6:,} values, and its label calls for {shape[0]:,} x {shape[1]:,}. "
            "It may be cut short: copy it again."
        )
    try:
        values = np.array(words[-count:], float).reshape(shape)
    except ValueError as error:
        raise unreadable(path, error) from error
    axes = ("latitude", "longitude") if angular else ("y", "x")
    coordinates = {axes[0]: np.linspace(north, south, shape[0]), axes[1]: np.linspace(west, east, shape[1])}
    unknown = (values >= 9999) & (values < 10_000)
    return xr.Dataset({UNNAMED: (axes, np.where(unknown, np.nan, values))}, coordinates)
