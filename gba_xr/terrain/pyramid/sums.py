"""What one DEM adds to the zone of each station, from the near zone and the pyramid."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from gba_xr.jit.simd import WIDTH
from gba_xr.terrain.kernels import block_expansion, cell_quadrature
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid import windows
from gba_xr.terrain.pyramid.levels import LAYERS, ROCK, WATER, Pyramid
from gba_xr.terrain.pyramid.metric import GridMetric
from gba_xr.terrain.pyramid.patch import Patch
from gba_xr.terrain.pyramid.seams import finer_for_kernel


@dataclass(frozen=True)
class Stations:
    """Stations as one DEM sees them. Heights are on the DEM's datum."""

    u: np.ndarray
    v: np.ndarray
    frames: np.ndarray
    #: The level at which the terrain correction is computed.
    height: np.ndarray
    #: By how much this DEM is raised under the station.
    bend: np.ndarray
    #: NaN for a station that sees no water.
    sea_level: np.ndarray

    def __getitem__(self, index: np.ndarray | int) -> "Stations":
        return Stations(*(getattr(self, field.name)[index] for field in fields(self)))


def empty_sums(count: int, lifts: int = 1) -> np.ndarray:
    """Sums by layer, station and the quantities that `far` names."""
    return np.zeros((len(LAYERS), count, block_expansion.PULL + lifts))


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
    scales, place = metric.scales(stations.frames), np.array([stations.v, stations.u])
    cells, hole = windows.near_windows(metric, scales, place)
    sums = empty_sums(stations.u.size)
    if patch is not None:
        pulls = np.zeros((stations.u.size, 2))
        covering = None
        if finer is not None:
            covering = finer_for_kernel(metric.geometry, finer if patch.cover.size else [], stations.u, stations.v)
        cell_quadrature.add_cells(
            patch.bordered, patch.sea, patch.cover, covering, (patch.window.top, patch.window.left),
            metric.poles, metric.is_geographic, None if options.smooth else cell_quadrature.RECTANGULAR,
            stations.frames, stations.u, stations.v, stations.height, stations.bend, stations.sea_level,
            cells, options.limits, np.empty((cell_quadrature.STACK_SIZE, 4)), np.empty((1, WIDTH), np.float32), pulls,
        )  # fmt: skip
        sums[[ROCK, WATER], :, block_expansion.PULL] = pulls.T

    spans = enumerate(windows.level_windows(metric, scales, place, hole, options))
    add_levels(sums, metric, options, pyramid, stations, spans)
    return sums


def add_levels(
    sums: np.ndarray,
    metric: GridMetric,
    options: TerrainOptions,
    pyramid: Pyramid,
    stations: Stations,
    spans: Iterable[tuple[int, tuple[np.ndarray, np.ndarray]]],
    lifts: tuple[float, ...] = (0.0,),
    band: block_expansion.Band | None = None,
) -> None:
    """`spans` has the number of each level that is wanted, with its windows and holes."""
    sea_level = np.nan_to_num(stations.sea_level)
    for number, (window, hole) in spans:
        for layer, levels in pyramid.items():
            if level := levels.get(number):
                block_expansion.add_level(
                    level.blocks, (level.window.top, level.window.left), 2**number,
                    metric.is_geographic, metric.geometry.turn,
                    stations.frames, stations.u, stations.v, stations.height, lifts,
                    sea_level if layer == WATER else sea_level[:0],
                    window, hole, options.limits, band, number == 0 and not options.smooth,
                    np.empty((4 + len(lifts), level.window.shape[0] + WIDTH), np.float32), sums[layer],
                )  # fmt: skip
