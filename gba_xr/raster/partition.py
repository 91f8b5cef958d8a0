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
    """Some stations of a chunk: their index in it, their coordinates, and their box in each lattice."""

    index: Any
    x: np.ndarray
    y: np.ndarray
    boxes: list[Window | None]


def scattered_pieces(
    x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, geometries: Sequence[GridGeometry], most: int
) -> Iterator[Piece]:
    """Group the stations of one chunk by the square of each lattice that they lie in."""
    shape, x, y = x.shape, x.ravel(), y.ravel()
    located = [geometry.locate(x, y, crs) for geometry in geometries]
    group = np.zeros(x.size, np.int64)
    for geometry, (u, v) in zip(geometries, located, strict=True):
        for along, count in ((u, geometry.columns), (v, geometry.rows)):
            last = count // BOX_SIDE + 1
            group = group * (last + 3) + np.nan_to_num(np.clip(along // BOX_SIDE, -1, last), nan=-2).astype(np.int64)
    order = np.argsort(group, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if x.size else []:
        if members.size > most:
            members = members[np.argsort((located[0][1] if located else y)[members])]
        for part in np.array_split(members, math.ceil(members.size / most)):
            boxes = [Window.around(u[part], v[part]) for u, v in located]
            yield Piece(np.unravel_index(part, shape), x[part], y[part], boxes)


def grid_pieces(
    x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, geometries: Sequence[GridGeometry], most: int
) -> Iterator[Piece]:
    """Halve one chunk of a grid, with dimensions (y, x), until its parts are small."""
    waiting = [(0, y.size, 0, x.size)]
    while waiting:
        top, bottom, left, right = waiting.pop()
        xs, ys = x[left:right], y[top:bottom]
        count = xs.size * ys.size
        if not count:
            continue
        found = [] if count > most else [box_of_grid(xs, ys, crs, geometry) for geometry in geometries]
        if count == 1 or (count <= most and all(fits for _, fits in found)):
            yield Piece((slice(top, bottom), slice(left, right)), xs[None, :], ys[:, None], [box for box, _ in found])
        elif ys.size >= xs.size:
            waiting += [(top, (top + bottom) // 2, left, right), ((top + bottom) // 2, bottom, left, right)]
        else:
            waiting += [(top, bottom, left, (left + right) // 2), (top, bottom, (left + right) // 2, right)]


def box_of_grid(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, geometry: GridGeometry) -> tuple[Window | None, bool]:
    """A box that holds a grid's nodes, and whether it is both certain and small."""
    every = x.size * y.size <= _FEW_NODES
    exact = every or same_crs(crs, geometry.crs)
    if not every:
        x, y = (np.linspace(np.nanmin(axis), np.nanmax(axis), 9) for axis in (x, y))
    u, v = geometry.locate(x[None, :], y[:, None], crs)
    if not every and not np.isfinite(u).all():
        return None, False
    if math.isfinite(geometry.turn) and np.isfinite(u).any():
        unbroken, _ = geometry.locate(x[None, :], y[:, None], crs, near=float(u[np.isfinite(u)][0]))
        # A grid that does not wrap has one place for each meridian, so a piece must not straddle its far side.
        if not geometry.wraps and not every and np.abs(unbroken - u).max() > 1:
            return None, False
        u = unbroken if geometry.wraps else u
    box = Window.around(u, v)
    if box is None:
        return None, True
    if not every and box.shape[1] > geometry.turn / 4:  # it may hold a pole, which no sample would show
        return None, False
    box = box.grown(1, 1) if exact else box.grown(*(2 + 0.03 * side for side in box.shape))
    rows, columns = (box.overlap(geometry.bounds) or Window(0, 0, 0, 0)).shape
    return box, rows * columns <= 1.2 * BOX_SIDE**2
