"""Where the cells of a regular grid lie."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyproj

from gba_xr._errors import InputError
from gba_xr.dataset.crs import WGS84, degrees_per_unit, ellipsoid_shape, is_as_wgs84, on_own_ellipsoid, transform
from gba_xr.dataset.position import Position

#: An axis may miss even steps by this part of one.
_SLACK = 0.02
#: On the sphere, and on the ellipsoid.
MERCATORS = (pyproj.CRS.from_epsg(3857), pyproj.CRS.from_epsg(3395))


class Window(NamedTuple):
    """Rows top to bottom and columns left to right, each without its end."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def around(cls, u: np.ndarray, v: np.ndarray) -> "Window | None":
        """The cells that hold some positions."""
        u, v = np.asarray(u), np.asarray(v)
        known = np.isfinite(u) & np.isfinite(v)
        if not known.any():
            return None
        u, v = u[known], v[known]
        return cls(math.floor(v.min()), math.floor(v.max()) + 1, math.floor(u.min()), math.floor(u.max()) + 1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def grown(self, rows: float, columns: float) -> "Window":
        rows, columns = math.ceil(rows), math.ceil(columns)
        return Window(self.top - rows, self.bottom + rows, self.left - columns, self.right + columns)

    def overlap(self, other: "Window") -> "Window | None":
        top, bottom = max(self.top, other.top), min(self.bottom, other.bottom)
        left, right = max(self.left, other.left), min(self.right, other.right)
        return Window(top, bottom, left, right) if top < bottom and left < right else None

    def in_blocks(self, size: int) -> "Window":
        """The blocks of size × size cells that hold this window."""
        return Window(self.top // size, -(-self.bottom // size), self.left // size, -(-self.right // size))

    def in_cells(self, size: int) -> "Window":
        return Window(*(edge * size for edge in self))

    def moved(self, columns: int) -> "Window":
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

    x: float
    y: float
    step_x: float
    step_y: float
    columns: int
    rows: int
    crs: pyproj.CRS
    #: Columns in 360° of longitude; infinite where the projection does not repeat.
    turn: float
    wraps: bool

    @classmethod
    def of(cls, position: Position, what: str) -> "GridGeometry":
        if not position.is_grid:
            raise InputError(
                f"{what} is not a regular grid: {position.x.name!r} and {position.y.name!r} are not two "
                "one-dimensional axes. Resample it to one, for instance with .rio.reproject."
            )
        x, y, crs = position.x.values, position.y.values, position.crs
        if is_as_wgs84(crs) and not _is_even(y) and (mercator := _mercator_of_rows(y)):
            x = np.radians(np.unwrap(x, period=360)) * ellipsoid_shape(mercator)[0]
            y, crs = transform(0.0, y, crs, mercator)[1], mercator
        period = _period(crs, float(np.median(x)), float(np.median(y)))
        if crs.is_geographic and x.size > 2:
            x = np.unwrap(x, period=period)
        step_x, step_y = _step(x, f"{what}: {position.x.name!r}"), _step(y, f"{what}: {position.y.name!r}")
        turn, columns = period / abs(step_x), x.size
        wraps = columns > turn / 2 and abs(turn - round(turn)) < 0.05
        if wraps:
            turn, columns = round(turn), min(columns, round(turn))
            step_x = math.copysign(period / turn, step_x)
        return cls(x[0] - step_x / 2, y[0] - step_y / 2, step_x, step_y, columns, y.size, crs, float(turn), wraps)

    @property
    def is_geographic(self) -> bool:
        return self.crs.is_geographic and not self.crs.is_derived

    @property
    def bounds(self) -> Window:
        endless = 1 << 40
        return Window(0, self.rows, -endless, endless) if self.wraps else Window(0, self.rows, 0, self.columns)

    def coordinates(self, u: Any, v: Any) -> tuple[Any, Any]:
        return self.x + u * self.step_x, self.y + v * self.step_y

    def locate(self, x: Any, y: Any, crs: pyproj.CRS, near: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """(u, v) of coordinates. Of the values of u that mean one meridian, that next to `near` or the middle."""
        x, y = transform(x, y, crs, self.crs)
        u, v = (x - self.x) / self.step_x, (y - self.y) / self.step_y
        if math.isfinite(self.turn):
            u = u - self.turn * np.round((u - (self.columns / 2 if near is None else near)) / self.turn)
        return u, v

    def on_ellipsoid(self, u: Any, v: Any) -> np.ndarray:
        """Geocentric Cartesian coordinates of places at sea level, along a last axis of three."""
        return on_own_ellipsoid(*self.coordinates(u, v), self.crs)

    def cell_size(self) -> tuple[float, float]:
        """The sides in metres of the middle cell."""
        u, v = self.columns / 2, self.rows / 2
        ends = self.on_ellipsoid(u + np.array([-0.5, 0.5, 0, 0]), v + np.array([0, 0, -0.5, 0.5]))
        return math.dist(ends[0], ends[1]), math.dist(ends[2], ends[3])


def unevenness(axis: np.ndarray) -> float:
    """How far the values of an axis are from even steps, in steps."""
    line = np.linspace(axis[0], axis[-1], axis.size)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.abs(axis - line).max() / abs(line[1] - line[0]))


def _is_even(axis: np.ndarray) -> bool:
    return axis.size < 2 or unevenness(axis) < _SLACK


def _mercator_of_rows(latitude: np.ndarray) -> pyproj.CRS | None:
    """The Mercator projection in which latitudes are even, as those of grids from satellite altimetry are."""
    if not np.abs(latitude).max() < 90:
        return None
    misfits = {crs: unevenness(transform(0.0, latitude, WGS84, crs)[1]) for crs in MERCATORS}
    best = min(misfits, key=misfits.__getitem__)
    return best if misfits[best] < _SLACK else None


def _step(axis: np.ndarray, what: str) -> float:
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
