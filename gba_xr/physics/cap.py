"""The attraction of the spherical Bouguer cap and of rings of level terrain, in mGal for each kg/m³.

Lengths are in metres. T is the terrain correction for unit density, and k = 2πG.
"""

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
        """The cap of a standard. An infinite slab is the limit of a small angle."""
        if standard.cap == "slab":
            return cls(0.0)
        return cls(min(standard.cap_radius / EARTH_RADIUS, math.pi))

    @property
    def above(self) -> float:
        """H+ = sin(ψ/2) + 1, for a point just above the cap."""
        return math.sin(self.angle / 2) + 1

    @property
    def below(self) -> float:
        """H− = sin(ψ/2) − 1, for a point just below the cap."""
        return math.sin(self.angle / 2) - 1

    @property
    def is_whole_shell(self) -> bool:
        """Whether the cap closes around the Earth, so that it attracts nothing inside it."""
        return abs(self.below) < 1e-12


def chord(distance: Array) -> Array:
    """The straight line between two points at sea level that are a distance apart along the surface."""
    return 2 * EARTH_RADIUS * np.sin(np.minimum(distance / (2 * EARTH_RADIUS), np.pi / 2))


def exact_cap(height: Array, cap: Cap) -> Array:
    """A, the attraction of the cap between the geoid and a station on its axis.

    Below sea level −A is the downward attraction of that cap plus 2k·|height|, which continues A smoothly.
    """
    station_radius = EARTH_RADIUS + height
    # The station's position along and across the radius through the cap's edge.
    along = station_radius * math.cos(cap.angle)
    across = station_radius * math.sin(cap.angle)

    def antiderivative(radius: Array) -> Array:
        """∫ r²·(r − along) / (distance to the cap's edge) dr: the first term of Nozaki (2006), Eq. A.2."""
        offset = radius - along
        edge = np.sqrt(offset**2 + across**2)
        return (edge**2 / 3 + along**2 - across**2 + along * offset) * edge - along * across**2 * np.log(offset + edge)

    # The second term, ∫ ±r² dr.
    shell = abs(height) * (station_radius**2 + station_radius * EARTH_RADIUS + EARTH_RADIUS**2) / 3
    slab_thickness = (shell + antiderivative(station_radius) - antiderivative(EARTH_RADIUS)) / station_radius**2
    return SLAB_FACTOR * (slab_thickness + 2 * np.minimum(height, 0))


def thickness_term(height: Array, cap: Cap) -> Array:
    """T′ − T: by how much Nozaki's thin cap overstates the exact one."""
    return SLAB_FACTOR * cap.above * height - exact_cap(height, cap)


def ring(level: Array, inner_radius: Array, cap: Cap) -> Array:
    """What level terrain adds to T from a radius out to the cap. `level` is relative to the station."""
    if cap.angle == 0:
        return SLAB_FACTOR * (np.hypot(inner_radius, level) - inner_radius)
    convergence = 1 - level / EARTH_RADIUS

    def antiderivative(distance: Array) -> Array:
        """The terrain kernels' attraction of a column, integrated over the area out to a chord."""
        return distance - np.sqrt(convergence * distance**2 + level**2) / convergence

    outer_chord = chord(cap.angle * EARTH_RADIUS)
    inner_chord = np.minimum(chord(inner_radius), outer_chord)
    return SLAB_FACTOR * (antiderivative(outer_chord) - antiderivative(inner_chord))
