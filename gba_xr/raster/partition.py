"""Split stations into pieces that each touch a small box of every grid."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj

from gba_xr.dataset.crs import same_crs
from gba_xr.raster.geometry import GridGeometry, Window

#: A piece's box is about this many cells on a side at most.
BOX_SIDE = 1024
#: A part of a grid with no more nodes than this is located node by node.
_FEW_NODES = 1024


@dataclass(frozen=True, eq=False)
class Piece:
    """The stations of one task: their index in their chunk, their coordinates, and their box in each grid."""

    index: Any
    x: np.ndarray
    y: np.ndarray
    boxes: list[Window | None]


def scattered_pieces(
    x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, geometries: Sequence[GridGeometry], max_stations: int
) -> Iterator[Piece]:
    """Group the stations of one chunk by the square of BOX_SIDE cells that they lie in, in each grid."""
    shape = x.shape
    x, y = x.ravel(), y.ravel()
    if not x.size:
        return
    positions = [geometry.locate(x, y, crs) for geometry in geometries]
    group = np.zeros(x.size, np.int64)
    for geometry, (u, v) in zip(geometries, positions, strict=True):
        for along, count in ((u, geometry.columns), (v, geometry.rows)):
            # Stations before the grid share the square -1, those beyond it `last`, and those without a position -2.
            last = count // BOX_SIDE + 1
            square = np.nan_to_num(np.clip(along // BOX_SIDE, -1, last), nan=-2).astype(np.int64)
            group = group * (last + 3) + square
    rows = positions[0][1] if positions else y
    order = np.argsort(group, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        if members.size > max_stations:
            members = members[np.argsort(rows[members])]
        for part in np.array_split(members, math.ceil(members.size / max_stations)):
            boxes = [Window.around(u[part], v[part]) for u, v in positions]
            yield Piece(np.unravel_index(part, shape), x[part], y[part], boxes)


def grid_pieces(
    x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, geometries: Sequence[GridGeometry], max_stations: int
) -> Iterator[Piece]:
    """Halve one chunk of a grid, with dimensions (y, x), until its parts are small."""
    waiting = [(0, y.size, 0, x.size)]
    while waiting:
        top, bottom, left, right = waiting.pop()
        xs, ys = x[left:right], y[top:bottom]
        count = xs.size * ys.size
        if not count:
            continue
        if count <= max_stations:
            candidates = [_box_of_grid(xs, ys, crs, geometry) for geometry in geometries]
            if count == 1 or all(is_usable for _, is_usable in candidates):
                boxes = [box for box, _ in candidates]
                yield Piece((slice(top, bottom), slice(left, right)), xs[None, :], ys[:, None], boxes)
                continue
        if ys.size >= xs.size:
            waiting += [(top, (top + bottom) // 2, left, right), ((top + bottom) // 2, bottom, left, right)]
        else:
            waiting += [(top, bottom, left, (left + right) // 2), (top, bottom, (left + right) // 2, right)]


def _box_of_grid(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, geometry: GridGeometry) -> tuple[Window | None, bool]:
    """A window of `geometry` that holds the nodes of the axes x and y, and whether it is both certain and small."""
    is_sampled = x.size * y.size > _FEW_NODES
    if is_sampled:
        x, y = (np.linspace(np.nanmin(axis), np.nanmax(axis), 9) for axis in (x, y))
    u, v = geometry.locate(x[None, :], y[:, None], crs)
    if is_sampled and not np.isfinite(u).all():
        return None, False
    if math.isfinite(geometry.turn) and np.isfinite(u).any():
        unwrapped, _ = geometry.locate(x[None, :], y[:, None], crs, near=float(u[np.isfinite(u)][0]))
        if geometry.wraps:
            u = unwrapped
        elif is_sampled and np.abs(unwrapped - u).max() > 1:
            # A grid that does not wrap has one place for each meridian, so a piece must not straddle its far side.
            return None, False
    box = Window.around(u, v)
    if box is None:
        return None, True
    rows, columns = box.shape
    if is_sampled and columns > geometry.turn / 4:  # it may hold a pole, which no sample would show
        return None, False
    if is_sampled and not same_crs(crs, geometry.crs):  # its edges may bulge between the samples
        box = box.grown(2 + 0.03 * rows, 2 + 0.03 * columns)
    else:
        box = box.grown(1, 1)
    on_grid = box.overlap(geometry.bounds)
    return box, on_grid is None or math.prod(on_grid.shape) <= 1.2 * BOX_SIDE**2
