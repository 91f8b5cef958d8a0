"""Spherical caps and rings, per unit density."""

import math
from dataclasses import dataclass

import numpy as np

from gba_xr.physics.constants import EARTH_RADIUS, SLAB_FACTOR, Array
from gba_xr.physics.standard import Standard


@dataclass(frozen=True)
class Cap:
    """A truncation angle ψ, in radians, and its sphericity factors (Nozaki 2006, Eq. 2)."""

    angle: float

    @classmethod
    def of(cls, standard: Standard) -> "Cap":
        return cls(0.0 if standard.cap == "slab" else min(standard.cap_radius / EARTH_RADIUS, math.pi))

    @property
    def above(self) -> float:
        """H+, for a point just above the cap."""
        return math.sin(self.angle / 2) + 1

    @property
    def below(self) -> float:
        """H−, for a point just below the cap."""
        return math.sin(self.angle / 2) - 1

    @property
    def is_whole_shell(self) -> bool:
        return abs(self.below) < 1e-12


def chord(distance: Array) -> Array:
    """The straight line between two points at sea level that are a distance apart along the surface."""
    return 2 * EARTH_RADIUS * np.sin(np.minimum(distance / (2 * EARTH_RADIUS), np.pi / 2))


def exact_cap(height: Array, cap: Cap) -> Array:
    """A, the pull of the cap between the geoid and a station on its axis.

    Below sea level −A is the downward pull of that cap plus 2k·|height|, which continues A smoothly.
    """
    station = EARTH_RADIUS + height
    along, across = station * math.cos(cap.angle), station * math.sin(cap.angle)

    def primitive(radius: Array) -> Array:
        # Of r²·(r − along) / (distance to the cap's edge) over r: Nozaki's Eq. A.2.
        offset = radius - along
        edge = np.sqrt(offset**2 + across**2)
        return (edge**2 / 3 + along**2 - across**2 + along * offset) * edge - along * across**2 * np.log(offset + edge)

    shell = abs(height) * (station**2 + station * EARTH_RADIUS + EARTH_RADIUS**2) / 3
    pull = (shell + primitive(station) - primitive(EARTH_RADIUS)) / station**2
    return SLAB_FACTOR * (pull + 2 * np.minimum(height, 0))


def thickness_term(height: Array, cap: Cap) -> Array:
    """T′ − T: by how much Nozaki's thin cap overstates the exact one."""
    return SLAB_FACTOR * cap.above * height - exact_cap(height, cap)


def ring(level: Array, inner_radius: Array, cap: Cap) -> Array:
    """What level terrain adds to T from a radius out to the cap. `level` is relative to the station."""
    if cap.angle == 0:
        return SLAB_FACTOR * (np.hypot(inner_radius, level) - inner_radius)
    convergence = 1 - level / EARTH_RADIUS

    def primitive(distance: Array) -> Array:
        # Of the terrain engine's column formula over the area.
        return distance - np.sqrt(convergence * distance**2 + level**2) / convergence

    outer = chord(cap.angle * EARTH_RADIUS)
    return SLAB_FACTOR * (primitive(outer) - primitive(np.minimum(chord(inner_radius), outer)))
