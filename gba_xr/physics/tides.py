"""The body tide of an elastic Earth, from the places of the Moon and the Sun.

The potential of degrees 2 and 3 is differentiated along the ellipsoid's normal. Each order of degree 2 has its own
gravimetric factor, and two waves have theirs put right: the permanent tide, and K1, which resonates with the core.
"""

import math

import numpy as np

#: GM of the Moon and the Sun, m³/s² (IERS Conventions 2010).
_GM = (4.9028002e12, 1.32712442099e20)
#: Wahr and Dehant's factors, as ETERNA has them: of degree 2 by order, of degree 3, and of K1.
_SECOND, _THIRD, _K1_FACTOR = (1.16, 1.15424, 1.16172), 1.07338, 1.13489
#: Cartwright and Tayler's amplitudes, m: the permanent tide; K1 and its two nodal satellites.
_PERMANENT, _K1 = -0.31460, (0.36878, 0.05001, -0.00730)
#: The radius and the gravity that those amplitudes refer to.
_RADIUS, _GRAVITY = 6_378_136.6, 9.79828685
_J2000 = 2_451_545.0
#: TT − UT, days. Its change in a century moves the tide by less than 0.1 µGal.
_LAG = 60 / 86_400
#: The Moon and the Sun are found at steps of this, days, and interpolated.
_STEP = 1 / 24


def _bodies(days: np.ndarray) -> np.ndarray:
    """The Moon and the Sun in the intermediate frame, which turns with neither the Earth nor the equinox; m."""
    import erfa

    steps = np.floor(days / _STEP)
    nodes = _STEP * np.union1d(steps, steps + 1)
    places = np.array([erfa.moon98(_J2000, nodes + _LAG)["p"], -erfa.epv00(_J2000, nodes + _LAG)[0]["p"]])
    turned = erfa.DAU * np.einsum("nij,bnj->bin", erfa.c2i00b(_J2000, nodes + _LAG), places)
    return np.array([[np.interp(days, nodes, axis) for axis in body] for body in turned])


def body_tide(days: np.ndarray, longitude: np.ndarray, latitude: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The change of gravity in mGal. `days` count from noon UTC on 1 January 2000, and all values are finite."""
    import erfa

    east, north = np.radians(longitude), np.radians(latitude)
    bodies, angle = _bodies(days), erfa.era00(_J2000, days) + east
    sidereal, node = erfa.gmst82(_J2000, days) + east, erfa.faom03(days / 36_525)
    k1 = _K1[0] * np.sin(sidereal) + _K1[1] * np.sin(sidereal - node) + _K1[2] * np.sin(sidereal + node)

    def potential(level: np.ndarray) -> np.ndarray:
        """The station lies x from the Earth's axis, and z north of the equator."""
        x, _, z = erfa.gd2gc(1, 0.0, north, level).T
        zonal = z * z - x * x / 2
        total = (1 - _SECOND[0]) * _PERMANENT * math.sqrt(5 / (4 * math.pi)) * zonal
        total += (_K1_FACTOR - _SECOND[1]) * k1 * math.sqrt(5 / (24 * math.pi)) * 3 * x * z
        total *= _GRAVITY / _RADIUS**2
        for gm, body in zip(_GM, bodies, strict=True):
            distance = np.linalg.norm(body, axis=0)
            a, c = (body[0] * np.cos(angle) + body[1] * np.sin(angle)) / distance, body[2] / distance
            orders = zonal * (1.5 * c * c - 0.5), 3 * x * z * a * c, 0.75 * x * x * (2 * a * a + c * c - 1)
            total += gm / distance**3 * sum(factor * order for factor, order in zip(_SECOND, orders, strict=True))
            along = x * a + z * c
            total += gm / distance**4 * _THIRD * along * (2.5 * along**2 - 1.5 * (x * x + z * z))
        return total

    return 1e5 * (potential(height - 500) - potential(height + 500)) / 1000
