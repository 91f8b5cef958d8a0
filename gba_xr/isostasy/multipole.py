"""The downward pull of a tree's masses at stations.

A block that is far for its size is a multipole. With d from its centre to the station, n up, and the moments M, D
and Q of its masses,

    g = (M·nd − n·D)/l³ + (3·(d·D)·nd − 3·nQd − 3/2·tr Q·nd)/l⁵ + 15/2·dQd·nd/l⁷,    nd = n·d,  l = |d|.

Sixteen stations walk the tree together, one in each lane. Each takes only the blocks that it would take alone.
The cells of the nearer leaves are point masses, also for all lanes at once. Only the very nearest go one by one.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.spatial import KDTree

from gba_xr.isostasy import tree as at
from gba_xr.isostasy.quadrature import FADE, GAUSS, HALVING, LONGEST, STACK_SIZE, cell_pull
from gba_xr.isostasy.tree import RADIUS, RELIEF, SHEET, Tree
from gba_xr.jit.compiler import inline, kernel
from gba_xr.jit.simd import WIDTH, Lanes, any_less, clamp, if_less, inverse_root, load, repeat, store

#: A block is opened within so many of its sizes: a leaf of the relief and of the roots, and any larger block.
_LEAF_OPENING, _OPENING = (7.5, 5.0), 10.0
#: Gauss points across a cell of one part and of two; and down a root, with their weights, for each of those.
_ACROSS = np.array([-GAUSS, GAUSS, *(middle + side * GAUSS / 2 for middle in (-0.25, 0.25) for side in (-1, 1))])
_DOWN, _WEIGHTS = np.hstack([leggauss(3), leggauss(4)]) / 2 + [[0.5], [0.0]]


@inline
def _multipole(m: np.ndarray, x: Lanes, y: Lanes, z: Lanes, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """d is (x, y, z), and n is (a, b, c)."""
    inverse, up = inverse_root(x * x + y * y + z * z), a * x + b * y + c * z
    per_square = inverse * inverse
    qx = m[at.XX] * x + m[at.XY] * y + m[at.XZ] * z
    qy = m[at.XY] * x + m[at.YY] * y + m[at.YZ] * z
    qz = m[at.XZ] * x + m[at.YZ] * y + m[at.ZZ] * z
    third = m[at.MASS] * up - (m[at.DX] * a + m[at.DY] * b + m[at.DZ] * c)
    dipole, trace = m[at.DX] * x + m[at.DY] * y + m[at.DZ] * z, m[at.XX] + m[at.YY] + m[at.ZZ]
    fifth = (3 * dipole - 1.5 * trace) * up - 3 * (qx * a + qy * b + qz * c)
    seventh = 7.5 * (qx * x + qy * y + qz * z) * up
    return per_square * inverse * (third + per_square * (fifth + per_square * seventh))


@inline
def _by_points(
    tree: Tree, field: int, row: int, column: int, parts: int, a: Lanes, b: Lanes, c: Lanes, height: Lanes, cap: float
) -> Lanes:
    """A cell as so many parts each way, with 2 × 2 lines of point masses in each."""
    north, east = tree.rows[row, 1], tree.columns[column, 1]
    thickness, count = 1.0 * tree.roots[0, row, column], 3 if field == RELIEF else 2 + parts
    r, total = RADIUS + height, repeat(0.0)
    for i in range(2 * parts):
        turn = _ACROSS[2 * parts - 2 + i] * north[2]
        sine, cosine = _turned(north[0], north[1], turn)
        angle = cosine * north[2] * east[2] / (4 * parts * parts)
        for j in range(2 * parts):
            along_y, along_x = _turned(east[0], east[1], _ACROSS[2 * parts - 2 + j] * east[2])
            x, y, z = a - cosine * along_x, b - cosine * along_y, c - sine
            q, line = x * x + y * y + z * z, repeat(0.0)
            for k in range(count):
                if field == RELIEF:
                    level, mass = (k - 1) * SHEET, tree.sheets[k, row, column] * RADIUS**2
                else:
                    level = -tree.crust - thickness * _DOWN[3 * parts - 3 + k]
                    mass = tree.roots[1, row, column] * abs(thickness) * _WEIGHTS[3 * parts - 3 + k]
                    mass *= (RADIUS + level) ** 2
                up, spread = height - level, (RADIUS + level) * q
                inverse = inverse_root(up * up + r * spread)
                line = line + mass * (up + 0.5 * spread) * inverse * inverse * inverse
            if field == RELIEF:
                line = line * _fade(RADIUS * q * inverse_root(q), cap)
            total = total + angle * line
    return total


@inline
def _turned(sine: float, cosine: float, angle: float) -> tuple[float, float]:
    """The sine and cosine of an angle that has grown a little."""
    small, near_one = angle * (1 - angle * angle * (1 / 6)), 1 - 0.5 * angle * angle
    return sine * near_one + cosine * small, cosine * near_one - sine * small


@inline
def _fade(chord: Lanes, cap: float) -> Lanes:
    t = clamp((chord - cap) * (0.5 / (FADE * cap)) + 0.5)
    return t * t * (3.0 - 2.0 * t)


@inline
def _ways(
    tree: Tree, field: int, row: int, column: int, a: Lanes, b: Lanes, c: Lanes, height: Lanes, cap: float
) -> Lanes:
    """For each station, into how many parts a cell must be cut each way: 0 if it has no pull, and 3 for more than 2."""
    north, east = tree.rows[row, 1], tree.columns[column, 1]
    x, y, z = a - north[1] * east[1], b - north[1] * east[0], c - north[0]
    square = RADIUS**2 * (x * x + y * y + z * z)
    long, wide = RADIUS * north[2], RADIUS * east[2] * min(north[1] + north[2] / 2, 1.0)
    side = max(long, wide)
    whole, halved = HALVING * side, HALVING * side / 2
    if field != RELIEF:
        thickness = 1.0 * tree.roots[0, row, column]
        clearance = height + (tree.crust + min(thickness, 0.0))
        square = square + if_less(0.0, clearance, clearance * clearance, 0.0)
        whole, halved = max(whole, 1.5 * abs(thickness)), max(halved, 0.7 * abs(thickness))
    ways = if_less(square, halved**2, 3.0, if_less(square, whole**2, 2.0, 1.0))
    if side > LONGEST or east[2] > 0.1:
        ways = repeat(3.0)
    if field == RELIEF:
        reach = 0.5 * math.sqrt(long * long + wide * wide) + FADE * cap
        at_edge = min(np.ceil(side / (3 * FADE * cap)), 3.0)
        ways = if_less(square, (cap + reach) ** 2, if_less(ways, at_edge, at_edge, ways), ways)
        ways = if_less(square, max(cap - reach, 0.0) ** 2, 0.0, ways)
    return ways


@inline
def _add_leaf(
    tree: Tree,
    field: int,
    block: int,
    vectors: np.ndarray,
    k: int,
    wanted: Lanes,
    places: np.ndarray,
    cap: float,
    stack: np.ndarray,
    room: np.ndarray,
    out: np.ndarray,
) -> Lanes:
    """It gives the sum of the cells that points can stand for, and adds the nearest to `out`."""
    a, b, c, height = load(vectors, (0, k)), load(vectors, (1, k)), load(vectors, (2, k)), load(vectors, (3, k))
    total = repeat(0.0)
    for row in range(tree.blocks[block, at.TOP], tree.blocks[block, at.BOTTOM]):
        for column in range(tree.blocks[block, at.LEFT], tree.blocks[block, at.RIGHT]):
            ways = wanted * _ways(tree, field, row, column, a, b, c, height, cap)
            for parts in range(1, 3):
                chosen = if_less(ways, parts + 0.5, ways, 0.0)
                if any_less(parts - 0.5, chosen):
                    found = _by_points(tree, field, row, column, parts, a, b, c, height, cap)
                    total = total + if_less(parts - 0.5, chosen, found, 0.0)
            if any_less(2.5, ways):
                store(room, (0,), ways)
                for lane in range(WIDTH):
                    if room[lane] > 2.5:
                        place = places[k + lane]
                        station = place[0], place[1], math.sin(place[0]), math.cos(place[0]), place[2], cap
                        out[field, k + lane] += cell_pull(tree, field, row, column, station, stack)
    return total


@kernel
def add_pulls(
    tree: Tree,
    places: np.ndarray,
    vectors: np.ndarray,
    cap: float,
    stack: np.ndarray,
    room: np.ndarray,
    out: np.ndarray,
) -> None:
    """`places` has a latitude, a longitude and a radius for each station, and whole vectors of stations.

    `vectors` has rows of their unit vectors and of their heights. `cap` is the chord of the cap's radius.
    """
    blocks, fade = tree.blocks, FADE * cap
    for k in range(0, len(places), WIDTH):
        a, b, c, height = load(vectors, (0, k)), load(vectors, (1, k)), load(vectors, (2, k)), load(vectors, (3, k))
        r = RADIUS + height
        for field in range(2):
            # A station rests until the walk comes to its block.
            pull, resting, block = repeat(0.0), repeat(0.0), 0
            while block < len(blocks):
                m, after = tree.moments[field, block], blocks[block, at.NEXT]
                x, y, z, size = r * a - m[at.X], r * b - m[at.Y], r * c - m[at.Z], 1.0 * m[at.SIZE]
                square, awake = x * x + y * y + z * z, if_less(block, resting, 0.0, 1.0)
                share = done = if_less(
                    ((_LEAF_OPENING[field] if after == block + 1 else _OPENING) * size) ** 2, square, awake, 0.0
                )
                if field == RELIEF:
                    level = (square - height * height) * (RADIUS / r)
                    level = if_less(1e-6, level, level, 1e-6)
                    chord = level * inverse_root(level)
                    if size > fade:
                        share = done = if_less(chord, cap + fade + size, 0.0, done)
                    share, done = share * _fade(chord, cap), if_less(chord, cap - fade - size, awake, done)
                if any_less(0.0, share):
                    pull = pull + if_less(0.0, share, share * _multipole(m, x, y, z, a, b, c), 0.0)
                if not any_less(done, awake):
                    block = after
                    continue
                resting = if_less(0.0, done, after, resting)
                if after == block + 1:
                    pull = pull + _add_leaf(tree, field, block, vectors, k, awake - done, places, cap, stack, room, out)
                block += 1
            store(room, (0,), pull)
            for lane in range(WIDTH):
                out[field, k + lane] += room[lane]


def pulls_at(
    trees: list[Tree], cap: float, longitude: np.ndarray, latitude: np.ndarray, height: np.ndarray
) -> np.ndarray:
    """Of the relief and of the roots. Angles are in degrees and lengths in metres. Each value must be finite."""
    order = KDTree(np.column_stack([longitude, latitude]), WIDTH).indices
    order = np.pad(order, (0, -order.size % WIDTH), "edge")
    north, east, up = np.radians(latitude[order]), np.radians(longitude[order]), height[order] / 1000
    places, sums = np.column_stack([north, east, RADIUS + up]), np.zeros((2, order.size))
    vectors = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north), up], np.float32)
    for tree in trees:
        add_pulls(tree, places, vectors, cap / 1000, np.empty((STACK_SIZE, 4)), np.empty(WIDTH, np.float32), sums)
    result = np.empty((2, height.size))
    result[:, order] = sums
    return result
