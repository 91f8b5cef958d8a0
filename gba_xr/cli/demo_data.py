"""The demo's data: a real DEM set in a plain, and a synthetic survey whose gravity comes from Harmonica."""

import itertools

import boule
import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from numpy.typing import ArrayLike

from gba_xr.network.tide import days_since_j2000, tide_at
from gba_xr.physics.constants import CAP_RADIUS, EARTH_RADIUS

#: Of the topography, kg/m³.
DENSITY = 2450.0
#: The geoid's height, m.
GEOID = -31.0
_PLAIN_HEIGHT = 450.0
#: The buried body is a prism under the middle of the DEM. Its bottom and top are in metres above sea level.
_BODY_WIDTH = 5000.0
_BODY_BOTTOM = -2500.0
_BODY_TOP = -1000.0
_BODY_CONTRAST = 250.0
#: The standard errors of setting the meter up at a station, and of each reading there; mGal.
_SETUP_NOISE = 0.015
_READING_NOISE = 0.004

_CELLS_PER_DEGREE = 1200
#: The side of the prisms that make up the plain, m.
_PLAIN_PRISM = 2000.0
#: The DEM's cells are merged into blocks of so many on a side, from coarse to fine.
_BLOCK_SIDES = (16, 4, 1)
#: A block is split into finer ones if a station is within this many of its lengths.
_SPLIT_WITHIN = 4.0


def jacksboro() -> xr.DataArray:
    """The Jacksboro Fault area of Tennessee, in cells of 3 arc-seconds, from matplotlib's sample data."""
    from matplotlib.cbook import get_sample_data

    sample: dict = dict(get_sample_data("jacksboro_fault_dem.npz"))  # type: ignore[arg-type]
    heights = sample["elevation"].astype(float)
    step = 1 / _CELLS_PER_DEGREE
    # The file calls its northern edge ymin.
    latitude = float(sample["ymin"]) - step * (np.arange(heights.shape[0]) + 0.5)
    longitude = float(sample["xmin"]) + step * (np.arange(heights.shape[1]) + 0.5)
    dem = xr.DataArray(heights, {"latitude": latitude, "longitude": longitude}, name="jacksboro", attrs={"units": "m"})
    return dem.rio.write_crs(4326)


def plain(dem: xr.DataArray) -> xr.DataArray:
    """Level ground out to beyond the cap, in cells of 30 arc-seconds."""
    axes = {name: float(dem[name].mean()) + np.arange(-270, 271) / 120 for name in ("latitude", "longitude")}
    return xr.DataArray(_PLAIN_HEIGHT, axes, tuple(axes), name="plain", attrs={"units": "m"}).rio.write_crs(4326)


def survey(dem: xr.DataArray, count: int = 400) -> xr.Dataset:
    """Stations at cell centres. Gravity is normal gravity plus the attraction of the plain, its relief and the body."""
    longitude, latitude = (axis.ravel() for axis in np.meshgrid(dem.longitude, dem.latitude))
    heights = dem.values.ravel()
    projection = pyproj.Proj(proj="tmerc", lon_0=longitude.mean(), lat_0=latitude.mean(), ellps="GRS80")
    levels = [_merged_blocks(dem, projection, side) for side in _BLOCK_SIDES]
    cells = np.sort(np.random.default_rng(2006).choice(heights.size, count, replace=False))

    attraction = _plain_attraction(heights[cells], heights.min(), heights.max())
    for index, cell in enumerate(cells):
        station = np.array(projection(longitude[cell], latitude[cell]))[:, None]
        attraction[index] += _relief_attraction(levels, station, heights[cell])
        attraction[index] += _prism_attraction(
            -station, np.full(2, _BODY_WIDTH), _BODY_BOTTOM, _BODY_TOP, _BODY_CONTRAST, heights[cell]
        )
    normal_gravity = boule.GRS80.normal_gravity((None, latitude[cells], heights[cells] + GEOID))
    columns = {
        "name": ("station", [f"SYNTHETIC-{number:03}" for number in range(1, count + 1)]),
        "longitude": ("station", longitude[cells], {"units": "degrees_east"}),
        "latitude": ("station", latitude[cells], {"units": "degrees_north"}),
        "height": ("station", heights[cells], {"units": "m"}),
        "gravity": ("station", normal_gravity + attraction, {"units": "mGal"}),
    }
    return xr.Dataset(columns, attrs={"title": "Synthetic survey over the Jacksboro DEM"})


def _prism_attraction(
    centres: np.ndarray, sides: np.ndarray, bottom: ArrayLike, top: ArrayLike, density: ArrayLike, height: float
) -> float:
    """The attraction in mGal of prisms around a station, each lowered by the Earth's curvature.

    `centres` are (east, north) from the station and `sides` are (width, length), in metres.
    """
    import harmonica

    east, north = centres
    width, length = sides
    drop = (east**2 + north**2) / (2 * EARTH_RADIUS)
    outline = [east - width / 2, east + width / 2, north - length / 2, north + length / 2]
    prisms = np.column_stack([*outline, bottom - drop, top - drop])
    densities = np.broadcast_to(density, east.shape).astype(float)
    return float(
        harmonica.prism_gravity((0.0, 0.0, height), prisms, densities, "g_z", parallel=False, disable_checks=True)
    )


def _plain_attraction(heights: np.ndarray, lowest: float, highest: float) -> np.ndarray:
    """That of the cap of rock between the ellipsoid and the plain, mGal, at heights within the two limits."""
    centres = _PLAIN_PRISM * np.mgrid[-90:91, -90:91].reshape(2, -1)
    centres = centres[:, np.hypot(*centres) < CAP_RADIUS]
    sides = np.full(2, _PLAIN_PRISM)
    # It is nearly linear in height, but for the kink at the plain's surface.
    knots = np.sort([lowest, _PLAIN_HEIGHT, highest])
    at_knots = [_prism_attraction(centres, sides, -GEOID, _PLAIN_HEIGHT, DENSITY, knot) for knot in knots]
    return np.interp(heights, knots, at_knots)


def _merged_blocks(dem: xr.DataArray, projection: pyproj.Proj, side: int) -> np.ndarray:
    """Six grids of the DEM's blocks, in metres: east, north, width, length, and two heights.

    The two heights have the mean and the variance of the block's cells.
    """
    padding = [(0, -size % _BLOCK_SIDES[0]) for size in dem.shape]
    heights = np.pad(dem.values, padding, constant_values=_PLAIN_HEIGHT)
    cells = heights.reshape(heights.shape[0] // side, side, -1, side)
    mean, deviation = cells.mean((1, 3)), cells.std((1, 3))
    degrees_south, degrees_east = (side * np.indices(mean.shape) + (side - 1) / 2) / _CELLS_PER_DEGREE
    longitude = float(dem.longitude[0]) + degrees_east
    latitude = float(dem.latitude[0]) - degrees_south
    centre = np.array(projection(longitude, latitude))
    width = np.hypot(*(projection(longitude + side / _CELLS_PER_DEGREE, latitude) - centre))
    length = np.hypot(*(projection(longitude, latitude + side / _CELLS_PER_DEGREE) - centre))
    return np.array([*centre, width, length, mean - deviation, mean + deviation])


def _relief_attraction(levels: list[np.ndarray], station: np.ndarray, height: float) -> float:
    """That of the rock above the plain and of its lack below, mGal. `levels` are blocks of each of _BLOCK_SIDES."""
    is_pending = np.ones(levels[0].shape[1:], bool)
    parts = []
    for level, (side, finer_side) in zip(levels[:-1], itertools.pairwise(_BLOCK_SIDES), strict=True):
        blocks = level[:, is_pending]
        centres, lengths = blocks[:2], blocks[3]
        is_near = np.hypot(*(centres - station)) < _SPLIT_WITHIN * lengths
        parts.append(blocks[:, ~is_near])
        is_pending[is_pending] = is_near
        is_pending = is_pending.repeat(side // finer_side, 0).repeat(side // finer_side, 1)
    blocks = np.hstack([*parts, levels[-1][:, is_pending]])

    # Each block is two prisms of half the density, one for each of its heights.
    centres = np.tile(blocks[:2], 2) - station
    sides = np.tile(blocks[2:4], 2)
    ground = blocks[4:].ravel()
    bottom, top = np.minimum(ground, _PLAIN_HEIGHT), np.maximum(ground, _PLAIN_HEIGHT)
    return _prism_attraction(centres, sides, bottom, top, DENSITY / 2 * np.sign(ground - _PLAIN_HEIGHT), height)


def field_book(stations: xr.Dataset, days: int = 16) -> pd.DataFrame:
    """The readings of a meter that drifts, two at each occupation.

    Each day starts, pauses and ends at the first station, which is the base, and repeats three earlier stations.
    """
    rng = np.random.default_rng(2018)
    longitude, latitude, height, gravity = (
        stations[name].values for name in ("longitude", "latitude", "height", "gravity")
    )
    base = 0
    pages = []
    for day, new_stations in enumerate(np.array_split(np.arange(1, longitude.size), days)):
        morning, afternoon = np.array_split(new_stations[np.argsort(longitude[new_stations])], 2)
        earlier = np.arange(1, new_stations[0] if day else morning.size)
        repeats = rng.choice(earlier, 3, replace=False)
        route = np.array([base, *morning, base, *repeats, *afternoon, base]).repeat(2)

        # From 13:00 UTC, an occupation every 20 minutes, with its readings 2 minutes apart.
        occupation, reading_number = np.divmod(np.arange(route.size), 2)
        hours = 13 + occupation / 3 + reading_number / 30
        time = (pd.Timestamp("2024-05-13") + pd.to_timedelta(24 * day + hours, "h")).round("min")
        noise = rng.normal(0, _SETUP_NOISE, route.size // 2).repeat(2) + rng.normal(0, _READING_NOISE, route.size)
        tide = tide_at(days_since_j2000(time.to_numpy()), longitude[route], latitude[route], height[route])
        drift = 0.4 * day + rng.normal(0.02, 0.01) * hours
        reading = gravity[route] - 976_000 + tide + drift + noise
        columns = {"station": stations["name"].values[route], "time (UTC)": time, "reading (mGal)": reading.round(3)}
        pages.append(pd.DataFrame(columns))
    return pd.concat(pages)
