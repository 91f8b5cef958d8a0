"""What one DEM adds to the sums of each station: its nearest cells, and then the levels of the pyramid."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from gba_xr.jit.simd import WIDTH
from gba_xr.terrain.kernels import block_expansion, cell_quadrature
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid import windows
from gba_xr.terrain.pyramid.levels import MATERIALS, ROCK, WATER, Pyramid
from gba_xr.terrain.pyramid.metric import GridMetric
from gba_xr.terrain.pyramid.patch import Patch
from gba_xr.terrain.pyramid.seams import finer_for_kernel


@dataclass(frozen=True)
class Stations:
    """Stations as one DEM sees them. Heights are on the DEM's datum."""

    u: np.ndarray
    v: np.ndarray
    #: The grid around each: see `kernels.distance`.
    frames: np.ndarray
    #: The height at which the terrain correction is computed.
    height: np.ndarray
    #: By how much this DEM is raised under the station.
    bend: np.ndarray
    #: NaN for a station that sees no water.
    sea_level: np.ndarray

    def __getitem__(self, index: np.ndarray | int) -> "Stations":
        return Stations(*(getattr(self, field.name)[index] for field in fields(self)))


def empty_sums(count: int, heights: int = 1) -> np.ndarray:
    """Zeros by material, station and quantity. `block_expansion` names the quantities, with one attraction a height."""
    return np.zeros((len(MATERIALS), count, block_expansion.ATTRACTION + heights))


def pyramid_sums(
    metric: GridMetric,
    options: TerrainOptions,
    patch: Patch | None,
    pyramid: Pyramid,
    stations: Stations,
    finer: list[Patch] | None,
) -> np.ndarray:
    """The sums of each station. Without a patch, the stations are too far from this DEM to need its cells.

    `finer` is None for a DEM that stands alone, whose kernel is quicker to compile.
    """
    scales = metric.scales(stations.frames)
    position = np.array([stations.v, stations.u])
    cells, hole = windows.near_windows(metric, scales, position)
    sums = empty_sums(stations.u.size)
    if patch is not None:
        attractions = np.zeros((stations.u.size, 2))
        finer_dems = None
        if finer is not None:
            finer_dems = finer_for_kernel(metric.geometry, finer if patch.cover.size else [], stations.u, stations.v)
        max_skew = None if options.smooth else cell_quadrature.RECTANGULAR
        stack = np.empty((cell_quadrature.STACK_SIZE, 4))
        weights = np.empty((1, WIDTH), np.float32)
        cell_quadrature.add_cells(
            patch.bordered, patch.sea, patch.cover, finer_dems, (patch.window.top, patch.window.left),
            metric.poles, metric.is_geographic, max_skew,
            stations.frames, stations.u, stations.v, stations.height, stations.bend, stations.sea_level,
            cells, options.squared_chords, stack, weights, attractions,
        )  # fmt: skip
        sums[[ROCK, WATER], :, block_expansion.ATTRACTION] = attractions.T

    level_windows = windows.level_windows(metric, scales, position, hole, options)
    add_levels(sums, metric, options, pyramid, stations, level_windows)
    return sums


def add_levels(
    sums: np.ndarray,
    metric: GridMetric,
    options: TerrainOptions,
    pyramid: Pyramid,
    stations: Stations,
    level_windows: Iterable[tuple[np.ndarray, np.ndarray]],
    height_offsets: tuple[float, ...] = (0.0,),
    band: block_expansion.Band | None = None,
) -> None:
    """Add the blocks of each level to `sums`. `level_windows` has the stations' windows and holes, from level 0 on."""
    sea_level = np.nan_to_num(stations.sea_level)
    for number, (window, hole) in enumerate(level_windows):
        for material, levels in pyramid.items():
            if level := levels.get(number):
                block_expansion.add_level(
                    level.blocks, (level.window.top, level.window.left), 2**number,
                    metric.is_geographic, metric.geometry.turn,
                    stations.frames, stations.u, stations.v, stations.height, height_offsets,
                    sea_level if material == WATER else sea_level[:0],
                    window, hole, options.squared_chords, band, number == 0 and not options.smooth,
                    np.empty((4 + len(height_offsets), level.window.shape[0] + WIDTH), np.float32), sums[material],
                )  # fmt: skip
