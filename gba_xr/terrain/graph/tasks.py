"""The dask graph of a terrain correction.

A piece of stations reads a patch of each DEM with a small halo, and builds the finest levels from it. The
coarser levels come from pages that all pieces share: one for each tile of the DEM, one for each 4 × 4 of
those, and so on. Only pages that some zone touches enter the graph.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from dask.task_spec import DataNode, List, Task, TaskRef

from gba_xr._errors import InputError
from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import approximate_window, covering_window
from gba_xr.raster.source import GridSource
from gba_xr.terrain.graph.at_nodes import terrain_of_nodes
from gba_xr.terrain.graph.at_stations import Surroundings, outputs_for, terrain_of_piece
from gba_xr.terrain.layers import LayerWindow
from gba_xr.terrain.nodes.bands import MARGIN, Plan
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid import levels, windows
from gba_xr.terrain.pyramid.metric import metric_of
from gba_xr.terrain.pyramid.patch import Patch, SeaMask
from gba_xr.terrain.pyramid.seams import cover_of_tile

_TILE_RANGE = (levels.SMALLEST_TILE, 1024)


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
        """`nodes` are the stations, if all have their sea level at zero. They may be the finest DEM's own."""
        self._options, self.outputs = options, len(outputs_for(options))
        self.min_stations = 4 if options.method == "exact" else 2048
        self.sources = [*dems, *([mask] if mask else []), *layers]
        self.geometries = [dem.geometry for dem in dems]
        self._dems: list[_DemTasks] = []
        for dem in dems:
            self._dems.append(_DemTasks(dem, list(self._dems), len(dems), mask, layers, options))
        self._plan = None if nodes is None else Plan.of(nodes, self._dems[0].metric, options)
        self.settings = options, self._plan
        if self._plan:
            self.min_stations = 512**2
        #: Whether any station so far lies within the bounds of a DEM.
        self.meets_a_dem = False

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        pairs = [(dem, box) for dem, box in zip(self._dems, boxes, strict=True) if box]
        if any(box.grown(1, 1).overlap(dem.geometry.bounds) for dem, box in pairs):
            self.meets_a_dem = True
        else:
            pairs = []
        function: Any = terrain_of_piece
        if self._plan and pairs:
            function, margin = functools.partial(terrain_of_nodes, self._plan), MARGIN * self._plan.unit
            pairs = [(dem, dem.widened(box, margin)) for dem, box in pairs]
        surroundings = filter(None, (dem.surroundings(box, name, graph) for dem, box in pairs))
        return Task(None, functools.partial, function, self._options, List(*surroundings))


class _DemTasks:
    """Tasks that read one DEM. `finer` are those that come before it."""

    def __init__(
        self,
        source: GridSource,
        finer: list["_DemTasks"],
        count: int,
        mask: GridSource | None,
        layers: list[GridSource],
        options: TerrainOptions,
    ) -> None:
        self.source, self.geometry, self.finer, self.mask, self.options = (
            source,
            source.geometry,
            finer,
            mask,
            options,
        )
        self.number, self.is_last, self.layers = len(finer), len(finer) == count - 1, layers
        self.metric = metric_of(self.geometry, options.reach, options.reach if count > 1 else 0.0, source.what)
        # Tiles follow the chunks, so that a zone pulls in no chunk that it does not touch.
        self.tile = 2 ** int(math.log2(min(max(source.chunk_side, _TILE_RANGE[0]), _TILE_RANGE[1])))
        self._footprints = [_Footprints(dem.geometry, dem.tile, self.geometry) for dem in finer]

    def widened(self, box: Window, metres: float) -> Window:
        """With room for the lattices around some nodes."""
        if not self.finer:
            return box.grown(MARGIN, MARGIN)
        scales = self.metric.scales(self.metric.frames(*self.metric.samples(box)))
        return box.grown(*windows.zone_half_widths(self.metric, scales, 1.5 * metres).max(1))

    def surroundings(self, box: Window, name: str, graph: dict[Any, Any]) -> Task | None:
        touched = windows.touched(self.metric, box, self.options)
        if not touched:
            return None
        own = len(touched) if self.options.method == "exact" else levels.OWN_LEVELS
        wanted, tiers = {}, {}
        for number, cells in list(enumerate(touched))[own:]:
            if inside := cells.overlap(self.geometry.bounds):
                tier = max(0, -(-(number - self._last_level(0)) // 2))
                tiers[tier] = inside
                wanted[number] = (inside.in_blocks(2**number), tier)
        pages = [self._pages(tier, tiers.get(tier), name, graph) for tier in range(max(tiers, default=-1) + 1)]
        gather = functools.partial(Surroundings.gather, box, self.is_last, wanted, self.options)
        return Task(None, gather, self._metric(name, graph), self._patch(touched[:own][-1], name, graph), List(*pages))

    def _last_level(self, tier: int) -> int:
        """The level at which a page of this tier has 2 × 2 blocks."""
        return int(math.log2(self.tile)) - 1 + 2 * tier

    def _metric(self, name: str, graph: dict[Any, Any]) -> TaskRef:
        key = (f"terrain-geometry-{name}", self.number)
        if key not in graph:
            graph[key] = DataNode(key, self.metric)
        return TaskRef(key)

    def _pages(self, tier: int, cells: Window | None, name: str, graph: dict[Any, Any]) -> List:
        """The pages of one tier that overlap some cells."""
        side = self.tile * 4**tier
        top, bottom, left, right = cells.in_blocks(side) if cells else (0, 0, 0, 0)
        label, references = f"terrain-page-{name}", []
        for row, column in itertools.product(range(top, bottom), range(left, right)):
            key = (label, self.number, tier, row, column)
            if key not in graph:
                own, last = Window(row, row + 1, column, column + 1).in_cells(side), self._last_level(tier)
                if tier:
                    parts = self._pages(tier - 1, own.overlap(self.geometry.bounds), name, graph)
                    graph[key] = Task(key, functools.partial(levels.page_of_pages, own, last - 2, last), parts)
                else:
                    build = functools.partial(levels.page_of_patch, own, last, self.is_last)
                    graph[key] = Task(key, build, self._patch(own, name, graph))
            references.append(TaskRef(key))
        return List(*references)

    def _patch(self, cells: Window, name: str, graph: dict[Any, Any]) -> Task | None:
        inside = cells.overlap(self.geometry.bounds)
        if inside is None:
            return None
        window = inside.in_blocks(2**levels.OWN_LEVELS).in_cells(2**levels.OWN_LEVELS)
        places, covers = self._covers(window, name, graph)
        make = functools.partial(_make_patch, window, self.options, places)
        layers = List(*(self._layer(layer, window) for layer in self.layers))
        return Task(None, make, self._metric(name, graph), self.source.task(window), self._mask(inside), covers, layers)

    def _mask(self, cells: Window) -> Task | None:
        if self.mask is None:
            return None
        geometry = self.mask.geometry
        if (window := covering_window(self.geometry, cells, geometry)) is None:
            raise InputError(
                f"{self.mask.what} lies elsewhere than {self.source.what}. Give a mask that covers the DEM."
            )
        return Task(None, functools.partial(SeaMask, geometry, window), self.mask.task(window))

    def _layer(self, layer: GridSource, cells: Window) -> Task | None:
        window = covering_window(self.geometry, cells, layer.geometry)
        if window is None:
            return None
        return Task(None, functools.partial(LayerWindow, layer.geometry, window, layer.what), layer.task(window))

    def _covers(self, window: Window, name: str, graph: dict[Any, Any]) -> tuple[list[Window], List]:
        places, references = [], []
        for dem, footprints in zip(self.finer, self._footprints, strict=True):
            for tile, place, shift in footprints.overlapping(window):
                key = (f"terrain-cover-{name}", self.number, dem.number, tile.top, tile.left)
                if key not in graph:
                    mark = functools.partial(cover_of_tile, self.geometry, place, dem.geometry, tile)
                    graph[key] = Task(key, mark, dem.source.task(tile))
                places.append(place.moved(shift))
                references.append(TaskRef(key))
        return places, List(*references)


def _make_patch(
    window: Window,
    options: TerrainOptions,
    places: list[Window],
    metric: Any,
    heights: np.ndarray,
    mask: Any,
    bits: list,
    layers: list,
) -> Patch:
    return Patch(metric, window, options, heights, mask, list(zip(places, bits, strict=True)), layers)


class _Footprints:
    """Where the tiles of a finer DEM lie in a coarser one."""

    def __init__(self, fine: GridGeometry, side: int, coarse: GridGeometry) -> None:
        self._turn = int(coarse.turn) if coarse.wraps else 0
        self._pairs = []
        for top, left in itertools.product(range(0, fine.rows, side), range(0, fine.columns, side)):
            tile = Window(top, min(top + side, fine.rows), left, min(left + side, fine.columns))
            box = approximate_window(fine, tile, coarse, 5)
            if place := box and box.grown(*(1 + 0.02 * n for n in box.shape)).overlap(coarse.bounds):
                self._pairs.append((tile, place))
        self._places = np.array([place for _, place in self._pairs], int).reshape(-1, 4).T

    def overlapping(self, window: Window) -> list[tuple[Window, Window, int]]:
        """The tiles that may cover part of a window, their places, and the shift that brings those to it."""
        top, bottom, left, right = self._places
        found = []
        for shift in sorted({turns * self._turn for turns in range(-3, 4)}):
            hit = (top < window.bottom) & (bottom > window.top)
            hit &= (left + shift < window.right) & (right + shift > window.left)
            found += [(*self._pairs[index], shift) for index in np.flatnonzero(hit)]
        return found
