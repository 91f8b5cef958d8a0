"""The stencil of the near band: the Gauss points and the blocks around a node, for one shape of cell."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from gba_xr.jit.simd import WIDTH
from gba_xr.terrain.kernels.sliding_blocks import SIZES

#: A block is split while its centre is nearer than this many of its longer sides.
_OPENING = 2.9


class _QuadratureRule(NamedTuple):
    """How many Gauss points the cells beside a node get."""

    #: Cells get Gauss points while their centres are nearer than this many of their longer sides.
    reach: float
    #: Points along a radius of the node's own cell: if that is dry, and if the node floats over it.
    radial: tuple[int, int]
    #: Points along a side of a quarter, as its gap from the node passes each of _GAPS sides.
    orders: tuple[int, ...]


_GAPS = (0.55, 0.95, 1.9)
#: For nodes on the surface.
_ON_SURFACE = _QuadratureRule(2.1, (5, 10), (5, 4, 3, 2))
#: For nodes with heights of their own, which may hover over the surface or bend it.
_ANYWHERE = _QuadratureRule(2.9, (8, 10), (6, 5, 4, 2))


class Stencil(NamedTuple):
    """The arguments of `sum_around_nodes` by these names."""

    quarters: np.ndarray
    points: np.ndarray
    offsets: np.ndarray
    places: np.ndarray


@functools.cache
def _gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre points and weights from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _under_node(count: int, width: float, length: float) -> np.ndarray:
    """s, t and share for a quarter of the node's own cell, as two triangles in Duffy's coordinates.

    The radius goes as the square of its variable, which crowds the points under a node that is just off the ground.
    """
    root, radial = _gauss_legendre(count)
    halves = []
    for ratio in (length / width, width / length):
        angle, angular = _gauss_legendre(3 if ratio < 1.6 else 2 + math.ceil(ratio))
        along = np.repeat(root**2 / 2, angle.size)
        halves.append([along, along * np.tile(angle, root.size), np.outer(root**3 * radial / 2, angular).ravel()])
    return np.hstack([halves[0], np.array(halves[1])[[1, 0, 2]]])


def _beside_node(rule: _QuadratureRule, gap: float, width: float, length: float) -> np.ndarray:
    """s, t and share for a quarter of a cell that lies `gap` from the node."""
    s, weights_s = _gauss_legendre(rule.orders[np.searchsorted(_GAPS, 2 * gap / width)])
    t, weights_t = _gauss_legendre(rule.orders[np.searchsorted(_GAPS, 2 * gap / length)])
    return np.array([np.repeat(s / 2, t.size), np.tile(t / 2, s.size), np.outer(weights_s, weights_t).ravel() / 4])


def _padded(rows: np.ndarray) -> np.ndarray:
    """Rows as float32, lengthened to whole vectors."""
    return np.ascontiguousarray(np.pad(rows, ((0, 0), (0, -rows.shape[1] % WIDTH)), "edge"), np.float32)


def _blocks(width: float, length: float, reach: float, gauss_reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Each block's index in SIZES, row and column; and the row and column of the cells too near to be blocks."""
    rows, columns = (int(reach / side / SIZES[-1]) for side in (length, width))
    centres = SIZES[-1] * np.mgrid[-rows : rows + 1, -columns : columns + 1].reshape(2, -1).T
    three_by_three = np.mgrid[-1:2, -1:2].reshape(2, -1).T
    blocks = []
    for index, side in reversed(list(enumerate(SIZES))):
        distance = np.hypot(*(centres * [length, width]).T)
        least_distance = _OPENING * side if side > 1 else gauss_reach
        is_near = distance < least_distance * max(width, length)
        kept = centres[~is_near & (distance < reach)]
        row_by_row = kept[np.lexsort(kept.T[::-1])]
        blocks.append(np.column_stack([np.full(len(kept), index), row_by_row]))
        centres = centres[is_near]
        if side > 1:
            centres = (centres[:, None] + side // 3 * three_by_three).reshape(-1, 2)
    return np.vstack(blocks), centres


@functools.lru_cache(maxsize=64)
def stencil_for(rows: float, columns: float, reach: float, on_surface: bool) -> Stencil:
    """The stencil out to `reach` times a length that spans so many rows, or so many columns."""
    width, length = 1 / columns, 1 / rows
    rule = _ON_SURFACE if on_surface else _ANYWHERE
    offsets, cells = _blocks(width, length, reach, rule.reach)
    quarters, points = [], []
    count = 0
    for (row, column), down, across in itertools.product(cells, (-1, 1), (-1, 1)):
        gap = math.hypot(
            min(abs(row), abs(row + down / 2)) * length, min(abs(column), abs(column + across / 2)) * width
        )
        if gap:
            point_sets = [_beside_node(rule, gap, width, length)]
        else:
            point_sets = [_under_node(order, width, length) for order in rule.radial]
        ranges = []
        for s, t, share in point_sets:
            points.append([column + across * s, row + down * t, s, t, share])
            ranges.append((count, count + s.size))
            count += s.size
        if_dry, if_wet = ranges[0], ranges[-1]
        quarters.append([row, column, down, across, *if_dry, *if_wet])
    places = np.array([offsets[:, 2], offsets[:, 1], np.take(SIZES, offsets[:, 0])])
    return Stencil(np.array(quarters), _padded(np.hstack(points)), np.ascontiguousarray(offsets), _padded(places))
