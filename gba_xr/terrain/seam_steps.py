"""The step at a seam between two DEMs, and the false attraction that it gives the stations beside it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from gba_xr._quality import QualityIssue
from gba_xr.physics.constants import CRUST_DENSITY, EARTH_RADIUS, GRAVITATIONAL_CONSTANT
from gba_xr.raster.source import GridSource
from gba_xr.terrain.dem_samples import is_within, range_around
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.overlap import Overlap, Tile, systematic_difference

#: Opens the warnings about inputs that disagree with a DEM.
LABEL = "dem_mismatch"
#: A lower step is not looked into, m.
_LOWEST_STEP = 3.0
#: A step gets a warning if it changes a station by more than this, mGal.
_LEAST_EFFECT = 0.1
#: The step is measured within so many blocks of the seam.
_WIDTH = 3
#: The attraction is summed over so many sectors and rings.
_SECTORS, _RINGS = 48, 160


def in_sentence(dem: GridSource) -> str:
    """A DEM's name, for the middle of a sentence."""
    return dem.what[:1].lower() + dem.what[1:]


class _Stretch(NamedTuple):
    """The part of a seam within one tile."""

    overlap: Overlap
    #: u and v of the blocks beside it.
    blocks: np.ndarray
    #: By how much the coarser DEM is higher, m. Zero if the two agree.
    step: float


def check_seam(overlaps: Sequence[Overlap], options: TerrainOptions) -> Iterator[QualityIssue]:
    """Whether a step along the edge of one DEM changes a station. `overlaps` are with coarser ones, finest first."""
    stretches: list[_Stretch] = []
    for overlap in overlaps:
        taken = np.hstack([np.empty((2, 0)), *(stretch.blocks for stretch in stretches)])
        for tile in overlap.tiles:
            top, bottom, left, right = tile.window
            is_taken = (taken[0] > left) & (taken[0] < right) & (taken[1] > top) & (taken[1] < bottom)
            stretch = None if is_taken.any() else _stretch_in(overlap, tile)
            if stretch is not None:
                stretches.append(stretch)
    if not any(stretch.step for stretch in stretches):
        return

    fine, stations = overlaps[0].fine, overlaps[0].stations
    cell = np.array(fine.geometry.cell_size())[:, None]
    nearest_station = KDTree((stations * cell).T)
    effects = []
    for stretch in (stretch for stretch in stretches if stretch.step):
        distances, numbers = nearest_station.query((stretch.blocks * cell).T)
        candidates = np.unique(numbers[np.argsort(distances)[:8]])
        for number in candidates:
            effects.append((abs(_attraction(stations[:, number], stretches, options)), number, stretch))
    effect, number, stretch = max(effects, key=lambda item: item[0])
    if effect > _LEAST_EFFECT:
        x, y = fine.geometry.coordinates(*stations[:, number])
        yield QualityIssue(
            f"{fine.what} meets {in_sentence(stretch.overlap.coarse)} in a step of {abs(stretch.step):,.0f} m. That "
            f"false cliff changes the terrain correction by about {effect:.{1 if effect < 10 else 0}f} mGal at "
            f"{x:.7g}, {y:.7g}. Bring the two to one unit and vertical datum, or give a finer DEM that reaches "
            "further.",
            LABEL,
            cause=("seam", fine.what),
        )


def _stretch_in(overlap: Overlap, tile: Tile) -> _Stretch | None:
    """The seam within a tile: along the finer DEM's edge and its voids. None if the coarser DEM has none there."""
    geometry, window = overlap.fine.geometry, tile.window
    lowest, highest = tile.coarse_range()
    # Where a land DEM ends at the sea, the step is the coast.
    is_beyond = np.pad(np.isnan(tile.fine) & ~(lowest < 0), 1)
    block_rows, block_columns = np.divide(window.shape, tile.fine.shape)
    is_beyond[0] |= window.top < block_rows
    is_beyond[-1] |= window.bottom > geometry.rows - block_rows
    if not geometry.wraps:
        is_beyond[:, 0] |= window.left < block_columns
        is_beyond[:, -1] |= window.right > geometry.columns - block_columns
    if not is_beyond.any():
        return None
    is_beside = ndimage.binary_dilation(is_beyond, iterations=_WIDTH)[1:-1, 1:-1] & np.isfinite(tile.fine)
    if not is_beside.any():
        return None
    allowed = _LOWEST_STEP
    if not (is_beside & np.isfinite(tile.coarse())).any():
        # The DEMs at most abut, so the slope between their blocks adds to the difference.
        allowed += 2 * float(np.median(np.ptp(range_around(tile.fine_lowest, tile.fine_highest), axis=0)[is_beside]))
        tile = tile.with_coarse_extended(_WIDTH + 1)
        lowest, highest = tile.coarse_range()
    coarse = tile.coarse()
    # The zeros of a land DEM are its sea, which has a check of its own.
    is_beside &= np.isfinite(coarse) & ~((tile.fine_lowest == 0) & (lowest < 0))
    if not is_beside.any():
        return None
    relief, slopes = highest[is_beside] - lowest[is_beside], np.array(tile.coarse_slopes())[:, is_beside]
    step = -systematic_difference(overlap, tile.fine[is_beside], coarse[is_beside], relief, slopes, allowed)
    return _Stretch(overlap, np.array([tile.u[is_beside], tile.v[is_beside]]), step)


def _attraction(station: np.ndarray, stretches: Sequence[_Stretch], options: TerrainOptions) -> float:
    """Of the rock that the steps add beyond the seam, for a station at (u, v) on level ground; mGal."""
    overlap = stretches[0].overlap
    geometry = overlap.fine.geometry
    cell = np.array(geometry.cell_size())
    edges = np.geomspace(max(options.inner_radius, min(1.0, options.reach / 2)), options.reach, _RINGS + 1)
    radii = np.sqrt(edges[:-1] * edges[1:])
    angles = (np.arange(_SECTORS)[:, None] + 0.5) * 2 * np.pi / _SECTORS
    u = station[0] + radii * np.cos(angles) / cell[0]
    v = station[1] + radii * np.sin(angles) / cell[1]

    on_fine = is_within(geometry, u, v)
    for tile in overlap.tiles:
        top, bottom, left, right = tile.window
        in_tile = (u >= left) & (u < right) & (v >= top) & (v < bottom)
        on_fine[in_tile] = tile.has_height[(v[in_tile] - top).astype(int), (u[in_tile] - left).astype(int)]
    station_is_on_fine = on_fine[:, 0].mean() >= 0.5
    is_beyond = on_fine != station_is_on_fine

    # Each sector has the step of the stretch that is nearest to where it crosses the seam.
    sectors, crossing = np.arange(_SECTORS), is_beyond.argmax(axis=1)
    crossings = np.column_stack([u[sectors, crossing], v[sectors, crossing]])
    blocks = np.hstack([stretch.blocks for stretch in stretches])
    steps = np.concatenate([np.full(stretch.blocks.shape[1], stretch.step) for stretch in stretches])
    step = steps[KDTree(blocks.T * cell).query(crossings * cell)[1], None] * (1 if station_is_on_fine else -1)

    # The attraction of a column, as in the terrain sum.
    squared_chord = (2 * EARTH_RADIUS * np.sin(radii / EARTH_RADIUS / 2)) ** 2
    columns = squared_chord**-0.5 - (squared_chord * (1 - step / EARTH_RADIUS) + step**2) ** -0.5
    areas = np.pi * np.diff(edges**2) / _SECTORS
    return float(GRAVITATIONAL_CONSTANT * CRUST_DENSITY * (columns * areas * is_beyond).sum())
