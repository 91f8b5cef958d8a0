"""The dask graph of a terrain correction.

A piece of stations reads a patch of each DEM with a small halo, and builds the finest levels from it. The
coarser levels come from pages that all pieces share: one for each tile of the DEM, one for each 4 × 4 of
those, and so on in tiers. Only pages that some zone touches enter the graph.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from dask.task_spec import DataNode, List, Task, TaskRef

from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import approximate_window, covering_window
from gba_xr.raster.source import GridSource
from gba_xr.terrain.graph.at_nodes import terrain_of_nodes
from gba_xr.terrain.graph.at_stations import DemAroundPiece, outputs_for, terrain_of_piece
from gba_xr.terrain.layers import LayerSource, LayerWindow
from gba_xr.terrain.nodes.bands import MARGIN, BandPlan
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid import levels, windows
from gba_xr.terrain.pyramid.metric import GridMetric, metric_of
from gba_xr.terrain.pyramid.patch import Patch, SeaMask
from gba_xr.terrain.pyramid.seams import cover_of_tile

#: The side of a tile, in cells, is a power of two up to this.
_LARGEST_TILE = 1024


class TerrainJob:
    """The terrain variables, as a job for `map_stations`. The DEMs come finest first."""

    label = "terrain"

    def __init__(
        self,
        dems: Sequence[GridSource],
        mask: GridSource | None,
        layers: list[GridSource],
        options: TerrainOptions,
        nodes: Position | None,
    ) -> None:
        """Give the stations as `nodes` if all have their sea level at zero: they may be the finest DEM's own nodes."""
        self._options = options
        self._dems: list[_DemTasks] = []
        for dem in dems:
            is_last = len(self._dems) == len(dems) - 1
            self._dems.append(_DemTasks(dem, list(self._dems), is_last, mask, layers, options))
        self._plan = None if nodes is None else BandPlan.of(nodes, self._dems[0].metric, options)

        self.outputs = len(outputs_for(options))
        self.sources = [*dems, mask, *layers] if mask else [*dems, *layers]
        self.geometries = [dem.geometry for dem in dems]
        self.settings = options, self._plan
        if self._plan:
            self.min_stations = 512**2
        elif options.method == "exact":
            self.min_stations = 4
        else:
            self.min_stations = 2048
        #: Whether any station so far lies within the bounds of a DEM.
        self.meets_a_dem = False

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        """The task for one piece, whose stations lie within `boxes` of the DEMs."""
        dem_boxes = [(dem, box) for dem, box in zip(self._dems, boxes, strict=True) if box]
        if not any(box.grown(1, 1).overlap(dem.geometry.bounds) for dem, box in dem_boxes):
            return Task(None, functools.partial, terrain_of_piece, self._options, List())
        self.meets_a_dem = True
        function: Any = terrain_of_piece
        if self._plan:
            function = functools.partial(terrain_of_nodes, self._plan)
            margin = MARGIN * self._plan.cell_size
            dem_boxes = [(dem, dem.widened(box, margin)) for dem, box in dem_boxes]
        tasks = [dem.around_piece(box, name, graph) for dem, box in dem_boxes]
        return Task(None, functools.partial, function, self._options, List(*filter(None, tasks)))


class _DemTasks:
    """Tasks that read one DEM. `finer` are those that come before it."""

    def __init__(
        self,
        source: GridSource,
        finer: list["_DemTasks"],
        is_last: bool,
        mask: GridSource | None,
        layers: list[GridSource],
        options: TerrainOptions,
    ) -> None:
        self.source = source
        self.geometry = source.geometry
        self.finer = finer
        self.number = len(finer)
        self.is_last = is_last
        self.mask = mask
        self.layers = layers
        self.options = options
        # With several DEMs, a station may lie as far off this one as its zone reaches.
        margin = 0.0 if is_last and not finer else options.reach
        self.metric = metric_of(self.geometry, options.reach, margin, source.what)
        # Tiles follow the chunks, so that a zone needs no chunk that it does not touch.
        side = min(max(source.chunk_side, levels.SMALLEST_TILE), _LARGEST_TILE)
        self.tile_side = 2 ** int(math.log2(side))
        self._footprints = [_TileFootprints(dem.geometry, dem.tile_side, self.geometry) for dem in finer]

    def widened(self, box: Window, metres: float) -> Window:
        """A box of nodes, with room for the points of the far band's lattice, which lie up to `metres` from them."""
        if not self.finer:
            return box.grown(MARGIN, MARGIN)
        scales = self.metric.scales(self.metric.frames(*self.metric.samples(box)))
        return box.grown(*windows.zone_half_widths(self.metric, scales, 1.5 * metres).max(1))

    def around_piece(self, box: Window, name: str, graph: dict[Any, Any]) -> Task | None:
        """A task that gives the `DemAroundPiece` for stations in a box; None if their zones miss this DEM."""
        needed = windows.cells_needed(self.metric, box, self.options)
        if not needed:
            return None
        from_patch = len(needed) if self.options.method == "exact" else levels.PATCH_LEVELS
        shared_levels = {}
        cells_of_tier = {}
        for number in range(from_patch, len(needed)):
            if cells := needed[number].overlap(self.geometry.bounds):
                tier = max(0, math.ceil((number - self._last_level(0)) / 2))
                cells_of_tier[tier] = cells
                shared_levels[number] = (cells.in_blocks(2**number), tier)
        tiers = range(max(cells_of_tier, default=-1) + 1)
        pages = [self._pages(tier, cells_of_tier.get(tier), name, graph) for tier in tiers]
        gather = functools.partial(DemAroundPiece.gather, box, self.is_last, shared_levels, self.options)
        metric = self._metric(name, graph)
        patch = self._patch(needed[:from_patch][-1], name, graph)
        return Task(None, gather, metric, patch, List(*pages))

    def _last_level(self, tier: int) -> int:
        """The level at which a page of this tier has 2 × 2 blocks."""
        return int(math.log2(self.tile_side)) - 1 + 2 * tier

    def _metric(self, name: str, graph: dict[Any, Any]) -> TaskRef:
        """The metric, which the graph holds once for all its tasks."""
        key = (f"terrain-geometry-{name}", self.number)
        if key not in graph:
            graph[key] = DataNode(key, self.metric)
        return TaskRef(key)

    def _pages(self, tier: int, cells: Window | None, name: str, graph: dict[Any, Any]) -> List:
        """The pages of one tier that overlap some cells. Those that the graph lacks are added to it."""
        if cells is None:
            return List()
        side = self.tile_side * 4**tier
        last_level = self._last_level(tier)
        top, bottom, left, right = cells.in_blocks(side)
        label = f"terrain-page-{name}"
        references = []
        for row, column in itertools.product(range(top, bottom), range(left, right)):
            key = (label, self.number, tier, row, column)
            if key not in graph:
                page_cells = Window(row, row + 1, column, column + 1).in_cells(side)
                if tier:
                    build = functools.partial(levels.page_of_pages, page_cells, last_level - 2, last_level)
                    smaller_pages = self._pages(tier - 1, page_cells.overlap(self.geometry.bounds), name, graph)
                    graph[key] = Task(key, build, smaller_pages)
                else:
                    build = functools.partial(levels.page_of_patch, page_cells, last_level, self.is_last)
                    graph[key] = Task(key, build, self._patch(page_cells, name, graph))
            references.append(TaskRef(key))
        return List(*references)

    def _patch(self, cells: Window, name: str, graph: dict[Any, Any]) -> Task | None:
        """A task that gives a `Patch` of whole blocks around some cells; None if they are off the DEM."""
        inside = cells.overlap(self.geometry.bounds)
        if inside is None:
            return None
        window = inside.in_blocks(2**levels.PATCH_LEVELS).in_cells(2**levels.PATCH_LEVELS)
        cover_windows, cover_bits = self._covers(window, name, graph)
        make = functools.partial(_make_patch, window, self.options, cover_windows)
        layers = List(*(self._layer(layer, window) for layer in self.layers))
        return Task(
            None, make, self._metric(name, graph), self.source.task(window), self._mask(inside), cover_bits, layers
        )

    def _mask(self, cells: Window) -> Task | None:
        """A task that gives the `SeaMask` over some cells, if there is a mask."""
        if self.mask is None:
            return None
        geometry = self.mask.geometry
        window = covering_window(self.geometry, cells, geometry)
        if window is None:  # these cells lie beyond every zone, since the mask covers those
            return None
        return Task(None, functools.partial(SeaMask, geometry, window), self.mask.task(window))

    def _layer(self, layer: GridSource, cells: Window) -> Task | None:
        """A task that gives the `LayerWindow` over some cells; None if the layer lies elsewhere."""
        window = covering_window(self.geometry, cells, layer.geometry)
        if window is None:
            return None
        assert isinstance(layer, LayerSource)
        make = functools.partial(LayerWindow, layer.geometry, window, layer.what, density=layer.density)
        return Task(None, make, layer.task(window))

    def _covers(self, window: Window, name: str, graph: dict[Any, Any]) -> tuple[list[Window], List]:
        """Where the tiles of finer DEMs lie in a window, and the tasks that mark what each of them covers."""
        cover_windows, references = [], []
        for dem, footprints in zip(self.finer, self._footprints, strict=True):
            for tile, footprint, shift in footprints.overlapping(window):
                key = (f"terrain-cover-{name}", self.number, dem.number, tile.top, tile.left)
                if key not in graph:
                    mark = functools.partial(cover_of_tile, self.geometry, footprint, dem.geometry, tile)
                    graph[key] = Task(key, mark, dem.source.task(tile))
                cover_windows.append(footprint.moved(shift))
                references.append(TaskRef(key))
        return cover_windows, List(*references)


def _make_patch(
    window: Window,
    options: TerrainOptions,
    cover_windows: list[Window],
    metric: GridMetric,
    heights: np.ndarray,
    mask: SeaMask | None,
    cover_bits: list[np.ndarray],
    layers: list[LayerWindow | None],
) -> Patch:
    """A `Patch`, with the arguments that other tasks give last."""
    return Patch(metric, window, options, heights, mask, list(zip(cover_windows, cover_bits, strict=True)), layers)


class _TileFootprints:
    """Where the tiles of a finer DEM lie in a coarser one."""

    def __init__(self, fine: GridGeometry, side: int, coarse: GridGeometry) -> None:
        self._shifts = [turns * int(coarse.turn) for turns in range(-3, 4)] if coarse.wraps else [0]
        self._tiles: list[Window] = []
        self._footprints: list[Window] = []
        for top, left in itertools.product(range(0, fine.rows, side), range(0, fine.columns, side)):
            tile = Window(top, min(top + side, fine.rows), left, min(left + side, fine.columns))
            box = approximate_window(fine, tile, coarse, 5)
            if box is None:
                continue
            rows, columns = box.shape
            if footprint := box.grown(1 + 0.02 * rows, 1 + 0.02 * columns).overlap(coarse.bounds):
                self._tiles.append(tile)
                self._footprints.append(footprint)
        self._edges = np.array(self._footprints, int).reshape(-1, 4).T

    def overlapping(self, window: Window) -> Iterator[tuple[Window, Window, int]]:
        """Each tile that may cover part of a window, its footprint, and the shift in columns that brings that to it."""
        top, bottom, left, right = self._edges
        shares_rows = (top < window.bottom) & (bottom > window.top)
        for shift in self._shifts:
            shares_columns = (left + shift < window.right) & (right + shift > window.left)
            for index in np.flatnonzero(shares_rows & shares_columns):
                yield self._tiles[index], self._footprints[index], shift
