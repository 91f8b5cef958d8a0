"""A binary tree over a grid of cells in longitude and latitude, with the multipole moments of each of its blocks.

Blocks are in preorder: a block's first half follows it, and NEXT leads past both halves. Lengths are in km, and
masses are multiplied by G, so that pulls come out in mGal.
"""

import math
from typing import NamedTuple

import numpy as np

from gba_xr.isostasy.airy import ABOVE, BELOW, FLOOR, LOAD, SHEET_HEIGHT, AiryModel
from gba_xr.jit.compiler import inline, kernel
from gba_xr.physics.constants import EARTH_RADIUS, GRAVITATIONAL_CONSTANT

RADIUS, SHEET = EARTH_RADIUS / 1000, SHEET_HEIGHT / 1000
#: The two sets of masses.
RELIEF, ROOTS = range(2)
#: A block's cells, and the block that comes after all its parts.
TOP, BOTTOM, LEFT, RIGHT, NEXT = range(5)
#: The centre of the expansion and the radius that holds the masses; their moments about it; their range of heights.
X, Y, Z, SIZE, MASS, DX, DY, DZ, XX, YY, ZZ, XY, XZ, YZ, LOW, HIGH = range(16)
_LEAF = 8


class Tree(NamedTuple):
    #: The edges of the cells, radians.
    latitudes: np.ndarray
    longitudes: np.ndarray
    #: What `_angles` makes of them.
    rows: np.ndarray
    columns: np.ndarray
    #: The three sheets of the relief. The roots' thickness and contrast, which hang from the depth `crust`.
    sheets: np.ndarray
    roots: np.ndarray
    crust: float
    blocks: np.ndarray
    moments: np.ndarray

    @classmethod
    def of(cls, latitudes: np.ndarray, longitudes: np.ndarray, cells: np.ndarray, airy: AiryModel) -> "Tree":
        thickness, contrast = airy.roots(cells[LOAD], cells[FLOOR])
        roots = np.array([thickness / 1000, contrast * (1000 * GRAVITATIONAL_CONSTANT)], np.float32)
        rows, columns = (_angles(edges) for edges in (latitudes, longitudes))
        blocks = np.empty((thickness.size + 1, 5), np.int32)
        blocks = blocks[: _split(rows, columns, np.empty((128, 4), np.int32), blocks)].copy()
        sheets = cells[BELOW : ABOVE + 1] * np.float32(GRAVITATIONAL_CONSTANT)
        moments = np.empty((2, len(blocks), 16), np.float32)
        tree = cls(latitudes, longitudes, rows, columns, sheets, roots, airy.crust / 1000, blocks, moments)
        _fill(tree, *_integrals(latitudes, longitudes), np.empty(16))
        return tree


def _angles(edges: np.ndarray) -> np.ndarray:
    """For each cell and one more: the sine and cosine of its edge and of its middle, and its width."""
    width = np.diff(edges, append=edges[-1])
    angles = edges[:, None] + width[:, None] * np.array([0, 0.5])
    return np.stack([np.sin(angles), np.cos(angles), np.repeat(np.abs(width)[:, None], 2, 1)], -1)


def _integrals(latitudes: np.ndarray, longitudes: np.ndarray) -> list[np.ndarray]:
    """Those of 1, c, s, c², s² and c·s over each row and column, for the cosine and sine. Rows have a further c."""
    points, weights = np.polynomial.legendre.leggauss(4)
    result = []
    for edges in (latitudes, longitudes):
        half = np.diff(edges)[:, None] / 2
        c, s = (function(edges[:-1, None] + half * (1 + points)) for function in (np.cos, np.sin))
        terms = np.array([c**0, c, s, c * c, s * s, c * s]) * (c if edges is latitudes else 1)
        result.append(np.ascontiguousarray((terms * np.abs(half) @ weights).T))
    return result


@kernel
def _split(rows: np.ndarray, columns: np.ndarray, stack: np.ndarray, blocks: np.ndarray) -> int:
    """Halve the longer side of each block, and give their number."""
    stack[0, TOP], stack[0, BOTTOM], stack[0, LEFT], stack[0, RIGHT] = 0, len(rows) - 1, 0, len(columns) - 1
    waiting, count = 1, 0
    while waiting:
        waiting -= 1
        for edge in range(4):
            blocks[count, edge] = stack[waiting + 1, edge] = stack[waiting, edge]
        top, bottom, left, right = blocks[count, TOP], blocks[count, BOTTOM], blocks[count, LEFT], blocks[count, RIGHT]
        is_leaf = (bottom - top) * (right - left) <= _LEAF
        blocks[count, NEXT], count = is_leaf, count + 1
        if is_leaf:
            continue
        middle = (top + bottom) // 2
        wide = (right - left) * columns[left, 0, 2] * rows[middle, 1, 1]
        if right - left == 1 or (bottom - top > 1 and (bottom - top) * rows[middle, 0, 2] > wide):
            stack[waiting, TOP] = stack[waiting + 1, BOTTOM] = middle
        else:
            stack[waiting, LEFT] = stack[waiting + 1, RIGHT] = (left + right) // 2
        waiting += 2
    for block in range(count - 1, -1, -1):
        blocks[block, NEXT] = block + 1 if blocks[block, NEXT] else blocks[blocks[block + 1, NEXT], NEXT]
    return count


@inline
def _add_mass(sums: np.ndarray, mass: float, x: float, y: float, z: float) -> None:
    sums[MASS] += mass
    sums[DX], sums[DY], sums[DZ] = sums[DX] + mass * x, sums[DY] + mass * y, sums[DZ] + mass * z
    _add_products(sums, x, y, z, 0.5 * mass * x, 0.5 * mass * y, 0.5 * mass * z)


@inline
def _add_products(sums: np.ndarray, x: float, y: float, z: float, a: float, b: float, c: float) -> None:
    """The outer product of two vectors, and its transpose."""
    sums[XX], sums[YY], sums[ZZ] = sums[XX] + 2 * x * a, sums[YY] + 2 * y * b, sums[ZZ] + 2 * z * c
    sums[XY], sums[XZ], sums[YZ] = sums[XY] + x * b + y * a, sums[XZ] + x * c + z * a, sums[YZ] + y * c + z * b


@inline
def _column(tree: Tree, field: int, row: int, column: int) -> tuple[float, float, float]:
    """The mass of a cell for each km² at sea level, and its first two moments in height."""
    if field == RELIEF:
        below, above = 1.0 * tree.sheets[0, row, column], 1.0 * tree.sheets[2, row, column]
        return below + tree.sheets[1, row, column] + above, SHEET * (above - below), SHEET * SHEET * (above + below)
    thickness = 1.0 * tree.roots[0, row, column]
    middle, variance = -tree.crust - thickness / 2, thickness * thickness / 12
    mass = tree.roots[1, row, column] * abs(thickness) * ((RADIUS + middle) ** 2 + variance) * (1 / RADIUS**2)
    middle += 2 * variance / (RADIUS + middle)
    return mass, mass * middle, mass * (middle * middle + variance)


@inline
def _add_cells(tree: Tree, field: int, block: int, rows: np.ndarray, columns: np.ndarray, sums: np.ndarray) -> None:
    """The moments about the Earth's centre are products of the integrals. They are then moved to the block's."""
    for row in range(tree.blocks[block, TOP], tree.blocks[block, BOTTOM]):
        m = d = dc = ds = q = qc = qs = qcc = qss = qcs = 0.0
        for column in range(tree.blocks[block, LEFT], tree.blocks[block, RIGHT]):
            (mass, first, second), east = _column(tree, field, row, column), columns[column]
            first, second = RADIUS * mass + first, RADIUS * (RADIUS * mass + 2 * first) + second
            m, d, dc, ds = m + mass * east[0], d + first * east[0], dc + first * east[1], ds + first * east[2]
            q, qc, qs = q + second * east[0], qc + second * east[1], qs + second * east[2]
            qcc, qss, qcs = qcc + second * east[3], qss + second * east[4], qcs + second * east[5]
        north = rows[row]
        sums[MASS] += m * north[0]
        sums[DX], sums[DY], sums[DZ] = sums[DX] + dc * north[1], sums[DY] + ds * north[1], sums[DZ] + d * north[2]
        sums[XX], sums[YY], sums[ZZ] = sums[XX] + qcc * north[3], sums[YY] + qss * north[3], sums[ZZ] + q * north[4]
        sums[XY], sums[XZ], sums[YZ] = sums[XY] + qcs * north[3], sums[XZ] + qc * north[5], sums[YZ] + qs * north[5]
    for moment in range(MASS, YZ + 1):
        sums[moment] *= RADIUS**2
    mass, sums[MASS] = sums[MASS], 0.0
    _add_products(sums, -sums[X], -sums[Y], -sums[Z], sums[DX], sums[DY], sums[DZ])
    _add_mass(sums, mass, -sums[X], -sums[Y], -sums[Z])


@inline
def _add_part(part: np.ndarray, sums: np.ndarray) -> None:
    x, y, z = part[X] - sums[X], part[Y] - sums[Y], part[Z] - sums[Z]
    _add_mass(sums, 1.0 * part[MASS], x, y, z)
    _add_products(sums, x, y, z, 1.0 * part[DX], 1.0 * part[DY], 1.0 * part[DZ])
    for moment in range(DX, YZ + 1):
        sums[moment] += part[moment]


@inline
def _place(edges: np.ndarray, rows: np.ndarray, columns: np.ndarray, sums: np.ndarray) -> None:
    """The centre and the size, from the range of heights."""
    i, j, r = edges[TOP] + edges[BOTTOM], edges[LEFT] + edges[RIGHT], RADIUS + (sums[LOW] + sums[HIGH]) / 2
    row, column = rows[i // 2, i % 2], columns[j // 2, j % 2]
    # Rounded as they are stored.
    sums[X], sums[Y], sums[Z] = (
        np.float32(r * row[1] * column[1]),
        np.float32(r * row[1] * column[0]),
        np.float32(r * row[0]),
    )
    across, nearest = column[1] * columns[edges[LEFT], 0, 1] + column[0] * columns[edges[LEFT], 0, 0], 1.0
    for edge in (edges[TOP], edges[BOTTOM]):
        nearest = min(nearest, row[0] * rows[edge, 0, 0] + row[1] * rows[edge, 0, 1] * across)
    sums[SIZE] = math.sqrt(2 * RADIUS**2 * (1 - nearest) + (sums[HIGH] - sums[LOW]) ** 2 / 4)


@kernel
def _fill(tree: Tree, of_rows: np.ndarray, of_columns: np.ndarray, sums: np.ndarray) -> None:
    blocks, rows, columns = tree.blocks, tree.rows, tree.columns
    for field in range(2):
        moments = tree.moments[field]
        for block in range(len(blocks) - 1, -1, -1):
            for moment in range(16):
                sums[moment] = 0.0
            if blocks[block, NEXT] > block + 1:
                first, second = moments[block + 1], moments[blocks[block + 1, NEXT]]
                sums[LOW], sums[HIGH] = min(first[LOW], second[LOW]), max(first[HIGH], second[HIGH])
                _place(blocks[block], rows, columns, sums)
                _add_part(first, sums)
                _add_part(second, sums)
            else:
                if field == ROOTS:
                    sums[LOW] = sums[HIGH] = -tree.crust
                    for row in range(blocks[block, TOP], blocks[block, BOTTOM]):
                        for column in range(blocks[block, LEFT], blocks[block, RIGHT]):
                            end = -tree.crust - tree.roots[0, row, column]
                            sums[LOW], sums[HIGH] = min(sums[LOW], end), max(sums[HIGH], end)
                _place(blocks[block], rows, columns, sums)
                _add_cells(tree, field, block, of_rows, of_columns, sums)
            for moment in range(16):
                moments[block, moment] = sums[moment]
