"""The Earth tide: the body tide of an elastic Earth, from the positions of the Moon and the Sun.

A body at the distance d and the geocentric zenith angle θ raises the potential

    W = GM/d³·r²·P₂(cos θ) + GM/d⁴·r³·P₃(cos θ)

at a station that is r from the Earth's centre. The Earth's yielding multiplies each part by a gravimetric factor δ.
Degree 2 is split into its long-period, diurnal and semidiurnal orders, each with its own δ. Two waves within those
have another: the permanent tide, and K1, which resonates with the core. Gravity changes by

    Δg = −∂(Σ δ·W)/∂h,    with h along the ellipsoid's normal.

Ocean loading is not included. `gba_xr.network.tide` applies this to Datasets and readings.
"""

import math

import numpy as np

#: GM of the Moon and the Sun, m³/s² (IERS Conventions 2010).
_GM_MOON = 4.9028002e12
_GM_SUN = 1.32712442099e20

#: The gravimetric factors of Wahr and Dehant's model, as ETERNA has them.
_DELTA_LONG_PERIOD = 1.16
_DELTA_DIURNAL = 1.15424
_DELTA_SEMIDIURNAL = 1.16172
_DELTA_DEGREE_3 = 1.07338
_DELTA_K1 = 1.13489
#: The permanent tide is taken as on a rigid Earth.
_DELTA_PERMANENT = 1.0

#: Amplitudes of the equilibrium tide in Cartwright and Tayler's (1971) convention, m.
_PERMANENT_AMPLITUDE = -0.31460
_K1_AMPLITUDE = 0.36878
#: Those of K1's two satellites, whose arguments are K1's less and plus the longitude of the Moon's node.
_K1_MINUS_NODE_AMPLITUDE = 0.05001
_K1_PLUS_NODE_AMPLITUDE = -0.00730
#: The radius, m, and the gravity, m/s², that those amplitudes refer to.
_EQUATORIAL_RADIUS = 6_378_136.6
_EQUATORIAL_GRAVITY = 9.79828685

#: The Julian date of noon on 1 January 2000.
_J2000 = 2_451_545.0
_DAYS_PER_CENTURY = 36_525
#: Terrestrial less universal time, days. Its change in a century moves the tide by less than 0.1 µGal.
_TT_MINUS_UT = 60 / 86_400
#: The ephemerides are computed at steps of this, days, and interpolated.
_EPHEMERIS_STEP = 1 / 24
#: The potential is differenced between this far below and above the station, m.
_HALF_STEP = 500
_MGAL_PER_SI = 1e5


def body_tide(days: np.ndarray, longitude: np.ndarray, latitude: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The change of gravity by the tide, mGal.

    `days` count from noon UTC on 1 January 2000. Angles are in degrees and heights in metres. All must be finite.
    """
    import erfa

    longitude, latitude = np.radians(longitude), np.radians(latitude)
    moon, sun = _moon_and_sun(days)
    meridian = erfa.era00(_J2000, days) + longitude  # the station's right ascension
    k1_height = _k1_height(days, longitude)

    def potential(level: np.ndarray) -> np.ndarray:
        x, _, z = erfa.gd2gc(erfa.WGS84, 0.0, latitude, level).T
        total = _permanent_and_k1_correction(x, z, k1_height)
        for gm, body in ((_GM_MOON, moon), (_GM_SUN, sun)):
            distance = np.linalg.norm(body, axis=0)
            u = (body[0] * np.cos(meridian) + body[1] * np.sin(meridian)) / distance
            w = body[2] / distance
            total += _degree_2(gm, distance, x, z, u, w)
            total += _degree_3(gm, distance, x, z, u, w)
        return total

    return _MGAL_PER_SI * (potential(height - _HALF_STEP) - potential(height + _HALF_STEP)) / (2 * _HALF_STEP)


# The potentials below are in m²/s², and in the plane of the station's meridian. The station lies x from the Earth's
# axis and z north of the equator, m. The unit vector to the body has the components u along x, and w along z.


def _degree_2(gm: float, d: np.ndarray, x: np.ndarray, z: np.ndarray, u: np.ndarray, w: np.ndarray) -> np.ndarray:
    """δ·GM/d³·r²·P₂(cos θ), with each order's δ."""
    long_period = (z * z - x * x / 2) * (1.5 * w * w - 0.5)
    diurnal = 3 * x * z * u * w
    semidiurnal = 0.75 * x * x * (2 * u * u + w * w - 1)
    return gm / d**3 * (_DELTA_LONG_PERIOD * long_period + _DELTA_DIURNAL * diurnal + _DELTA_SEMIDIURNAL * semidiurnal)


def _degree_3(gm: float, d: np.ndarray, x: np.ndarray, z: np.ndarray, u: np.ndarray, w: np.ndarray) -> np.ndarray:
    """δ·GM/d⁴·r³·P₃(cos θ)."""
    r_cos_theta = x * u + z * w
    r_squared = x * x + z * z
    return gm / d**4 * _DELTA_DEGREE_3 * r_cos_theta * (2.5 * r_cos_theta**2 - 1.5 * r_squared)


def _permanent_and_k1_correction(x: np.ndarray, z: np.ndarray, k1_height: np.ndarray) -> np.ndarray:
    """What gives these two waves their own δ, in place of the one that `_degree_2` gives their orders."""
    # Each is an amplitude times a normalized spherical harmonic times r².
    zonal = z * z - x * x / 2
    permanent = (_DELTA_PERMANENT - _DELTA_LONG_PERIOD) * _PERMANENT_AMPLITUDE * math.sqrt(5 / (4 * math.pi)) * zonal
    k1 = (_DELTA_K1 - _DELTA_DIURNAL) * k1_height * math.sqrt(5 / (24 * math.pi)) * 3 * x * z
    return (permanent + k1) * (_EQUATORIAL_GRAVITY / _EQUATORIAL_RADIUS**2)


def _k1_height(days: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """The equilibrium tide of K1 and its satellites before the factor of latitude, m. The longitude is in radians."""
    import erfa

    sidereal_time = erfa.gmst82(_J2000, days) + longitude
    lunar_node = erfa.faom03(days / _DAYS_PER_CENTURY)
    return (
        _K1_AMPLITUDE * np.sin(sidereal_time)
        + _K1_MINUS_NODE_AMPLITUDE * np.sin(sidereal_time - lunar_node)
        + _K1_PLUS_NODE_AMPLITUDE * np.sin(sidereal_time + lunar_node)
    )


def _moon_and_sun(days: np.ndarray) -> np.ndarray:
    """Their geocentric positions by body, axis and time, m.

    They are in the celestial intermediate frame, which turns with neither the Earth nor the equinox.
    """
    import erfa

    steps = np.floor(days / _EPHEMERIS_STEP)
    epochs = _EPHEMERIS_STEP * np.union1d(steps, steps + 1)
    terrestrial_time = epochs + _TT_MINUS_UT
    moon = erfa.moon98(_J2000, terrestrial_time)["p"]
    earth_from_sun, _ = erfa.epv00(_J2000, terrestrial_time)
    sun = -earth_from_sun["p"]
    to_intermediate = erfa.c2i00b(_J2000, terrestrial_time)
    positions = erfa.DAU * np.einsum("nij,bnj->bin", to_intermediate, np.array([moon, sun]))
    return np.array([[np.interp(days, epochs, axis) for axis in body] for body in positions])
