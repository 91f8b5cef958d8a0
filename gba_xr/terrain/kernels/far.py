"""One level of the pyramid, summed around each station.

A column of unit area whose top lies z above the station, at squared chord q, has the potential

    g(q, z) = (k·q + z²)^−½,    k = 1 − z/R,

which is that of a flat column lowered by the Earth's curvature. The sum wanted is area·[g(z₀) − g(z)], where
z₀ is the station's level for rock and sea level for water. Over a block, to second order about its centroid,

    mean of g = g + g_q·E[δq] + ½·g_qq·E[δq²] + g_qz·E[δq·δz] + ½·g_zz·E[δz²].

The zone's edge cuts a block along δq. Its share inside is a ramp as wide as the block, and the part inside
has its own centroid, which adds a first-order term.
"""

import math

import numpy as np

from gba_xr.physics.constants import EARTH_RADIUS
from gba_xr.terrain.kernels import distance
from gba_xr.terrain.kernels.compiling import inline, kernel
from gba_xr.terrain.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    any_less,
    if_less,
    inverse_root,
    lane_numbers,
    load,
    repeat,
    store,
    total,
)
from gba_xr.terrain.kernels.moments import AREA, COVARIANCE_U, COVARIANCE_V, MEAN, OFFSET_U, OFFSET_V, VARIANCE

#: What is summed: area·[g(z₀) − g(z)], the area, and the weight and weighted height of the zone's rim.
PULL, COVERED, RIM_WEIGHT, RIM_HEIGHT = range(4)

_CURVATURE = 1 / EARTH_RADIUS


@inline
def clamp(x: Lanes) -> Lanes:
    low = if_less(0.0, x, x, 0.0)
    return if_less(low, 1.0, low, 1.0)


@inline
def _potential(q: Lanes, z: Lanes, mean_q: Lanes, variance_q: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The mean of g over a flat block, g_q, g³ and k·g²."""
    k = 1.0 - z * _CURVATURE
    g = inverse_root(k * q + z * z)
    square = g * g
    k_square = k * square
    slope = -0.5 * k_square * g
    return g + slope * (mean_q - 0.75 * k_square * variance_q), slope, square * g, k_square


@inline
def _inside(limit: float, q: Lanes, per_width: Lanes) -> tuple[Lanes, Lanes]:
    """A block's share within a limit of q, and the first moment of that share in units of the ramp."""
    share = clamp(0.5 + (limit - q) * per_width)
    return share, 0.5 * share * (share - 1.0)


@inline
def _spread(offset: Lanes) -> Lanes:
    """Variance of a position in a block, were its area a rectangle against one side."""
    side = 1.0 - 2.0 * absolute(offset)
    return side * side * (1 / 12)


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
    references: np.ndarray,
    windows: np.ndarray,
    holes: np.ndarray,
    limits: tuple[float, float],
    whole_cells: bool,
    scratch: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the blocks in each station's window, less its hole, to `sums`.

    A block is `size` cells wide, and `corner` is the first one's (row, column) in blocks. Windows and holes
    are (top, bottom, left, right) in cells. `references` is z₀, `limits` the zone's range of q, and `turn`
    the number of columns around the Earth. With `whole_cells`, a block counts fully or not at all.
    `scratch` has four rows, longer than any window by WIDTH.
    """
    inner, outer = limits
    per_outer = 1 / outer
    shift = round(math.log2(size))
    lane = lane_numbers()
    for station in range(u.size):
        top = max(windows[station, 0] >> shift, corner[0])
        bottom = min(windows[station, 1] >> shift, corner[0] + blocks.shape[0])
        left = max(windows[station, 2] >> shift, corner[1])
        right = min(windows[station, 3] >> shift, corner[1] + blocks.shape[2] - WIDTH)
        hole_top, hole_bottom = holes[station, 0] >> shift, holes[station, 1] >> shift
        hole_left, hole_right = holes[station, 2] >> shift, holes[station, 3] >> shift
        frame = frames[station]
        height, reference = repeat(heights[station]), repeat(references[station])
        length = distance.cell_shape(frame, geographic)[1] * size
        half_vv = repeat(length * length)
        first_v = np.float32((top + 0.5) * size - v[station])
        if geographic:
            for row in range(0, bottom - top, WIDTH):
                terms = distance.meridian_terms(frame, first_v + (lane + row) * size)
                store(scratch, (0, row), terms[0])
                store(scratch, (1, row), terms[1] * size)
                store(scratch, (2, row), terms[2])
                store(scratch, (3, row), terms[3] * size)

        pull = covered = rim_weight = rim_height = repeat(0.0)
        for column in range(left, right, WIDTH):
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
            for row in range(top, bottom):
                i, j = row - corner[0], column - corner[1]
                area = load(blocks, (i, AREA, j)) * in_window
                counts = off_hole if hole_top <= row < hole_bottom else in_window
                if size > 1:  # The near zone leaves it to level 0 to measure its area.
                    area = if_less(0.0, counts, area, 0.0)
                if not any_less(0.0, area):
                    continue

                if geographic:
                    at = row - top
                    q = scratch[0, at] + scratch[2, at] * k0
                    q_u, q_v = scratch[2, at] * k1, scratch[1, at] + scratch[3, at] * k0
                    half_uu = scratch[2, at] * k2
                else:
                    across = repeat(first_v + np.float32((row - top) * size))
                    cubic = k3 + across * frame[11]
                    square = k2 + across * cubic
                    linear = k1 + across * square
                    q = k0 + across * linear
                    q_u = d0 + across * (d1 + across * d2)
                    q_v = (linear + across * (square + across * cubic)) * size
                    half_uu = repeat(frame[distance.UU] * np.float32(size * size))
                centre = q
                offset_u, offset_v = load(blocks, (i, OFFSET_U, j)), load(blocks, (i, OFFSET_V, j))
                step_u, step_v = half_uu * offset_u, half_vv * offset_v
                q = q + offset_u * (q_u + step_u) + offset_v * (q_v + step_v)
                q_u, q_v = q_u + 2.0 * step_u, q_v + 2.0 * step_v
                spread_u, spread_v = _spread(offset_u), _spread(offset_v)
                mean_q = half_uu * spread_u + half_vv * spread_v
                variance_q = q_u * q_u * spread_u + q_v * q_v * spread_v

                mean = load(blocks, (i, MEAN, j))
                z = mean - height
                covariance = q_u * load(blocks, (i, COVARIANCE_U, j)) + q_v * load(blocks, (i, COVARIANCE_V, j))
                level, level_q, _, _ = _potential(q, reference, mean_q, variance_q)
                ground, ground_q, cube, k_square = _potential(q, z, mean_q, variance_q)
                lowered = z - q * (0.5 * _CURVATURE)
                tilt = 1.5 * k_square * lowered
                relief = covariance * (tilt + 0.5 * _CURVATURE)
                relief = relief + load(blocks, (i, VARIANCE, j)) * (tilt * lowered - 0.5)
                value = level - ground - cube * relief

                reach = 3.0 * variance_q
                past_inner, past_outer = q + mean_q - inner, q + mean_q - outer
                share = if_less(past_outer, 0.0, if_less(past_inner, 0.0, 0.0, 1.0), 0.0)
                cut = any_less(past_outer * past_outer, reach)
                if cut or (inner > 0 and any_less(past_inner * past_inner, reach)):
                    per_width = inverse_root(12.0 * variance_q + 1e-6)
                    share, moment = _inside(outer, q + mean_q, per_width)
                    if inner > 0:
                        inner_share, inner_moment = _inside(inner, q + mean_q, per_width)
                        share, moment = share - inner_share, moment - inner_moment
                    change = (level_q - ground_q) * variance_q + lowered * cube * covariance
                    shared = share * value + moment * change * (12.0 * per_width)
                else:
                    shared = share * value
                if whole_cells:
                    shared = if_less(centre, outer, if_less(centre, inner, 0.0, value), 0.0)
                pull = pull + if_less(0.0, area * counts, area * shared, 0.0)

                area = area * share
                covered = covered + area
                # The rim is the mean height under a weight of distance to the eighth power.
                outward = (q + mean_q) * per_outer
                outward = outward * outward
                weight = area * (outward * outward)
                rim_weight, rim_height = rim_weight + weight, rim_height + weight * mean
        sums[station, PULL] += total(pull)
        sums[station, COVERED] += total(covered)
        sums[station, RIM_WEIGHT] += total(rim_weight)
        sums[station, RIM_HEIGHT] += total(rim_height)
