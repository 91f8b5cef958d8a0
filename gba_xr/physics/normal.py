"""Normal gravity."""

import numpy as np

from gba_xr.physics.constants import FREE_AIR_GRADIENT, Array
from gba_xr.physics.standard import Standard, ellipsoid_of

#: Height up to which the atmospheric polynomial holds, m.
_TROPOSPHERE = 10_000.0
#: Scale height that carries on the polynomial's value and slope from there, m.
_FADING = 8633.0


def normal_gravity(latitude: Array, height: Array, standard: Standard) -> np.ndarray:
    """γ in mGal at a geodetic latitude and a height above the ellipsoid."""
    latitude, height = np.asarray(latitude, np.float64), np.asarray(height, np.float64)
    ellipsoid = ellipsoid_of(standard)
    if standard.free_air == "exact":
        # The closed form continues smoothly below the ellipsoid, as a reduction needs. Given geodetic
        # coordinates, Boule would warn there.
        place = ellipsoid.geodetic_to_ellipsoidal_harmonic((None, *np.broadcast_arrays(latitude, height)))
        gamma = ellipsoid.normal_gravity(place, coordinate_system="ellipsoidal harmonic")
    else:
        gamma = ellipsoid.normal_gravity((None, latitude, np.zeros_like(latitude)))
        if standard.free_air == "linear":
            gamma = gamma - FREE_AIR_GRADIENT * height
        else:  # Hinze et al. (2005)
            gradient = 0.3087691 - 0.0004398 * np.sin(np.radians(latitude)) ** 2
            gamma = gamma - gradient * height + 7.2125e-8 * height**2
    return gamma - atmospheric_correction(height) if standard.atmosphere else gamma


def atmospheric_correction(height: Array) -> Array:
    """The pull in mGal of the air above a height (Hinze et al. 2005), fading to zero above 10 km."""
    low = np.minimum(height, _TROPOSPHERE)
    return (0.874 - 9.9e-5 * low + 3.56e-9 * low**2) * np.exp((low - height) / _FADING)
