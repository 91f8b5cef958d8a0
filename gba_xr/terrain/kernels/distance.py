"""q, the square of the chord from a station to a place u columns and v rows away, both at sea level.

A station's frame is a row of float32 that describes the grid around it.

On a projected grid q is a polynomial, and the frame holds its coefficients (see POWERS) and a cell's area.
On a geographic grid q = meridian(v) + p(v)·parallel(u), where p is the distance from the Earth's axis. That
holds across the poles too.
"""

import math

import numpy as np

from gba_xr.jit.compiler import inline
from gba_xr.jit.simd import Lanes

#: The powers of u and v that a projected frame's coefficients belong to.
POWERS = [(degree - power, power) for degree in (2, 3, 4) for power in range(degree + 1)]
UU, UV, VV = range(3)
CELL_AREA = len(POWERS)
FRAME_SIZE = CELL_AREA + 1

#: A geographic frame: half the steps in radians, the latitude's sine and cosine, the distance from the axis,
#: the meridian's radius of curvature, and that radius's change per radian.
HALF_STEP_U, HALF_STEP_V, SINE, COSINE, AXIS_DISTANCE, MERIDIAN_RADIUS, RADIUS_CHANGE = range(7)


@inline
def _sine_cosine(x: Lanes) -> tuple[Lanes, Lanes]:
    """Taylor series, good to 2e-4 at ±π/2 and to float32 within ±½."""
    s = x * x
    sine = x * (1.0 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040))))
    cosine = 1.0 - s * (0.5 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320))))
    return sine, cosine


@inline
def meridian_terms(frame: np.ndarray, v: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """meridian(v) and p(v), each followed by its derivative."""
    sine, cosine = _sine_cosine(v * frame[HALF_STEP_V])
    diameter = 2.0 * (frame[MERIDIAN_RADIUS] + frame[RADIUS_CHANGE] * sine * cosine)
    chord = diameter * sine
    midway_sine = frame[SINE] * cosine + frame[COSINE] * sine
    end_sine = 2.0 * midway_sine * cosine - frame[SINE]
    step = diameter * frame[HALF_STEP_V]
    return (
        chord * chord,
        2.0 * chord * cosine * step,
        frame[AXIS_DISTANCE] - chord * midway_sine,
        0.0 - step * end_sine,
    )


@inline
def parallel_terms(frame: np.ndarray, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """parallel(u), its derivative, and half its second derivative."""
    half_step = frame[HALF_STEP_U]
    sine, cosine = _sine_cosine(u * half_step)
    scale = 4.0 * frame[AXIS_DISTANCE]
    return (
        scale * sine * sine,
        (2.0 * scale * half_step) * sine * cosine,
        (scale * half_step * half_step) * (1.0 - 2.0 * sine * sine),
    )


@inline
def polynomial_in_v(frame: np.ndarray, u: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The coefficients of 1, v, v² and v³ in a projected q."""
    return (
        u * u * (frame[0] + u * (frame[3] + u * frame[7])),
        u * (frame[1] + u * (frame[4] + u * frame[8])),
        frame[2] + u * (frame[5] + u * frame[9]),
        frame[6] + u * frame[10],
    )


@inline
def derivative_in_v(frame: np.ndarray, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The coefficients of 1, v and v² in ∂q/∂u."""
    return (
        u * (2.0 * frame[0] + u * (3.0 * frame[3] + u * (4.0 * frame[7]))),
        frame[1] + u * (2.0 * frame[4] + u * (3.0 * frame[8])),
        frame[5] + u * (2.0 * frame[9]),
    )


@inline
def distance_and_area(frame: np.ndarray, geographic: bool, u: Lanes, v: Lanes) -> tuple[Lanes, Lanes]:
    """q and the area of a cell there, for places within a few cells of the station."""
    if geographic:
        meridian, _, axis_distance, _ = meridian_terms(frame, v)
        steps = abs(4.0 * frame[HALF_STEP_U] * frame[HALF_STEP_V] * frame[MERIDIAN_RADIUS])
        return meridian + axis_distance * parallel_terms(frame, u)[0], axis_distance * steps
    k0, k1, k2, k3 = polynomial_in_v(frame, u)
    return k0 + v * (k1 + v * (k2 + v * k3)), 0.0 * u + frame[CELL_AREA]


@inline
def cell_shape(frame: np.ndarray, geographic: bool) -> tuple[float, float, float]:
    """The sides of the station's cell in metres, and how far it is from a rectangle (0 for one)."""
    if geographic:
        width = abs(2.0 * frame[HALF_STEP_U] * frame[AXIS_DISTANCE])
        length = abs(2.0 * frame[HALF_STEP_V] * frame[MERIDIAN_RADIUS])
        return width, length, length / (frame[AXIS_DISTANCE] + 1.0)
    width, length = math.sqrt(1.0 * frame[UU]), math.sqrt(1.0 * frame[VV])
    return width, length, 0.5 * abs(frame[UV]) / (width * length)
