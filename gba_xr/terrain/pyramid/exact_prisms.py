"""method="exact", the slow check: every cell as a prism, through Harmonica, with positions straight from PROJ."""

from typing import Any

import numpy as np

from gba_xr.physics.constants import EARTH_RADIUS, GRAVITATIONAL_CONSTANT
from gba_xr.raster.geometry import Window
from gba_xr.terrain.kernels.block_expansion import ATTRACTION, COVERED_AREA, RIM_HEIGHT, RIM_WEIGHT
from gba_xr.terrain.kernels.cover import PARTS
from gba_xr.terrain.kernels.distance import AXIS_DISTANCE
from gba_xr.terrain.kernels.surface import BEND_CELLS
from gba_xr.terrain.pyramid import seams, windows
from gba_xr.terrain.pyramid.levels import ROCK, VOID, WATER
from gba_xr.terrain.pyramid.patch import Patch
from gba_xr.terrain.pyramid.sums import Stations, empty_sums

#: A zone is summed in strips of about so many cells, which bounds the memory.
_CELLS_AT_ONCE = 500_000
#: Within so many cells of the station, cells are subdivided.
_CLOSE_CELLS = 6


def exact_sums(patch: Patch, stations: Stations, finer: list[Patch], with_voids: bool) -> np.ndarray:
    """The same sums as `pyramid_sums` gives, one station at a time."""
    metric = patch.metric
    scales = metric.scales(stations.frames)
    sums = empty_sums(stations.u.size)
    reaches = windows.zone_half_widths(metric, scales, patch.options.reach).T
    voids = patch.voids() & with_voids
    for index, reach in enumerate(reaches):
        station = stations[index]
        zone = Window.around(station.u[None], station.v[None]).grown(*reach)  # type: ignore[union-attr]
        if zone.shape[1] > metric.geometry.turn:
            left = round(station.u - metric.geometry.turn / 2)
            zone = Window(zone.top, zone.bottom, left, left + round(metric.geometry.turn))
        step = max(_CELLS_AT_ONCE // zone.shape[1], 1)
        for top in range(zone.top, zone.bottom, step):
            if strip := Window(top, min(top + step, zone.bottom), zone.left, zone.right).overlap(patch.window):
                sums[:, index] += _strip_sums(patch, strip, station, scales.size[index], voids, finer)
    return sums


def _footprints(patch: Patch, station: Stations, u: np.ndarray, v: np.ndarray, span_u: Any, span_v: Any) -> np.ndarray:
    """Rows of east, north, width, length and q for parts of cells, each turned to lie along its own axes."""
    geocentric = patch.metric.geometry.on_ellipsoid
    low, high = np.clip(v - span_v / 2, *patch.metric.poles), np.clip(v + span_v / 2, *patch.metric.poles)
    centre = geocentric(u, (low + high) / 2)
    along, across = 2 * (geocentric(u + span_u / 2, (low + high) / 2) - centre), 2 * (geocentric(u, high) - centre)
    offset = centre - geocentric(station.u, station.v)
    width = np.linalg.norm(along, axis=1)
    along /= np.maximum(width, 1e-9)[:, None]
    across -= (across * along).sum(1)[:, None] * along
    length, q = np.linalg.norm(across, axis=1), (offset**2).sum(1)
    angle = np.arctan2((offset * across).sum(1), (offset * along).sum(1) * length)
    horizontal = np.sqrt(np.maximum(q - (q / (2 * EARTH_RADIUS)) ** 2, 0))
    return np.array([horizontal * np.cos(angle), horizontal * np.sin(angle), width, length, q])


def _prism_attraction(footprints: np.ndarray, start: np.ndarray, end: float, weight: np.ndarray) -> float:
    """The downward attraction over G of prisms from `start` up to `end`, lowered by the Earth's curvature.

    Heights are in metres above the station, and `weight` takes the place of density.
    """
    import harmonica

    east, north, width, length, q = footprints
    drop = (q + (width**2 + length**2) / 12) / (2 * EARTH_RADIUS)
    sides = [east - width / 2, east + width / 2, north - length / 2, north + length / 2]
    prisms = np.column_stack([*sides, np.minimum(start, end) - drop, np.maximum(start, end) - drop])
    if not len(prisms):
        return 0.0
    density = weight * np.sign(end - start)
    attraction = harmonica.prism_gravity((0.0, 0.0, 0.0), prisms, density, "g_z", parallel=False, disable_checks=True)
    return float(attraction) / GRAVITATIONAL_CONSTANT


def _subdivide(
    patch: Patch, station: Stations, u: np.ndarray, v: np.ndarray, size: float, finer: list[Patch]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halve cells until each part is small for its distance. Give each part's cell, footprint and weight."""
    # A part is halved within `opening` times its longer side. Seams, and the wedges around a pole, need finer parts.
    is_polar = patch.metric.is_geographic and station.frames[AXIS_DISTANCE] < 50 * size
    if finer:
        opening = 40
    elif is_polar:
        opening = 20
    else:
        opening = 6
    smallest = 0.01 if is_polar else size / 1000
    # The rows are each part's cell, its centre (u, v), and its spans along u and v.
    parts = np.array([np.arange(u.size), u, v, np.ones(u.size), np.ones(u.size)])
    finished = []
    while True:
        footprints = _footprints(patch, station, *parts[1:])
        _, _, width, length, q = footprints
        longest = np.maximum(width, length)
        halve = (q < (opening * longest) ** 2) & (longest > smallest)
        finished.append(np.vstack([parts[:3], footprints])[:, ~halve])
        if not halve.any():
            break
        parts = parts[:, halve]
        is_wide = (width > length)[halve]
        halved_axis = np.array([is_wide, ~is_wide])
        parts[3:] /= np.where(halved_axis, 2, 1)
        step = np.zeros_like(parts)
        step[1:3] = np.where(halved_axis, parts[3:] / 2, 0)
        parts = np.hstack([parts - step, parts + step])
    table = np.hstack(finished)
    covered = seams.is_covered(patch.metric.geometry, finer, table[1], table[2])
    return table[0].astype(int), table[3:], np.where(covered, 0.0, 1.0)


def _strip_sums(
    patch: Patch, strip: Window, station: Stations, size: float, voids: np.ndarray, finer: list[Patch]
) -> np.ndarray:
    """What the cells of one strip add to a station's sums. `size` is the longer side of its cell, m."""
    rows, columns = np.mgrid[strip.within(patch.window)].reshape(2, -1)
    u, v = columns + patch.window.left + 0.5, rows + patch.window.top + 0.5
    geocentric = patch.metric.geometry.on_ellipsoid
    q = ((geocentric(u, v) - geocentric(station.u, station.v)) ** 2).sum(1)
    inner, outer = patch.options.squared_chords
    heights = patch.heights[rows, columns].astype(float)
    keep = (q >= inner) & (q < outer) & (np.isfinite(heights) | voids[rows, columns])
    rows, columns, u, v, q, heights = (values[keep] for values in (rows, columns, u, v, q, heights))
    cover = patch.cover[rows, columns] if patch.cover.size else np.zeros(u.size, np.uint64)
    share = 1 - np.bitwise_count(cover) / PARTS**2
    wet = (patch.sea[rows, columns] if patch.sea.size else np.zeros(u.size, bool)) & np.isfinite(station.sea_level)
    cells = _footprints(patch, station, u, v, 1.0, 1.0)

    sums = empty_sums(1)[:, 0]
    has_height = np.isfinite(heights)
    area = cells[2] * cells[3] * share
    rim_weight = (area * (q / outer) ** 4)[has_height]
    sums[ROCK, COVERED_AREA] = area[has_height].sum()
    sums[ROCK, RIM_WEIGHT] = rim_weight.sum()
    sums[ROCK, RIM_HEIGHT] = rim_weight @ heights[has_height]
    sums[WATER, COVERED_AREA] = area[wet].sum()
    sums[VOID, COVERED_AREA] = area[~has_height].sum()

    # A flat cell is bent as its nearest point would be. The seabed never sinks.
    gap = np.maximum(np.abs(cells[:2]) - cells[2:4] / 2, 0)
    bend_share = np.maximum(1 - (gap**2).sum(0) / (BEND_CELLS * size) ** 2, 0) ** 2
    tops = heights + np.where(wet, np.maximum(station.bend, 0), station.bend) * bend_share - station.height

    # Near cells go in parts, which follow their true outline and the curvature within them.
    close = has_height & (q < (_CLOSE_CELLS * size) ** 2)
    whole = np.flatnonzero(has_height & ~close)
    parents, parts, part_weights = _subdivide(
        patch, station, u[close], v[close], size, finer if cover[close].any() else []
    )
    cell_of_part = np.flatnonzero(close)[parents]
    footprints = np.hstack([cells[:, whole], parts])
    weight = np.concatenate([share[whole], part_weights])
    cell_of_prism = np.concatenate([whole, cell_of_part])
    tops = tops[cell_of_prism]
    sea_level = station.sea_level - station.height
    wet = wet[cell_of_prism] & (tops < sea_level)
    sums[ROCK, ATTRACTION] = _prism_attraction(footprints, tops, 0.0, weight)
    sums[WATER, ATTRACTION] = _prism_attraction(footprints[:, wet], tops[wet], sea_level, weight[wet])
    return sums
