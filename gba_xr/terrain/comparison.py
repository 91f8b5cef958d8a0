"""Compare DEMs where they overlap, and name the likely cause of a disagreement.

Two honest DEMs differ too: by what the coarser one cannot resolve, by half a cell of registration, and by trees. So
a difference counts only beyond `_TREES` and beyond the scatter that the relief explains.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gba_xr._quality import QualityIssue
from gba_xr._remedy import option, remedy
from gba_xr.dataset.position import Position
from gba_xr.physics.constants import FOOT, GEOID_RANGE
from gba_xr.raster.source import GridSource
from gba_xr.terrain.dem_list import DemList
from gba_xr.terrain.dem_samples import TooCostlyError
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.overlap import Overlap, sample_overlap, systematic_difference
from gba_xr.terrain.seam_steps import LABEL, check_seam, in_sentence

#: A surface model may lie this far above a terrain model, m.
_TREES = 10.0
#: A water surface is level within this, m.
_LEVEL = 0.6
#: Lower than any ground, m.
_ABYSS = -1e5
#: A lake counts if it is deeper than this, m, in so many blocks.
_LAKE_DEPTH, _LAKE_BLOCKS = 15.0, 4
#: So many cells of the coarser DEM show the ratio of two units.
_RATIO_CELLS = 4
#: A shift counts beyond this many cells of the coarser DEM. Half a cell each way is 0.71.
_SHIFT = 0.9
#: With no other cause found, DEMs disagree if their ranges of height are this far apart, m, in this share of blocks.
_GAP, _GAP_SHARE = 20.0, 0.2


class _Heights(NamedTuple):
    """One DEM at the blocks where both have a height."""

    dem: GridSource
    mean: np.ndarray
    #: Its range within each block.
    lowest: np.ndarray
    highest: np.ndarray
    #: Its lowest height in the blocks around each, or `_ABYSS` where that is not known.
    lowest_around: np.ndarray


@dataclass(frozen=True)
class _Blocks:
    """The blocks where both DEMs have a height."""

    overlap: Overlap
    fine: _Heights
    coarse: _Heights
    u: np.ndarray
    v: np.ndarray
    slopes: np.ndarray

    @classmethod
    def of(cls, overlap: Overlap) -> "_Blocks":
        parts = []
        for tile in overlap.tiles:
            fine_around = ndimage.minimum_filter(np.nan_to_num(tile.fine_lowest, nan=_ABYSS), 5, mode="nearest")
            fine_around[[0, -1]] = fine_around[:, [0, -1]] = _ABYSS
            lowest, highest = tile.coarse_range()
            fine = [tile.fine, tile.fine_lowest, tile.fine_highest, fine_around]
            coarse = [tile.coarse(), lowest, highest, lowest]
            parts.append(np.reshape([*fine, *coarse, tile.u, tile.v, *tile.coarse_slopes()], (12, -1)))
        rows = np.hstack(parts)
        rows = rows[:, np.isfinite(rows).all(axis=0)]
        heights = _Heights(overlap.fine, *rows[:4]), _Heights(overlap.coarse, *rows[4:8])
        return cls(overlap, *heights, u=rows[8], v=rows[9], slopes=rows[10:])

    @property
    def difference(self) -> np.ndarray:
        return self.fine.mean - self.coarse.mean

    def place(self, index: int) -> str:
        x, y = self.overlap.fine.geometry.coordinates(self.u[index], self.v[index])
        return f"{x:.7g}, {y:.7g}"


class _Finding(NamedTuple):
    kind: str
    text: str


def compare_dems(
    dems: Sequence[GridSource], position: Position, options: TerrainOptions, given: DemList
) -> Iterator[QualityIssue]:
    """How DEMs, which come finest first, disagree within the zones, and what their seams do to the stations."""
    reported: set[tuple[str, int]] = set()
    for number, fine in enumerate(dems):
        overlaps = []
        for coarse in dems[number + 1 :]:
            try:
                overlap = sample_overlap(fine, coarse, position, options.reach)
            except TooCostlyError as error:
                yield error.as_issue("compared with the other DEMs")
                continue
            if overlap is None or _is_set_in_a_plain(overlap):
                continue
            finding = _disagreement(_Blocks.of(overlap), given)
            if finding is None or finding.kind != "lake":
                overlaps.append(overlap)
            if finding is None:
                continue
            # One faulty DEM disagrees with every other in the same way.
            causes = {(finding.kind, fine.given_order), (finding.kind, coarse.given_order)}
            if not causes & reported:
                yield QualityIssue(finding.text, LABEL, cause=(finding.kind, fine.what, coarse.what))
            reported |= causes
        yield from check_seam(overlaps, options)


def _is_set_in_a_plain(overlap: Overlap) -> bool:
    """Whether the coarser DEM has one height, within the range of the finer. It then only pads a model of terrain."""
    coarse = np.concatenate([tile.coarse_cells.ravel() for tile in overlap.tiles])
    fine = np.concatenate([tile.fine.ravel() for tile in overlap.tiles])
    lowest, highest = np.fmin.reduce(coarse), np.fmax.reduce(coarse)
    return bool(highest - lowest < 1e-3 and (fine < lowest - _LEVEL).any() and (fine > highest + _LEVEL).any())


def _disagreement(blocks: _Blocks, given: DemList) -> _Finding | None:
    """The first cause that explains the differences, from the most particular to the most general."""
    if not blocks.u.size:
        return None
    return (
        _other_unit(blocks, given)
        or _lake(blocks, blocks.fine, blocks.coarse)
        or _lake(blocks, blocks.coarse, blocks.fine)
        or _shift(blocks)
        or _offset(blocks, given)
        or _unexplained(blocks)
    )


def _spread(values: np.ndarray) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _both(blocks: _Blocks) -> str:
    return f"{blocks.fine.dem.what} and {in_sentence(blocks.coarse.dem)}"


def _beyond_relief(blocks: _Blocks) -> np.ndarray:
    """How far apart the two DEMs' ranges of height are in each block, m. It is negative where they meet."""
    gap = np.maximum(blocks.fine.lowest - blocks.coarse.highest, blocks.coarse.lowest - blocks.fine.highest)
    if blocks.overlap.blocks_per_cell > 2:  # a block does not show the range within a cell of the coarser DEM
        gap -= np.ptp(blocks.fine.mean) + blocks.coarse.highest - blocks.coarse.lowest
    return gap


def _other_unit(blocks: _Blocks, given: DemList) -> _Finding | None:
    """Whether one DEM is the other in feet, or with its sign turned."""
    size = float(np.median(np.abs(blocks.difference)))
    is_evident = _median_offset(blocks) or np.mean(_beyond_relief(blocks) > _TREES) > _GAP_SHARE
    # Over rugged ground the scatter hides the difference, but a few coarse cells still show the ratio.
    has_cells = blocks.u.size > _RATIO_CELLS * blocks.overlap.blocks_per_cell and size > GEOID_RANGE
    if size < _TREES or not (is_evident or has_cells):
        return None

    def explains(residual: np.ndarray) -> bool:
        """Far better than nothing, without a bias, and about as well as an offset."""
        misfit, bias = np.median(np.abs(residual)), abs(np.median(residual))
        return bool(misfit < 0.2 * size and bias < 0.07 * size and misfit < _spread(blocks.difference) + 0.02 * size)

    opening = f"{_both(blocks)} differ by {size:,.0f} m where they overlap."
    for suspect, other in itertools.permutations((blocks.fine, blocks.coarse)):
        if explains(FOOT * suspect.mean - other.mean):
            return _Finding(
                "unit",
                f"{opening} {suspect.dem.what} has 3.28 times the heights of the other, so it seems to be in feet. "
                + given.advice_on_feet(suspect.dem),
            )
    if explains(blocks.fine.mean + blocks.coarse.mean):
        return _Finding(
            "sign",
            f"{opening} Their signs are opposite, so one seems to hold depths. Make its sea negative.",
        )
    return None


def _lake(blocks: _Blocks, surface: _Heights, bed: _Heights) -> _Finding | None:
    """Whether one DEM is level where the other lies well below it."""
    depth = surface.mean - bed.mean
    # A cell of the coarser DEM that is larger than a block may take in lower ground beside the water.
    bed_top = bed.highest if blocks.overlap.blocks_per_cell > 2 else bed.mean
    is_deep = (surface.highest - surface.lowest < _LEVEL) & (surface.lowest_around - bed_top > _LAKE_DEPTH)
    if not is_deep.any():
        return None
    # Level ground on another datum is no lake: the depth must stand out from the differences elsewhere.
    usual = np.quantile(depth, 0.05) if is_deep.mean() > 0.9 else np.median(depth[~is_deep])
    if 0 < usual < GEOID_RANGE:
        is_deep &= depth > usual + _LAKE_DEPTH
    if is_deep.sum() < _LAKE_BLOCKS * blocks.overlap.blocks_per_cell:
        return None

    deepest = int(np.where(is_deep, depth, 0).argmax())
    level = surface.mean[deepest]
    opening = (
        f"{surface.dem.what} is level at {level + 0.0:,.0f} m where {in_sentence(bed.dem)} lies up to "
        f"{depth[deepest]:,.0f} m lower, for instance at {blocks.place(deepest)}."
    )
    if abs(level) < _LEVEL and bed.mean[deepest] < 0:
        if surface is blocks.fine:  # check_zeros tells of that
            return None
        return _Finding("lake", f"{opening} So its sea counts as rock. Give a DEM with the depths of the sea.")
    advice = (
        f"Give the lake's depths, with a density of 1000 kg/m³, as {option('reduce', 'layers')}. If you did, make sure "
        "that they cover the whole lake."
    )
    if level < 0:
        advice += remedy(" If the zones hold no open sea, give {} too.", "reduce", sea=False)
    return _Finding(
        "lake",
        f"{opening} So one seems to have the surface of a lake, and the other its bed. The water counts as rock in the "
        f"first and as {'sea' if level < 0 else 'air or sea'} in the second. {advice}",
    )


def _shift(blocks: _Blocks) -> _Finding | None:
    """Whether the DEMs agree once one is moved sideways. The shift is fitted to the slopes (Nuth and Kääb 2011)."""
    overlap = blocks.overlap
    if overlap.blocks_per_cell > 2 or blocks.u.size < 50 or _spread(blocks.difference) < 1:
        return None
    tiles = overlap.tiles
    # Smoothed, so that the slopes hold over a shift of several blocks.
    smooth = [ndimage.uniform_filter(np.nan_to_num(tile.fine), 3, mode="nearest") for tile in tiles]
    is_inner = np.concatenate([ndimage.binary_erosion(np.isfinite(tile.fine), iterations=2).ravel() for tile in tiles])
    slopes = np.hstack([np.reshape(np.gradient(heights), (2, -1)) for heights in smooth])
    fine = np.concatenate([tile.fine.ravel() for tile in tiles])
    fine_slopes = np.hstack([np.reshape(np.gradient(tile.fine), (2, -1)) for tile in tiles])
    coarse_cell = max(overlap.coarse.geometry.cell_size())

    shift, scatters = np.zeros(2), []
    for _ in range(12):
        difference = fine - np.concatenate([tile.coarse((shift[0], shift[1])).ravel() for tile in tiles])
        used = is_inner & np.isfinite(difference + fine_slopes.sum(axis=0))
        if used.sum() < 30:
            return None
        scatters.append(difference[used].std())
        weights = slopes[:, used] - slopes[:, used].mean(axis=1, keepdims=True)
        step = np.linalg.lstsq(weights @ fine_slopes[:, used].T, weights @ difference[used], rcond=0.01)[0]
        shift += step
        if np.abs(step).max() < 0.05:
            break
    distance = float(np.hypot(*(shift * overlap.block_size)))
    if distance < _SHIFT * coarse_cell or scatters[-1] > 0.6 * scatters[0] or scatters[0] < 3:
        return None
    return _Finding(
        "shift",
        f"{_both(blocks)} differ by {scatters[0]:,.0f} m RMS where they overlap, and by {scatters[-1]:,.0f} m once one "
        f"is shifted sideways by {distance:,.0f} m. So one seems to have a wrong horizontal datum or origin. Check the "
        f"CRS of each, which {option('open_grid', 'crs')} can supply.",
    )


def _median_offset(blocks: _Blocks) -> float:
    """The median difference, m, or zero if trees and the relief can explain it. The sea of a land DEM is left out."""
    used = ~_is_zero_over_sea(blocks)
    relief = (blocks.coarse.highest - blocks.coarse.lowest)[used]
    fine, coarse = blocks.fine.mean[used], blocks.coarse.mean[used]
    return systematic_difference(blocks.overlap, fine, coarse, relief, blocks.slopes[:, used], _TREES)


def _is_zero_over_sea(blocks: _Blocks) -> np.ndarray:
    return (blocks.fine.lowest == 0) & (blocks.coarse.lowest < 0)


def _offset(blocks: _Blocks, given: DemList) -> _Finding | None:
    """Whether one DEM is higher throughout."""
    offset = _median_offset(blocks)
    if not offset or abs(offset) > 1.2 * GEOID_RANGE or _spread(blocks.difference) > 3 * abs(offset):
        return None
    if np.mean(_beyond_relief(blocks) > abs(offset) + _GAP) > _GAP_SHARE:
        return None
    text = (
        f"{blocks.fine.dem.what} lies {abs(offset):,.0f} m {'above' if offset > 0 else 'below'} "
        f"{in_sentence(blocks.coarse.dem)} where they overlap. The likely cause is another vertical datum"
    )
    if abs(offset) < 30:
        text += ", or a forest that only one of them shows"
    return _Finding("datum", f"{text}. {given.advice_on_datum()}")


def _unexplained(blocks: _Blocks) -> _Finding | None:
    """Whether the DEMs differ by more than the relief allows, in much of their overlap."""
    gap = np.where(_is_zero_over_sea(blocks), 0, _beyond_relief(blocks))
    sizes = np.abs(blocks.difference)
    is_apart = gap > _GAP
    # In rugged ground the ranges meet by chance, but the differences are as large as the relief.
    relief = np.median(blocks.coarse.highest - blocks.coarse.lowest)
    is_unrelated = blocks.overlap.blocks_per_cell <= 2 and sizes.size > 100 and np.median(sizes) > _GAP + 0.35 * relief
    if is_apart.mean() < _GAP_SHARE and not (is_unrelated or _median_offset(blocks)):
        return None
    worst = int(np.where(is_apart | ~is_apart.any(), sizes, 0).argmax())
    return _Finding(
        "other",
        f"{_both(blocks)} differ by {np.median(sizes[is_apart] if is_apart.any() else sizes):,.0f} m in much of their "
        f"overlap, and by {sizes[worst]:,.0f} m at {blocks.place(worst)}. Check the CRS and the unit of each. If one "
        f"has the surface of ice or a lake and the other its bed, give its thickness as {option('reduce', 'layers')}.",
    )
