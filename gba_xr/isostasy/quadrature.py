"""The attraction of one cell at one station, however near, by adaptive Gauss-Legendre quadrature.

The cell is halved until its parts are small for their distance, and each is summed over 2 × 2 Gauss points. A root's
column is integrated in closed form along the radius.

Lengths are in km. r is the station's radius, s that of a mass, and ψ the angle between them. q = 2 − 2·cos ψ is their
squared chord on the unit sphere, so that their distance l has l² = (r − s)² + r·s·q.
"""

import math

import numpy as np

from gba_xr.isostasy.tree import RADIUS, RELIEF, SHEET_SPACING, Tree
from gba_xr.jit.compiler import inline

#: A part of a cell is halved if it is nearer than this many of its sides, or if a side is longer than MAX_SIDE, km.
DISTANCE_SIZE_RATIO = 3.0
MAX_SIDE = RADIUS / 20
#: No part is halved below this size, km.
_MIN_SIDE = 0.02
#: The relief tapers in over this share of the cap's radius, to each side of it. Quadrature cannot resolve a step.
TAPER = 0.02
#: The most parts that can wait to be summed.
STACK_SIZE = 256
#: The two Gauss points of an interval lie this share of its length from its middle.
GAUSS_OFFSET = 12**-0.5


@inline
def _sine(x: float) -> float:
    """The sine, by its faster series for a small angle."""
    return x * (1 - x * x * (1 / 6 - x * x * (1 / 120))) if abs(x) < 0.05 else math.sin(x)


@inline
def _taper(chord: float, cap_chord: float) -> float:
    """The weight of the relief at a distance: a smooth step from 0 inside the cap to 1 beyond it."""
    t = min(max((chord - cap_chord) / (2 * TAPER * cap_chord) + 0.5, 0.0), 1.0)
    return t * t * (3 - 2 * t)


@inline
def _root_attraction(q: float, r: float, low: float, high: float) -> float:
    """∫ s²·(r − s·t)/l³ ds between two radii, with t = cos ψ: a column's attraction for unit Gρ and solid angle."""
    t = 1 - q / 2
    l_low, l_high = math.sqrt((r - low) ** 2 + r * low * q), math.sqrt((r - high) ** 2 + r * high * q)
    x_low, x_high = low - r * t, high - r * t
    # (l + x)·(l − x) = r²·sin²ψ, by which no digits are lost under the station.
    if x_high <= 0:
        ratio = (l_low - x_low) / (l_high - x_high)
    elif x_low >= 0:
        ratio = (l_high + x_high) / (l_low + x_low)
    else:
        ratio = (l_high + x_high) * (l_low - x_low) / (r * r * q * (1 - q / 4))
    ends = high**3 / l_high - low**3 / l_low - l_high * (high + 3 * r * t) + l_low * (low + 3 * r * t)
    return (ends - r * r * (3 * t * t - 1) * math.log(ratio)) / r


@inline
def _sheets_attraction(tree: Tree, row: int, column: int, q: float, r: float) -> float:
    """The attraction of a cell's three sheets of relief, for a unit solid angle."""
    attraction = 0.0
    for sheet in range(3):
        s = RADIUS + (sheet - 1) * SHEET_SPACING
        l_squared = (r - s) ** 2 + r * s * q
        attraction += tree.sheets[sheet, row, column] * (r - s + s * q / 2) / (l_squared * math.sqrt(l_squared))
    return attraction * RADIUS**2


@inline
def _along_meridian(north: float, sin_station: float, cos_station: float) -> tuple[float, float]:
    """q to a point so many radians due north of the station, and the cosine of that point's latitude."""
    sin_half = _sine(north / 2)
    return 4 * sin_half * sin_half, abs(cos_station * (1 - 2 * sin_half * sin_half) - sin_station * _sine(north))


@inline
def cell_attraction(
    tree: Tree, masses: int, row: int, column: int, station: tuple[float, ...], stack: np.ndarray
) -> float:
    """The downward attraction of a cell's RELIEF or ROOTS, mGal.

    Each row of the `stack` holds a part: its middle north and east of the station, and its two spans, in radians.
    """
    latitude, longitude, sin_station, cos_station, r, cap_chord = station
    root_end = RADIUS - tree.crust - tree.roots[0, row, column]
    contrast = tree.roots[1, row, column]
    low, high = min(root_end, RADIUS - tree.crust), max(root_end, RADIUS - tree.crust)
    if masses != RELIEF and not contrast:
        return 0.0
    clearance = 0.0 if masses == RELIEF else max(r - high, low - r, 0.0)

    east = (tree.longitudes[column] + tree.longitudes[column + 1]) / 2 - longitude
    stack[0, 0] = (tree.latitudes[row] + tree.latitudes[row + 1]) / 2 - latitude
    stack[0, 1] = east - 2 * math.pi * math.floor(east / (2 * math.pi) + 0.5)
    stack[0, 2] = abs(tree.latitudes[row + 1] - tree.latitudes[row])
    stack[0, 3] = abs(tree.longitudes[column + 1] - tree.longitudes[column])
    count = 1
    attraction = 0.0
    while count:
        count -= 1
        north, east, span_north, span_east = stack[count, 0], stack[count, 1], stack[count, 2], stack[count, 3]
        q_north, cos_part = _along_meridian(north, sin_station, cos_station)
        chord = RADIUS * math.sqrt(q_north + 4 * cos_station * cos_part * _sine(east / 2) ** 2)
        length = RADIUS * span_north
        width = RADIUS * span_east * min(cos_part + span_north / 2, 1.0)
        side = max(length, width)
        must_halve = chord**2 + clearance**2 < (DISTANCE_SIZE_RATIO * side) ** 2 or side > MAX_SIDE
        if masses == RELIEF:
            reach = 0.5 * math.sqrt(length * length + width * width) + TAPER * cap_chord
            if chord < cap_chord - reach:
                continue
            must_halve = must_halve or (chord < cap_chord + reach and side > 3 * TAPER * cap_chord)

        if must_halve and side > _MIN_SIDE and count + 2 <= STACK_SIZE:
            step_north, step_east = (span_north / 4, 0.0) if length > width else (0.0, span_east / 4)
            for sign in (-1, 1):
                stack[count, 0], stack[count, 1] = north + sign * step_north, east + sign * step_east
                stack[count, 2], stack[count, 3] = span_north - 2 * step_north, span_east - 2 * step_east
                count += 1
            continue

        q_west_point = 4 * _sine((east - GAUSS_OFFSET * span_east) / 2) ** 2
        q_east_point = 4 * _sine((east + GAUSS_OFFSET * span_east) / 2) ** 2
        for sign in (-1, 1):
            q_north, cos_point = _along_meridian(north + sign * GAUSS_OFFSET * span_north, sin_station, cos_station)
            solid_angle = 0.25 * span_north * span_east * cos_point
            for q_across in (q_west_point, q_east_point):
                q = max(q_north + cos_station * cos_point * q_across, 1e-15)
                if masses != RELIEF:
                    attraction += solid_angle * contrast * _root_attraction(q, r, low, high)
                else:
                    weight = _taper(RADIUS * math.sqrt(q), cap_chord)
                    attraction += solid_angle * weight * _sheets_attraction(tree, row, column, q, r)
    return attraction
