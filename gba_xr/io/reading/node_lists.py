"""Grids that are saved as text, with a row for each node: XYZ and CSV."""

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names
from gba_xr.dataset.crs import WGS84, transform
from gba_xr.io.reading import unpacking
from gba_xr.io.reading.tables.table import Sheet, TableOptions
from gba_xr.io.reading.tables.text import read_text
from gba_xr.io.reading.tables.values import role_values
from gba_xr.raster.geometry import MERCATORS, unevenness

#: In the encoding of a grid from text: the headers of its x and y.
HEADERS = "gba_headers"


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
    table = read_text(Sheet(path, content), TableOptions())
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
