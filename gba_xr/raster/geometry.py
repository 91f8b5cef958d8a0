"""The geometry of a regular grid: where its cells lie, and rectangular windows of them."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import QualityIssue
from gba_xr.dataset.crs import WGS84, degrees_per_unit, ellipsoid_shape, is_as_wgs84, on_own_ellipsoid, transform
from gba_xr.dataset.position import Position

#: An axis counts as evenly spaced while its values miss even steps by less than this fraction of a step.
_SPACING_TOLERANCE = 0.02
#: The Mercator projections of the sphere and of the ellipsoid.
MERCATORS = (pyproj.CRS.from_epsg(3857), pyproj.CRS.from_epsg(3395))


class Window(NamedTuple):
    """A rectangle of cells: rows `top` to `bottom` and columns `left` to `right`, each without its end."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def around(cls, u: np.ndarray, v: np.ndarray) -> "Window | None":
        """The smallest window that holds some positions; None if none of them is finite."""
        u, v = np.asarray(u), np.asarray(v)
        is_finite = np.isfinite(u) & np.isfinite(v)
        if not is_finite.any():
            return None
        u, v = u[is_finite], v[is_finite]
        return cls(math.floor(v.min()), math.floor(v.max()) + 1, math.floor(u.min()), math.floor(u.max()) + 1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def grown(self, rows: float, columns: float) -> "Window":
        """This window with a margin on every side, rounded up to whole cells."""
        rows, columns = math.ceil(rows), math.ceil(columns)
        return Window(self.top - rows, self.bottom + rows, self.left - columns, self.right + columns)

    def overlap(self, other: "Window") -> "Window | None":
        """The cells that both windows have; None if there are none."""
        top, bottom = max(self.top, other.top), min(self.bottom, other.bottom)
        left, right = max(self.left, other.left), min(self.right, other.right)
        return Window(top, bottom, left, right) if top < bottom and left < right else None

    def in_blocks(self, size: int) -> "Window":
        """The blocks of size × size cells that hold this window."""
        return Window(self.top // size, -(-self.bottom // size), self.left // size, -(-self.right // size))

    def in_cells(self, size: int) -> "Window":
        """The cells of a window that is counted in blocks of size × size."""
        return Window(*(edge * size for edge in self))

    def moved(self, columns: int) -> "Window":
        """This window shifted along its rows."""
        return Window(self.top, self.bottom, self.left + columns, self.right + columns)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Where this window lies in an array that holds `outer`."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )


@dataclass(frozen=True)
class GridGeometry:
    """A regular grid. Positions (u, v) count cells from the outer corner of the first, along x and y.

    A grid that wraps is treated as endless: column j is column j modulo `turn`.
    """

    #: The outer corner of the first cell, in the CRS's units.
    x: float
    y: float
    step_x: float
    step_y: float
    columns: int
    rows: int
    crs: pyproj.CRS
    #: Columns in 360° of longitude; infinite where the projection does not repeat.
    turn: float
    #: Whether a whole number of columns goes around the Earth, and the grid has more than half of them.
    wraps: bool

    @classmethod
    def of(cls, position: Position, what: str) -> "GridGeometry":
        """The geometry of a grid whose nodes are the centres of its cells. `what` names the grid in errors."""
        if not position.is_grid:
            raise InputError(
                f"{what} is not a regular grid: {position.x.name!r} and {position.y.name!r} are not two "
                "one-dimensional axes. Resample it to one, for instance with .rio.reproject."
            )
        x, y, crs = position.x.values, position.y.values, position.crs
        mercator = _mercator_of_rows(y) if is_as_wgs84(crs) and not _is_even(y) else None
        if mercator is not None:
            x = np.radians(np.unwrap(x, period=360)) * ellipsoid_shape(mercator)[0]
            y = transform(0.0, y, crs, mercator)[1]
            crs = mercator
        period = _period(crs, float(np.median(x)), float(np.median(y)))
        if crs.is_geographic and x.size > 2:
            x = np.unwrap(x, period=period)
        step_x, step_y = _step(x, f"{what}: {position.x.name!r}"), _step(y, f"{what}: {position.y.name!r}")
        turn = period / abs(step_x)
        columns = x.size
        wraps = columns > turn / 2 and abs(turn - round(turn)) < 0.05
        if wraps:
            turn = round(turn)
            columns = min(columns, turn)
            step_x = math.copysign(period / turn, step_x)
        return cls(x[0] - step_x / 2, y[0] - step_y / 2, step_x, step_y, columns, y.size, crs, float(turn), wraps)

    @property
    def is_geographic(self) -> bool:
        return self.crs.is_geographic and not self.crs.is_derived

    @property
    def bounds(self) -> Window:
        """The cells that have values. A grid that wraps has no first or last column."""
        endless = 1 << 40
        return Window(0, self.rows, -endless, endless) if self.wraps else Window(0, self.rows, 0, self.columns)

    @property
    def stored_cells(self) -> Window:
        """The cells of the stored array, whether or not the grid wraps."""
        return Window(0, self.rows, 0, self.columns)

    def coordinates(self, u: Any, v: Any) -> tuple[Any, Any]:
        """(x, y) of positions, in the grid's CRS."""
        return self.x + u * self.step_x, self.y + v * self.step_y

    def locate(self, x: Any, y: Any, crs: pyproj.CRS, near: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """(u, v) of coordinates in any CRS.

        Values of u that differ by `turn` mean one meridian. The one given is nearest to `near`, or to the middle.
        """
        x, y = transform(x, y, crs, self.crs)
        u, v = (x - self.x) / self.step_x, (y - self.y) / self.step_y
        if math.isfinite(self.turn):
            u = u - self.turn * np.round((u - (self.columns / 2 if near is None else near)) / self.turn)
        return u, v

    def on_ellipsoid(self, u: Any, v: Any) -> np.ndarray:
        """Geocentric Cartesian coordinates of positions at sea level, m, along a last axis of three."""
        return on_own_ellipsoid(*self.coordinates(u, v), self.crs)

    def cell_size(self) -> tuple[float, float]:
        """The sides in metres of the middle cell."""
        u, v = self.columns / 2, self.rows / 2
        ends = self.on_ellipsoid(u + np.array([-0.5, 0.5, 0, 0]), v + np.array([0, 0, -0.5, 0.5]))
        return math.dist(ends[0], ends[1]), math.dist(ends[2], ends[3])


def corner_issues(grid: xr.DataArray, position: Position, what: str) -> list[QualityIssue]:
    """An issue if a grid's own affine transform has its coordinates at the corners of the cells, as stackstac does."""
    affine = _stated_transform(grid)
    if affine is None or not position.is_grid:
        return []
    shifts = []
    for axis, step, edge in ((position.x.values, affine[0], affine[2]), (position.y.values, affine[4], affine[5])):
        if axis.size < 2 or not step:
            return []
        cells = (axis[[0, 1, -1]] - edge) / step
        if np.abs(cells - np.round(cells)).max() > _SPACING_TOLERANCE or round(abs(cells[1] - cells[0])) != 1:
            return []
        shifts.append(step / 2)
    x, y = position.x.name, position.y.name
    text = (
        f"{what} has coordinates that lie, by its own transform, at the corners of its cells. They are taken as "
        "centres, which puts the grid half a cell off. Move them with "
        f"grid.assign_coords({x}=grid.{x} + {shifts[0]:.10g}, {y}=grid.{y} + {shifts[1]:.10g}). "
        "If it is the transform that is out of date, delete that attribute."
    )
    return [QualityIssue(text.replace("+ -", "- "), cause=("corners", *affine))]


def _stated_transform(grid: xr.DataArray) -> list[float] | None:
    """The six numbers, in Affine's order, of the attribute `transform` or else of GDAL's GeoTransform."""
    try:
        if "transform" in grid.attrs:
            numbers = [float(number) for number in grid.attrs["transform"]]
            return numbers[:6] if len(numbers) in (6, 9) else None
        for coordinate in grid.coords.values():
            if "GeoTransform" in coordinate.attrs:
                c, a, b, f, d, e = map(float, coordinate.attrs["GeoTransform"].split())
                return [a, b, c, d, e, f]
    except (TypeError, ValueError, AttributeError):  # an attribute of that name with another meaning
        return None
    return None


def unevenness(axis: np.ndarray) -> float:
    """How far the values of an axis are from even steps, in steps."""
    line = np.linspace(axis[0], axis[-1], axis.size)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.abs(axis - line).max() / abs(line[1] - line[0]))


def _is_even(axis: np.ndarray) -> bool:
    return axis.size < 2 or unevenness(axis) < _SPACING_TOLERANCE


def _mercator_of_rows(latitude: np.ndarray) -> pyproj.CRS | None:
    """The Mercator projection in which latitudes are even, as those of grids from satellite altimetry are."""
    if not np.abs(latitude).max() < 90:
        return None
    misfits = {crs: unevenness(transform(0.0, latitude, WGS84, crs)[1]) for crs in MERCATORS}
    best = min(misfits, key=misfits.__getitem__)
    return best if misfits[best] < _SPACING_TOLERANCE else None


def _step(axis: np.ndarray, what: str) -> float:
    """The spacing of an axis, which must be regular."""
    if axis.size < 2:
        raise InputError(f"{what} has {axis.size} value(s). A grid needs at least two along each axis.")
    step = (axis[-1] - axis[0]) / (axis.size - 1)
    if not _is_even(axis):
        steps = np.diff(axis)
        raise InputError(
            f"{what} is not regular: its steps run from {steps.min():.6g} to {steps.max():.6g}. "
            "Sort it if it is out of order, or resample it to an even spacing, for instance with .interp."
        )
    return float(step)


def _period(crs: pyproj.CRS, x: float, y: float) -> float:
    """The change of x once around the Earth: finite for geographic and cylindrical coordinates only."""
    degrees = degrees_per_unit(crs)
    if crs.is_geographic:
        return 360 / degrees
    assert crs.geodetic_crs is not None
    longitude, _ = transform(x, y, crs, crs.geodetic_crs)
    around = longitude + np.array([-1.0, 0.0, 1.0]) / degrees
    xs, ys = transform(around, np.array([[10.0], [50.0]]) / degrees, crs.geodetic_crs, crs)
    if not (np.ptp(xs, axis=0).max() < 1e-3 and np.ptp(ys, axis=1).max() < 1e-3):
        return math.inf
    return 360 * float(np.abs(np.diff(xs[0])).min())
