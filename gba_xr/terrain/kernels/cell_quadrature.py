"""The near zone: adaptive Gauss quadrature over the cells around each station, where no expansion holds.

A flat rectangular cell beside the station is an exact prism. Every other cell is halved until each part is
small for its distance, and g of `block_expansion` is then summed over 4 × 4 Gauss points. That follows
the sloping surface, skewed cells and the wedges at a pole alike.
"""

import math
from typing import NamedTuple

import numpy as np
from choclo.prism import kernel_u

from gba_xr.jit.compiler import inline, kernel
from gba_xr.jit.simd import WIDTH, Lanes, absolute, clamp, first, if_less, inverse_root, load, repeat, total
from gba_xr.physics.constants import EARTH_RADIUS
from gba_xr.terrain.kernels.cover import FULL, FinerDems, is_covered, on_seam
from gba_xr.terrain.kernels.distance import cell_shape, distance_and_area
from gba_xr.terrain.kernels.surface import BEND_CELLS, bend_share, coefficients_of_cell, height_at, height_in_cell

#: The most parts that can be waiting: a cell's first ones, and three for each halving.
STACK_SIZE = 16 + 3 * 64

_CURVATURE = 1 / EARTH_RADIUS
#: A part is halved when it is nearer than this many times its size.
_OPENING = 1.5
#: A part that a seam crosses is halved until it is this many times its size away, or this small in metres.
_SEAM_OPENING, _SEAM_PART = 24.0, 0.5
#: A cell counts as a rectangle up to this skew or taper.
RECTANGULAR = 5e-4

# Two Gauss points in each half of a side, so that the kinks of the surface fall between the rules.
_NODES = np.add.outer([-0.25, 0.25], np.array([-0.25, 0.25]) / math.sqrt(3)).ravel()
_POINTS = np.array([np.tile(_NODES, 4), np.repeat(_NODES, 4)], np.float32)
#: The factor that moves the outer points to the border of their part.
_TO_BORDER = 0.499 / _NODES.max()


@inline
def _prism_face(west: float, east: float, south: float, north: float, z: float) -> float:
    """The integral of g over a rectangle. Curvature only rescales the flat one: k·q + z² = k·(q + z²/k)."""
    scale = 1.0 / math.sqrt(1.0 - z * _CURVATURE)
    up = z * scale
    result = 0.0
    for corner in range(4):
        x, y = east if corner & 1 else west, north if corner & 2 else south
        value = kernel_u(x, y, up, math.sqrt(x * x + y * y + up * up))
        result += value if corner == 1 or corner == 2 else -value
    return result * scale


@inline
def _column_potential(q: Lanes, z: Lanes) -> Lanes:
    """g(q, z), as `block_expansion` defines it."""
    return inverse_root(q * (1.0 - z * _CURVATURE) + z * z)


@inline
def _push(stack: np.ndarray, count: int, s: float, t: float, width: float, length: float) -> int:
    """Put a part of a cell on the stack, and give the new count."""
    stack[count, 0], stack[count, 1], stack[count, 2], stack[count, 3] = s, t, width, length
    return count + 1


@inline
def _push_halves(
    stack: np.ndarray, count: int, s: float, t: float, span_s: float, span_t: float, along_s: bool, along_t: bool
) -> int:
    """Put the halves or quarters of a part on the stack, and give the new count."""
    step_s, step_t = 0.25 * span_s * along_s, 0.25 * span_t * along_t
    for sign_s in range(-1, 2 * along_s, 2):
        for sign_t in range(-1, 2 * along_t, 2):
            count = _push(
                stack, count, s + sign_s * step_s, t + sign_t * step_t, span_s - 2 * step_s, span_t - 2 * step_t
            )
    return count


@inline
def _push_cell(stack: np.ndarray, parts: int, low: float, high: float) -> int:
    """Queue a cell in parts × parts. It runs from t = low to high, since a pole may cut it."""
    count = 0
    for part in range(parts * parts):
        s, t = (part % parts + 0.5) / parts - 0.5, low + (high - low) * (part // parts + 0.5) / parts
        count = _push(stack, count, s, t, 1 / parts, (high - low) / parts)
    return count


class _Station(NamedTuple):
    """One station, and the grid around it."""

    frame: np.ndarray
    geographic: bool
    smooth: bool
    #: The sides of its cell, and the longer of them, m.
    width: float
    length: float
    size: float
    #: Whether flat distances are good enough to choose the parts by.
    is_planar: bool
    bend: float
    #: Relative to the station.
    sea_level: float
    #: The zone's range of q.
    inner: float
    outer: float
    number: int


class _Cell(NamedTuple):
    """One cell, as a station sees it."""

    #: Its centre, in cells from the station.
    u: float
    v: float
    #: Its surface relative to the station is `top` plus, if smooth, the bilinear one of `shape`.
    top: float
    shape: tuple[float, ...]
    wet: bool
    #: Whether a finer DEM may cover part of it, and the bits of those parts.
    seam: bool
    cover: np.uint64


@inline
def _locate(station: _Station, u: float, v: float) -> tuple[float, float]:
    """q at a place, and the width of a cell there."""
    if station.is_planar:
        return (u * station.width) ** 2 + (v * station.length) ** 2, station.width
    q, area = distance_and_area(station.frame, station.geographic, repeat(u), repeat(v))
    return max(1.0 * first(q), 0.0), first(area) / station.length


@inline
def _finest_part(station: _Station, cell: _Cell, width: float) -> float:
    """The size in metres below which halving the part under the station gains less than about 0.003 mGal."""
    c = cell.shape
    under = cell.top + height_at(c, -cell.u, -cell.v)
    clearance = abs(under + station.bend) if station.smooth and not (cell.wet and station.bend < 0) else abs(under)
    if cell.wet:
        clearance = max(clearance, abs(station.sea_level))
    if clearance > 0.02:
        return 0.3 + clearance / 300
    slope_squared = ((abs(c[1]) + abs(c[2])) / width) ** 2 + ((abs(c[3]) + abs(c[6])) / station.length) ** 2
    return 0.3 + 1.5 / (slope_squared + 1e-4)


@inline
def _uncovered_points(
    station: _Station, finer: FinerDems, cell: _Cell, s: float, t: float, span_s: float, span_t: float, out: np.ndarray
) -> float:
    """Put 1 in `out` for each Gauss point that no finer DEM covers, and count them."""
    for point in range(WIDTH):
        at_s, at_t = s + _POINTS[0, point] * span_s, t + _POINTS[1, point] * span_t
        covered = is_covered(finer, station.number, cell.u + at_s, cell.v + at_t, cell.cover, at_s, at_t)
        out[0, point] = 0.0 if covered else 1.0
    return total(load(out, (0, 0)))


@inline
def _gauss_sums(
    station: _Station, cell: _Cell, s: float, t: float, span_s: float, span_t: float, size: float, is_cut: bool
) -> tuple[Lanes, Lanes]:
    """Rock and water for the part of a cell centred on (s, t), one point a lane."""
    at_s, at_t = load(_POINTS, (0, 0)) * span_s + s, load(_POINTS, (1, 0)) * span_t + t
    q, area = distance_and_area(station.frame, station.geographic, at_s + cell.u, at_t + cell.v)
    area = area * (span_s * span_t / WIDTH)
    if is_cut:
        per_width = inverse_root(absolute(q) * (0.25 * size * size) + 1e-9)
        share = clamp(0.5 + (station.outer - q) * per_width)
        area = area * (share - clamp(0.5 + (station.inner - q) * per_width) if station.inner > 0 else share)
    # A point under the station stands for its share of the part, not for a pole of g.
    floor = size * size * (1 / 128)
    q = if_less(q, floor, floor, q)
    z, sea_level = repeat(cell.top), station.sea_level
    if station.smooth:
        z = z + height_in_cell(cell.shape, at_s, absolute(at_s), at_t, absolute(at_t))
        bent = z + station.bend * bend_share(q, station.size)
        keeps_seabed = cell.wet and station.bend < 0
        z = if_less(z, sea_level, z, if_less(bent, sea_level, sea_level, bent)) if keeps_seabed else bent
    ground, water = _column_potential(q, z), repeat(0.0)
    if cell.wet:
        water = if_less(z, sea_level, area * (_column_potential(q, repeat(sea_level)) - ground), 0.0)
    return if_less(0.0, absolute(z), area * (inverse_root(q) - ground), 0.0), water


@inline
def _sum_parts(
    station: _Station, finer: FinerDems | None, cell: _Cell, stack: np.ndarray, count: int, weights: np.ndarray
) -> tuple[Lanes, Lanes]:
    """Rock and water for the parts on the stack, halving them as needed."""
    rock = water = repeat(0.0)
    finest, points = -1.0, 0.0
    while count:
        count -= 1
        s, t, span_s, span_t = stack[count, 0], stack[count, 1], stack[count, 2], stack[count, 3]
        q, width = _locate(station, cell.u + s, cell.v + t)
        wide, long = span_s * width, span_t * station.length
        size = max(wide, long)
        halve, is_cut = q < (_OPENING * size) ** 2, False
        if station.smooth and not station.is_planar:  # the zone's edge is a true circle
            reach = 2.0 * q * size * size + 0.25 * size**4
            is_cut = (q - station.outer) ** 2 < reach or (station.inner > 0 and (q - station.inner) ** 2 < reach)
            if not is_cut and not station.inner <= q < station.outer:
                continue
        if halve and finest < 0:
            finest = _finest_part(station, cell, width)
        halve = (halve and size > finest) or (is_cut and q < 25 * size * size and size > 0.1)
        if finer is not None and cell.seam:
            # With the points spread out to the part's very border, so that no sliver escapes.
            points = _uncovered_points(station, finer, cell, s, t, span_s * _TO_BORDER, span_t * _TO_BORDER, weights)
            if points == 0:
                continue
            halve = halve or (points < WIDTH and q < (_SEAM_OPENING * size) ** 2 and size > _SEAM_PART)
        if halve and count + 4 <= STACK_SIZE:
            count = _push_halves(stack, count, s, t, span_s, span_t, wide > 0.7 * size, long > 0.7 * size)
        else:
            part_rock, part_water = _gauss_sums(station, cell, s, t, span_s, span_t, size, is_cut)
            if finer is not None and cell.seam and points < WIDTH:
                _uncovered_points(station, finer, cell, s, t, span_s, span_t, weights)
                part_rock, part_water = part_rock * load(weights, (0, 0)), part_water * load(weights, (0, 0))
            rock, water = rock + part_rock, water + part_water
    return rock, water


@inline
def _sum_prism(station: _Station, cell: _Cell) -> tuple[float, float]:
    """Rock and water for a flat rectangular cell, in closed form."""
    west, east = (cell.u - 0.5) * station.width, (cell.u + 0.5) * station.width
    south, north = (cell.v - 0.5) * station.length, (cell.v + 0.5) * station.length
    face = _prism_face(west, east, south, north, cell.top)
    rock = _prism_face(west, east, south, north, 0.0) - face
    if cell.wet and cell.top < station.sea_level:
        return rock, _prism_face(west, east, south, north, station.sea_level) - face
    return rock, 0.0


@inline
def _bend_of_cell(station: _Station, u: float, v: float) -> float:
    """How far a flat cell is raised: as its nearest point would be, so the station's own cell meets the station."""
    gap_u, gap_v = max(abs(u) - 0.5, 0.0) * station.width, max(abs(v) - 0.5, 0.0) * station.length
    return station.bend * first(bend_share(gap_u**2 + gap_v**2, station.size))


@kernel
def add_cells(
    cells: np.ndarray,
    sea: np.ndarray,
    cover: np.ndarray,
    finer: FinerDems | None,
    corner: tuple[int, int],
    poles: tuple[float, float],
    geographic: bool,
    max_skew: float | None,
    frames: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    heights: np.ndarray,
    bends: np.ndarray,
    sea_levels: np.ndarray,
    windows: np.ndarray,
    limits: tuple[float, float],
    stack: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the sums for rock and for water over each station's window of cells to `sums`.

    `cells` has a border of one cell around the one at `corner`. `sea` and `cover` have none, and may be
    empty. `stack` and `weights` are room to work in. `poles` is the range of v that exists.
    A station whose sea level is NaN sees no water. Cells are flat if `max_skew` is given, and up to that skew they
    are prisms. numba leaves out the code for an argument that is None.
    """
    (inner, outer), smooth = limits, max_skew is None
    zero: Lanes = np.float32(0.0)
    flat = (zero, zero, zero, zero, zero, zero, zero, zero, zero)
    for k in range(u.size):
        width, length, skew = cell_shape(frames[k], geographic)
        size = max(width, length)
        is_planar = skew < 0.02 and inner == 0 and outer > (2 * (BEND_CELLS + 2) * size) ** 2
        sea_level = sea_levels[k] - heights[k]
        station = _Station(
            frames[k], geographic, smooth, width, length, size, is_planar, bends[k], sea_level, inner, outer, k
        )
        rock = water = repeat(0.0)
        for i in range(max(windows[k, 0] - corner[0], 0), min(windows[k, 1] - corner[0], cells.shape[0] - 2)):
            row = i + corner[0] + 0.5
            low, high = max(-0.5, poles[0] - row), min(0.5, poles[1] - row)
            for j in range(max(windows[k, 2] - corner[1], 0), min(windows[k, 3] - corner[1], cells.shape[1] - 2)):
                top = cells[i + 1, j + 1] - heights[k]
                if math.isnan(top) or low >= high:
                    continue
                du, dv = j + corner[1] + 0.5 - u[k], row - v[k]
                wet = sea.size > 0 and sea[i, j] and not math.isnan(sea_level)
                covered = cover[i, j] if cover.size else np.uint64(0)
                seam = finer is not None and cover.size > 0 and on_seam(cover, i, j, max(abs(du), abs(dv)) < 1.5)
                if covered == FULL and not seam:
                    continue
                if max_skew is None:
                    cell = _Cell(du, dv, -heights[k], coefficients_of_cell(cells, i + 1, j + 1), wet, seam, covered)
                else:
                    bend = 0.0 if wet and station.bend < 0 else _bend_of_cell(station, du, dv)
                    cell = _Cell(du, dv, top + bend, flat, wet, seam, covered)
                    q = _locate(station, du, dv)[0]
                    if not inner <= q < outer or (cell.top == 0 and not wet):
                        continue
                    if q < size * size and skew < max_skew and not seam:
                        prism_rock, prism_water = _sum_prism(station, cell)
                        sums[k, 0] += prism_rock
                        sums[k, 1] += prism_water
                        continue
                count = _push_cell(stack, 4 if seam else 1, low, high)
                cell_rock, cell_water = _sum_parts(station, finer, cell, stack, count, weights)
                rock, water = rock + cell_rock, water + cell_water
        sums[k, 0] += total(rock)
        sums[k, 1] += total(water)
