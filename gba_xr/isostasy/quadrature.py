"""The pull of one cell at one station, however near.

The cell is halved until its parts are small for their distance, and each is summed over 2 × 2 Gauss points. A root's
column is integrated in closed form along the radius.
"""

import math

import numpy as np

from gba_xr.isostasy.tree import RADIUS, RELIEF, SHEET, Tree
from gba_xr.jit.compiler import inline

#: A part of a cell is halved within so many of its sides, and if a side is longer than this, km.
HALVING, LONGEST = 3.0, RADIUS / 20
#: The relief fades in over this part of the cap's radius, to each side of it. Points can sample that, and no step.
FADE = 0.02
#: No part is halved below this, km.
_FINEST = 0.02
STACK_SIZE = 256
GAUSS = 12**-0.5


@inline
def _sine(x: float) -> float:
    return x * (1 - x * x * (1 / 6 - x * x * (1 / 120))) if abs(x) < 0.05 else math.sin(x)


@inline
def _beyond(chord: float, cap: float) -> float:
    t = min(max((chord - cap) / (2 * FADE * cap) + 0.5, 0.0), 1.0)
    return t * t * (3 - 2 * t)


@inline
def _root(q: float, r: float, low: float, high: float) -> float:
    """∫ s²·(r − s·t)/l³ ds for a unit solid angle, with t = cos ψ = 1 − q/2 and l² = (r − s)² + r·s·q."""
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
def _sheets(tree: Tree, row: int, column: int, q: float, r: float) -> float:
    pull = 0.0
    for sheet in range(3):
        s = RADIUS + (sheet - 1) * SHEET
        square = (r - s) ** 2 + r * s * q
        pull += tree.sheets[sheet, row, column] * (r - s + s * q / 2) / (square * math.sqrt(square))
    return pull * RADIUS**2


@inline
def _parallel(north: float, sine: float, cosine: float) -> tuple[float, float]:
    """q along the meridian to a place so many radians north of the station, and the cosine of its latitude."""
    half = _sine(north / 2)
    return 4 * half * half, abs(cosine * (1 - 2 * half * half) - sine * _sine(north))


@inline
def cell_pull(tree: Tree, field: int, row: int, column: int, station: tuple[float, ...], stack: np.ndarray) -> float:
    latitude, longitude, sine, cosine, r, cap = station
    end, contrast = RADIUS - tree.crust - tree.roots[0, row, column], tree.roots[1, row, column]
    low, high = min(end, RADIUS - tree.crust), max(end, RADIUS - tree.crust)
    if field != RELIEF and not contrast:
        return 0.0
    clearance = 0.0 if field == RELIEF else max(r - high, low - r, 0.0)
    east = (tree.longitudes[column] + tree.longitudes[column + 1]) / 2 - longitude
    stack[0, 0] = (tree.latitudes[row] + tree.latitudes[row + 1]) / 2 - latitude
    stack[0, 1] = east - 2 * math.pi * math.floor(east / (2 * math.pi) + 0.5)
    stack[0, 2] = abs(tree.latitudes[row + 1] - tree.latitudes[row])
    stack[0, 3] = abs(tree.longitudes[column + 1] - tree.longitudes[column])
    pull, count = 0.0, 1
    while count:
        count -= 1
        north, east, span_north, span_east = stack[count, 0], stack[count, 1], stack[count, 2], stack[count, 3]
        q, own = _parallel(north, sine, cosine)
        chord = RADIUS * math.sqrt(q + 4 * cosine * own * _sine(east / 2) ** 2)
        long, wide = RADIUS * span_north, RADIUS * span_east * min(own + span_north / 2, 1.0)
        side = max(long, wide)
        halve = chord**2 + clearance**2 < (HALVING * side) ** 2 or side > LONGEST
        if field == RELIEF:
            reach = 0.5 * math.sqrt(long * long + wide * wide) + FADE * cap
            if chord < cap - reach:
                continue
            halve = halve or (chord < cap + reach and side > 3 * FADE * cap)
        if halve and side > _FINEST and count + 2 <= STACK_SIZE:
            step_north, step_east = (span_north / 4, 0.0) if long > wide else (0.0, span_east / 4)
            for sign in (-1, 1):
                stack[count, 0], stack[count, 1] = north + sign * step_north, east + sign * step_east
                stack[count, 2], stack[count, 3] = span_north - 2 * step_north, span_east - 2 * step_east
                count += 1
            continue
        across = 4 * _sine((east - GAUSS * span_east) / 2) ** 2, 4 * _sine((east + GAUSS * span_east) / 2) ** 2
        for sign in (-1, 1):
            along, own = _parallel(north + sign * GAUSS * span_north, sine, cosine)
            angle = 0.25 * span_north * span_east * own
            for parallel in across:
                q = max(along + cosine * own * parallel, 1e-15)
                if field != RELIEF:
                    pull += angle * contrast * _root(q, r, low, high)
                else:
                    pull += angle * _beyond(RADIUS * math.sqrt(q), cap) * _sheets(tree, row, column, q, r)
    return pull
