"""The cells around each station, where no expansion holds.

A flat rectangular cell beside the station is an exact prism. Every other cell is halved until each part is
small for its distance, and the column formula of `far` is then summed over 4 × 4 Gauss points. That follows
the sloping surface, skewed cells and the wedges at a pole alike.
"""

import math

import numpy as np
from choclo.prism import kernel_u

from gba_xr.physics.constants import EARTH_RADIUS
from gba_xr.terrain.kernels.compiling import inline, kernel
from gba_xr.terrain.kernels.distance import cell_shape, distance_and_area
from gba_xr.terrain.kernels.far import clamp
from gba_xr.terrain.kernels.lanes import WIDTH, Lanes, absolute, if_less, inverse_root, load, repeat, total
from gba_xr.terrain.kernels.surface import coefficients_of_cell, height_in_cell

#: The DEM is bent to a station within this many cells.
BEND_CELLS = 3.0
#: A cell is divided into PARTS × PARTS, one bit each, to say where a finer DEM covers it.
PARTS = 8
#: The most parts that can be waiting: a cell's own, and three for each halving.
STACK_SIZE = PARTS * PARTS + 3 * 64

_CURVATURE = 1 / EARTH_RADIUS
#: A part is halved when it is nearer than this many times its size.
_OPENING = 1.5
#: A cell counts as a rectangle up to this skew or taper.
_RECTANGULAR = 5e-4

# Two Gauss points in each half of a side, so that the kinks of the surface fall between the rules.
_NODES = np.add.outer([-0.25, 0.25], np.array([-0.25, 0.25]) / math.sqrt(3)).ravel()
_POINTS = np.array([np.tile(_NODES, 4), np.repeat(_NODES, 4)], np.float32)


@inline
def bend_share(q: Lanes, cell_size: float) -> Lanes:
    """How much of a station's mismatch the DEM takes up at squared distance q."""
    rest = clamp(1.0 - q * (1.0 / (BEND_CELLS * cell_size) ** 2))
    return rest * rest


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
def _column(q: Lanes, z: Lanes) -> Lanes:
    return inverse_root(q * (1.0 - z * _CURVATURE) + z * z)


@inline
def _push(stack: np.ndarray, count: int, s: float, t: float, width: float, length: float) -> int:
    stack[count, 0], stack[count, 1], stack[count, 2], stack[count, 3] = s, t, width, length
    return count + 1


@inline
def _push_cell(stack: np.ndarray, covered: np.uint64, low: float, high: float) -> int:
    """Queue what a finer DEM leaves of a cell. The cell runs from t = low to high: a pole may cut it."""
    if covered == 0:
        return _push(stack, 0, 0.0, 0.5 * (low + high), 1.0, high - low)
    count = 0
    for part in range(PARTS * PARTS):
        s, t = (part % PARTS + 0.5) / PARTS - 0.5, (part // PARTS + 0.5) / PARTS - 0.5
        if not (covered >> np.uint64(part)) & np.uint64(1) and low < t < high:
            count = _push(stack, count, s, t, 1 / PARTS, 1 / PARTS)
    return count


@inline
def _finest_part(slope_squared: float, clearance: float) -> float:
    """The size in metres below which halving the part under the station gains less than about 0.002 mGal."""
    if clearance > 0.02:
        return 0.3 + clearance / 300
    return 0.3 + 0.7 / (slope_squared + 1e-4)


@kernel
def add_cells(
    cells: np.ndarray,
    sea: np.ndarray,
    cover: np.ndarray,
    corner: tuple[int, int],
    poles: tuple[float, float],
    geographic: bool,
    smooth: bool,
    frames: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    heights: np.ndarray,
    bends: np.ndarray,
    sea_levels: np.ndarray,
    windows: np.ndarray,
    limits: tuple[float, float],
    stack: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the sums for rock and for water over each station's window of cells to `sums`.

    `cells` has a border of one cell around the one at `corner`. `sea` and `cover` have none, and may be
    empty. `poles` is the range of v that exists. A station whose sea level is NaN sees no water.
    """
    inner, outer = limits
    for station in range(u.size):
        frame, height, bend = frames[station], heights[station], bends[station]
        sea_level = sea_levels[station] - height
        cell_width, cell_length, skew = cell_shape(frame, geographic)
        cell_size = max(cell_width, cell_length)
        rock = water = repeat(0.0)
        for row in range(max(windows[station, 0], corner[0]), windows[station, 1]):
            i = row - corner[0]
            if i >= cells.shape[0] - 2:
                break
            centre_v = row + 0.5 - v[station]
            low, high = max(-0.5, poles[0] - row - 0.5), min(0.5, poles[1] - row - 0.5)
            for column in range(max(windows[station, 2], corner[1]), windows[station, 3]):
                j = column - corner[1]
                if j >= cells.shape[1] - WIDTH - 2:
                    break
                top = cells[i + 1, j + 1] - height
                if math.isnan(top) or low >= high:
                    continue
                centre_u = column + 0.5 - u[station]
                wet = sea.size > 0 and sea[i, j] and not math.isnan(sea_level)
                covered = cover[i, j] if cover.size else np.uint64(0)
                q, cell_area = distance_and_area(frame, geographic, centre_u, centre_v)
                f = np.float32(0.0)
                c = (f, f, f, f, f, f, f, f, f)
                if smooth:
                    c = coefficients_of_cell(cells, i + 1, j + 1)
                    top = -height
                else:
                    if q >= outer or max(q, 0.0) < inner:
                        continue
                    if bend != 0 and not wet:
                        gap_u = max(abs(centre_u) - 0.5, 0.0) * cell_width
                        gap_v = max(abs(centre_v) - 0.5, 0.0) * cell_length
                        top += bend * total(bend_share(gap_u**2 + gap_v**2, cell_size)) / WIDTH
                    if q < (_OPENING * cell_size) ** 2 and skew < _RECTANGULAR and covered == 0:
                        west, east = (centre_u - 0.5) * cell_width, (centre_u + 0.5) * cell_width
                        south, north = (centre_v - 0.5) * cell_length, (centre_v + 0.5) * cell_length
                        face = _prism_face(west, east, south, north, top)
                        sums[station, 0] += _prism_face(west, east, south, north, 0.0) - face
                        if wet and top < sea_level:
                            sums[station, 1] += _prism_face(west, east, south, north, sea_level) - face
                        continue

                finest = -1.0
                count = _push_cell(stack, covered, low, high)
                while count:
                    count -= 1
                    s, t, width, length = stack[count, 0], stack[count, 1], stack[count, 2], stack[count, 3]
                    if width < 1 or length < 1:
                        q, cell_area = distance_and_area(frame, geographic, centre_u + s, centre_v + t)
                    wide, long = width * cell_area / cell_length, length * cell_length
                    size = max(wide, long)
                    halve = q < (_OPENING * size) ** 2
                    cut = False
                    if smooth and (inner > 0 or q + 2 * size * size > 0.5 * outer):
                        reach = 2.0 * q * size * size + 0.25 * size**4
                        cut = (q - outer) ** 2 < reach or (inner > 0 and (q - inner) ** 2 < reach)
                        halve = halve or (cut and q < 25 * size * size)
                    if halve and finest < 0:
                        under = top + height_in_cell(c, -centre_u, abs(centre_u), -centre_v, abs(centre_v))
                        clearance = abs(under + bend) if smooth and not wet else abs(under)
                        steepest = (abs(c[1]) + abs(c[2])) * cell_length / cell_area
                        steepest = steepest**2 + ((abs(c[3]) + abs(c[6])) / cell_length) ** 2
                        finest = _finest_part(steepest, max(clearance, abs(sea_level)) if wet else clearance)
                    if halve and (size > finest or (cut and size > 0.1)) and count + 4 <= STACK_SIZE:
                        parts_u, parts_v = 2 if wide > 0.7 * size else 1, 2 if long > 0.7 * size else 1
                        width, length = width / parts_u, length / parts_v
                        for a in range(parts_u):
                            for b in range(parts_v):
                                at_s, at_t = s + (a - 0.5 * parts_u + 0.5) * width, t + (b - 0.5 * parts_v + 0.5) * length
                                count = _push(stack, count, at_s, at_t, width, length)
                        continue

                    for point in range(0, 16, WIDTH):
                        off_s, off_t = load(_POINTS, (0, point)) * width, load(_POINTS, (1, point)) * length
                        at, area = distance_and_area(frame, geographic, off_s + (centre_u + s), off_t + (centre_v + t))
                        area = area * (width * length / 16)
                        if cut:
                            per_width = inverse_root(at * (0.25 * size * size) + 1e-9)
                            share = clamp(0.5 + (outer - at) * per_width)
                            area = area * (share - clamp(0.5 + (inner - at) * per_width) if inner > 0 else share)
                        elif smooth:
                            area = if_less(at, outer, if_less(absolute(at), inner, 0.0, area), 0.0)
                        # A point under the station stands for its share of the part, not for a pole of g.
                        floor = size * size * (1 / 128)
                        at = if_less(at, floor, floor, at)
                        z = repeat(top)
                        if smooth:
                            off_s, off_t = off_s + s, off_t + t
                            z = z + height_in_cell(c, off_s, absolute(off_s), off_t, absolute(off_t))
                            if bend != 0:
                                bent = z + bend * bend_share(at, cell_size)
                                if wet:
                                    bent = if_less(z, sea_level, z, if_less(bent, sea_level, sea_level, bent))
                                z = bent
                        ground = _column(at, z)
                        rock = rock + area * (_column(at, repeat(0.0)) - ground)
                        if wet:
                            water = water + if_less(z, sea_level, area * (_column(at, repeat(sea_level)) - ground), 0.0)
        sums[station, 0] += total(rock)
        sums[station, 1] += total(water)
