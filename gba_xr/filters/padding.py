"""The field where a grid has none: in its gaps, and in a margin around it.

A Fourier filter needs the field everywhere, and its error near an edge is the error of this guess. So a regional plane
goes on as a plane, a fault or a dyke goes on along its strike, and the flank of a closed body goes on falling.

All lengths here are counted in nodes. Nothing depends on which way the rows and columns run.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

#: The margin on each side, as a fraction of the axis. The padded grid has its memory times (1 + 2·_MARGIN)².
_MARGIN = 2 / 3
#: The regional plane is fitted to block means, against noise: so many along the longer axis, and along the shorter.
_BLOCKS = 31
_MIN_BLOCKS = 7
#: The error of the median slope, in median absolute deviations. It is large, since an anomaly spans many blocks.
_SLOPE_ERROR = 0.6
#: As fractions of the grid's longer side: the width of the strips whose difference is the gradient across an edge,
#: and the standard deviation of the window along the edge in which one strike is fitted.
_STRIP = 0.01
_WINDOW = 0.1
#: The weight of the whole edge in each window, which settles the fit where the field is flat.
_WHOLE_EDGE_WEIGHT = 0.02
#: Damps a strike that is nearly along the edge: no feature moves over 1/(2·√_DAMPING) nodes along for each outward.
_DAMPING = 0.02


class Plane(NamedTuple):
    """A plane over a layer: its value at the first node, and its change per row and per column."""

    offset: float
    per_row: float
    per_column: float

    def add_to(self, values: np.ndarray, factor: float) -> None:
        """Add `factor` times the plane, in place."""
        rows, columns = values.shape
        values += factor * (self.offset + self.per_row * np.arange(rows)[:, None])
        values += factor * self.per_column * np.arange(columns)


def regional_plane(values: np.ndarray) -> Plane:
    """The plane with the median gradient and the median level along the outline of the data.

    Unlike a least-squares plane, it is not tilted by the step of a fault.
    """
    means, rows, columns = _block_means(values)
    has_mean = np.isfinite(means)
    is_outline = has_mean & ~ndimage.binary_erosion(ndimage.binary_fill_holes(has_mean))
    per_row = _median_slope(means, rows, is_outline)
    per_column = _median_slope(means.T, columns, is_outline.T)
    levels = means - per_row * rows[:, None] - per_column * columns
    return Plane(float(np.median(levels[is_outline])), per_row, per_column)


def _block_means(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means of blocks, and the rows and columns of their centres. A block with unusually many gaps has NaN."""
    row_edges, column_edges = (_block_edges(size, max(values.shape)) for size in values.shape)

    def block_sums(array: np.ndarray) -> np.ndarray:
        row_sums = np.add.reduceat(array, row_edges[:-1], axis=0, dtype=float)
        return np.add.reduceat(row_sums, column_edges[:-1], axis=1)

    has_value = np.isfinite(values)
    counts = block_sums(has_value)
    means = block_sums(np.where(has_value, values, 0.0)) / np.maximum(counts, 1)
    cover = counts / np.outer(np.diff(row_edges), np.diff(column_edges))
    means[cover < 0.9 * np.median(cover[cover > 0])] = np.nan
    rows, columns = ((edges[:-1] + edges[1:] - 1) / 2 for edges in (row_edges, column_edges))
    return means, rows, columns


def _block_edges(size: int, longer_side: int) -> np.ndarray:
    count = max(round(_BLOCKS * size / longer_side), _MIN_BLOCKS)
    # With an odd count no edge falls on a half, so the blocks are the same from either end.
    count = min(_odd(count), size)
    return np.linspace(0, size, count + 1).round().astype(int)


def _median_slope(means: np.ndarray, rows: np.ndarray, is_outline: np.ndarray) -> float:
    """The median change per row between each block on the outline and its neighbours.

    It is shrunk towards 0 by its own error, so that local anomalies are not taken for a regional slope.
    """
    slopes = np.diff(means, axis=0) / np.diff(rows)[:, None]
    slopes = slopes[(is_outline[:-1] | is_outline[1:]) & np.isfinite(slopes)]
    slope = float(np.median(slopes)) if slopes.size else 0.0
    if slope == 0:
        return 0.0
    error = _SLOPE_ERROR * float(np.median(np.abs(slopes - slope)))
    return slope * (slope / math.hypot(slope, error)) ** 2


def fill_gaps(values: np.ndarray) -> np.ndarray:
    """Gaps take the nearest value, and are then relaxed towards a smooth surface, from wide to fine."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    distances, nearest = ndimage.distance_transform_edt(gaps, return_indices=True)
    filled = values[tuple(nearest)]
    radius = distances.max()
    while radius >= 1:
        for _ in range(6):
            smoothed = ndimage.uniform_filter(filled, 2 * int(radius) + 1, mode="nearest")
            np.copyto(filled, smoothed, where=gaps)
        radius /= 1.6
    return filled


def pad(residual: np.ndarray) -> tuple[np.ndarray, tuple[slice, slice]]:
    """A layer with a margin on every side, and where it lies in that. It must have no gaps and no regional plane."""
    top, left = (_margin(size) for size in residual.shape)
    rows, columns = residual.shape
    padded = np.zeros((rows + 2 * top, columns + 2 * left), residual.dtype)
    # The corners depend on which axis is extended first, so both orders are averaged.
    _add_margins(padded, residual)
    _add_margins(padded.T, residual.T)
    padded /= 2
    interior = slice(top, top + rows), slice(left, left + columns)
    padded[interior] = residual
    return padded, interior


def _margin(size: int) -> int:
    """The nodes to add at each end of an axis, for a length that transforms fast."""
    margin = math.ceil(_MARGIN * size)
    while fft.next_fast_len(size + 2 * margin) != size + 2 * margin:
        margin += 1
    return margin


def _add_margins(padded: np.ndarray, residual: np.ndarray) -> None:
    """Extend the layer to the left and right, then all of that up and down, and add these margins to `padded`."""
    rows, columns = residual.shape
    top, left = (padded.shape[0] - rows) // 2, (padded.shape[1] - columns) // 2
    longer_side = max(rows, columns)

    # Of the widened layer, only the two strips at its top and the two at its bottom are needed again.
    depth = 2 * _strip_width(rows, longer_side)
    outer_rows = np.r_[:depth, rows - depth : rows]
    widened = np.pad(residual[outer_rows], ((0, 0), (left, left)))
    column_width = _strip_width(columns, longer_side)
    for step in (1, -1):
        lines = _extrapolate(residual.T[::step], column_width, left, longer_side)
        for column, line in enumerate(lines):
            padded[top : top + rows, ::step][:, column] += line
            widened[:, ::step][:, column] = line[outer_rows]
    for step in (1, -1):
        for row, line in enumerate(_extrapolate(widened[::step], depth // 2, top, longer_side)):
            padded[::step][row] += line


def _strip_width(size: int, longer_side: int) -> int:
    return max(1, min(round(_STRIP * longer_side), size // 8))


def _extrapolate(values: np.ndarray, strip_width: int, count: int, longer_side: int) -> Iterator[np.ndarray]:
    """The `count` rows that come before the first, the farthest first.

    At a distance d the field is f(s − shear·d)·e^(−decay·d), where f(s) is the first row. Neither strike nor decay can
    be trusted far, so d levels off at the grid's longer side.
    """
    edge = np.ascontiguousarray(values[0])
    shear, decay = _shear_and_decay(values, strip_width, _WINDOW * longer_side)
    along = np.arange(edge.size, dtype=float)
    for distance in range(count, 0, -1):
        reach = -longer_side * math.expm1(-distance / longer_side)
        yield np.interp(along - shear * reach, along, edge) * np.exp(-decay * reach)


def _shear_and_decay(values: np.ndarray, strip_width: int, window: float) -> tuple[np.ndarray, np.ndarray]:
    """At each node of the first row, the least-squares fit of ∂f/∂d = −shear·∂f/∂s − decay·f in a moving window.

    s runs along the row and d outward. The field may not grow. Both numbers are scaled by the part of the variance
    that they explain, so where the edge shows no order, as in noise, its values are just repeated.
    """
    outer = _smooth(values[:strip_width].mean(axis=0, dtype=float), 0.7 * strip_width, "nearest")
    inner = _smooth(values[strip_width : 2 * strip_width].mean(axis=0, dtype=float), 0.7 * strip_width, "nearest")
    level = (outer + inner) / 2
    outward = (outer - inner) / strip_width
    along = np.gradient(level)

    def local_mean(product: np.ndarray) -> np.ndarray:
        return _smooth(product, window, "constant") + _WHOLE_EDGE_WEIGHT * product.mean()

    # The normal equations, named for their two factors: s along, d outward, f the level.
    dd = local_mean(outward**2)
    ss = local_mean(along**2) + _DAMPING * dd
    ff = local_mean(level**2)
    sf = local_mean(along * level)
    sd = local_mean(along * outward)
    fd = local_mean(level * outward)
    decay = np.maximum(_ratio(sf * sd - ss * fd, ss * ff - sf**2), 0)
    shear = -_ratio(sd + decay * sf, ss)
    misfit = local_mean((outward + shear * along + decay * level) ** 2)
    explained = np.clip(1 - _ratio(misfit, dd), 0, 1)
    return shear * explained, decay * explained


def _smooth(line: np.ndarray, deviation: float, mode: str) -> np.ndarray:
    """Three running means: nearly a Gaussian of this standard deviation, at a cost that does not grow with it."""
    for _ in range(3):
        line = ndimage.uniform_filter1d(line, _odd(round(2 * deviation)), mode=mode)
    return line


def _odd(number: int) -> int:
    return number // 2 * 2 + 1


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """0 where the denominator is not positive, as along a flat edge."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)
