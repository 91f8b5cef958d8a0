"""One layer's covariance times a vector, fast: spread onto a lattice, filter by FFT, and gather.

A stereographic projection, extended upward as Kelvin's inversion, turns the sphere into a plane and keeps harmonic
functions harmonic. There the layer is white noise on a lattice of sources, continued upward by exp(−k·a). Points are
spread by cubic B-splines, onto a few planes between which their heights are interpolated. The product is itself a
covariance however coarse the lattice is, so it need not equal the exact one.

A layer whose lattice would be large is cut into patches, by overlapping windows whose squares sum to one. The windows
are those of cubes in space, which have no pole and no seam. Only patches with stations exist.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft

from gba_xr.dataset.geocentric import local_axes
from gba_xr.gridding.covariance import Points, lift, poisson
from gba_xr.jit.compiler import inline, kernel
from gba_xr.physics.constants import EARTH_RADIUS

# All lengths here are in depths of the layer, or in Earth radii.
#: A lattice reaches so far beyond its stations, and its field fades to zero over the last part of that.
_MARGIN, _FADE = 8.0, 4.0
#: The widest layer on one lattice; and the width of a patch, and of the ramp of its window.
_WIDEST, _PATCH, _RAMP = 440.0, 128.0, 20.0
#: No plane serves stations whose cosine from its middle is less than this.
_LEAST_COSINE = 0.55
#: Layers this deep under a wider survey than that are point sources all over the sphere, m.
_DEEP = 500e3
#: They are at least so many: the deepest layers are so strong that their short waves still count.
_FEWEST_SOURCES = 2500
#: A patch with no more stations than this, and with this many nodes for each, is summed directly.
_MOST_DIRECT, _NODES_PER_STATION = 600, 60
#: A prediction interpolates between four planes in each band of this width in the logarithm of the height.
_BAND, _BAND_KNOTS = 0.6, np.array([0.0, 0.25, 0.75, 1.0])
#: The local variance is a mean over Gaussians of these widths in turn. Each mean is the next one's prior, worth so
#: many stations.
_SMOOTHING, _PRIOR_STATIONS = (10.0, 2.7), 3.0
_SPREAD, _GATHER = 0, 1


@inline
def _inverted(x: float, y: float, z: float, point_lift: float) -> tuple[float, float, float, float]:
    """Kelvin's inversion of a direction in a patch's frame: its place on the plane, its height and its amplitude."""
    t = 1.0 - point_lift
    inverse = 1.0 / (1.0 + t * t + 2.0 * t * z)
    return 4 * t * x * inverse, 4 * t * y * inverse, 2 * point_lift * (1 + t) * inverse, 2 * t * t * np.sqrt(inverse)


@inline
def _spline(part: float) -> tuple[float, float, float, float]:
    """The weights of four nodes, for a point at this part of the way from the second to the third."""
    first, last = (1 - part) ** 3 / 6, part**3 / 6
    second = (3 * part**3 - 6 * part * part + 4) / 6
    return first, second, 1 - first - second - last, last


@kernel
def _transfer(
    directions: np.ndarray,
    heights: np.ndarray,
    members: np.ndarray,
    axes: np.ndarray,
    layout: tuple[float, float, float, float, float],
    knots: np.ndarray,
    band: tuple[float, float],
    mode: int,
    lattice: np.ndarray,
    values: np.ndarray,
) -> tuple[float, float]:
    """Spread values onto the planes of a lattice, or add to them what is gathered from it.

    Only the members in the band count. It gives the range of all members' heights. Bands and knots are logarithms.
    """
    depth, west, south, step, fade = layout
    lowest, highest = np.inf, -np.inf
    for number in range(members.size):
        point = members[number]
        a, b, c = directions[point, 0], directions[point, 1], directions[point, 2]
        x, y, height, amplitude = _inverted(
            axes[0, 0] * a + axes[0, 1] * b + axes[0, 2] * c,
            axes[1, 0] * a + axes[1, 1] * b + axes[1, 2] * c,
            axes[2, 0] * a + axes[2, 1] * b + axes[2, 2] * c,
            lift(heights[point], depth),
        )
        x, y = (x - west) / step, (y - south) / step
        inside_x, inside_y = min(x - 1, lattice.shape[1] - 2 - x), min(y - 1, lattice.shape[2] - 2 - y)
        if not (inside_x > 0 and inside_y > 0):
            continue
        level = math.log(height)
        lowest, highest = min(lowest, level), max(highest, level)
        if not band[0] <= level < band[1]:
            continue
        for inside in (inside_x, inside_y):
            if inside < fade:
                amplitude *= (inside / fade) ** 2 * (3 - 2 * inside / fade)
        i, j = np.uintp(x - 1), np.uintp(y - 1)
        along_x, along_y = _spline(x - 1 - i), _spline(y - 1 - j)
        for plane in range(knots.shape[1]):
            weight = amplitude * knots[1, plane]
            for other in range(knots.shape[1]):
                weight *= 1.0 if other == plane else level - knots[0, other]
            total = 0.0
            for k in range(4):
                row = lattice[plane, i + np.uintp(k), j:]
                if mode == _SPREAD:
                    for m in range(4):
                        row[m] += weight * values[number] * along_x[k] * along_y[m]
                else:
                    total += along_x[k] * (
                        row[0] * along_y[0] + row[1] * along_y[1] + row[2] * along_y[2] + row[3] * along_y[3]
                    )
            values[number] += weight * total
    return lowest, highest


@kernel
def _add_poisson(
    points: np.ndarray,
    lifts: np.ndarray,
    sources: np.ndarray,
    source_lifts: np.ndarray,
    strengths: np.ndarray,
    out: np.ndarray,
) -> None:
    """Directions are given as three rows."""
    x, y, z = points[0], points[1], points[2]
    for source in range(strengths.size):
        a, b, c = sources[0, source], sources[1, source], sources[2, source]
        strength, source_lift = strengths[source], source_lifts[source]
        for i in range(out.size):
            out[i] += strength * poisson((x[i] - a) ** 2 + (y[i] - b) ** 2 + (z[i] - c) ** 2, lifts[i], source_lift)


class Patch(Protocol):
    """A layer's covariance among some stations, for sources of unit variance. Points are selected by `members`."""

    def sources(self, weights: np.ndarray) -> np.ndarray:
        """What the stations' weights make of the layer."""

    def at_stations(self, sources: np.ndarray) -> np.ndarray:
        """The field of those sources."""

    def at_points(
        self, sources: np.ndarray, points: Points, members: np.ndarray, cache: dict[int, np.ndarray]
    ) -> np.ndarray:
        """The same anywhere. `cache` keeps what later calls with these sources can use."""

    def adapt(self, shares: np.ndarray, squares: np.ndarray) -> None:
        """Scale the sources' variance by the local mean of the squared innovations that this layer accounts for."""

    def variance_factor(self, points: Points, members: np.ndarray) -> np.ndarray:
        """The factor that `adapt` has found."""


@dataclass(frozen=True)
class SourceDepth:
    depth: float
    is_draped: bool
    #: Nodes of the lattice for each depth.
    resolution: float
    #: The relative error that interpolation between planes may have.
    tolerance: float


def _lagrange(knots: np.ndarray) -> np.ndarray:
    """The knots, and under them the constant factor of each one's polynomial."""
    return np.array([knots, 1 / (knots[:, None] - knots + np.eye(knots.size)).prod(1)])


class LatticePatch:
    """By FFT, on the plane that touches the sphere in the middle of its stations."""

    def __init__(self, layer: SourceDepth, stations: Points, members: np.ndarray) -> None:
        self._layer, self._stations, self._members = layer, stations, members
        self._axes = middle_axes(stations.directions[members])
        lifts = lift.py_func(stations.above(layer.is_draped)[members], layer.depth)
        x, y, heights, _ = _inverted.py_func(*(self._axes @ stations.directions[members].T), lifts)
        self._unit = layer.depth / EARTH_RADIUS
        self._step = self._unit / layer.resolution
        spans = np.array([np.ptp(x), np.ptp(y)]) + 2 * _MARGIN * self._unit
        self.shape = tuple(fft.next_fast_len(int(span / self._step) + 4, True) for span in spans)
        west, south = (
            (axis.min() + axis.max() - (size - 1) * self._step) / 2
            for axis, size in zip((x, y), self.shape, strict=True)
        )
        self._layout = layer.depth, float(west), float(south), self._step, _FADE * layer.resolution

        # Chebyshev's points, as few as keep the error of the interpolation within the tolerance.
        low, span = math.log(heights.min()), math.log(heights.max() / heights.min())
        count = next(
            (
                n
                for n in range(1, 14)
                if 2 * (span / 4) ** n / math.factorial(n) * 1.5 ** max(n - 3, 0) < layer.tolerance
            ),
            14,
        )
        self._knots = _lagrange(low + span * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)
        self._factor: np.ndarray | None = None
        self._station_filters: np.ndarray | None = None

    def _frequencies(self) -> tuple[np.ndarray, np.ndarray]:
        return fft.fftfreq(self.shape[0])[:, None], fft.rfftfreq(self.shape[1])

    def _filters(self, knots: np.ndarray) -> np.ndarray:
        """From the sources up to each plane, with the smoothing of the B-splines undone."""
        down, across = self._frequencies()
        heights = np.exp(knots[0])
        filters = np.exp(np.sqrt(down**2 + across**2) * (-2 * np.pi / self._step * heights[:, None, None]))
        filters /= np.sinc(down) ** 4 * np.sinc(across) ** 4
        # The lattice is periodic, and its mean would never decay. From far above, the sources are one mass.
        filters[:, 0, 0] /= 1 + 2 * np.pi * (heights / self._step) ** 2 / math.prod(self.shape)
        return filters

    def _filters_to_stations(self) -> np.ndarray:
        return self._filters(self._knots) if self._station_filters is None else self._station_filters

    def keep_filters(self, keep: bool) -> None:
        """Spend memory on them while a solver runs."""
        self._station_filters = self._filters(self._knots) if keep else None

    def _transfer(
        self,
        points: Points,
        members: np.ndarray,
        knots: np.ndarray,
        mode: int,
        lattice: np.ndarray,
        values: np.ndarray,
        band: tuple[float, float] = (-np.inf, np.inf),
    ) -> tuple[float, float]:
        heights = points.above(self._layer.is_draped)
        return _transfer(
            points.directions, heights, members, self._axes, self._layout, knots, band, mode, lattice, values
        )

    def sources(self, weights: np.ndarray) -> np.ndarray:
        planes = np.zeros((self._knots.shape[1], *self.shape))
        self._transfer(self._stations, self._members, self._knots, _SPREAD, planes, weights)
        spectrum = fft.rfft2(planes, overwrite_x=True)
        spectrum *= self._filters_to_stations()
        sources = fft.irfft2(spectrum.sum(0), self.shape, overwrite_x=True)
        # White noise on the sphere has a variance on the plane that grows with the projection's scale.
        x, y = (
            corner + self._step * np.arange(size) for corner, size in zip(self._layout[1:3], self.shape, strict=True)
        )
        sources *= (4 + x[:, None] ** 2 + y**2) * (np.pi / self._step**2)
        if self._factor is not None:
            sources *= self._factor
        return fft.rfft2(sources, overwrite_x=True)

    def at_stations(self, sources: np.ndarray) -> np.ndarray:
        planes = fft.irfft2(self._filters_to_stations() * sources, self.shape, overwrite_x=True)
        values = np.zeros(self._members.size)
        self._transfer(self._stations, self._members, self._knots, _GATHER, planes, values)
        return values

    def at_points(
        self, sources: np.ndarray, points: Points, members: np.ndarray, cache: dict[int, np.ndarray]
    ) -> np.ndarray:
        """The bands are fixed, so that a point's value does not depend on the others."""
        values, origin = np.zeros(members.size), math.log(0.99 * self._unit)

        def gather(band: int) -> tuple[float, float]:
            knots = _lagrange(origin + _BAND * (band + _BAND_KNOTS))
            planes = cache.get(band)
            if planes is None:
                planes = cache[band] = fft.irfft2(self._filters(knots) * sources, self.shape, overwrite_x=True)
            limits = origin + _BAND * band, origin + _BAND * (band + 1)
            return self._transfer(points, members, knots, _GATHER, planes, values, limits)

        # The first pass is for the likeliest band, and finds which others there are.
        height = points.above(self._layer.is_draped)[members[members.size // 2]]
        likeliest = math.floor((math.log(lift.py_func(height, self._layer.depth)) - origin) / _BAND)
        lowest, highest = gather(likeliest)
        if lowest <= highest:
            for band in range(
                math.floor((lowest - origin) / _BAND - 1e-9), math.floor((highest - origin) / _BAND + 1e-9) + 1
            ):
                if band != likeliest:
                    gather(band)
        return values

    def _on_layer(
        self, points: Points, members: np.ndarray, mode: int, lattice: np.ndarray, values: np.ndarray
    ) -> None:
        """Spread or gather by position alone."""
        level = Points(points.directions, *[np.zeros(len(points))] * 2)
        self._transfer(level, members, _lagrange(np.zeros(1)), mode, lattice[None], values)

    def adapt(self, shares: np.ndarray, squares: np.ndarray) -> None:
        sums = np.zeros((2, *self.shape))
        self._on_layer(self._stations, self._members, _SPREAD, sums[0], shares * squares)
        self._on_layer(self._stations, self._members, _SPREAD, sums[1], shares)
        spectra, (down, across) = fft.rfft2(sums), self._frequencies()
        ratio = np.ones(self.shape)
        for width in np.array(_SMOOTHING) * self._layer.resolution:
            gaussian = np.exp(-2 * (np.pi * width * down) ** 2) * np.exp(-2 * (np.pi * width * across) ** 2)
            seen, expected = fft.irfft2(spectra * (2 * np.pi * width**2 * gaussian), self.shape).clip(0)
            ratio = (seen + _PRIOR_STATIONS * ratio) / (expected + _PRIOR_STATIONS)
        self._factor = (ratio if self._factor is None else ratio * self._factor).astype(np.float32)

    def variance_factor(self, points: Points, members: np.ndarray) -> np.ndarray:
        excess = np.zeros(members.size)
        if self._factor is not None:
            self._on_layer(points, members, _GATHER, self._factor.astype(float) - 1, excess)
        return np.maximum(1 + excess, self._factor.min() if self._factor is not None else 1)


class DirectPatch:
    """By direct sums: over a few stations or, if `nodes` are given, by way of point sources at those directions."""

    def __init__(
        self, layer: SourceDepth, stations: Points, members: np.ndarray, nodes: np.ndarray | None = None
    ) -> None:
        self._layer, self._nodes, self._factor = layer, nodes, 1.0
        self._directions, self._lifts = self._selected(stations, members)

    def _selected(self, points: Points, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lifts = lift.py_func(points.above(self._layer.is_draped)[members], self._layer.depth)
        return np.ascontiguousarray(points.directions[members].T), lifts

    def sources(self, weights: np.ndarray) -> np.ndarray:
        strengths = self._factor * weights * (1 - self._lifts) ** 2
        if self._nodes is None:
            return strengths
        at_nodes = np.zeros(self._nodes.shape[1])
        _add_poisson(self._nodes, np.zeros(at_nodes.size), self._directions, self._lifts, strengths, at_nodes)
        return at_nodes / at_nodes.size

    def _field(self, sources: np.ndarray, directions: np.ndarray, lifts: np.ndarray) -> np.ndarray:
        values = np.zeros(lifts.size)
        origins = (self._directions, self._lifts) if self._nodes is None else (self._nodes, np.zeros(sources.size))
        _add_poisson(directions, lifts, *origins, sources, values)
        return values * (1 - lifts) ** 2

    def at_stations(self, sources: np.ndarray) -> np.ndarray:
        return self._field(sources, self._directions, self._lifts)

    def at_points(
        self, sources: np.ndarray, points: Points, members: np.ndarray, cache: dict[int, np.ndarray]
    ) -> np.ndarray:
        return self._field(sources, *self._selected(points, members))

    def adapt(self, shares: np.ndarray, squares: np.ndarray) -> None:
        self._factor *= (shares @ squares + _PRIOR_STATIONS) / (shares.sum() + _PRIOR_STATIONS)

    def variance_factor(self, points: Points, members: np.ndarray) -> np.ndarray:
        return np.full(members.size, self._factor)


def middle_axes(directions: np.ndarray) -> np.ndarray:
    """Rows east, north and up in the middle of some directions."""
    middle = (directions.min(0) + directions.max(0)) / 2
    return np.array(local_axes(middle if np.linalg.norm(middle) > 1e-3 else np.array([0.6, 0.0, 0.8])))


def _fibonacci_sphere(count: int) -> np.ndarray:
    """Evenly spread directions, as three rows."""
    z = 1 - (2 * np.arange(count) + 1) / count
    longitude = np.pi * (1 + math.sqrt(5)) * np.arange(count)
    return np.array([np.sqrt(1 - z**2) * np.cos(longitude), np.sqrt(1 - z**2) * np.sin(longitude), z])


class Tiling:
    """How one layer is cut into patches. `axes` are those of the survey's middle."""

    def __init__(self, layer: SourceDepth, axes: np.ndarray, width: float, least_cosine: float) -> None:
        unit = layer.depth / EARTH_RADIUS
        self._layer, self._axes = layer, axes
        self._is_global = least_cosine < _LEAST_COSINE and layer.depth >= _DEEP
        self._is_whole = self._is_global or (least_cosine >= _LEAST_COSINE and width < _WIDEST * unit)
        self._cube = min(_PATCH * unit, 1.0)
        self._ramp = min(_RAMP * unit / self._cube, 1 / 3)

    def windows(self, directions: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray | float]]:
        """For each patch that some directions touch: its number, which they are, and its window's value there."""
        members = np.arange(len(directions), dtype=np.int32)
        if self._is_whole:
            yield 0, members, 1.0
            return
        # The survey's middle lies at the top of a cube, so that a small survey is in one sheet of them.
        coordinates = (self._axes @ directions.T - [[0], [0], [1]]) / self._cube + 0.98
        numbers, windows = np.zeros(members.size, np.int64), np.ones(members.size)
        for axis in coordinates:
            cubes = np.floor(axis[members])
            part = (axis[members] - cubes) / self._ramp
            numbers = (numbers << 20) + cubes.astype(np.int64)
            ramp = np.flatnonzero(part < 1)  # these are in the cube before, too
            angle = np.pi / 2 * np.sin(np.pi / 2 * part[ramp]) ** 2
            before = windows[ramp] * np.cos(angle)
            windows[ramp] *= np.sin(angle)
            members, numbers = np.append(members, members[ramp]), np.append(numbers, numbers[ramp] - 1)
            windows = np.append(windows, before)
        order = np.argsort(numbers, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            yield int(numbers[group[0]]), members[group], windows[group]

    def patch(self, stations: Points, members: np.ndarray) -> LatticePatch | DirectPatch:
        """The cheapest kind for these stations."""
        if self._is_global:
            count = max(int(4 * np.pi * (1.3 * EARTH_RADIUS / self._layer.depth) ** 2), _FEWEST_SOURCES)
            nodes = _fibonacci_sphere(count) if members.size > count else None
            return DirectPatch(self._layer, stations, members, nodes)
        lattice = LatticePatch(self._layer, stations, members)
        if members.size <= min(_MOST_DIRECT, math.prod(lattice.shape) / _NODES_PER_STATION):
            return DirectPatch(self._layer, stations, members)
        return lattice
