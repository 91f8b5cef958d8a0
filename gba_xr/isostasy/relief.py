"""From the user's grids to cells of the whole Earth: the global grid's own, and smaller ones where finer grids are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset.crs import WGS84, is_as_wgs84
from gba_xr.isostasy.airy import AiryModel
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import covering_window
from gba_xr.raster.source import GridSource
from gba_xr.terrain.layers import Layer, checked_thickness, thickness_source

#: A global grid with more cells is averaged to 5′ or so.
_MOST_CELLS = 9_500_000
#: Under finer grids, cells are split down to this size, m, within limits on their number and that of their samples.
_SMALLEST, _MOST_PARTS, _MOST_SAMPLES = 2500.0, 2_000_000, 12_000_000
#: Zeros of a finer grid over sea this deep, m, are no coast.
_DEEP = -200.0


@dataclass(frozen=True, eq=False)
class Cells:
    """Their edges in radians, and what `Airy.cells` gives."""

    latitudes: np.ndarray
    longitudes: np.ndarray
    values: np.ndarray

    @classmethod
    def on(cls, lattice: GridGeometry, u: np.ndarray, v: np.ndarray, values: np.ndarray) -> "Cells":
        longitudes, latitudes = lattice.coordinates(u, v)
        return cls(np.radians(latitudes.clip(-90, 90)), np.radians(longitudes), values)


def _size(source: GridSource) -> float:
    return math.sqrt(math.prod(source.geometry.cell_size()))


def _is_global(lattice: GridGeometry) -> bool:
    south, north = sorted(lattice.coordinates(0, np.array([0, lattice.rows]))[1])
    reaches_poles = max(south + 90, 90 - north) < 0.02 * abs(lattice.step_y)
    return is_as_wgs84(lattice.crs) and lattice.wraps and lattice.columns == lattice.turn and reaches_poles


def _mean_of_blocks(values: np.ndarray, side: int) -> np.ndarray:
    return (
        values
        if side == 1
        else values.reshape(*values.shape[:-2], -1, side, values.shape[-1] // side, side).mean((-3, -1))
    )


def _whole_earth(source: GridSource, airy: AiryModel) -> tuple[GridGeometry, np.ndarray]:
    own = source.geometry
    least = math.ceil(math.sqrt(own.rows * own.columns / _MOST_CELLS))
    side = next(side for side in range(least, own.columns + 1) if own.columns % side == 0)
    step, strips, zeros = side * max(1, 500_000 // (own.columns * side)), [], 0
    for top in range(0, own.rows, step):
        heights = source.read(Window(top, min(top + step, own.rows), 0, own.columns))
        if np.isnan(heights).any():
            row, column = np.argwhere(np.isnan(heights))[0] + 0.5
            place = "longitude {:.2f}, latitude {:.2f}".format(*own.coordinates(column, top + row))
            raise InputError(
                f"{source.what} does not cover the Earth: it has voids, for instance at {place}. Give a global grid "
                "with the depths of the sea, such as that of fetch_relief() (--relief auto)."
            )
        zeros += int((heights == 0).sum())
        strips.append(_mean_of_blocks(airy.cells(np.pad(heights, ((0, -len(heights) % side), (0, 0)), "edge")), side))
    if 0.55 < zeros / (own.rows * own.columns) < 0.8:
        warn(
            f"{source.what} seems to have 0 for the sea. Isostasy needs its depths: use fetch_relief() (--relief auto)."
        )
    values = np.concatenate(strips, 1)
    steps, (rows, columns) = (own.step_x * side, own.step_y * side), values.shape[1:]
    return GridGeometry(own.x, own.y, *steps, columns, rows, own.crs, float(columns), True), values


def _values_at(source: GridSource, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Of the cells that hold some longitudes and latitudes."""
    lattice = source.geometry
    u, v = np.broadcast_arrays(*lattice.locate(x[None, :], y[:, None], WGS84))
    u = u % lattice.turn if lattice.wraps else u
    inside, values = (u >= 0) & (u < lattice.columns) & (v >= 0) & (v < lattice.rows), np.full(u.shape, np.nan, "f4")
    if window := Window.around(u := u[inside], v := v[inside]):
        values[inside] = source.read(window)[v.astype(int) - window.top, u.astype(int) - window.left]
    return values


def _refined(
    base: GridGeometry,
    window: Window,
    fine: GridGeometry,
    grids: list[GridSource],
    layers: list[tuple[GridSource, float]],
    airy: AiryModel,
) -> tuple[int, np.ndarray]:
    """Into how many parts each side of the window's cells is split, and their values. The last grid is global."""
    count, side = math.prod(window.shape), max(base.cell_size())
    # Twice the ratio keeps the edges of the finer cells, whether their centres or their corners are on round degrees.
    ratio = abs(base.step_y / fine.step_y) if fine.is_geographic else side / min(fine.cell_size())
    parts = max(1, min(math.ceil(2 * ratio - 1e-3), math.ceil(side / _SMALLEST), math.isqrt(_MOST_PARTS // count)))
    samples = max(1, min(8, math.isqrt(_MOST_SAMPLES // (count * parts**2))))
    within, strips = (np.arange(parts * samples) + 0.5) / (parts * samples), []
    hidden, known = np.zeros((2, len(grids)))
    for row in range(window.top, window.bottom):
        x, y = base.coordinates((np.arange(window.left, window.right)[:, None] + within).ravel(), row + within)
        y = y.clip(-89.999999, 89.999999)
        heights = whole = _values_at(grids[-1], x, y)
        for number in reversed(range(len(grids) - 1)):
            own = _values_at(grids[number], x, y)
            heights, deep = np.where(np.isnan(own), heights, own), own[whole < _DEEP]
            hidden[number], known[number] = hidden[number] + (deep == 0).sum(), known[number] + np.isfinite(deep).sum()
        found = [
            (np.nan_to_num(checked_thickness(_values_at(one, x, y), one.what)), density) for one, density in layers
        ]
        strips.append(_mean_of_blocks(airy.cells(heights, found), samples))
    for number in np.flatnonzero(hidden > 0.5 * known + 10).tolist():
        warn(
            f"{grids[number].what} is 0 where {grids[-1].what} has deep sea, and so hides it. Make those cells voids "
            "with nodata=0 in open_grid, or leave that grid out."
        )
    return parts, np.concatenate(strips, 1)


def require_global(relief: Sequence[xr.DataArray]) -> tuple[list[GridSource], GridSource]:
    """The grids, finest first, and the finest that covers the Earth."""
    grids = sorted(
        (GridSource(grid, "The relief") for grid in relief), key=lambda grid: round(20 * math.log(_size(grid) or 1))
    )
    if (whole := next((grid for grid in grids if _is_global(grid.geometry)), None)) is None:
        raise InputError(
            "The relief does not cover the Earth. Give a global grid in longitude and latitude, with the depths of the "
            "sea, such as that of fetch_relief() (--relief auto). Finer grids of a region can come before it in a list."
        )
    return grids, whole


def cells_of(relief: Sequence[xr.DataArray], layers: Sequence[Layer], airy: AiryModel) -> list[Cells]:
    """Sets of cells whose masses add up to those of the Earth's relief."""
    grids, whole = require_global(relief)
    grids, unused = grids[: grids.index(whole) + 1], grids[grids.index(whole) + 1 :]
    for grid in unused:
        warn(f"{grid.what} is no finer than {whole.what}, which covers the Earth, and so has no effect.")
    base, values = _whole_earth(whole, airy)
    thicknesses = [(thickness_source(layer), layer.density) for layer in layers]
    found, taken = [], np.zeros(values.shape[1:], bool)
    for source in sorted([*grids[:-1], *(source for source, _ in thicknesses)], key=_size):
        if (
            window := covering_window(
                source.geometry, Window(0, source.geometry.rows, 0, source.geometry.columns), base
            )
        ) is None:
            continue
        window = window._replace(right=min(window.right, window.left + base.columns))
        place = np.ix_(np.arange(window.top, window.bottom), np.arange(window.left, window.right) % base.columns)
        if taken[place].all():
            continue
        parts, own = _refined(base, window, source.geometry, grids, thicknesses, airy)
        own *= ~taken[place].repeat(parts, 0).repeat(parts, 1)
        taken[place] = True
        u, v = (
            start + np.arange(count + 1) / parts for start, count in zip(window[2::-2], own.shape[:0:-1], strict=True)
        )
        found.append(Cells.on(base, u, v, own))
    values[:, taken] = 0
    return [*found, Cells.on(base, np.arange(base.columns + 1), np.arange(base.rows + 1), values)]
