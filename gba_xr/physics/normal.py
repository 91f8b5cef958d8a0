"""Normal gravity at a height, by the closed form or a free-air correction, and the atmospheric correction."""

import numpy as np

from gba_xr.physics.constants import FREE_AIR_GRADIENT, Array
from gba_xr.physics.standard import Standard, ellipsoid_of

#: Height up to which the atmospheric polynomial holds, m.
_TROPOSPHERE_TOP = 10_000.0
#: Scale height that carries on the polynomial's value and slope from there, m.
_SCALE_HEIGHT = 8633.0


def normal_gravity(latitude: Array, height: Array, standard: Standard) -> np.ndarray:
    """γ in mGal at a geodetic latitude in degrees and a height in metres above the ellipsoid."""
    latitude, height = np.asarray(latitude, np.float64), np.asarray(height, np.float64)
    ellipsoid = ellipsoid_of(standard)
    if standard.free_air == "exact":
        # The closed form continues smoothly below the ellipsoid, as a reduction needs. Given geodetic
        # coordinates, Boule would warn there.
        coordinates = ellipsoid.geodetic_to_ellipsoidal_harmonic((None, *np.broadcast_arrays(latitude, height)))
        gamma = ellipsoid.normal_gravity(coordinates, coordinate_system="ellipsoidal harmonic")
    else:
        gamma = ellipsoid.normal_gravity((None, latitude, np.zeros_like(latitude)))
        if standard.free_air == "linear":
            gamma = gamma - FREE_AIR_GRADIENT * height
        else:  # the second-order formula of Hinze et al. (2005)
            gradient = 0.3087691 - 0.0004398 * np.sin(np.radians(latitude)) ** 2
            gamma = gamma - gradient * height + 7.2125e-8 * height**2
    if standard.atmosphere:
        gamma = gamma - atmospheric_correction(height)
    return gamma


def atmospheric_correction(height: Array) -> Array:
    """The attraction in mGal of the air above a height in metres (Hinze et al. 2005), fading to zero above 10 km."""
    h = np.minimum(height, _TROPOSPHERE_TOP)
    polynomial = 0.874 - 9.9e-5 * h + 3.56e-9 * h**2
    return polynomial * np.exp((h - height) / _SCALE_HEIGHT)
