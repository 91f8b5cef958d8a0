"""Synthetic Earths, and the attraction of spherical shells and their zones."""

import numpy as np
import xarray as xr
from scipy.integrate import quad

from tests.support.closed_forms import G

#: The Earth's mean radius, in metres.
R = 6_371_000.0
#: The angular radius of the Bouguer cap, in radians.
CAP = 166_735.0 / R


def globe(heights=1000.0, step=2.0):
    """A global relief with cells of `step` degrees. `heights` is a number, or a function of longitude and latitude."""
    longitude, latitude = np.arange(-180 + step / 2, 180, step), np.arange(-90 + step / 2, 90, step)
    values = heights(*np.meshgrid(longitude, latitude)) if callable(heights) else heights
    values = np.broadcast_to(values, (latitude.size, longitude.size)).astype(float)
    return xr.DataArray(values, {"latitude": latitude, "longitude": longitude}, ("latitude", "longitude"))


def continents(longitude, latitude):
    """Heights in metres of made-up continents and oceans."""
    x, y = np.radians(longitude), np.radians(latitude)
    return 3000 * np.sin(3 * x + 1) * np.cos(y) + 2500 * np.sin(7 * y) + 900 * np.cos(23 * x) * np.sin(31 * y) - 800


def zone(height, low, high, density, start=0.0, end=np.pi):
    """The attraction on its axis, in mGal, of the part of a shell between two angles. Heights are above sea level."""
    r = R + height

    def sheet(s):
        a, b = ((r * np.cos(t) - s) / np.sqrt((r - s) ** 2 + 4 * r * s * np.sin(t / 2) ** 2) for t in (start, end))
        return s * s * (a - b) / r**2

    return 2 * np.pi * G * density * quad(sheet, R + low, R + high)[0]
