"""The sums of the near band around the DEM's own nodes, with one node in each lane.

The nodes of a tile all see the same geometry, so it is tabulated once. The nearest cells are summed over Gauss
points, a quarter of a cell at a time, since the surface is bilinear within each. Beyond them lie the blocks of
`sliding_blocks`, with the formula of `block_expansion` taken about each block's centre.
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
from gba_xr.terrain.kernels.sliding_blocks import AREA, COVARIANCE_U, COVARIANCE_V, MEAN, OFF_CENTRE, VARIANCE
from gba_xr.terrain.kernels.surface import bend_share

#: A point: its place from the node, its place from its cell's centre without the signs, and its share of a cell.
U, V, S, T, SHARE = range(5)
#: A block has its side in cells after its place.
SIDE = 2
#: The rows of the points' table: q, 2·g at the node's height, half the area, the share of the bend, and q/R.
_Q, _AT_NODE_HEIGHT, _WEIGHT, _BEND, _DROP = range(5)
#: Those of the blocks' table, after the first two: the weights of a whole block, and then what a partial one needs.
_FLAT_Q, _SAG, _SHARE, _CUBIC, _QUINTIC, _OF_VARIANCE, _OF_U, _OF_V, _OF_LEVER = range(2, 11)
_Q_U, _Q_V, _BAND, _SLOPE, _CURVE = range(11, 16)
TABLE_ROWS = 16
#: A block counts as whole while its centroid is within this many cells of its centre.
_WHOLE = 2e-3


@inline
def _slot(row: int, k: int) -> int:
    """The index of one row of entry k. A table is stored a vector of each row at a time, to keep an entry together."""
    return (k >> 4) * (TABLE_ROWS * WIDTH) + (k & (WIDTH - 1)) + row * WIDTH


@inline
def _read(table: np.ndarray, row: int, k: int) -> float:
    return table[np.uint64(_slot(row, k))]


@inline
def _twice_inverse_root(x: Lanes) -> Lanes:
    """2/√x, by one step of Newton's method from the processor's estimate."""
    rough = rough_inverse_root(x)
    return rough * (3.0 - (x * rough) * rough)


@inline
def _tabulate_points(frame: np.ndarray, geographic: bool, size: float, points: np.ndarray, out: np.ndarray) -> None:
    """Fill the table of the Gauss points for one frame."""
    for k in range(0, points.shape[1], WIDTH):
        q, area = distance_and_area(frame, geographic, load(points, (U, k)), load(points, (V, k)))
        store(out, (_slot(_Q, k),), q)
        store(out, (_slot(_AT_NODE_HEIGHT, k),), _twice_inverse_root(q))
        store(out, (_slot(_WEIGHT, k),), 0.5 * area * load(points, (SHARE, k)))
        store(out, (_slot(_BEND, k),), bend_share(q, size))
        store(out, (_slot(_DROP, k),), q * (1 / EARTH_RADIUS))


@inline
def _tabulate_blocks(frame: np.ndarray, geographic: bool, band: Band, places: np.ndarray, out: np.ndarray) -> None:
    """Fill the table of the blocks for one frame."""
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
        for row in range(TABLE_ROWS):
            store(out, (_slot(row, k),), rows[row])


@inline
def _twice_column_potential(table: np.ndarray, k: int, z: Lanes) -> Lanes:
    """2·g(q, z) at point k."""
    return _twice_inverse_root(_read(table, _Q, k) + z * (z - _read(table, _DROP, k)))


@inline
def _sum_points(
    heights: np.ndarray,
    sea: np.ndarray,
    row: int,
    column: int,
    height: Lanes,
    bend: Lanes,
    quarters: np.ndarray,
    points: np.ndarray,
    table: np.ndarray,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Rock and water from the Gauss points, and the largest steps between neighbours along u and along v."""
    rock = water = step_u = step_v = repeat(0.0)
    sea_level = 0.0 - height
    for quarter in range(quarters.shape[0]):
        i, j = row + quarters[quarter, 0], column + quarters[quarter, 1]
        down, across = i + quarters[quarter, 2], j + quarters[quarter, 3]
        centre, beside = load(heights, (i, j)), load(heights, (down, j))
        along_s, along_t = load(heights, (i, across)) - centre, beside - centre
        twist, centre = load(heights, (down, across)) - beside - along_s, centre - height
        step_u = if_less(step_u, absolute(along_s), absolute(along_s), step_u)
        step_v = if_less(step_v, absolute(along_t), absolute(along_t), step_v)
        wet = load(sea, (i, j)) if sea.size else repeat(0.0)
        is_wet = any_less(0.0, wet)
        for k in range(quarters[quarter, 4 + 2 * is_wet], quarters[quarter, 5 + 2 * is_wet]):
            z = centre + points[S, k] * along_s + points[T, k] * (along_t + points[S, k] * twist)
            bent = z + bend * _read(table, _BEND, k)
            if is_wet:  # The seabed rises with the land, but never sinks.
                unsunk = if_less(z, sea_level, z, if_less(bent, sea_level, sea_level, bent))
                bent = if_less(wet * bend, 0.0, unsunk, bent)
            ground = _twice_column_potential(table, k, bent)
            rock = rock + _read(table, _WEIGHT, k) * (_read(table, _AT_NODE_HEIGHT, k) - ground)
            if is_wet:
                water = water + if_less(
                    bent,
                    sea_level,
                    wet * _read(table, _WEIGHT, k) * (_twice_column_potential(table, k, sea_level) - ground),
                    0.0,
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
def _whole_flat_block(table: np.ndarray, k: int, z: Lanes) -> Lanes:
    """The mean of g over block k, were it flat at z."""
    return _whole_mean(
        _read(table, _FLAT_Q, k),
        z - _read(table, _SAG, k),
        _read(table, _SHARE, k),
        _read(table, _CUBIC, k),
        _read(table, _QUINTIC, k),
    )


@inline
def _whole_block(blocks: np.ndarray, size: int, i: int, j: int, height: Lanes, table: np.ndarray, k: int) -> Lanes:
    """The mean of g: `flat_mean` and `relief_term` sorted by powers of g, with k = 1 in their small terms."""
    lowered = (load(blocks, (size, i, MEAN, j)) - height) - _read(table, _SAG, k)
    variance = _read(table, _OF_VARIANCE, k) * load(blocks, (size, i, VARIANCE, j))
    along_u, along_v = load(blocks, (size, i, COVARIANCE_U, j)), load(blocks, (size, i, COVARIANCE_V, j))
    covariance = _read(table, _OF_U, k) * along_u + _read(table, _OF_V, k) * along_v
    cubic = (_read(table, _CUBIC, k) - variance * (1 / 3)) - (_read(table, _OF_LEVER, k) * covariance) * lowered
    quintic = _read(table, _QUINTIC, k) + lowered * (covariance + variance * lowered)
    return _whole_mean(_read(table, _FLAT_Q, k), lowered, _read(table, _SHARE, k), cubic, quintic)


@inline
def _partial_block(
    blocks: np.ndarray,
    size: int,
    i: int,
    j: int,
    height: Lanes,
    top: Lanes,
    table: np.ndarray,
    k: int,
    sides: tuple[float, float],
) -> Lanes:
    """area·[g(top) − g(z)] for a block that the sea, a void or the DEM's edge may cut."""
    q, q_u, q_v, slope = (
        repeat(_read(table, _Q, k)),
        _read(table, _Q_U, k),
        _read(table, _Q_V, k),
        repeat(_read(table, _SLOPE, k)),
    )
    uu, vv = load(blocks, (size, i, sliding_blocks.UU, j)), load(blocks, (size, i, sliding_blocks.VV, j))
    mean_q = q_u * load(blocks, (size, i, sliding_blocks.U, j)) + q_v * load(blocks, (size, i, sliding_blocks.V, j))
    mean_q = mean_q + sides[0] * uu + sides[1] * vv
    square_q = q_u * (q_u * uu + 2.0 * (q_v * load(blocks, (size, i, sliding_blocks.UV, j)))) + q_v * (q_v * vv)
    covariance = q_u * load(blocks, (size, i, COVARIANCE_U, j)) + q_v * load(blocks, (size, i, COVARIANCE_V, j))
    weight, z = repeat(_read(table, _BAND, k)), load(blocks, (size, i, MEAN, j)) - height
    _, first, second = flat_weights(weight, slope, mean_q, square_q)
    flat = weight + slope * mean_q + _read(table, _CURVE, k) * square_q, first, second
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
    height: Lanes,
    offsets: np.ndarray,
    table: np.ndarray,
    sides: tuple[float, float],
) -> tuple[Lanes, Lanes]:
    """Rock and water from the blocks. `sides` are the squares of a cell's width and length."""
    rock_sum = water_sum = repeat(0.0)
    for k in range(offsets.shape[0]):
        size, i, j = offsets[k, 0], row + offsets[k, 1], column + offsets[k, 2]
        area, ground = load(rock, (size, i, AREA, j)), _whole_block(rock, size, i, j, height, table, k)
        is_partial = size > 0 and any_less(_WHOLE, load(rock, (size, i, OFF_CENTRE, j)))
        if is_partial:
            rock_sum = rock_sum + _partial_block(rock, size, i, j, height, repeat(0.0), table, k, sides)
        else:
            rock_sum = rock_sum + area * (_read(table, _AT_NODE_HEIGHT, k) - ground)
        if not water.size:
            continue
        wet = load(water, (size, i, AREA, j))
        if not any_less(0.0, wet):
            continue
        if is_partial or (size > 0 and any_less(0.0, wet * (area * 0.999 - wet))):
            water_sum = water_sum + _partial_block(water, size, i, j, height, 0.0 - height, table, k, sides)
        else:
            water_sum = water_sum + wet * (_whole_flat_block(table, k, 0.0 - height) - ground)
    return rock_sum, water_sum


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
    node_heights: np.ndarray,
    bends: np.ndarray,
    quarters: np.ndarray,
    points: np.ndarray,
    offsets: np.ndarray,
    places: np.ndarray,
    band: Band,
    steepest: float,
    point_table: np.ndarray,
    block_table: np.ndarray,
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
        _tabulate_points(frames[tile], geographic, max(width, length), points, point_table)
        _tabulate_blocks(frames[tile], geographic, band, places, block_table)
        for row in range(tiles[tile, 0], tiles[tile, 1]):
            for column in range(tiles[tile, 2], tiles[tile, 3], WIDTH):
                i, j, height = row + halo[0], column + halo[1], load(node_heights, (row, column))
                from_points = _sum_points(
                    heights, sea, i, j, height, load(bends, (row, column)), quarters, points, point_table
                )
                from_blocks = _sum_blocks(
                    rock, water, i, j, height, offsets, block_table, (width * width, length * length)
                )
                attraction = if_less(from_points[2], steepest * width, from_points[0] + from_blocks[0], np.nan)
                store(out, (0, row, column), if_less(from_points[3], steepest * length, attraction, np.nan))
                store(out, (1, row, column), from_points[1] + from_blocks[1])
