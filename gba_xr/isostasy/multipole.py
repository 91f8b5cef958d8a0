"""The downward attraction of a tree's masses at stations, by a Barnes-Hut walk with multipoles up to the quadrupole.

A block that is far for its size is a multipole. With d from its centre to the station, n up, and the moments M, D
and Q of its masses,

    g = (M·nd − n·D)/l³ + (3·(d·D)·nd − 3·nQd − 3/2·tr Q·nd)/l⁵ + 15/2·dQd·nd/l⁷,    nd = n·d,  l = |d|.

Sixteen stations walk the tree together, one in each SIMD lane. Each takes only the blocks that it would take alone.
The cells of the nearer leaves are point masses, also for all lanes at once. Only the very nearest go one by one.

Lengths are in km. (nx, ny, nz) is n in geocentric axes. A mask has 1 in the lanes where it holds and 0 in the others,
and `if_less(a, b, c, d)` is c in the lanes where a < b, and d in the others.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.spatial import KDTree

from gba_xr.isostasy.quadrature import DISTANCE_SIZE_RATIO, GAUSS_OFFSET, MAX_SIDE, STACK_SIZE, TAPER, cell_attraction
from gba_xr.isostasy.tree import (
    BOTTOM,
    COS,
    DX,
    DY,
    DZ,
    LEFT,
    MASS,
    MIDDLE,
    NEXT,
    RADIUS,
    RELIEF,
    RIGHT,
    SHEET_SPACING,
    SIN,
    SIZE,
    SPAN,
    TOP,
    XX,
    XY,
    XZ,
    YY,
    YZ,
    ZZ,
    Tree,
    X,
    Y,
    Z,
)
from gba_xr.jit.compiler import inline, kernel
from gba_xr.jit.simd import WIDTH, Lanes, any_less, clamp, if_less, inverse_root, load, repeat, store

#: A block is opened if it is nearer than this many of its sizes. A leaf has its own ratios, for RELIEF and ROOTS.
_OPENING_RATIO = 10.0
_LEAF_OPENING_RATIOS = (7.5, 5.0)
#: Gauss points across a cell, in its spans from its middle: two for a whole cell, and then four for a halved one.
_POINTS_ACROSS = np.array(
    [-GAUSS_OFFSET, GAUSS_OFFSET, *(middle + sign * GAUSS_OFFSET / 2 for middle in (-0.25, 0.25) for sign in (-1, 1))]
)
#: Gauss points and weights down a root, from 0 to 1: three for a whole cell, and then four for a halved one.
_GAUSS_RULES = np.hstack([leggauss(3), leggauss(4)])
_POINTS_DOWN = _GAUSS_RULES[0] / 2 + 0.5
_WEIGHTS_DOWN = _GAUSS_RULES[1] / 2


@inline
def _multipole_attraction(m: np.ndarray, x: Lanes, y: Lanes, z: Lanes, nx: Lanes, ny: Lanes, nz: Lanes) -> Lanes:
    """g of the formula above, for a block's moments m and d = (x, y, z)."""
    inverse = inverse_root(x * x + y * y + z * z)
    nd = nx * x + ny * y + nz * z
    inverse_square = inverse * inverse
    qx = m[XX] * x + m[XY] * y + m[XZ] * z
    qy = m[XY] * x + m[YY] * y + m[YZ] * z
    qz = m[XZ] * x + m[YZ] * y + m[ZZ] * z
    over_l3 = m[MASS] * nd - (m[DX] * nx + m[DY] * ny + m[DZ] * nz)
    dipole = m[DX] * x + m[DY] * y + m[DZ] * z
    trace = m[XX] + m[YY] + m[ZZ]
    over_l5 = (3 * dipole - 1.5 * trace) * nd - 3 * (qx * nx + qy * ny + qz * nz)
    over_l7 = 7.5 * (qx * x + qy * y + qz * z) * nd
    return inverse_square * inverse * (over_l3 + inverse_square * (over_l5 + inverse_square * over_l7))


@inline
def _point_mass_attraction(
    tree: Tree,
    masses: int,
    row: int,
    column: int,
    parts: int,
    nx: Lanes,
    ny: Lanes,
    nz: Lanes,
    height: Lanes,
    cap_chord: float,
) -> Lanes:
    """The attraction of a cell as 1 or 2 `parts` each way, with 2 × 2 vertical lines of point masses in each."""
    latitude, longitude = tree.rows[row, MIDDLE], tree.columns[column, MIDDLE]
    thickness = 1.0 * tree.roots[0, row, column]
    n_levels = 3 if masses == RELIEF else 2 + parts
    r = RADIUS + height
    total = repeat(0.0)
    for i in range(2 * parts):
        north = _POINTS_ACROSS[2 * parts - 2 + i] * latitude[SPAN]
        sin_latitude, cos_latitude = _add_small_angle(latitude[SIN], latitude[COS], north)
        solid_angle = cos_latitude * latitude[SPAN] * longitude[SPAN] / (4 * parts * parts)
        for j in range(2 * parts):
            east = _POINTS_ACROSS[2 * parts - 2 + j] * longitude[SPAN]
            sin_longitude, cos_longitude = _add_small_angle(longitude[SIN], longitude[COS], east)
            x, y, z = nx - cos_latitude * cos_longitude, ny - cos_latitude * sin_longitude, nz - sin_latitude
            q = x * x + y * y + z * z  # the squared chord on the unit sphere
            line = repeat(0.0)
            for k in range(n_levels):
                if masses == RELIEF:
                    level = (k - 1) * SHEET_SPACING
                    mass = tree.sheets[k, row, column] * RADIUS**2
                else:
                    level = -tree.crust - thickness * _POINTS_DOWN[3 * parts - 3 + k]
                    mass = tree.roots[1, row, column] * abs(thickness) * _WEIGHTS_DOWN[3 * parts - 3 + k]
                    mass *= (RADIUS + level) ** 2
                rise = height - level
                radius_q = (RADIUS + level) * q
                inverse = inverse_root(rise * rise + r * radius_q)
                line = line + mass * (rise + 0.5 * radius_q) * inverse * inverse * inverse
            if masses == RELIEF:
                line = line * _taper(RADIUS * q * inverse_root(q), cap_chord)
            total = total + solid_angle * line
    return total


@inline
def _add_small_angle(sine: float, cosine: float, step: float) -> tuple[float, float]:
    """The sine and cosine of an angle after a small step in radians."""
    sin_step = step * (1 - step * step * (1 / 6))
    cos_step = 1 - 0.5 * step * step
    return sine * cos_step + cosine * sin_step, cosine * cos_step - sine * sin_step


@inline
def _taper(chord: Lanes, cap_chord: float) -> Lanes:
    """The weight of the relief at a distance: a smooth step from 0 inside the cap to 1 beyond it."""
    t = clamp((chord - cap_chord) * (0.5 / (TAPER * cap_chord)) + 0.5)
    return t * t * (3.0 - 2.0 * t)


@inline
def _parts_needed(
    tree: Tree, masses: int, row: int, column: int, nx: Lanes, ny: Lanes, nz: Lanes, height: Lanes, cap_chord: float
) -> Lanes:
    """For each station, into how many parts a cell must be cut each way: 3 for more than 2, and 0 inside the cap."""
    latitude, longitude = tree.rows[row, MIDDLE], tree.columns[column, MIDDLE]
    x, y, z = nx - latitude[COS] * longitude[COS], ny - latitude[COS] * longitude[SIN], nz - latitude[SIN]
    distance_squared = RADIUS**2 * (x * x + y * y + z * z)
    length = RADIUS * latitude[SPAN]
    width = RADIUS * longitude[SPAN] * min(latitude[COS] + latitude[SPAN] / 2, 1.0)
    side = max(length, width)
    # The least distances at which the whole cell will do, and its halves.
    whole_from = DISTANCE_SIZE_RATIO * side
    halved_from = DISTANCE_SIZE_RATIO * side / 2
    if masses != RELIEF:
        thickness = 1.0 * tree.roots[0, row, column]
        clearance = height + (tree.crust + min(thickness, 0.0))
        distance_squared = distance_squared + if_less(0.0, clearance, clearance * clearance, 0.0)
        whole_from = max(whole_from, 1.5 * abs(thickness))
        halved_from = max(halved_from, 0.7 * abs(thickness))
    parts = if_less(distance_squared, halved_from**2, 3.0, if_less(distance_squared, whole_from**2, 2.0, 1.0))
    if side > MAX_SIDE or longitude[SPAN] > 0.1:
        parts = repeat(3.0)
    if masses == RELIEF:
        reach = 0.5 * math.sqrt(length * length + width * width) + TAPER * cap_chord
        taper_parts = min(np.ceil(side / (3 * TAPER * cap_chord)), 3.0)
        parts_in_taper = if_less(parts, taper_parts, taper_parts, parts)
        parts = if_less(distance_squared, (cap_chord + reach) ** 2, parts_in_taper, parts)
        parts = if_less(distance_squared, max(cap_chord - reach, 0.0) ** 2, 0.0, parts)
    return parts


@inline
def _leaf_attraction(
    tree: Tree,
    masses: int,
    block: int,
    normals: np.ndarray,
    first: int,
    mask: Lanes,
    stations: np.ndarray,
    cap_chord: float,
    stack: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> Lanes:
    """The attraction of a leaf's cells at the stations from `first` on, in the lanes of the `mask`.

    Returns that of the cells that point masses can stand for. That of the nearer ones is added to `out`.
    """
    nx, ny, nz = load(normals, (0, first)), load(normals, (1, first)), load(normals, (2, first))
    height = load(normals, (3, first))
    total = repeat(0.0)
    for row in range(tree.blocks[block, TOP], tree.blocks[block, BOTTOM]):
        for column in range(tree.blocks[block, LEFT], tree.blocks[block, RIGHT]):
            needed = mask * _parts_needed(tree, masses, row, column, nx, ny, nz, height, cap_chord)
            for parts in range(1, 3):
                # This exceeds parts − 0.5 only in the lanes that need exactly so many.
                needed_up_to = if_less(needed, parts + 0.5, needed, 0.0)
                if any_less(parts - 0.5, needed_up_to):
                    attraction = _point_mass_attraction(tree, masses, row, column, parts, nx, ny, nz, height, cap_chord)
                    total = total + if_less(parts - 0.5, needed_up_to, attraction, 0.0)
            if any_less(2.5, needed):
                store(scratch, (0,), needed)
                for lane in range(WIDTH):
                    if scratch[lane] > 2.5:
                        position = stations[first + lane]
                        latitude, longitude, r = position[0], position[1], position[2]
                        station = (latitude, longitude, math.sin(latitude), math.cos(latitude), r, cap_chord)
                        out[masses, first + lane] += cell_attraction(tree, masses, row, column, station, stack)
    return total


@kernel
def _add_attractions(
    tree: Tree,
    stations: np.ndarray,
    normals: np.ndarray,
    cap_chord: float,
    stack: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the attractions of a tree's RELIEF and ROOTS to the two rows of `out`, mGal.

    `stations` has a row of latitude, longitude and radius for each, and a multiple of WIDTH of them. `normals` has a
    column of nx, ny, nz and height for each. `stack` and `scratch` are working space.
    """
    blocks = tree.blocks
    taper_width = TAPER * cap_chord
    for first in range(0, len(stations), WIDTH):
        nx, ny, nz = load(normals, (0, first)), load(normals, (1, first)), load(normals, (2, first))
        height = load(normals, (3, first))
        r = RADIUS + height
        for masses in range(2):
            attraction = repeat(0.0)
            # A station that has taken a block whole is idle until the walk has passed that block's parts.
            idle_until = repeat(0.0)
            block = 0
            while block < len(blocks):
                moments = tree.moments[masses, block]
                next_block = blocks[block, NEXT]
                is_leaf = next_block == block + 1
                x, y, z = r * nx - moments[X], r * ny - moments[Y], r * nz - moments[Z]
                size = 1.0 * moments[SIZE]
                distance_squared = x * x + y * y + z * z
                opening_ratio = _LEAF_OPENING_RATIOS[masses] if is_leaf else _OPENING_RATIO
                # The masks of the stations that are not idle, and of those that need not open this block.
                active = if_less(block, idle_until, 0.0, 1.0)
                done = if_less((opening_ratio * size) ** 2, distance_squared, active, 0.0)
                weight = done
                if masses == RELIEF:
                    chord_squared = (distance_squared - height * height) * (RADIUS / r)
                    chord_squared = if_less(1e-6, chord_squared, chord_squared, 1e-6)
                    chord = chord_squared * inverse_root(chord_squared)
                    if size > taper_width:  # One weight will not do for a large block that reaches into the taper.
                        done = if_less(chord, cap_chord + taper_width + size, 0.0, done)
                    weight = done * _taper(chord, cap_chord)
                    # A block that is wholly inside the cap adds nothing.
                    done = if_less(chord, cap_chord - taper_width - size, active, done)
                if any_less(0.0, weight):
                    of_block = weight * _multipole_attraction(moments, x, y, z, nx, ny, nz)
                    attraction = attraction + if_less(0.0, weight, of_block, 0.0)
                if not any_less(done, active):
                    block = next_block
                    continue
                idle_until = if_less(0.0, done, next_block, idle_until)
                if is_leaf:
                    attraction = attraction + _leaf_attraction(
                        tree, masses, block, normals, first, active - done, stations, cap_chord, stack, scratch, out
                    )
                block += 1
            store(scratch, (0,), attraction)
            for lane in range(WIDTH):
                out[masses, first + lane] += scratch[lane]


def attractions_at(
    trees: list[Tree], cap_chord: float, longitude: np.ndarray, latitude: np.ndarray, height: np.ndarray
) -> np.ndarray:
    """The downward attractions of the relief beyond the cap and of all roots, as two rows, mGal.

    Here angles are in degrees and lengths in metres. Each value must be finite.
    """
    # Neighbours open much the same blocks, so they walk together. The last station fills the spare lanes.
    order = KDTree(np.column_stack([longitude, latitude]), WIDTH).indices
    order = np.pad(order, (0, -order.size % WIDTH), "edge")
    north, east = np.radians(latitude[order]), np.radians(longitude[order])
    height_km = height[order] / 1000
    stations = np.column_stack([north, east, RADIUS + height_km])
    nx, ny, nz = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    normals = np.array([nx, ny, nz, height_km], np.float32)

    stack = np.empty((STACK_SIZE, 4))
    scratch = np.empty(WIDTH, np.float32)
    sums = np.zeros((2, order.size))
    for tree in trees:
        _add_attractions(tree, stations, normals, cap_chord / 1000, stack, scratch, sums)
    attractions = np.empty((2, height.size))
    attractions[:, order] = sums
    return attractions
