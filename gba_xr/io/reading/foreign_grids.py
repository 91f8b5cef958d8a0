"""Grids that GDAL does not read: Geosoft and ICGEM through Harmonica, and lists of x, y and a value."""

import os
import struct
import zlib

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names
from gba_xr.io.reading import limits, unpacking
from gba_xr.io.reading.tables.decoding import as_utf8
from gba_xr.io.reading.tables.text import read_text
from gba_xr.io.reading.tables.values import role_values
from gba_xr.io.reading.windowed import unreadable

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


def pivoted(x: np.ndarray, y: np.ndarray, columns: dict[str, np.ndarray], axes: tuple[str, str]) -> xr.Dataset | None:
    """Points as a grid, with NaN where one is absent; None unless they lie on a lattice. `axes` names y and x."""
    indices, coordinates = [], []
    for values in (y, x):
        distinct = np.unique(values)
        if distinct.size < 2 or not np.isfinite(distinct).all():
            return None
        gaps = np.diff(distinct)
        # The coordinates are rounded in print, so the step is taken over the whole length.
        count = int(np.round(gaps / np.median(gaps)).sum()) + 1
        index = (values - distinct[0]) / (distinct[-1] - distinct[0]) * (count - 1)
        if np.abs(index - np.round(index)).max() > 0.1:
            return None
        indices.append(np.round(index).astype(int))
        coordinates.append(np.linspace(distinct[0], distinct[-1], count))
    shape = tuple(map(len, coordinates))
    if shape[0] * shape[1] > 20 * x.size or np.unique(np.ravel_multi_index(indices, shape)).size < x.size:
        return None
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
    return grids
