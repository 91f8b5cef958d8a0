"""The Gauss points and the blocks that lie around a node, for one shape of cell."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from gba_xr.jit.simd import WIDTH
from gba_xr.terrain.kernels.sliding_blocks import SIZES

#: A block is split while its centre is nearer than this many of its longer sides.
_OPENING = 2.9


class _Rule(NamedTuple):
    #: Cells get Gauss points while their centres are nearer than this many of their longer sides.
    reach: float
    #: Points along a radius of the node's own cell: if that is dry, and if the node floats over it.
    radial: tuple[int, int]
    #: Points along a side of a quarter, as its gap from the node passes each of _GAPS sides.
    orders: tuple[int, ...]


_GAPS = (0.55, 0.95, 1.9)
#: For nodes on the surface; and for those with heights of their own, which may hover over it or bend it.
_ON_SURFACE, _ANYWHERE = _Rule(2.1, (5, 10), (5, 4, 3, 2)), _Rule(2.9, (8, 10), (6, 5, 4, 2))


class Stencil(NamedTuple):
    """The arguments of `sum_around_nodes` by these names."""

    quarters: np.ndarray
    points: np.ndarray
    offsets: np.ndarray
    places: np.ndarray


@functools.cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """From 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _under_node(count: int, width: float, length: float) -> np.ndarray:
    """s, t and share for a quarter of the node's own cell, as two triangles in Duffy's coordinates.

    The radius goes as the square of its variable, which crowds the points under a node that is just off the ground.
    """
    root, radial = _gauss(count)
    halves = []
    for ratio in (length / width, width / length):
        angle, angular = _gauss(3 if ratio < 1.6 else 2 + math.ceil(ratio))
        along = np.repeat(root**2 / 2, angle.size)
        halves.append([along, along * np.tile(angle, root.size), np.outer(root**3 * radial / 2, angular).ravel()])
    return np.hstack([halves[0], np.array(halves[1])[[1, 0, 2]]])


def _beside_node(rule: _Rule, gap: float, width: float, length: float) -> np.ndarray:
    """The same for a quarter that lies `gap` from the node."""
    (s, along_s), (t, along_t) = (
        _gauss(rule.orders[np.searchsorted(_GAPS, 2 * gap / side)]) for side in (width, length)
    )
    return np.array([np.repeat(s / 2, t.size), np.tile(t / 2, s.size), np.outer(along_s, along_t).ravel() / 4])


def _padded(rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.pad(rows, ((0, 0), (0, -rows.shape[1] % WIDTH)), "edge"), np.float32)


def _blocks(width: float, length: float, reach: float, gauss_reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Each block's size, row and column; and the row and column of the cells that are too near to be blocks."""
    rows, columns = (int(reach / side / SIZES[-1]) for side in (length, width))
    centres, found = SIZES[-1] * np.mgrid[-rows : rows + 1, -columns : columns + 1].reshape(2, -1).T, []
    for size, side in reversed(list(enumerate(SIZES))):
        away = np.hypot(*(centres * [length, width]).T)
        is_near = away < (_OPENING * side if size else gauss_reach) * max(width, length)
        kept = centres[~is_near & (away < reach)]
        found.append(np.column_stack([np.full(len(kept), size), kept[np.lexsort(kept.T[::-1])]]))
        centres = centres[is_near]
        if size:
            centres = (centres[:, None] + side // 3 * np.mgrid[-1:2, -1:2].reshape(2, -1).T).reshape(-1, 2)
    return np.vstack(found), centres


@functools.lru_cache(maxsize=64)
def stencil_for(rows: float, columns: float, reach: float, on_surface: bool) -> Stencil:
    """For cells of which so many rows and columns make a unit, out to `reach` units."""
    width, length, rule = 1 / columns, 1 / rows, _ON_SURFACE if on_surface else _ANYWHERE
    offsets, cells = _blocks(width, length, reach, rule.reach)
    quarters, points, count = [], [], 0
    for (row, column), down, across in itertools.product(cells, (-1, 1), (-1, 1)):
        gap = math.hypot(
            min(abs(row), abs(row + down / 2)) * length, min(abs(column), abs(column + across / 2)) * width
        )
        ranges = []
        for s, t, share in (
            [_beside_node(rule, gap, width, length)] if gap else [_under_node(n, width, length) for n in rule.radial]
        ):
            points.append([column + across * s, row + down * t, s, t, share])
            ranges.append((count, count := count + s.size))
        quarters.append([row, column, down, across, *ranges[0], *ranges[-1]])
    places = np.array([offsets[:, 2], offsets[:, 1], np.take(SIZES, offsets[:, 0])])
    return Stencil(np.array(quarters), _padded(np.hstack(points)), np.ascontiguousarray(offsets), _padded(places))
