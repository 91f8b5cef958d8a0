"""The demo's data: a real DEM set in a plain, and a synthetic survey whose gravity comes from Harmonica."""

import boule
import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from gba_xr.network.tide import days_since_j2000, tide_at
from gba_xr.physics.constants import CAP_RADIUS, EARTH_RADIUS

DENSITY = 2450.0
GEOID = -31.0
PLAIN_HEIGHT = 450.0
#: A block under the middle of the DEM: half its width, its bottom and top above sea level, and its contrast.
BODY = (2500.0, -2500.0, -1000.0, 250.0)
#: The error of setting the meter up at a station, and of each reading there; mGal.
NOISE = (0.015, 0.004)

_PLAIN_PRISM = 2000.0
#: Relief is merged into blocks of so many cells on a side, beyond so many of those sides from a station.
_BLOCKS, _OPENING = (16, 4, 1), 4.0


def jacksboro() -> xr.DataArray:
    """The Jacksboro Fault area of Tennessee, in cells of 3 arc-seconds, from matplotlib's sample data."""
    from matplotlib.cbook import get_sample_data

    sample: dict = dict(get_sample_data("jacksboro_fault_dem.npz"))  # type: ignore[arg-type]
    heights, step = sample["elevation"].astype(float), 1 / 1200
    # The file calls its northern edge ymin.
    latitude = float(sample["ymin"]) - step * (np.arange(heights.shape[0]) + 0.5)
    longitude = float(sample["xmin"]) + step * (np.arange(heights.shape[1]) + 0.5)
    dem = xr.DataArray(heights, {"latitude": latitude, "longitude": longitude}, name="jacksboro", attrs={"units": "m"})
    return dem.rio.write_crs(4326)


def plain(dem: xr.DataArray) -> xr.DataArray:
    """Level ground out to beyond the cap, in cells of 30 arc-seconds."""
    axes = {name: float(dem[name].mean()) + np.arange(-270, 271) / 120 for name in ("latitude", "longitude")}
    return xr.DataArray(PLAIN_HEIGHT, axes, tuple(axes), name="plain", attrs={"units": "m"}).rio.write_crs(4326)


def _pull(centres: np.ndarray, sides: np.ndarray, bottom: object, top: object, density: object, height: float) -> float:
    """Prisms around a station, each lowered by the Earth's curvature."""
    import harmonica

    (east, north), (width, length) = centres, sides
    drop = (east**2 + north**2) / (2 * EARTH_RADIUS)
    outline = [east - width / 2, east + width / 2, north - length / 2, north + length / 2]
    prisms = np.column_stack([*outline, bottom - drop, top - drop])
    densities = np.broadcast_to(density, east.shape).astype(float)  # type: ignore[call-overload]
    return float(
        harmonica.prism_gravity((0.0, 0.0, height), prisms, densities, "g_z", parallel=False, disable_checks=True)
    )


def _blocks(dem: xr.DataArray, local: pyproj.Proj, side: int) -> np.ndarray:
    """For each block: east, north, width, length, and two heights that have the mean and the variance of its cells."""
    heights = np.pad(dem.values, [(0, -size % _BLOCKS[0]) for size in dem.shape], constant_values=PLAIN_HEIGHT)
    cells = heights.reshape(heights.shape[0] // side, side, -1, side)
    mean, spread = cells.mean((1, 3)), cells.std((1, 3))
    rows, columns = (side * np.indices(mean.shape) + (side - 1) / 2) / 1200
    longitude, latitude = float(dem.longitude[0]) + columns, float(dem.latitude[0]) - rows
    centre = np.array(local(longitude, latitude))
    sides = [np.hypot(*(local(longitude + a / 1200, latitude + b / 1200) - centre)) for a, b in ((side, 0), (0, side))]
    return np.array([*centre, *sides, mean - spread, mean + spread])


def _relief_pull(levels: list[np.ndarray], here: np.ndarray, height: float) -> float:
    """Of what lies above or is missing below the plain. Each of a block's two heights has half the density."""
    wanted, parts = np.ones(levels[0].shape[1:], bool), []
    for blocks, side, finer in zip(levels, _BLOCKS, (*_BLOCKS[1:], 0), strict=True):
        own = blocks[:, wanted]
        is_near = (np.hypot(*(own[:2] - here)) < _OPENING * own[3]) & bool(finer)
        parts.append(own[:, ~is_near])
        if finer:
            wanted[wanted] = is_near
            wanted = wanted.repeat(side // finer, 0).repeat(side // finer, 1)
    chosen = np.hstack(parts)
    outline, tops = np.tile(chosen[:4], 2), chosen[4:].ravel()
    low, high = np.minimum(tops, PLAIN_HEIGHT), np.maximum(tops, PLAIN_HEIGHT)
    return _pull(outline[:2] - here, outline[2:], low, high, DENSITY / 2 * np.sign(tops - PLAIN_HEIGHT), height)


def survey(dem: xr.DataArray, count: int = 400) -> xr.Dataset:
    """Stations at cell centres, pulled by the plain above the ellipsoid, its relief and the buried block."""
    rng = np.random.default_rng(2006)
    longitude, latitude = (a.ravel() for a in np.meshgrid(dem.longitude, dem.latitude))
    heights = dem.values.ravel()
    local = pyproj.Proj(proj="tmerc", lon_0=longitude.mean(), lat_0=latitude.mean(), ellps="GRS80")
    levels = [_blocks(dem, local, side) for side in _BLOCKS]
    # The plain's pull is nearly linear in height, but for the kink at its surface.
    disc = _PLAIN_PRISM * np.mgrid[-90:91, -90:91].reshape(2, -1)
    disc, knots = disc[:, np.hypot(*disc) < CAP_RADIUS], np.sort([heights.min(), PLAIN_HEIGHT, heights.max()])
    of_plain = [_pull(disc, np.full(2, _PLAIN_PRISM), -GEOID, PLAIN_HEIGHT, DENSITY, knot) for knot in knots]
    half_width, bottom, top, contrast = BODY

    def pull_at(cell: int) -> float:
        here, height = np.array(local(longitude[cell], latitude[cell]))[:, None], heights[cell]
        return (
            float(np.interp(height, knots, of_plain))
            + _relief_pull(levels, here, height)
            + _pull(-here, np.full(2, 2 * half_width), bottom, top, contrast, height)
        )

    chosen = np.sort(rng.choice(heights.size, count, replace=False))
    pulls = np.array([pull_at(cell) for cell in chosen])
    normal = boule.GRS80.normal_gravity((None, latitude[chosen], heights[chosen] + GEOID))
    columns = {
        "name": ([f"SYNTHETIC-{number:03}" for number in range(1, count + 1)], {}),
        "longitude": (longitude[chosen], {"units": "degrees_east"}),
        "latitude": (latitude[chosen], {"units": "degrees_north"}),
        "height": (heights[chosen], {"units": "m"}),
        "gravity": (normal + pulls, {"units": "mGal"}),
    }
    title = "Synthetic survey over the Jacksboro DEM"
    return xr.Dataset({name: ("station", *column) for name, column in columns.items()}, attrs={"title": title})


def field_book(stations: xr.Dataset, days: int = 16) -> pd.DataFrame:
    """The readings of a meter that drifts. Each day starts, pauses and ends at the first station, and repeats three."""
    rng, books = np.random.default_rng(2018), []
    x, y, height, gravity = (stations[name].values for name in ("longitude", "latitude", "height", "gravity"))
    for day, new in enumerate(np.array_split(np.arange(1, x.size), days)):
        morning, afternoon = np.array_split(new[np.argsort(x[new])], 2)
        old = rng.choice(np.arange(1, new[0] if day else morning.size), 3, replace=False)
        route = np.array([0, *morning, 0, *old, *afternoon, 0]).repeat(2)
        hours = 13 + np.arange(route.size) // 2 / 3 + np.arange(route.size) % 2 / 30
        time = (pd.Timestamp("2024-05-13") + pd.to_timedelta(24 * day + hours, "h")).round("min")
        errors = rng.normal(0, NOISE[0], route.size // 2).repeat(2) + rng.normal(0, NOISE[1], route.size)
        tide = tide_at(days_since_j2000(time.to_numpy()), x[route], y[route], height[route])
        reading = gravity[route] - 976_000 + tide + 0.4 * day + rng.normal(0.02, 0.01) * hours + errors
        columns = {"station": stations["name"].values[route], "time (UTC)": time, "reading (mGal)": reading.round(3)}
        books.append(pd.DataFrame(columns))
    return pd.concat(books)
