"""Seeded synthetic surveys of the shapes that real ones have, over a field that is known everywhere.

The field is a sum of plane waves that each decay upward as exp(−k·z), so it is exactly harmonic. Their amplitudes rise
as the wavelength to the power 0.75, which looks like geology. A continent's is of spherical harmonics instead.
"""

from dataclasses import dataclass

import numpy as np
import pyproj
import xarray as xr
from scipy.special import eval_legendre

from tests.support.scenes import at

#: True to scale within a part in ten thousand.
CRS = "+proj=laea +lat_0=45 +lon_0=9 +ellps=WGS84"
SHAPES = ("scattered", "roads", "lines", "prospect", "rugged", "ships", "aircraft", "continent")
_RADIUS = 6_371_000.0


class Waves:
    """A harmonic field over a plane, in mGal. x, y and height are in metres."""

    def __init__(self, seed, shortest=2e3, longest=200e3, rms=15.0, count=120):
        random = np.random.default_rng([seed, 1])
        lengths = np.exp(random.uniform(np.log(shortest), np.log(longest), count))
        self.k, self.angles, self.phases = 2 * np.pi / lengths, *random.uniform(0, 2 * np.pi, (2, count))
        self.amplitudes = lengths**0.75 * rms / np.sqrt(np.sum(lengths**1.5) / 2)

    def __call__(self, x, y, height=0.0):
        x, y, height = (np.asarray(axis, float) for axis in (x, y, height))
        total = np.zeros(np.broadcast_shapes(x.shape, y.shape, height.shape))
        for k, angle, phase, amplitude in zip(self.k, self.angles, self.phases, self.amplitudes, strict=True):
            total += amplitude * np.exp(-k * height) * np.cos(k * (x * np.cos(angle) + y * np.sin(angle)) + phase)
        return total


class Harmonics:
    """Gravity outside a sphere, in mGal: zonal harmonics about random poles, which decay as (R/r)^(n + 2)."""

    def __init__(self, seed, lowest=2, highest=120, rms=25.0, count=60):
        random = np.random.default_rng([seed, 2])
        self.degrees = np.exp(random.uniform(np.log(lowest), np.log(highest), count)).round().astype(int)
        self.poles = random.normal(size=(count, 3))
        self.poles /= np.linalg.norm(self.poles, axis=1, keepdims=True)
        self.amplitudes = self.degrees**-0.5 * rms / np.sqrt(np.sum(1 / self.degrees))

    def __call__(self, longitude, latitude, height=0.0):
        east, north = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
        up = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)
        total = 0.0
        for degree, pole, amplitude in zip(self.degrees, self.poles, self.amplitudes, strict=True):
            decay = (_RADIUS / (_RADIUS + np.asarray(height, float))) ** (degree + 2)
            total = total + amplitude * np.sqrt(2 * degree + 1) * decay * eval_legendre(degree, up @ pole)
        return total


@dataclass(frozen=True)
class SyntheticSurvey:
    """`stations` have the variable `anomaly`. `truth(x, y, height)` is the field, and `ground(x, y)` the land."""

    stations: xr.Dataset
    truth: object
    ground: object
    extent: tuple

    def points(self, count=1500, above=0.0, seed=0):
        """Points in the inner 80% of the survey, some metres above the ground; and the truth there."""
        west, east, south, north = self.extent
        across, along = np.random.default_rng([seed, 3]).uniform(0.1, 0.9, (2, count))
        x, y = west + (east - west) * across, south + (north - south) * along
        height = self.ground(x, y) + above
        return at(x, y, height, self.stations.rio.crs), self.truth(x, y, height)

    def misfit(self, grid):
        x, y = (grid[name].values for name in reversed(grid.anomaly.dims))
        return grid.anomaly.values - self.truth(x[None, :], y[:, None], grid.height.values)


def _roads(count, half, random):
    """Stations in field order along winding roads, both ways across the survey."""
    roads = max(4, round(np.sqrt(count) / 4))
    road, along = np.divmod(np.linspace(0, roads, count, endpoint=False), 1)
    road, along = road.astype(int), half * (2 * along - 1)
    middle = half * (2 * (np.arange(roads) // 2 + random.uniform(0.25, 0.75, roads)) / ((roads + 1) // 2) - 1)
    across = middle[road] + half / 25 * np.sin(along / half * 9 + random.uniform(0, 6, roads)[road])
    return *np.where(road % 2, [along, across], [across, along]), road


def _lines(count, half, ratio=10):
    """Parallel lines, `ratio` times as far apart as the stations on them."""
    lines = max(3, round(np.sqrt(count / ratio)))
    x, y = np.meshgrid(np.linspace(-half, half, count // lines), np.linspace(-half, half, lines))
    return x.ravel(), y.ravel(), np.repeat(np.arange(lines), count // lines)


def _tracks(count, half, random):
    """Straight tracks in all directions, which cross each other."""
    tracks = max(6, round(np.sqrt(count) / 2.5))
    angles, offsets = random.uniform(0, np.pi, (tracks, 1)), half * random.uniform(-0.9, 0.9, (tracks, 1))
    along = 1.4 * half * np.linspace(-1, 1, int(1.5 * count / tracks))
    x, y = along * np.cos(angles) - offsets * np.sin(angles), along * np.sin(angles) + offsets * np.cos(angles)
    is_inside = np.maximum(abs(x), abs(y)) <= half
    return x[is_inside], y[is_inside], np.nonzero(is_inside)[0]


def filtered_along_lines(lines, length, random):
    """Noise of unit variance, smoothed over about `length` stations of each line."""
    window = np.exp(-0.5 * (np.arange(-4 * length, 4 * length + 1) / length) ** 2)
    window /= np.linalg.norm(window)
    counts = np.unique(lines, return_counts=True)[1]
    return np.concatenate([np.convolve(random.normal(size=n + window.size - 1), window, "valid") for n in counts])


def synthetic(shape, count=2000, seed=0, *, width=40e3, noise=0.05, relief=None, biases=0.0, **waves):
    """A survey of about `count` stations in a square. `relief` is the standard deviation of the ground, m."""
    random, half = np.random.default_rng([seed, 0]), width / 2
    if shape == "continent":
        truth, extent = Harmonics(seed, **waves), (5.0, 45.0, -35.0, 5.0)
        x, y = random.uniform(*extent[:2], count), random.uniform(*extent[2:], count)
        values = truth(x, y) + noise * random.normal(size=count)
        stations = at(x, y, 0.0, pyproj.CRS(4326)).assign(anomaly=("station", values, {"units": "mGal"}))
        return SyntheticSurvey(stations, truth, lambda x, y: 0 * x, extent)

    relief = {"rugged": 300.0, "ships": 0.0, "aircraft": 0.0}.get(shape, 40.0) if relief is None else relief
    hills, truth = Waves(seed + 1000, width / 25, width / 2, relief, 40), Waves(seed, **waves)

    def ground(x, y):
        return np.maximum(3 * relief + hills(x, y), 0)

    columns, (x, y) = {}, random.uniform(-half, half, (2, count))
    if shape == "prospect":  # half of the stations in a square a twentieth as wide
        x[: count // 2], y[: count // 2] = random.uniform(-half / 20, half / 20, (2, count // 2)) + half / 4
    elif shape == "roads":
        x, y, _ = _roads(count, half, random)
    elif shape in ("lines", "aircraft"):
        x, y, columns["line"] = _lines(count, half)
    elif shape == "ships":
        x, y, columns["line"] = _tracks(count, half, random)
    height, errors = ground(x, y), noise * random.normal(size=x.size)
    if shape == "aircraft":
        height, errors = height + 3000, noise * filtered_along_lines(columns["line"], 6, random)
    if shape in ("aircraft", "ships"):
        columns["platform"] = np.full(x.size, "air" if shape == "aircraft" else "ship")
    if biases:
        errors += random.uniform(-biases, biases, columns["line"].max() + 1)[columns["line"]]
    stations = at(x, y, height, CRS).assign({name: ("station", column) for name, column in columns.items()})
    stations["anomaly"] = "station", truth(x, y, height) + errors, {"units": "mGal"}
    return SyntheticSurvey(stations, truth, ground, (-half, half, -half, half))


def with_runs(stations, lengths, seed=0, error=6.0):
    """Runs of neighbouring stations get one error each, as from a tare. It gives the stations, and which are bad.

    A table in no order is first put in that of a field party, which goes to and fro in strips.
    """
    x, y = stations.x.values, stations.y.values
    spacing = np.sqrt(np.ptp(x) * np.ptp(y) / x.size)
    if np.median(np.hypot(np.diff(x), np.diff(y))) > 5 * spacing:
        strip = y // (2 * spacing)
        stations = stations.isel(station=np.lexsort((x * (-1) ** strip, strip)))
    random, errors, part = np.random.default_rng([seed, 4]), np.zeros(x.size), x.size // len(lengths)
    for number, length in enumerate(random.permutation(lengths)):
        start = number * part + random.integers(20, part - 20 - length)
        errors[start : start + length] = error * random.choice([-1, 1])
    return stations.assign(anomaly=stations.anomaly.copy(data=stations.anomaly.values + errors)), errors != 0
