"""Surveys as clouds of geocentric places, where neither 180° nor a pole is special."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gba_xr.dataset.crs import geocentric
from gba_xr.dataset.position import Position


def flattened(position: Position, variables: Mapping[Any, xr.DataArray]) -> dict[str, np.ndarray]:
    """Variables computed together, with one value a point, and each point's geocentric `place`."""
    columns = (position.y, position.x, *variables.values())
    computed = xr.Dataset({f"column{n}": column.variable.to_base_variable() for n, column in enumerate(columns)})
    computed = computed.compute()
    y, x, *values = (column.variable.set_dims(dict(computed.sizes)).values.ravel() for column in computed.values())
    return {"place": geocentric(x, y, position.crs), **dict(zip(map(str, variables), values, strict=True))}


def local_axes(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unit vectors east, north and up. Near a pole the first two are merely level and at right angles."""
    up = places / np.linalg.norm(places, axis=-1, keepdims=True)
    east = np.cross(np.where(np.abs(up[..., 2:]) < 0.99, [0, 0, 1], [1, 0, 0]), up)
    east /= np.linalg.norm(east, axis=-1, keepdims=True)
    return east, np.cross(up, east), up


def neighbour_distances(places: np.ndarray, rank: int) -> np.ndarray:
    """The distance to the rank-th neighbour, for a sample of the places."""
    sample = places[:: 1 + len(places) // 5000]
    return KDTree(places).query(sample, [min(rank + 1, len(places))])[0][:, 0]


def spatial_blocks(places: np.ndarray, count: int) -> np.ndarray:
    """A label for each place: `count` compact groups of equal size, from cuts across the longest side."""
    labels, waiting = np.zeros(len(places), int), [(np.arange(len(places)), 0, count)]
    while waiting:
        members, first, parts = waiting.pop()
        if parts == 1:
            labels[members] = first
            continue
        own = places[members]
        members = members[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
        cut = members.size * (parts // 2) // parts
        waiting += [(members[:cut], first, parts // 2), (members[cut:], first + parts // 2, parts - parts // 2)]
    return labels
