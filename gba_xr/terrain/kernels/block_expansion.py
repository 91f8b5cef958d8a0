"""One level of the pyramid, summed at each station by a second-order expansion about each block's centroid.

A column of unit area whose top lies z above the station, at squared chord q, has the potential

    g(q, z) = (k·q + z²)^−½,    k = 1 − z/R,

which is that of a flat column lowered by the Earth's curvature. The sum wanted is area·[g(z₀) − g(z)], where
z₀ is the station's height for rock and sea level for water. Over a block, to second order about its centroid,

    mean of g = g + g_q·E[δq] + ½·g_qq·E[δq²] + g_qz·E[δq·δz] + ½·g_zz·E[δz²].

Only a share of a block may count: where the zone's edge cuts it, and where a band fades in. The edge is a
ramp along δq, as wide as the block. Either way the part that counts has its own centroid, which adds the term

    lever·(g_q·E[δq²] + g_z·E[δq·δz]).
"""

import math
from typing import NamedTuple

import numpy as np

from gba_xr.jit.compiler import inline, kernel
from gba_xr.jit.simd import (
    WIDTH,
    Lanes,
    absolute,
    any_less,
    clamp,
    halves,
    if_less,
    inverse_root,
    lane_numbers,
    load,
    repeat,
    store,
    total,
)
from gba_xr.physics.constants import EARTH_RADIUS
from gba_xr.terrain.kernels import distance
from gba_xr.terrain.kernels.moments import AREA, COVARIANCE_U, COVARIANCE_V, MEAN, OFFSET_U, OFFSET_V, VARIANCE

#: What is summed: the area, the weight and weighted height of the zone's rim, and the attraction area·[g(z₀) − g(z)].
COVERED_AREA, RIM_WEIGHT, RIM_HEIGHT, ATTRACTION = range(4)

_CURVATURE = 1 / EARTH_RADIUS
#: A block's centroid counts as its centre while the square of its offset is below this.
_CENTRED = 1e-8


class Band(NamedTuple):
    """A weight that goes from 0 at one distance to 1 at another, m, by a quintic step."""

    zero: float
    one: float


@inline
def band_weight(band: Band, q: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The weight, its derivative in q, which is its lever, and half its second derivative."""
    per_r, per_width = inverse_root(q), 1 / (band.one - band.zero)
    t = clamp((q * per_r - band.zero) * per_width)
    hump, per_q = t - t * t, (0.5 * per_width) * per_r
    slope = 30.0 * hump * hump * per_q
    curve = 30.0 * hump * (1.0 - 2.0 * t) * per_q * per_q - 0.25 * slope * per_r * per_r
    return t * t * t * (10.0 + t * (6.0 * t - 15.0)), slope, curve


@inline
def flat_weights(share: Lanes, lever: Lanes, mean_q: Lanes, variance_q: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The factors of g, k·g³ and k²·g⁵ in the mean over a flat block."""
    return share, -0.5 * (share * mean_q + lever * variance_q), 0.375 * share * variance_q


@inline
def flat_mean(q: Lanes, z: Lanes, weights: tuple[Lanes, Lanes, Lanes]) -> tuple[Lanes, Lanes, Lanes]:
    """The mean of g over a flat block; and g³ and k·g², which `relief_term` needs."""
    k = 1.0 - z * _CURVATURE
    g = inverse_root(k * q + z * z)
    square = g * g
    k_square = k * square
    return g * weights[0] + g * k_square * (weights[1] + k_square * weights[2]), square * g, k_square


@inline
def relief_weights(share: Lanes, lever: Lanes, variance: Lanes, covariance: Lanes) -> tuple[Lanes, ...]:
    """The factors that `relief_term` needs. `variance` is E[δz²], and `covariance` E[δq·δz]."""
    variance, shared = share * variance, share * covariance
    return 1.5 * variance, 1.5 * shared, lever * covariance, (0.5 * _CURVATURE) * shared - 0.5 * variance


@inline
def relief_term(q: Lanes, z: Lanes, cube: Lanes, k_square: Lanes, weights: tuple[Lanes, ...]) -> Lanes:
    """What the relief within a block adds to the mean of g."""
    lowered = z - q * (0.5 * _CURVATURE)
    return cube * (weights[3] + lowered * (k_square * (weights[1] + weights[0] * lowered) - weights[2]))


@inline
def _inside(limit: float, q: Lanes, per_width: Lanes) -> tuple[Lanes, Lanes]:
    """A block's share within a limit of q, and its lever."""
    share = clamp(0.5 + (limit - q) * per_width)
    return share, 6.0 * per_width * share * (share - 1.0)


@inline
def _spread(offset: Lanes) -> Lanes:
    """Variance of a position in a block, were its area a rectangle against one side."""
    side = 1.0 - 2.0 * absolute(offset)
    return side * side * (1 / 12)


@inline
def _two_rows(blocks: np.ndarray, rows: tuple[int, int], channel: int, column: int) -> Lanes:
    """A vector holds half its width of each of two rows, which fits narrow windows better than one row does."""
    return halves(load(blocks, (rows[0], channel, column)), load(blocks, (rows[1], channel, column)))


@kernel
def add_level(
    blocks: np.ndarray,
    corner: tuple[int, int],
    size: int,
    geographic: bool,
    turn: float,
    frames: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    heights: np.ndarray,
    height_offsets: tuple[float, ...],
    sea_levels: np.ndarray,
    windows: np.ndarray,
    holes: np.ndarray,
    limits: tuple[float, float],
    band: Band | None,
    whole_cells: bool,
    scratch: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the blocks in each station's window, less its hole, to `sums`.

    A block is `size` cells wide, and `corner` is the first one's (row, column) in blocks. Windows and holes
    are (top, bottom, left, right) in cells. With a band, there is an attraction at each of `height_offsets`.
    `sea_levels` is empty for rock. `limits` is the zone's range of q, and `turn` the number of columns around the
    Earth. A band weights the attraction only. With `whole_cells`, a block counts fully or not at all.
    `scratch` has four rows and one for each offset, longer than any window by WIDTH.
    """
    inner, outer = limits
    per_outer, is_water = 1 / outer, sea_levels.size > 0
    shift = round(math.log2(size))
    lane, in_second_row = halves(lane_numbers(), lane_numbers()), halves(0.0, 1.0)
    for station in range(u.size):
        top = max(windows[station, 0] >> shift, corner[0])
        bottom = min(windows[station, 1] >> shift, corner[0] + blocks.shape[0])
        left = max(windows[station, 2] >> shift, corner[1])
        right = min(windows[station, 3] >> shift, corner[1] + blocks.shape[2] - WIDTH)
        hole_top, hole_bottom = holes[station, 0] >> shift, holes[station, 1] >> shift
        hole_left, hole_right = holes[station, 2] >> shift, holes[station, 3] >> shift
        frame, height = frames[station], np.float32(heights[station])
        sea_level = np.float32(sea_levels[station] if is_water else 0.0) - height
        length = distance.cell_shape(frame, geographic)[1] * size
        half_vv = repeat(length * length)
        first_v = np.float32((top + 0.5) * size - v[station])
        if geographic:  # What depends on the row alone is worked out once.
            for row in range(0, bottom - top, WIDTH):
                terms = distance.meridian_terms(frame, first_v + (lane_numbers() + row) * size)
                store(scratch, (0, row), terms[0])
                store(scratch, (1, row), terms[1] * size)
                store(scratch, (2, row), terms[2])
                store(scratch, (3, row), terms[3] * size)

        covered = rim_weight = rim_height = uncut_rock = repeat(0.0)
        for number in range(len(height_offsets)):
            store(scratch, (4 + number, 0), covered)
        for column in range(left, right, WIDTH // 2):
            along = ((column + 0.5) * size - u[station]) + lane * size
            in_window = if_less(lane, right - column, 1.0, 0.0)
            if geographic:
                # A window around a pole stops half a turn from the station, so that no place counts twice.
                in_window = in_window * clamp((0.5 * turn - absolute(along)) * (1 / size) + 0.5)
                k0, k1, k2 = distance.parallel_terms(frame, along)
                k1, k2 = k1 * size, k2 * (size * size)
                k3 = d0 = d1 = d2 = k0
            else:
                k0, k1, k2, k3 = distance.polynomial_in_v(frame, along)
                d0, d1, d2 = distance.derivative_in_v(frame, along)
                d0, d1, d2 = d0 * size, d1 * size, d2 * size
            off_hole = if_less(lane, hole_left - column, 1.0, if_less(lane, hole_right - column, 0.0, 1.0))
            for row in range(top, bottom, 2):
                i, j = (row - corner[0], min(row + 1, bottom - 1) - corner[0]), column - corner[1]
                area = _two_rows(blocks, i, AREA, j) * in_window
                counted = area = area if row + 1 < bottom else area * (1.0 - in_second_row)
                if hole_top <= row + 1 and row < hole_bottom:
                    counted = area * halves(
                        off_hole if hole_top <= row else repeat(1.0), off_hole if row + 1 < hole_bottom else repeat(1.0)
                    )
                if size > 1:  # The near zone leaves it to level 0 to measure its area.
                    area = counted
                if not any_less(0.0, area):
                    continue

                # q at the blocks' centres, and its derivatives per block along u and v.
                if geographic:
                    window_row = row - top
                    axis = halves(scratch[2, window_row], scratch[2, window_row + 1])
                    q = halves(scratch[0, window_row], scratch[0, window_row + 1]) + axis * k0
                    q_v = (
                        halves(scratch[1, window_row], scratch[1, window_row + 1])
                        + halves(scratch[3, window_row], scratch[3, window_row + 1]) * k0
                    )
                    q_u, half_uu = axis * k1, axis * k2
                else:
                    across = (first_v + np.float32((row - top) * size)) + in_second_row * size
                    cubic = k3 + across * frame[11]
                    square = k2 + across * cubic
                    linear = k1 + across * square
                    q = k0 + across * linear
                    q_u = d0 + across * (d1 + across * d2)
                    q_v = (linear + across * (square + across * cubic)) * size
                    half_uu = repeat(frame[distance.UU] * np.float32(size * size))
                # The same at their centroids, and the moments of δq about those.
                centre = q
                offset_u, offset_v = _two_rows(blocks, i, OFFSET_U, j), _two_rows(blocks, i, OFFSET_V, j)
                spread_u = spread_v = repeat(1 / 12)
                if any_less(_CENTRED, offset_u * offset_u + offset_v * offset_v):
                    step_u, step_v = half_uu * offset_u, half_vv * offset_v
                    q = q + offset_u * (q_u + step_u) + offset_v * (q_v + step_v)
                    q_u, q_v = q_u + 2.0 * step_u, q_v + 2.0 * step_v
                    spread_u, spread_v = _spread(offset_u), _spread(offset_v)
                mean_q = half_uu * spread_u + half_vv * spread_v
                variance_q = q_u * q_u * spread_u + q_v * q_v * spread_v
                covariance = q_u * _two_rows(blocks, i, COVARIANCE_U, j) + q_v * _two_rows(blocks, i, COVARIANCE_V, j)

                # The share of each block that lies in the zone.
                middle, reach = q + mean_q, 3.0 * variance_q
                share, lever = if_less(middle, outer, 1.0, 0.0), repeat(0.0)
                is_cut = inner > 0 or any_less((middle - outer) * (middle - outer), reach)
                if not (is_cut or any_less(0.0, share)):
                    continue
                if is_cut:
                    per_width = inverse_root(4.0 * reach + 1e-6)
                    share, lever = _inside(outer, middle, per_width)
                    if inner > 0:
                        inner_share, inner_lever = _inside(inner, middle, per_width)
                        share, lever = share - inner_share, lever - inner_lever
                mean = _two_rows(blocks, i, MEAN, j)
                covered = covered + area * share
                # The rim is the mean height under a weight of distance to the eighth power.
                outward = middle * per_outer
                square = outward * outward
                weight = area * share * square * square
                if size > 4:
                    slope, lever_term = (4.0 * per_outer) * outward * share, lever * square
                    rim_height = rim_height + area * square * covariance * (slope + lever_term)
                    spread = 6.0 * per_outer * share + 4.0 * lever * outward
                    weight = weight + area * square * (variance_q * per_outer) * spread
                rim_weight, rim_height = rim_weight + weight, rim_height + weight * mean

                # The attraction. Blocks that do not count are moved far off, where g is finite.
                if whole_cells:
                    share, lever = if_less(centre, outer, if_less(centre, inner, 0.0, 1.0), 0.0), repeat(0.0)
                q = if_less(0.0, counted, q, 1e12)
                if band is not None:
                    q = if_less(q, 0.25 * band.zero**2, 0.25 * band.zero**2, q)
                    band_share, band_lever, curve = band_weight(band, q)
                    band_share = band_share + band_lever * mean_q + curve * variance_q
                    share, lever = share * band_share, lever * band_share + share * band_lever
                    if not any_less(0.0, counted * share):
                        continue
                share, lever = counted * share, counted * lever
                variance = _two_rows(blocks, i, VARIANCE, j)
                if band is None and not (is_cut or is_water):  # Most blocks are of this kind, which has no lever.
                    z, flat = mean - height, (repeat(1.0), -0.5 * mean_q, 0.375 * variance_q)
                    ground, cube, k_square = flat_mean(q, z, flat)
                    attraction = flat_mean(q, repeat(0.0), flat)[0] - ground
                    relief = relief_weights(repeat(1.0), repeat(0.0), variance, covariance)
                    uncut_rock = uncut_rock + share * (attraction - relief_term(q, z, cube, k_square, relief))
                    continue
                flat = flat_weights(share, lever, mean_q, variance_q)
                relief = relief_weights(share, lever, variance, covariance)
                reference = flat_mean(q, repeat(0.0), flat)[0] if not is_water else share
                for number in range(len(height_offsets)):
                    offset = np.float32(height_offsets[number])
                    if is_water:
                        reference = flat_mean(q, repeat(sea_level - offset), flat)[0]
                    z = mean - (height + offset)
                    ground, cube, k_square = flat_mean(q, z, flat)
                    attraction = (reference - ground) - relief_term(q, z, cube, k_square, relief)
                    store(scratch, (4 + number, 0), load(scratch, (4 + number, 0)) + attraction)
        for number in range(len(height_offsets)):
            sums[station, ATTRACTION + number] += total(load(scratch, (4 + number, 0)))
        sums[station, ATTRACTION] += total(uncut_rock)
        sums[station, COVERED_AREA] += total(covered)
        sums[station, RIM_WEIGHT] += total(rim_weight)
        sums[station, RIM_HEIGHT] += total(rim_height)
