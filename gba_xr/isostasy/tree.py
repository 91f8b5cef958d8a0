"""A binary tree over a grid of cells in longitude and latitude, with the multipole moments of each of its blocks.

Blocks are in preorder: a block's first half follows it, and NEXT leads past both halves. So a leaf is a block whose
NEXT is just after it. Lengths are in km, and masses are multiplied by G, so that attractions come out in mGal.

The tree is stored in single precision. In the kernels, `1.0 * value` widens such a value to double precision.
"""

import math
from typing import NamedTuple

import numpy as np

from gba_xr.isostasy.airy import FLOOR, LOAD, LOWER_SHEET, SHEET_HEIGHT, UPPER_SHEET, AiryModel
from gba_xr.jit.compiler import inline, kernel
from gba_xr.physics.constants import EARTH_RADIUS, GRAVITATIONAL_CONSTANT

RADIUS = EARTH_RADIUS / 1000
SHEET_SPACING = SHEET_HEIGHT / 1000
#: The two sets of masses.
RELIEF, ROOTS = range(2)
#: The columns of `Tree.blocks`: a block's cells, and the block that comes after all its parts.
TOP, BOTTOM, LEFT, RIGHT, NEXT = range(5)
#: The columns of `Tree.moments`: the geocentric centre of the expansion and the radius that holds the masses; their
#: monopole, dipole and second moments about it; and their range of heights.
X, Y, Z, SIZE, MASS, DX, DY, DZ, XX, YY, ZZ, XY, XZ, YZ, LOW, HIGH = range(16)
_MOMENT_COLUMNS = 16
#: The second and third indices of `Tree.rows` and `Tree.columns`.
EDGE, MIDDLE = range(2)
SIN, COS, SPAN = range(3)
_MAX_LEAF_CELLS = 8


class Tree(NamedTuple):
    """The cells and their blocks, as plain arrays that a kernel can take."""

    #: The edges of the cells, radians.
    latitudes: np.ndarray
    longitudes: np.ndarray
    #: The `_angle_table` of each.
    rows: np.ndarray
    columns: np.ndarray
    #: The masses of the relief's three sheets, from the lowest, by row and column.
    sheets: np.ndarray
    #: The thickness and the density contrast of the roots, by row and column.
    roots: np.ndarray
    #: The depth from which the roots hang.
    crust: float
    blocks: np.ndarray
    #: For RELIEF and for ROOTS, a row for each block.
    moments: np.ndarray

    @classmethod
    def from_cells(cls, latitudes: np.ndarray, longitudes: np.ndarray, values: np.ndarray, airy: AiryModel) -> "Tree":
        """The tree of cells with these edges in radians, and the values that `AiryModel.cell_values` gives."""
        thickness, contrast = airy.roots(values[LOAD], values[FLOOR])
        roots = np.array([thickness / 1000, contrast * (1000 * GRAVITATIONAL_CONSTANT)], np.float32)
        sheets = values[LOWER_SHEET : UPPER_SHEET + 1] * np.float32(GRAVITATIONAL_CONSTANT)
        rows, columns = _angle_table(latitudes), _angle_table(longitudes)

        blocks = np.empty((thickness.size + 1, 5), np.int32)
        n_blocks = _split_blocks(rows, columns, np.empty((128, 4), np.int32), blocks)
        blocks = blocks[:n_blocks].copy()
        moments = np.empty((2, n_blocks, _MOMENT_COLUMNS), np.float32)
        tree = cls(latitudes, longitudes, rows, columns, sheets, roots, airy.crust / 1000, blocks, moments)
        row_integrals = _trigonometric_integrals(latitudes, is_latitude=True)
        column_integrals = _trigonometric_integrals(longitudes, is_latitude=False)
        _fill_moments(tree, row_integrals, column_integrals, np.empty(_MOMENT_COLUMNS))
        return tree


def _angle_table(edges: np.ndarray) -> np.ndarray:
    """For each cell and one more, at its first EDGE and its MIDDLE: the angle's SIN and COS, and the cell's SPAN."""
    spans = np.diff(edges, append=edges[-1])
    angles = edges[:, None] + spans[:, None] * np.array([0, 0.5])
    return np.stack([np.sin(angles), np.cos(angles), np.repeat(np.abs(spans)[:, None], 2, axis=1)], axis=-1)


def _trigonometric_integrals(edges: np.ndarray, *, is_latitude: bool) -> np.ndarray:
    """For each interval, the integrals of 1, c, s, c², s² and c·s, where c and s are the angle's cosine and sine."""
    points, weights = np.polynomial.legendre.leggauss(4)
    half_spans = np.diff(edges)[:, None] / 2
    angles = edges[:-1, None] + half_spans * (1 + points)
    c, s = np.cos(angles), np.sin(angles)
    integrands = np.array([np.ones_like(c), c, s, c * c, s * s, c * s])
    if is_latitude:
        integrands *= c  # from the element of area
    return np.ascontiguousarray((integrands * np.abs(half_spans) @ weights).T)


@kernel
def _split_blocks(rows: np.ndarray, columns: np.ndarray, stack: np.ndarray, blocks: np.ndarray) -> int:
    """Fill `blocks` by halving the longer side of each, down to the leaves. Returns their number."""
    stack[0, TOP], stack[0, BOTTOM], stack[0, LEFT], stack[0, RIGHT] = 0, len(rows) - 1, 0, len(columns) - 1
    waiting = 1
    count = 0
    while waiting:
        waiting -= 1
        # Both halves begin as copies of the block.
        for edge in range(4):
            blocks[count, edge] = stack[waiting + 1, edge] = stack[waiting, edge]
        top, bottom, left, right = blocks[count, TOP], blocks[count, BOTTOM], blocks[count, LEFT], blocks[count, RIGHT]
        is_leaf = (bottom - top) * (right - left) <= _MAX_LEAF_CELLS
        blocks[count, NEXT] = is_leaf  # until the last loop, which knows where the halves end
        count += 1
        if is_leaf:
            continue
        middle = (top + bottom) // 2
        width = (right - left) * columns[left, EDGE, SPAN] * rows[middle, MIDDLE, COS]
        if right - left == 1 or (bottom - top > 1 and (bottom - top) * rows[middle, EDGE, SPAN] > width):
            stack[waiting, TOP] = stack[waiting + 1, BOTTOM] = middle
        else:
            stack[waiting, LEFT] = stack[waiting + 1, RIGHT] = (left + right) // 2
        waiting += 2
    for block in range(count - 1, -1, -1):
        if blocks[block, NEXT]:
            blocks[block, NEXT] = block + 1
        else:
            second_half = blocks[block + 1, NEXT]
            blocks[block, NEXT] = blocks[second_half, NEXT]
    return count


@inline
def _add_point_mass(sums: np.ndarray, mass: float, x: float, y: float, z: float) -> None:
    """Add the moments of a mass at (x, y, z) from the centre."""
    sums[MASS] += mass
    sums[DX], sums[DY], sums[DZ] = sums[DX] + mass * x, sums[DY] + mass * y, sums[DZ] + mass * z
    _add_outer_products(sums, x, y, z, 0.5 * mass * x, 0.5 * mass * y, 0.5 * mass * z)


@inline
def _add_outer_products(sums: np.ndarray, x: float, y: float, z: float, a: float, b: float, c: float) -> None:
    """Add the outer product of (x, y, z) and (a, b, c), and its transpose, to the second moments."""
    sums[XX], sums[YY], sums[ZZ] = sums[XX] + 2 * x * a, sums[YY] + 2 * y * b, sums[ZZ] + 2 * z * c
    sums[XY], sums[XZ], sums[YZ] = sums[XY] + x * b + y * a, sums[XZ] + x * c + z * a, sums[YZ] + y * c + z * b


@inline
def _height_moments(tree: Tree, masses: int, row: int, column: int) -> tuple[float, float, float]:
    """The mass of a cell for each km² at sea level, and its first two moments in height."""
    if masses == RELIEF:
        lower, upper = 1.0 * tree.sheets[0, row, column], 1.0 * tree.sheets[2, row, column]
        mass = lower + tree.sheets[1, row, column] + upper
        return mass, SHEET_SPACING * (upper - lower), SHEET_SPACING * SHEET_SPACING * (upper + lower)
    thickness = 1.0 * tree.roots[0, row, column]
    middle = -tree.crust - thickness / 2
    variance = thickness * thickness / 12
    mass = tree.roots[1, row, column] * abs(thickness) * ((RADIUS + middle) ** 2 + variance) * (1 / RADIUS**2)
    centroid = middle + 2 * variance / (RADIUS + middle)  # the column widens upward
    return mass, mass * centroid, mass * (centroid * centroid + variance)


@inline
def _add_cells(
    tree: Tree, masses: int, block: int, row_integrals: np.ndarray, column_integrals: np.ndarray, sums: np.ndarray
) -> None:
    """Sum the moments of a leaf's cells about the Earth's centre, and then move them to the leaf's own.

    Each is a product of integrals over the radius, the longitude and the latitude.
    """
    for row in range(tree.blocks[block, TOP], tree.blocks[block, BOTTOM]):
        # Along the row: m, d and q are the moments 0 to 2 in radius; each c or s is a factor cos or sin of longitude.
        m = d = dc = ds = q = qc = qs = qcc = qss = qcs = 0.0
        for column in range(tree.blocks[block, LEFT], tree.blocks[block, RIGHT]):
            mass, first_in_height, second_in_height = _height_moments(tree, masses, row, column)
            first = RADIUS * mass + first_in_height
            second = RADIUS * (RADIUS * mass + 2 * first_in_height) + second_in_height
            east = column_integrals[column]
            m, d, dc, ds = m + mass * east[0], d + first * east[0], dc + first * east[1], ds + first * east[2]
            q, qc, qs = q + second * east[0], qc + second * east[1], qs + second * east[2]
            qcc, qss, qcs = qcc + second * east[3], qss + second * east[4], qcs + second * east[5]
        north = row_integrals[row]
        sums[MASS] += m * north[0]
        sums[DX], sums[DY], sums[DZ] = sums[DX] + dc * north[1], sums[DY] + ds * north[1], sums[DZ] + d * north[2]
        sums[XX], sums[YY], sums[ZZ] = sums[XX] + qcc * north[3], sums[YY] + qss * north[3], sums[ZZ] + q * north[4]
        sums[XY], sums[XZ], sums[YZ] = sums[XY] + qcs * north[3], sums[XZ] + qc * north[5], sums[YZ] + qs * north[5]
    for moment in range(MASS, YZ + 1):
        sums[moment] *= RADIUS**2
    mass = sums[MASS]
    sums[MASS] = 0.0  # _add_point_mass puts it back
    _add_outer_products(sums, -sums[X], -sums[Y], -sums[Z], sums[DX], sums[DY], sums[DZ])
    _add_point_mass(sums, mass, -sums[X], -sums[Y], -sums[Z])


@inline
def _add_half(half: np.ndarray, sums: np.ndarray) -> None:
    """Add the moments of one half of a block, moved from its centre to the block's."""
    x, y, z = half[X] - sums[X], half[Y] - sums[Y], half[Z] - sums[Z]
    _add_point_mass(sums, 1.0 * half[MASS], x, y, z)
    _add_outer_products(sums, x, y, z, 1.0 * half[DX], 1.0 * half[DY], 1.0 * half[DZ])
    for moment in range(DX, YZ + 1):
        sums[moment] += half[moment]


@inline
def _set_centre_and_size(edges: np.ndarray, rows: np.ndarray, columns: np.ndarray, sums: np.ndarray) -> None:
    """Set X, Y, Z and SIZE from a block's edges and its range of heights."""
    # Counted in half cells, the centre is on an EDGE if even, and in a MIDDLE if odd.
    i, j = edges[TOP] + edges[BOTTOM], edges[LEFT] + edges[RIGHT]
    latitude, longitude = rows[i // 2, i % 2], columns[j // 2, j % 2]
    r = RADIUS + (sums[LOW] + sums[HIGH]) / 2
    # Rounded as they are stored.
    sums[X] = np.float32(r * latitude[COS] * longitude[COS])
    sums[Y] = np.float32(r * latitude[COS] * longitude[SIN])
    sums[Z] = np.float32(r * latitude[SIN])

    left = edges[LEFT]
    cos_half_width = longitude[COS] * columns[left, EDGE, COS] + longitude[SIN] * columns[left, EDGE, SIN]
    cos_farthest = 1.0
    for edge in (edges[TOP], edges[BOTTOM]):
        cos_corner = latitude[SIN] * rows[edge, EDGE, SIN] + latitude[COS] * rows[edge, EDGE, COS] * cos_half_width
        cos_farthest = min(cos_farthest, cos_corner)
    sums[SIZE] = math.sqrt(2 * RADIUS**2 * (1 - cos_farthest) + (sums[HIGH] - sums[LOW]) ** 2 / 4)


@kernel
def _fill_moments(tree: Tree, row_integrals: np.ndarray, column_integrals: np.ndarray, sums: np.ndarray) -> None:
    """Fill `tree.moments` from the leaves up. Each block's are summed in `sums`, in double precision."""
    blocks, rows, columns = tree.blocks, tree.rows, tree.columns
    for masses in range(2):
        moments = tree.moments[masses]
        for block in range(len(blocks) - 1, -1, -1):
            for moment in range(_MOMENT_COLUMNS):
                sums[moment] = 0.0
            if blocks[block, NEXT] > block + 1:
                first_half, second_half = moments[block + 1], moments[blocks[block + 1, NEXT]]
                sums[LOW] = min(first_half[LOW], second_half[LOW])
                sums[HIGH] = max(first_half[HIGH], second_half[HIGH])
                _set_centre_and_size(blocks[block], rows, columns, sums)
                _add_half(first_half, sums)
                _add_half(second_half, sums)
            else:
                if masses == ROOTS:
                    sums[LOW] = sums[HIGH] = -tree.crust
                    for row in range(blocks[block, TOP], blocks[block, BOTTOM]):
                        for column in range(blocks[block, LEFT], blocks[block, RIGHT]):
                            root_end = -tree.crust - tree.roots[0, row, column]
                            sums[LOW], sums[HIGH] = min(sums[LOW], root_end), max(sums[HIGH], root_end)
                _set_centre_and_size(blocks[block], rows, columns, sums)
                _add_cells(tree, masses, block, row_integrals, column_integrals, sums)
            for moment in range(_MOMENT_COLUMNS):
                moments[block, moment] = sums[moment]
