"""Surveys as point clouds in geocentric coordinates, where neither 180° nor a pole is special."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gba_xr.dataset.crs import geocentric
from gba_xr.dataset.position import Position


def flattened(position: Position, variables: Mapping[Any, xr.DataArray]) -> dict[str, np.ndarray]:
    """The variables as flat arrays with one value a point, and under "place" the geocentric coordinates, m."""
    columns = (position.y, position.x, *variables.values())
    # In one Dataset, lazy variables share their work.
    table = xr.Dataset({f"column{n}": column.variable.to_base_variable() for n, column in enumerate(columns)}).compute()
    y, x, *values = (column.variable.set_dims(dict(table.sizes)).values.ravel() for column in table.values())
    return {"place": geocentric(x, y, position.crs), **dict(zip(map(str, variables), values, strict=True))}


def local_axes(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unit vectors east, north and up. Near a pole the first two are merely level and at right angles."""
    up = places / np.linalg.norm(places, axis=-1, keepdims=True)
    reference_axis = np.where(np.abs(up[..., 2:]) < 0.99, [0, 0, 1], [1, 0, 0])
    east = np.cross(reference_axis, up)
    east /= np.linalg.norm(east, axis=-1, keepdims=True)
    return east, np.cross(up, east), up


def neighbour_distances(places: np.ndarray, rank: int) -> np.ndarray:
    """The distance to the rank-th nearest neighbour, m, for a sample of at most 5,000 of the places."""
    sample = places[:: 1 + len(places) // 5000]
    distances, _ = KDTree(places).query(sample, [min(rank + 1, len(places))])
    return distances[:, 0]


def spatial_blocks(places: np.ndarray, count: int) -> np.ndarray:
    """A label for each place: `count` compact blocks of equal size, by recursive bisection of the longest side."""
    labels = np.zeros(len(places), int)
    pending = [(np.arange(len(places)), 0, count)]
    while pending:
        members, first_label, block_count = pending.pop()
        if block_count == 1:
            labels[members] = first_label
            continue
        coordinates = places[members]
        longest_axis = np.ptp(coordinates, axis=0).argmax()
        members = members[np.argsort(coordinates[:, longest_axis], kind="stable")]
        lower_count = block_count // 2
        cut = members.size * lower_count // block_count
        pending.append((members[:cut], first_label, lower_count))
        pending.append((members[cut:], first_label + lower_count, block_count - lower_count))
    return labels
