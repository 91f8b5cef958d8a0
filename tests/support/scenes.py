"""Synthetic DEMs and surveys."""

import re
import shlex
import warnings

import boule
import numpy as np
import xarray as xr

import gba_xr
from tests.support import prisms

UTM = 32632
#: On the zone's central meridian, where a metre of the grid is 1/0.9996 m.
ORIGIN = (500_000.0, 5_000_000.0)
ZONE_ONLY = gba_xr.Standard(outer="station")


def grid(heights, cell=90.0, crs=UTM, centre=ORIGIN):
    """A north-up DEM. `cell` is one size, or those along x and y."""
    rows, columns = heights.shape
    dx, dy = np.broadcast_to(cell, 2)
    x = centre[0] + dx * (np.arange(columns) - (columns - 1) / 2)
    y = centre[1] - dy * (np.arange(rows) - (rows - 1) / 2)
    return xr.DataArray(heights, {"y": y, "x": x}, ("y", "x")).rio.write_crs(crs)


def rough(shape, relief=200.0, seed=0, wavelength=60):
    """Fractal heights of zero mean, with `relief` as their standard deviation."""
    k = np.hypot(*np.meshgrid(np.fft.rfftfreq(shape[1]), np.fft.fftfreq(shape[0])))
    noise = np.fft.rfft2(np.random.default_rng(seed).standard_normal(shape))
    heights = np.fft.irfft2(noise * (k**2 + wavelength**-2.0) ** -1.1, shape)
    return relief * (heights - heights.mean()) / heights.std()


def hills(size=240, **placing):
    """A square DEM of fractal hills around 1,000 m. `placing` goes to `grid`."""
    return grid(1000 + rough((size, size)), **placing)


def at(x, y, height, crs=UTM):
    """Stations at the given coordinates."""
    x, y, height = (np.atleast_1d(axis).astype(float) for axis in np.broadcast_arrays(x, y, height))
    return xr.Dataset({"x": ("station", x), "y": ("station", y), "height": ("station", height)}).rio.write_crs(crs)


def on_ground(dem, count, margin=0.0, seed=1):
    """Stations anywhere in their cells, at the cell's height. `margin` is in the DEM's units."""
    rng = np.random.default_rng(seed)
    x, y = (rng.uniform(float(axis.min()) + margin, float(axis.max()) - margin, count) for axis in (dem.x, dem.y))
    height = dem.sel(x=xr.DataArray(x), y=xr.DataArray(y), method="nearest").values
    return at(x, y, height, dem.rio.crs)


def quietly(function, *arguments, **options):
    """Call a function, and ignore its GravityWarnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gba_xr.GravityWarning)
        return function(*arguments, **options)


def terrain(stations, dem, **options):
    """assign_terrain without its warnings, and with nothing bent unless asked."""
    return quietly(stations.gba.assign_terrain, dem, **{"station_height": "given", **options})


def correction(stations, dem, **options):
    """The package's terrain correction in mGal, of the terrain within the radius alone."""
    return terrain(stations, dem, **options).gba.terrain_correction(standard=ZONE_ONLY).values


def has_flag(dataset, name):
    """Whether each station has the quality flag of this name."""
    flags = dataset["flags"]
    return (flags.values & flags.flag_masks[flags.flag_meanings.split().index(name)]) > 0


def synthetic_survey(dem, count, radius, density=2500.0):
    """Gravity of a slab under each station, less Harmonica's terrain correction."""
    stations = on_ground(dem, count, margin=radius + 200)
    longitude, latitude = prisms.Cells(dem).to_degrees(stations.x.values, stations.y.values)
    height = stations.height.values
    rock = density * (4.19359e-5 * height - prisms.terrain_corrections(dem, stations, radius) / 2670)
    gravity = boule.GRS80.normal_gravity((None, latitude, height)) + rock
    columns = {"longitude": longitude, "latitude": latitude, "height": height, "gravity": gravity}
    return xr.Dataset({name: ("station", values) for name, values in columns.items()})


def table(**columns):
    """Stations from columns or numbers, by default at 45° N."""
    columns = {"longitude": 10.0, "latitude": 45.0, **columns}
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(values, float)) for values in columns.values()))
    return xr.Dataset({name: ("station", values.copy()) for name, values in zip(columns, arrays, strict=True)})


def warned(function, *arguments, **options):
    """The result, and the message of each GravityWarning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, [str(warning.message) for warning in caught if warning.category is gba_xr.GravityWarning]


def advised(message, flag):
    """The first row of flags in a message that has this one, with their values, as a user would copy them."""
    one = r"--[a-z-]+(?: '[^']*'| (?!--)[^\s(),]*[^\s(),.])?"
    return shlex.split(next(row for row in re.findall(rf"{one}(?: {one})*", message) if flag in row))
