"""The slow check: every cell as a prism, through Harmonica, with positions straight from PROJ."""

from typing import Any

import numpy as np

from gba_xr.physics.constants import EARTH_RADIUS, GRAVITATIONAL_CONSTANT
from gba_xr.raster.geometry import Window
from gba_xr.terrain.kernels import block_expansion
from gba_xr.terrain.kernels.cover import PARTS
from gba_xr.terrain.kernels.distance import AXIS_DISTANCE
from gba_xr.terrain.kernels.surface import BEND_CELLS
from gba_xr.terrain.pyramid import seams, windows
from gba_xr.terrain.pyramid.levels import ROCK, VOID, WATER
from gba_xr.terrain.pyramid.patch import Patch
from gba_xr.terrain.pyramid.sums import Stations, empty_sums

_CELLS_AT_ONCE = 500_000
_CLOSE_CELLS = 6


def exact_sums(patch: Patch, stations: Stations, finer: list[Patch], with_voids: bool) -> np.ndarray:
    """The same sums as the pyramid gives."""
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
    place = patch.metric.geometry.on_ellipsoid
    low, high = np.clip(v - span_v / 2, *patch.metric.poles), np.clip(v + span_v / 2, *patch.metric.poles)
    centre = place(u, (low + high) / 2)
    along, across = 2 * (place(u + span_u / 2, (low + high) / 2) - centre), 2 * (place(u, high) - centre)
    offset = centre - place(station.u, station.v)
    width = np.linalg.norm(along, axis=1)
    along /= np.maximum(width, 1e-9)[:, None]
    across -= (across * along).sum(1)[:, None] * along
    length, q = np.linalg.norm(across, axis=1), (offset**2).sum(1)
    angle = np.arctan2((offset * across).sum(1), (offset * along).sum(1) * length)
    level = np.sqrt(np.maximum(q - (q / (2 * EARTH_RADIUS)) ** 2, 0))
    return np.array([level * np.cos(angle), level * np.sin(angle), width, length, q])


def _pull(footprints: np.ndarray, start: np.ndarray, end: float, weight: np.ndarray) -> float:
    """The downward pull over G of prisms from one level up to another, lowered by the Earth's curvature."""
    import harmonica

    east, north, width, length, q = footprints
    drop = (q + (width**2 + length**2) / 12) / (2 * EARTH_RADIUS)
    sides = [east - width / 2, east + width / 2, north - length / 2, north + length / 2]
    prisms = np.column_stack([*sides, np.minimum(start, end) - drop, np.maximum(start, end) - drop])
    if not len(prisms):
        return 0.0
    density = weight * np.sign(end - start)
    pull = harmonica.prism_gravity((0.0, 0.0, 0.0), prisms, density, "g_z", parallel=False, disable_checks=True)
    return float(pull) / GRAVITATIONAL_CONSTANT


def _in_parts(
    patch: Patch, station: Stations, u: np.ndarray, v: np.ndarray, size: float, finer: list[Patch]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halve cells until each part is small for its distance. Give each part's cell, footprint and weight."""
    # Seams, and the wedges around a pole, need finer parts than rectangles do.
    polar = patch.metric.is_geographic and station.frames[AXIS_DISTANCE] < 50 * size
    opening, smallest = 40 if finer else 20 if polar else 6, 0.01 if polar else size / 1000
    parts, leaves = np.array([np.arange(u.size), u, v, np.ones(u.size), np.ones(u.size)]), []
    while True:
        footprints = _footprints(patch, station, *parts[1:])
        longest = footprints[2:4].max(0)
        halve = (footprints[4] < (opening * longest) ** 2) & (longest > smallest)
        leaves.append(np.vstack([parts[:3], footprints])[:, ~halve])
        if not halve.any():
            break
        parts, wide = parts[:, halve], (footprints[2] > footprints[3])[halve]
        parts[3:] /= [1 + wide, 2 - wide]
        step = np.zeros_like(parts)
        step[1:3] = parts[3:] / 2 * [wide, ~wide]
        parts = np.hstack([parts - step, parts + step])
    found = np.hstack(leaves)
    covered = seams.is_covered(patch.metric.geometry, finer, found[1], found[2])
    return found[0].astype(int), found[3:], np.where(covered, 0.0, np.ones(found.shape[1]))


def _strip_sums(
    patch: Patch, strip: Window, station: Stations, size: float, voids: np.ndarray, finer: list[Patch]
) -> np.ndarray:
    rows, columns = np.mgrid[strip.within(patch.window)].reshape(2, -1)
    u, v = columns + patch.window.left + 0.5, rows + patch.window.top + 0.5
    place = patch.metric.geometry.on_ellipsoid
    q = ((place(u, v) - place(station.u, station.v)) ** 2).sum(1)
    inner, outer = patch.options.limits
    heights = patch.heights[rows, columns].astype(float)
    keep = (q >= inner) & (q < outer) & (np.isfinite(heights) | voids[rows, columns])
    rows, columns, u, v, q, heights = (a[keep] for a in (rows, columns, u, v, q, heights))
    cover = patch.cover[rows, columns] if patch.cover.size else np.zeros(u.size, np.uint64)
    share = 1 - np.bitwise_count(cover) / PARTS**2
    wet = (patch.sea[rows, columns] if patch.sea.size else np.zeros(u.size, bool)) & np.isfinite(station.sea_level)
    cells = _footprints(patch, station, u, v, 1.0, 1.0)

    sums, known = empty_sums(1)[:, 0], np.isfinite(heights)
    area = cells[2] * cells[3] * share
    rim = (area * (q / outer) ** 4)[known]
    sums[ROCK, [block_expansion.COVERED, block_expansion.RIM_WEIGHT, block_expansion.RIM_HEIGHT]] = (
        area[known].sum(),
        rim.sum(),
        rim @ heights[known],
    )
    sums[WATER, block_expansion.COVERED], sums[VOID, block_expansion.COVERED] = area[wet].sum(), area[~known].sum()

    gap = np.maximum(np.abs(cells[:2]) - cells[2:4] / 2, 0)
    bend = np.maximum(1 - (gap**2).sum(0) / (BEND_CELLS * size) ** 2, 0) ** 2
    tops = heights + np.where(wet, np.maximum(station.bend, 0), station.bend) * bend - station.height

    # Near cells go in parts, which follow their true outline and the curvature within them.
    close = known & (q < (_CLOSE_CELLS * size) ** 2)
    whole = np.flatnonzero(known & ~close)
    parents, parts, open_parts = _in_parts(
        patch, station, u[close], v[close], size, finer if cover[close].any() else []
    )
    parted = np.flatnonzero(close)[parents]
    footprints, weight = np.hstack([cells[:, whole], parts]), np.concatenate([share[whole], open_parts])
    tops, wet = (a[np.concatenate([whole, parted])] for a in (tops, wet))
    wet &= tops < station.sea_level - station.height
    sums[ROCK, block_expansion.PULL] = _pull(footprints, tops, 0.0, weight)
    sums[WATER, block_expansion.PULL] = _pull(
        footprints[:, wet], tops[wet], station.sea_level - station.height, weight[wet]
    )
    return sums
