"""Build levels of the pyramid from a patch, and cut and join them.

There is one pyramid for each material that has any area: the rock, the sea's bed, and the voids.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gba_xr.raster.geometry import Window
from gba_xr.terrain.kernels import moments
from gba_xr.terrain.pyramid.patch import PADDING, Patch
from gba_xr.terrain.pyramid.seams import uncovered_centroids

ROCK, WATER, VOID = MATERIALS = range(3)

#: Each piece of stations builds this many levels from its patch. It takes the coarser ones from shared pages.
PATCH_LEVELS = 3
#: A page reads no cell beyond its tile. So that a tile's size changes nothing, all are built as the smallest is.
SMALLEST_TILE = 128


@dataclass(frozen=True)
class Level:
    """A window, counted in blocks, of one level."""

    window: Window
    #: As `kernels.moments` lays them out.
    blocks: np.ndarray

    @classmethod
    def empty(cls, window: Window) -> "Level":
        """Blocks without any area."""
        rows, columns = window.shape
        return cls(window, np.zeros((rows, moments.CHANNELS, columns + PADDING), np.float32))

    @classmethod
    def unfilled(cls, window: Window) -> "Level":
        """Blocks that are not initialised, for a kernel that writes every one."""
        rows, columns = window.shape
        blocks = np.empty((rows, moments.CHANNELS, columns + PADDING), np.float32)
        blocks[..., columns:] = 0
        return cls(window, blocks)

    def coarser(self) -> "Level":
        """The next level. The window's edges must be even."""
        result = Level.unfilled(self.window.in_blocks(2))
        moments.coarsen(self.blocks, result.window.shape[1], result.blocks)
        return result


#: For each material, its levels by number.
Pyramid = dict[int, dict[int, Level]]


def build(patch: Patch, count: int, with_voids: bool, tile_side: int = 1 << 30) -> Pyramid:
    """The first `count` levels of a patch, whose window is made of whole blocks of the last.

    The smooth surface of a cell takes no account of neighbours in another tile of `tile_side` cells.
    """
    areas, offsets = patch.metric.areas(patch.window)
    if patch.cover.size:
        areas = areas * patch.uncovered_share()
    smooth = patch.options.smooth
    # Each has its heights, its areas, whether its surface is smooth, and the height below which a cell counts.
    materials = {ROCK: (patch.bordered, areas, smooth, np.inf)}
    if patch.sea.any():
        materials[WATER] = (patch.bordered, areas * patch.sea, smooth, patch.options.sea_level)
    if with_voids:
        voids = patch.voids()
        if voids.any():
            materials[VOID] = (np.zeros_like(patch.bordered), areas * voids, False, np.inf)

    pyramid: Pyramid = {}
    padded = np.zeros((patch.window.shape[0], patch.window.shape[1] + PADDING), np.float32)
    for material, (heights, material_areas, is_smooth, ceiling) in materials.items():
        padded[:, :-PADDING] = material_areas
        first = Level.unfilled(patch.window)
        moments.from_cells(heights, padded, offsets, is_smooth, ceiling, tile_side, first.blocks)
        rows, columns, centroids = uncovered_centroids(patch.cover)
        first.blocks[rows, moments.OFFSET_U, columns], first.blocks[rows, moments.OFFSET_V, columns] = centroids.T
        pyramid[material] = _coarsened(first, 0, count - 1)
    return pyramid


def _coarsened(level: Level, first: int, last: int) -> dict[int, Level]:
    """Levels `first` to `last` by number, from the first of them."""
    levels = {first: level}
    for number in range(first + 1, last + 1):
        levels[number] = levels[number - 1].coarser()
    return levels


def join(pages: Iterable[Pyramid], number: int, window: Window) -> dict[int, Level]:
    """For each material, a window in blocks of one level, from the pages that overlap it."""
    joined: dict[int, Level] = {}
    for page in pages:
        for material, levels in page.items():
            part = levels[number]
            if shared := part.window.overlap(window):
                if material not in joined:
                    joined[material] = Level.empty(window)
                rows, columns = shared.within(window)
                from_rows, from_columns = shared.within(part.window)
                joined[material].blocks[rows, :, columns] = part.blocks[from_rows, :, from_columns]
    return joined


def page_of_pages(cells: Window, first: int, last: int, pages: list[Pyramid]) -> Pyramid:
    """Levels `first` to `last` over some cells, from smaller pages that hold the first."""
    joined = join(pages, first, cells.in_blocks(2**first))
    return {material: _coarsened(level, first, last) for material, level in joined.items()}


def page_of_patch(cells: Window, last: int, with_voids: bool, patch: Patch) -> Pyramid:
    """The shared levels of one tile."""
    return page_of_pages(cells, PATCH_LEVELS, last, [build(patch, PATCH_LEVELS + 1, with_voids, SMALLEST_TILE)])
