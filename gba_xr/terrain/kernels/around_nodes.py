"""The terrain around the DEM's own nodes, with one node in each lane.

The nodes of a tile all see the same geometry, so it is worked out once. The nearest cells are summed over Gauss
points, a quarter of a cell at a time, since the surface is bilinear within each. Beyond them lie the blocks of
`sliding`, with the expansion of `far` taken about each block's centre.
"""

import numpy as np

from gba_xr.jit.compiler import inline, kernel
from gba_xr.jit.simd import (
    WIDTH,
    Lanes,
    absolute,
    any_less,
    if_less,
    load,
    repeat,
    rough_inverse_root,
    store,
)
from gba_xr.physics.constants import EARTH_RADIUS
from gba_xr.terrain.kernels import sliding_blocks
from gba_xr.terrain.kernels.block_expansion import (
    Band,
    band_weight,
    flat_mean,
    flat_weights,
    relief_term,
    relief_weights,
)
from gba_xr.terrain.kernels.distance import cell_shape, distance_and_area
from gba_xr.terrain.kernels.sliding_blocks import AREA, COVARIANCE_U, COVARIANCE_V, MEAN, RAGGED, VARIANCE
from gba_xr.terrain.kernels.surface import bend_share

#: A point: its place from the node, its place from its cell's centre without the signs, and its share of a cell.
U, V, S, T, SHARE = range(5)
#: A block has its side in cells after its place.
SIDE = 2
#: The rows of a point's geometry.
_Q, _LEVEL, _WEIGHT, _BEND, _DROP = range(5)
#: Those of a block's, after the first two: the weights of a whole block, and then what a ragged one needs.
_FLAT_Q, _SAG, _SHARE, _CUBIC, _QUINTIC, _OF_VARIANCE, _OF_U, _OF_V, _OF_LEVER = range(2, 11)
_Q_U, _Q_V, _BAND, _SLOPE, _CURVE = range(11, 16)
GEOMETRY_ROWS = 16
#: A block counts as whole while its centroid is within this many cells of its centre.
_WHOLE = 2e-3


@inline
def _slot(row: int, k: int) -> int:
    """The geometry is stored a vector of each row at a time, so that one address serves all the rows of an entry."""
    return (k >> 4) * (GEOMETRY_ROWS * WIDTH) + (k & (WIDTH - 1)) + row * WIDTH


@inline
def _read(at: np.ndarray, row: int, k: int) -> float:
    return at[np.uint64(_slot(row, k))]


@inline
def _twice_inverse_root(x: Lanes) -> Lanes:
    rough = rough_inverse_root(x)
    return rough * (3.0 - (x * rough) * rough)


@inline
def _place_points(frame: np.ndarray, geographic: bool, size: float, points: np.ndarray, out: np.ndarray) -> None:
    for k in range(0, points.shape[1], WIDTH):
        q, area = distance_and_area(frame, geographic, load(points, (U, k)), load(points, (V, k)))
        store(out, (_slot(_Q, k),), q)
        store(out, (_slot(_LEVEL, k),), _twice_inverse_root(q))
        store(out, (_slot(_WEIGHT, k),), 0.5 * area * load(points, (SHARE, k)))
        store(out, (_slot(_BEND, k),), bend_share(q, size))
        store(out, (_slot(_DROP, k),), q * (1 / EARTH_RADIUS))


@inline
def _place_blocks(frame: np.ndarray, geographic: bool, band: Band, places: np.ndarray, out: np.ndarray) -> None:
    width, length, _ = cell_shape(frame, geographic)
    for k in range(0, places.shape[1], WIDTH):
        u, v, side = load(places, (U, k)), load(places, (V, k)), load(places, (SIDE, k))
        q, spread = distance_and_area(frame, geographic, u, v)[0], side * side * (1 / 12)
        q_u = distance_and_area(frame, geographic, u + 1.0, v)[0] - q - width * width
        q_v = distance_and_area(frame, geographic, u, v + 1.0)[0] - q - length * length
        mean_q, variance_q = spread * (width * width + length * length), spread * (q_u * q_u + q_v * q_v)
        weight, slope, curve = band_weight(band, q)
        share = weight + slope * mean_q + curve * variance_q
        flat, of_relief = flat_weights(share, slope, mean_q, variance_q), 1.5 * if_less(1e-6, weight, weight, 1e-6)
        sag = q * (0.5 / EARTH_RADIUS)
        flat_q = q - sag * sag
        rows = (
            q, _whole_mean(flat_q, sag, share, flat[1], flat[2]), flat_q, sag, share, flat[1], flat[2],
            of_relief, of_relief * q_u, of_relief * q_v, slope / of_relief, q_u, q_v, weight, slope, curve,
        )  # fmt: skip
        for row in range(GEOMETRY_ROWS):
            store(out, (_slot(row, k),), rows[row])


@inline
def _column(at: np.ndarray, k: int, z: Lanes) -> Lanes:
    return _twice_inverse_root(_read(at, _Q, k) + z * (z - _read(at, _DROP, k)))


@inline
def _sum_points(
    heights: np.ndarray,
    sea: np.ndarray,
    row: int,
    column: int,
    level: Lanes,
    bend: Lanes,
    quarters: np.ndarray,
    points: np.ndarray,
    at: np.ndarray,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Rock, water, and the largest steps between neighbours along u and along v."""
    rock = water = step_u = step_v = repeat(0.0)
    sea_level = 0.0 - level
    for quarter in range(quarters.shape[0]):
        i, j = row + quarters[quarter, 0], column + quarters[quarter, 1]
        down, across = i + quarters[quarter, 2], j + quarters[quarter, 3]
        centre, beside = load(heights, (i, j)), load(heights, (down, j))
        along_s, along_t = load(heights, (i, across)) - centre, beside - centre
        twist, centre = load(heights, (down, across)) - beside - along_s, centre - level
        step_u = if_less(step_u, absolute(along_s), absolute(along_s), step_u)
        step_v = if_less(step_v, absolute(along_t), absolute(along_t), step_v)
        wet = load(sea, (i, j)) if sea.size else repeat(0.0)
        is_wet = any_less(0.0, wet)
        for k in range(quarters[quarter, 4 + 2 * is_wet], quarters[quarter, 5 + 2 * is_wet]):
            z = centre + points[S, k] * along_s + points[T, k] * (along_t + points[S, k] * twist)
            bent = z + bend * _read(at, _BEND, k)
            if is_wet:  # The seabed rises with the land, but never sinks.
                stays = if_less(z, sea_level, z, if_less(bent, sea_level, sea_level, bent))
                bent = if_less(wet * bend, 0.0, stays, bent)
            ground = _column(at, k, bent)
            rock = rock + _read(at, _WEIGHT, k) * (_read(at, _LEVEL, k) - ground)
            if is_wet:
                water = water + if_less(
                    bent, sea_level, wet * _read(at, _WEIGHT, k) * (_column(at, k, sea_level) - ground), 0.0
                )
    return rock, water, step_u, step_v


@inline
def _whole_mean(q: Lanes, lowered: Lanes, share: Lanes, cubic: Lanes, quintic: Lanes) -> Lanes:
    """share·g + cubic·g³ + quintic·g⁵. With e a rough g, Newton's step is g = e·(3/2 − e²/(2g²))."""
    inverse = q + lowered * lowered
    rough = rough_inverse_root(inverse)
    square = rough * rough
    return rough * (1.5 * share + square * ((cubic - (0.5 * share) * inverse) + square * quintic))


@inline
def _whole_level(at: np.ndarray, k: int, z: Lanes) -> Lanes:
    return _whole_mean(
        _read(at, _FLAT_Q, k),
        z - _read(at, _SAG, k),
        _read(at, _SHARE, k),
        _read(at, _CUBIC, k),
        _read(at, _QUINTIC, k),
    )


@inline
def _whole_block(blocks: np.ndarray, size: int, i: int, j: int, level: Lanes, at: np.ndarray, k: int) -> Lanes:
    """The mean of g: `flat_mean` and `relief_term` sorted by powers of g, with k = 1 in their small terms."""
    lowered = (load(blocks, (size, i, MEAN, j)) - level) - _read(at, _SAG, k)
    variance = _read(at, _OF_VARIANCE, k) * load(blocks, (size, i, VARIANCE, j))
    along_u, along_v = load(blocks, (size, i, COVARIANCE_U, j)), load(blocks, (size, i, COVARIANCE_V, j))
    covariance = _read(at, _OF_U, k) * along_u + _read(at, _OF_V, k) * along_v
    cubic = (_read(at, _CUBIC, k) - variance * (1 / 3)) - (_read(at, _OF_LEVER, k) * covariance) * lowered
    quintic = _read(at, _QUINTIC, k) + lowered * (covariance + variance * lowered)
    return _whole_mean(_read(at, _FLAT_Q, k), lowered, _read(at, _SHARE, k), cubic, quintic)


@inline
def _ragged_block(
    blocks: np.ndarray,
    size: int,
    i: int,
    j: int,
    level: Lanes,
    top: Lanes,
    at: np.ndarray,
    k: int,
    sides: tuple[float, float],
) -> Lanes:
    """area·[g(top) − g(z)] for a block that the sea, a void or the DEM's edge may cut."""
    q, q_u, q_v, slope = repeat(_read(at, _Q, k)), _read(at, _Q_U, k), _read(at, _Q_V, k), repeat(_read(at, _SLOPE, k))
    uu, vv = load(blocks, (size, i, sliding_blocks.UU, j)), load(blocks, (size, i, sliding_blocks.VV, j))
    mean_q = q_u * load(blocks, (size, i, sliding_blocks.U, j)) + q_v * load(blocks, (size, i, sliding_blocks.V, j))
    mean_q = mean_q + sides[0] * uu + sides[1] * vv
    square_q = q_u * (q_u * uu + 2.0 * (q_v * load(blocks, (size, i, sliding_blocks.UV, j)))) + q_v * (q_v * vv)
    covariance = q_u * load(blocks, (size, i, COVARIANCE_U, j)) + q_v * load(blocks, (size, i, COVARIANCE_V, j))
    weight, z = repeat(_read(at, _BAND, k)), load(blocks, (size, i, MEAN, j)) - level
    _, first, second = flat_weights(weight, slope, mean_q, square_q)
    flat = weight + slope * mean_q + _read(at, _CURVE, k) * square_q, first, second
    ground, cube, k_square = flat_mean(q, z, flat)
    relief = relief_term(
        q, z, cube, k_square, relief_weights(weight, slope, load(blocks, (size, i, VARIANCE, j)), covariance)
    )
    return load(blocks, (size, i, AREA, j)) * ((flat_mean(q, top, flat)[0] - ground) - relief)


@inline
def _sum_blocks(
    rock: np.ndarray,
    water: np.ndarray,
    row: int,
    column: int,
    level: Lanes,
    offsets: np.ndarray,
    at: np.ndarray,
    sides: tuple[float, float],
) -> tuple[Lanes, Lanes]:
    of_rock = of_water = repeat(0.0)
    for k in range(offsets.shape[0]):
        size, i, j = offsets[k, 0], row + offsets[k, 1], column + offsets[k, 2]
        area, ground = load(rock, (size, i, AREA, j)), _whole_block(rock, size, i, j, level, at, k)
        is_ragged = size > 0 and any_less(_WHOLE, load(rock, (size, i, RAGGED, j)))
        if is_ragged:
            of_rock = of_rock + _ragged_block(rock, size, i, j, level, repeat(0.0), at, k, sides)
        else:
            of_rock = of_rock + area * (_read(at, _LEVEL, k) - ground)
        if not water.size:
            continue
        wet = load(water, (size, i, AREA, j))
        if not any_less(0.0, wet):
            continue
        if is_ragged or (size > 0 and any_less(0.0, wet * (area * 0.999 - wet))):
            of_water = of_water + _ragged_block(water, size, i, j, level, 0.0 - level, at, k, sides)
        else:
            of_water = of_water + wet * (_whole_level(at, k, 0.0 - level) - ground)
    return of_rock, of_water


@kernel
def sum_around_nodes(
    heights: np.ndarray,
    sea: np.ndarray,
    rock: np.ndarray,
    water: np.ndarray,
    halo: tuple[int, int],
    geographic: bool,
    tiles: np.ndarray,
    frames: np.ndarray,
    levels: np.ndarray,
    bends: np.ndarray,
    quarters: np.ndarray,
    points: np.ndarray,
    offsets: np.ndarray,
    places: np.ndarray,
    band: Band,
    steepest: float,
    at_points: np.ndarray,
    at_blocks: np.ndarray,
    out: np.ndarray,
) -> None:
    """Put the sums for rock and water of some tiles into `out`; NaN beside a void or a slope above `steepest`.

    The first four arrays hold the nodes and a halo of (rows, columns). `sea` is 1 or 0. It and the blocks of `water`
    may be empty. A tile is (top, bottom, left, right) in nodes, whole vectors wide, and has one frame.
    A quarter is its cell's (row, column), its side of that cell along each, and its `points` if dry and if wet.
    `offsets` has each block's size, row and column, and `places` its u, v and side, padded to whole vectors.
    """
    for tile in range(tiles.shape[0]):
        width, length, _ = cell_shape(frames[tile], geographic)
        _place_points(frames[tile], geographic, max(width, length), points, at_points)
        _place_blocks(frames[tile], geographic, band, places, at_blocks)
        for row in range(tiles[tile, 0], tiles[tile, 1]):
            for column in range(tiles[tile, 2], tiles[tile, 3], WIDTH):
                i, j, level = row + halo[0], column + halo[1], load(levels, (row, column))
                near = _sum_points(heights, sea, i, j, level, load(bends, (row, column)), quarters, points, at_points)
                far = _sum_blocks(rock, water, i, j, level, offsets, at_blocks, (width * width, length * length))
                pull = if_less(near[2], steepest * width, near[0] + far[0], np.nan)
                store(out, (0, row, column), if_less(near[3], steepest * length, pull, np.nan))
                store(out, (1, row, column), near[1] + far[1])
