"""The generalized Bouguer anomaly and its datum levels. Equation numbers are those of Nozaki (2006).

Levels are in metres above the geoid, densities in kg/m³, and gravity in mGal.

height
    Hp, the station's level.
ellipsoid_level
    H0 = −N, the ellipsoid's level.
unit_terrain
    T, the terrain correction for unit density, which the paper calls TCp(1). For an exact cap it is T′; see
    `cap.thickness_term`.
cap.above, cap.below
    The sphericity factors H+ and H− (Eq. 2).
vgg_anomaly
    ∂Δg/∂r, the anomaly of the vertical gradient of gravity, mGal/m.
SLAB_FACTOR
    2πG.

Nozaki, K. (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, 287–303.
"""

from gba_xr.physics.cap import Cap
from gba_xr.physics.constants import SLAB_FACTOR, Array


def density_free_level(height: Array, ellipsoid_level: Array, unit_terrain: Array, cap: Cap) -> Array:
    """Hd0, where the anomaly does not depend on density (Eq. 14)."""
    return height + 2 * (height - ellipsoid_level) / cap.below - unit_terrain / (SLAB_FACTOR * cap.below)


def lower_datum_level(height: Array, unit_terrain: Array, cap: Cap) -> Array:
    """Hd1, where the terrain and cap corrections cancel for any density (Eq. 16)."""
    return height - unit_terrain / (SLAB_FACTOR * cap.above)


def upper_datum_level(height: Array, unit_terrain: Array, cap: Cap) -> Array:
    """Hd2, the level above the station where the terrain and cap corrections cancel (Eq. 17)."""
    return height - unit_terrain / (SLAB_FACTOR * cap.below)


def bouguer_reduction(rise: Array, unit_terrain: Array, density: Array, vgg_anomaly: Array, cap: Cap) -> Array:
    """What reduces gravity to a datum `rise` = Hd − Hp above the station: Eq. 11, without its normal gradient ∂γ/∂r."""
    return density * (unit_terrain + SLAB_FACTOR * cap.above * rise) + vgg_anomaly * rise


def prey_term(above_ellipsoid: Array, density: Array) -> Array:
    """The Prey reduction of the reference gravity, for the rock in `above_ellipsoid` = Hd − H0: Eq. 8's term in ρ."""
    return 2 * SLAB_FACTOR * density * above_ellipsoid
