"""From the user's grids to cells of the whole Earth: the global grid's own, and smaller ones where finer grids are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import in_words_for, remedy
from gba_xr.dataset.crs import WGS84, is_as_wgs84
from gba_xr.isostasy.airy import AiryModel
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import covering_window
from gba_xr.raster.source import GridSource
from gba_xr.terrain.layers import Layer, checked_thickness, thickness_source

#: A global grid with more cells is averaged to 5′ or so.
_MAX_GLOBAL_CELLS = 9_500_000
#: The global grid is read in strips of about this many cells.
_STRIP_CELLS = 500_000
#: Under finer grids, cells are split down to this size, m, within limits on the number of parts and of their samples.
_MIN_PART_SIZE = 2500.0
_MAX_PARTS = 2_000_000
_MAX_SAMPLES = 12_000_000
#: Where the global grid is below this level, m, a finer grid's zeros are no coast.
_DEEP_SEA = -200.0


@dataclass(frozen=True, eq=False)
class Cells:
    """A grid of cells in longitude and latitude, with their masses."""

    #: The edges of the rows and of the columns, radians.
    latitudes: np.ndarray
    longitudes: np.ndarray
    #: What `AiryModel.cell_values` gives.
    values: np.ndarray

    @classmethod
    def from_edges(cls, geometry: GridGeometry, columns: np.ndarray, rows: np.ndarray, values: np.ndarray) -> "Cells":
        """The edges are counted in the cells of a geographic grid."""
        longitudes, latitudes = geometry.coordinates(columns, rows)
        return cls(np.radians(latitudes.clip(-90, 90)), np.radians(longitudes), values)


def relief_cells(relief: Sequence[xr.DataArray], layers: Sequence[Layer], airy: AiryModel) -> list[Cells]:
    """Sets of cells whose masses add up to those of the Earth's relief: one for each finer grid, and the global one."""
    grids, global_grid = require_global(relief)
    n_finer = grids.index(global_grid)
    finer_grids = grids[:n_finer]
    for grid in grids[n_finer + 1 :]:
        warn(f"{grid.what} is no finer than {global_grid.what}, which covers the Earth, and so has no effect.")
    geometry, global_values = _read_global(global_grid, airy)
    layer_grids = [(thickness_source(layer), layer.density) for layer in layers]

    cell_sets = []
    is_refined = np.zeros(global_values.shape[1:], bool)
    for grid in sorted([*finer_grids, *(thickness for thickness, _ in layer_grids)], key=_cell_size):
        whole_grid = Window(0, grid.geometry.rows, 0, grid.geometry.columns)
        window = covering_window(grid.geometry, whole_grid, geometry)
        if window is None:
            continue
        # The window may cross the antimeridian, but goes around the Earth only once.
        window = window._replace(right=min(window.right, window.left + geometry.columns))
        covered = np.ix_(np.arange(window.top, window.bottom), np.arange(window.left, window.right) % geometry.columns)
        if is_refined[covered].all():
            continue
        parts = _parts_per_side(geometry, window, grid.geometry)
        values = _sample_parts(geometry, window, parts, finer_grids, global_grid, layer_grids, airy)
        # Each mass counts once, in the finest set that has it.
        values[:, is_refined[covered].repeat(parts, axis=0).repeat(parts, axis=1)] = 0
        is_refined[covered] = True
        row_edges = window.top + np.arange(values.shape[1] + 1) / parts
        column_edges = window.left + np.arange(values.shape[2] + 1) / parts
        cell_sets.append(Cells.from_edges(geometry, column_edges, row_edges, values))

    global_values[:, is_refined] = 0
    cell_sets.append(
        Cells.from_edges(geometry, np.arange(geometry.columns + 1), np.arange(geometry.rows + 1), global_values)
    )
    return cell_sets


def require_global(relief: Sequence[xr.DataArray]) -> tuple[list[GridSource], GridSource]:
    """The grids, finest first, and the finest that covers the Earth."""
    grids = [GridSource(grid, "The relief") for grid in relief]
    # Cell sizes are compared in steps of 5%, so that grids of one resolution keep the user's order.
    grids.sort(key=lambda grid: round(20 * math.log(_cell_size(grid) or 1)))
    for grid in grids:
        if _is_global(grid.geometry):
            return grids, grid
    raise InputError(
        "The relief does not cover the Earth. Give a global grid in longitude and latitude, with the depths of the "
        f"sea. Finer grids of a region can come before it. {_download_remedy()}"
    )


def _cell_size(grid: GridSource) -> float:
    """The side of a square with a cell's area, m."""
    return math.sqrt(math.prod(grid.geometry.cell_size()))


def _is_global(geometry: GridGeometry) -> bool:
    _, latitudes = geometry.coordinates(0, np.array([0, geometry.rows]))
    south, north = sorted(latitudes)
    reaches_poles = max(south + 90, 90 - north) < 0.02 * abs(geometry.step_y)
    return is_as_wgs84(geometry.crs) and geometry.wraps and geometry.columns == geometry.turn and reaches_poles


def _block_means(values: np.ndarray, side: int) -> np.ndarray:
    """The means of square blocks in the last two axes."""
    if side == 1:
        return values
    blocks = values.reshape(*values.shape[:-2], -1, side, values.shape[-1] // side, side)
    return blocks.mean(axis=(-3, -1))


def _read_global(grid: GridSource, airy: AiryModel) -> tuple[GridGeometry, np.ndarray]:
    """The geometry and the cell values of the global grid, averaged in blocks if it is too large."""
    geometry = grid.geometry
    n_cells = geometry.rows * geometry.columns
    # Whole blocks must go around the Earth.
    block_side = math.ceil(math.sqrt(n_cells / _MAX_GLOBAL_CELLS))
    while geometry.columns % block_side:
        block_side += 1
    strip_rows = block_side * max(1, _STRIP_CELLS // (geometry.columns * block_side))

    strips = []
    n_zeros = 0
    for top in range(0, geometry.rows, strip_rows):
        heights = grid.read(Window(top, min(top + strip_rows, geometry.rows), 0, geometry.columns))
        if np.isnan(heights).any():
            row, column = np.argwhere(np.isnan(heights))[0] + 0.5
            longitude, latitude = geometry.coordinates(column, top + row)
            raise InputError(
                f"{grid.what} does not cover the Earth: it has voids, for instance at longitude {longitude:.2f}, "
                f"latitude {latitude:.2f}. Give a global grid with the depths of the sea. {_download_remedy()}"
            )
        n_zeros += int((heights == 0).sum())
        missing_rows = -len(heights) % block_side
        heights = np.pad(heights, ((0, missing_rows), (0, 0)), "edge")
        strips.append(_block_means(airy.cell_values(heights), block_side))
    if 0.55 < n_zeros / n_cells < 0.8:  # about the sea's share of the cells
        warn(f"{grid.what} seems to have 0 for the sea. Isostasy needs its depths. {_download_remedy()}")

    values = np.concatenate(strips, axis=1)
    _, rows, columns = values.shape
    step_x, step_y = geometry.step_x * block_side, geometry.step_y * block_side
    averaged = GridGeometry(geometry.x, geometry.y, step_x, step_y, columns, rows, geometry.crs, float(columns), True)
    return averaged, values


def _parts_per_side(coarse: GridGeometry, window: Window, fine: GridGeometry) -> int:
    """Into how many parts each side of a window's coarse cells is split, under a fine grid."""
    coarse_size = max(coarse.cell_size())
    ratio = abs(coarse.step_y / fine.step_y) if fine.is_geographic else coarse_size / min(fine.cell_size())
    # Twice the ratio keeps the edges of the finer cells, whether their centres or their corners are on round degrees.
    by_resolution = math.ceil(2 * ratio - 1e-3)
    by_size = math.ceil(coarse_size / _MIN_PART_SIZE)
    by_number = math.isqrt(_MAX_PARTS // math.prod(window.shape))
    return max(1, min(by_resolution, by_size, by_number))


def _sample_parts(
    coarse: GridGeometry,
    window: Window,
    parts: int,
    finer_grids: list[GridSource],
    global_grid: GridSource,
    layer_grids: list[tuple[GridSource, float]],
    airy: AiryModel,
) -> np.ndarray:
    """The cell values of the parts of a window's coarse cells, each the mean of samples on a regular lattice.

    A sample's height is from the finest grid that has one there. `layer_grids` are thicknesses with their densities.
    """
    n_parts = math.prod(window.shape) * parts**2
    samples_per_side = max(1, min(8, math.isqrt(_MAX_SAMPLES // n_parts)))
    offsets = (np.arange(parts * samples_per_side) + 0.5) / (parts * samples_per_side)
    sample_columns = (np.arange(window.left, window.right)[:, None] + offsets).ravel()

    strips = []
    # For each finer grid, how many of its samples lie over deep sea, and how many of those are zero.
    n_deep = np.zeros(len(finer_grids))
    n_deep_zeros = np.zeros(len(finer_grids))
    for row in range(window.top, window.bottom):
        longitudes, latitudes = coarse.coordinates(sample_columns, row + offsets)
        latitudes = latitudes.clip(-89.999999, 89.999999)
        heights = _nearest_values(global_grid, longitudes, latitudes)
        is_deep_sea = heights < _DEEP_SEA
        for index in reversed(range(len(finer_grids))):
            finer_heights = _nearest_values(finer_grids[index], longitudes, latitudes)
            heights = np.where(np.isnan(finer_heights), heights, finer_heights)
            n_deep[index] += np.isfinite(finer_heights[is_deep_sea]).sum()
            n_deep_zeros[index] += (finer_heights[is_deep_sea] == 0).sum()
        layers = []
        for grid, density in layer_grids:
            thickness = checked_thickness(_nearest_values(grid, longitudes, latitudes), grid.what)
            layers.append((np.nan_to_num(thickness), density))
        strips.append(_block_means(airy.cell_values(heights, layers), samples_per_side))

    for index in np.flatnonzero(n_deep_zeros > 0.5 * n_deep + 10).tolist():
        warn(
            f"{finer_grids[index].what} is 0 where {global_grid.what} has deep sea, and so hides it. Make those cells "
            "voids, or leave that grid out. "
            + in_words_for(python=remedy("For voids, give {}.", "open_grid", nodata=0), command="")
        )
    return np.concatenate(strips, axis=1)


def _nearest_values(grid: GridSource, longitudes: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
    """A grid's values with a row for each latitude and a column for each longitude; NaN outside it."""
    geometry = grid.geometry
    columns, rows = np.broadcast_arrays(*geometry.locate(longitudes[None, :], latitudes[:, None], WGS84))
    if geometry.wraps:
        columns = columns % geometry.turn
    is_inside = (columns >= 0) & (columns < geometry.columns) & (rows >= 0) & (rows < geometry.rows)
    columns, rows = columns[is_inside], rows[is_inside]
    values = np.full(is_inside.shape, np.nan, np.float32)
    window = Window.around(columns, rows)
    if window is not None:
        values[is_inside] = grid.read(window)[rows.astype(int) - window.top, columns.astype(int) - window.left]
    return values


def _download_remedy() -> str:
    return remedy("To download a global relief, give {}.", "reduce", relief="auto")
