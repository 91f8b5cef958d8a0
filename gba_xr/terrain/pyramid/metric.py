"""The metric of a DEM's grid: true distances and areas on the ellipsoid, in the form that the kernels take."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from gba_xr._errors import InputError
from gba_xr.dataset.crs import degrees_per_unit, ellipsoid_shape
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.terrain.kernels import distance


class Scales(NamedTuple):
    """The scale of the grid at each station, which sets the size of its windows."""

    #: The longer side of a cell, m.
    size: np.ndarray
    #: Rows per metre.
    rows: np.ndarray
    #: Columns per metre.
    columns: np.ndarray
    #: Distance to the Earth's axis, m; used on geographic grids only.
    axis: np.ndarray


class GeographicMetric:
    """The metric of a grid of longitude and latitude, in closed form."""

    is_geographic = True
    #: How much further than its scale at the station says a zone can reach.
    stretch = 1.011

    def __init__(self, geometry: GridGeometry) -> None:
        self.geometry = geometry
        radians = math.radians(degrees_per_unit(geometry.crs))
        self._first_latitude = geometry.y * radians
        self._step_v = geometry.step_y * radians
        self._step_u = abs(geometry.step_x) * radians
        self._semimajor_axis, self._eccentricity2 = ellipsoid_shape(geometry.crs)
        low, high = sorted((pole - self._first_latitude) / self._step_v for pole in (-math.pi / 2, math.pi / 2))
        #: The range of v between the poles.
        self.poles = (low, high)
        #: Of any cell, m.
        self.longest_side = float(self.scales(self.frames(*self.samples(geometry.stored_cells))).size.max())

    def _radii(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The latitude's sine and cosine, the distance to the axis and the meridian's radius of curvature, m."""
        latitude = self._first_latitude + np.clip(v, *self.poles) * self._step_v
        sine, cosine = np.sin(latitude), np.maximum(np.cos(latitude), 0)
        normal = self._semimajor_axis / np.sqrt(1 - self._eccentricity2 * sine**2)
        return sine, cosine, normal * cosine, normal**3 * (1 - self._eccentricity2) / self._semimajor_axis**2

    def frames(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The frame of `kernels.distance` for a station at each position."""
        sine, cosine, axis, meridian = self._radii(v)
        frames = np.zeros((u.size, distance.FRAME_SIZE), np.float32)
        frames[:, distance.HALF_STEP_U], frames[:, distance.HALF_STEP_V] = self._step_u / 2, self._step_v / 2
        frames[:, distance.SINE], frames[:, distance.COSINE] = sine, cosine
        frames[:, distance.AXIS_DISTANCE], frames[:, distance.MERIDIAN_RADIUS] = axis, meridian
        frames[:, distance.RADIUS_CHANGE] = 3 * self._eccentricity2 * meridian * sine * cosine
        return frames

    def scales(self, frames: np.ndarray) -> Scales:
        """The scale of the grid at stations with these frames."""
        axis = frames[:, distance.AXIS_DISTANCE].astype(float) + 1e-3
        width, length = axis * self._step_u, frames[:, distance.MERIDIAN_RADIUS] * abs(self._step_v)
        return Scales(np.maximum(width, length), 1 / length, 1 / width, axis)

    def columns_within(self, metres: np.ndarray | float, scales: Scales) -> np.ndarray:
        """How many columns to each side a circle reaches: half a turn if it holds a pole."""
        sine = np.sin(np.minimum(metres / self._semimajor_axis, math.pi / 2)) * self._semimajor_axis / scales.axis
        return np.where(sine < 0.99, np.arcsin(np.minimum(sine, 1)), math.pi) / self._step_u

    def samples(self, box: Window) -> tuple[np.ndarray, np.ndarray]:
        """Positions (u, v) in a box among which every scale has its extremes."""
        v = np.array([box.top, box.bottom, np.clip(-self._first_latitude / self._step_v, box.top, box.bottom)])
        return v, v

    def areas(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The cells' areas, m², and for each row how many rows their centroid lies off their centre."""
        edges = np.clip(np.arange(window.top, window.bottom + 1.0), *self.poles)
        middle, extent = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        sine, _, axis, meridian = self._radii(middle)
        areas = axis * self._step_u * meridian * 2 * np.sin(abs(self._step_v) * extent / 2)
        taper = -meridian * sine * self._step_v / np.maximum(axis, 1e-3)
        offsets = middle + taper * extent**2 / 12 - (np.arange(window.top, window.bottom) + 0.5)
        return areas[:, None], np.clip(offsets, -0.5, 0.5)


class ProjectedMetric:
    """The metric of any other grid.

    At knots some 50 km apart, a quartic in u and v is fitted to the squared chords that PROJ gives. Frames are
    interpolated bilinearly between the knots.
    """

    is_geographic = False
    poles = (-math.inf, math.inf)

    #: In metres.
    _KNOT_SPACING = 50_000.0
    #: Along each axis.
    _MAX_KNOTS = 257
    #: A quartic is fitted to 5 × 5 points that reach this far from its knot, m.
    _FIT_HALF_WIDTH = 20_000.0
    #: The largest relative error of q at the zone's edge that is accepted.
    _TOLERANCE = 0.01

    def __init__(self, geometry: GridGeometry, reach: float, margin: float, what: str) -> None:
        """Stations lie at most `margin` metres off the grid."""
        self.geometry = geometry
        self._what = what
        sides = np.array(geometry.cell_size())
        if not (sides > 0).all():
            raise InputError(f"{what} lies outside the area of its CRS, {geometry.crs.name!r}. Check that CRS.")
        counts = np.array([geometry.columns, geometry.rows])
        beyond = 1.2 * margin / sides + 2
        knots = np.clip((counts + 2 * beyond) * sides / self._KNOT_SPACING + 2, 2, self._MAX_KNOTS).astype(int)
        self._knots_u = np.linspace(-beyond[0], counts[0] + beyond[0], knots[0])
        self._knots_v = np.linspace(-beyond[1], counts[1] + beyond[1], knots[1])
        #: Each knot's frame, and then its relative error of q at the zone's edge.
        self._table = np.empty((self._knots_v.size, self._knots_u.size, distance.FRAME_SIZE + 1), np.float32)
        farthest = min(reach, math.hypot(*(counts + beyond) * sides))
        self.stretch = max(self._fit(row, sides, farthest) for row in range(self._knots_v.size))
        self.longest_side = math.sqrt(self._table[..., [distance.UU, distance.VV]].max())

    def _squared_chords(self, row: int, du: np.ndarray, dv: np.ndarray) -> np.ndarray:
        """q from each knot of a row to the places that lie du columns and dv rows from it."""
        u, v = self._knots_u[:, None], self._knots_v[row]
        return ((self.geometry.on_ellipsoid(u + du, v + dv) - self.geometry.on_ellipsoid(u, v)) ** 2).sum(-1)

    def _fit(self, row: int, sides: np.ndarray, farthest: float) -> float:
        """Fill a row of the table, and give its stretch. The fit is tested `farthest` metres from each knot."""
        powers = np.array(distance.POWERS)
        s, t = np.mgrid[-1:1:5j, -1:1:5j].reshape(2, -1)
        step_u, step_v = self._FIT_HALF_WIDTH / sides
        design = s[:, None] ** powers[:, 0] * t[:, None] ** powers[:, 1]
        fit = self._squared_chords(row, s * step_u, t * step_v) @ np.linalg.pinv(design).T
        fit /= step_u ** powers[:, 0] * step_v ** powers[:, 1]
        uu, uv, vv = fit[:, :3].T[..., None]

        angle = np.arange(8) * np.pi / 4
        with np.errstate(invalid="ignore", divide="ignore"):
            du, dv = farthest * np.cos(angle) / np.sqrt(uu), farthest * np.sin(angle) / np.sqrt(vv)
            true = self._squared_chords(row, du, dv)
            modelled = (fit[:, None] * du[..., None] ** powers[:, 0] * dv[..., None] ** powers[:, 1]).sum(-1)
            error = np.nan_to_num(np.abs(modelled / true - 1).max(1), nan=1.0)
            self._table[row] = np.nan_to_num(np.column_stack([fit, np.sqrt(uu * vv - uv**2 / 4), error]))
            stretch = ((uu * du**2 + uv * du * dv + vv * dv**2) / true)[error < 3 * self._TOLERANCE]
        return 1.002 * float(stretch.max(initial=1.0)) ** 0.8

    @staticmethod
    def _interval(knots: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The knot before each position, and how far that lies towards the next, from 0 to 1."""
        in_steps = np.clip((at - knots[0]) / (knots[1] - knots[0]), 0, knots.size - 1)
        index = np.minimum(in_steps.astype(int), knots.size - 2)
        return index, (in_steps - index).astype(np.float32)[:, None]

    def frames(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The frame of `kernels.distance` for a station at each position."""
        j, s = self._interval(self._knots_u, u)
        i, t = self._interval(self._knots_v, v)
        table = self._table.reshape(-1, self._table.shape[2])
        row_length = self._knots_u.size
        first = i * row_length + j
        a, b, c, d = (table.take(first + offset, axis=0) for offset in (0, 1, row_length, row_length + 1))
        low, high = a + s * (b - a), c + s * (d - c)
        frames = low + t * (high - low)
        if (frames[:, -1] > self._TOLERANCE).any():
            raise InputError(
                f"{self._what}: its projection, {self.geometry.crs.name!r}, distorts too much across a zone of "
                "this radius. Use a smaller radius, or a DEM in longitude and latitude for the far zone."
            )
        return frames

    def scales(self, frames: np.ndarray) -> Scales:
        """The scale of the grid at stations with these frames."""
        width, length = np.sqrt(frames[:, distance.UU]), np.sqrt(frames[:, distance.VV])
        area = frames[:, distance.CELL_AREA]
        return Scales(np.maximum(width, length), width / area, length / area, area)

    def columns_within(self, metres: np.ndarray | float, scales: Scales) -> np.ndarray:
        """How many columns to each side a circle reaches."""
        return metres * scales.columns

    def samples(self, box: Window) -> tuple[np.ndarray, np.ndarray]:
        """Positions (u, v) in a box among which every scale has its extremes."""
        u = np.unique(np.clip(self._knots_u, box.left, box.right))
        v = np.unique(np.clip(self._knots_v, box.top, box.bottom))
        return np.tile(u, v.size), np.repeat(v, u.size)

    def areas(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The cells' areas, m², and for each row the offset of their centroid, which is zero."""
        u = np.arange(window.left, window.right) + 0.5
        j, s = self._interval(self._knots_u, u % self.geometry.turn if self.geometry.wraps else u)
        i, t = self._interval(self._knots_v, np.arange(window.top, window.bottom) + 0.5)
        table = self._table[i.min() : i.max() + 2, :, distance.CELL_AREA]
        rows = table[:, j] + s.T * (table[:, j + 1] - table[:, j])
        areas = np.diff(rows, axis=0)[i - i.min()]
        areas *= t
        areas += rows[i - i.min()]
        return areas, np.zeros(i.size)


GridMetric: TypeAlias = GeographicMetric | ProjectedMetric


def metric_of(geometry: GridGeometry, reach: float, margin: float, what: str) -> GridMetric:
    """The metric for zones of `reach` metres, around stations at most `margin` metres off the grid."""
    if geometry.is_geographic:
        return GeographicMetric(geometry)
    return ProjectedMetric(geometry, reach, margin, what)
