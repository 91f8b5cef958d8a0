"""The generalized Bouguer anomaly and its datum levels. Equation numbers are those of Nozaki (2006).

`height` is Hp, `unit_terrain` is T (T′ for an exact cap), and `ellipsoid_level` is H0 = −N.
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
    """Hd2, the same above the station (Eq. 17)."""
    return height - unit_terrain / (SLAB_FACTOR * cap.below)


def bouguer_reduction(rise: Array, unit_terrain: Array, density: Array, vgg_anomaly: Array, cap: Cap) -> Array:
    """What takes gravity from the station to a datum `rise` = Hd − Hp above it, bar normal gravity (Eq. 11)."""
    return density * (unit_terrain + SLAB_FACTOR * cap.above * rise) + vgg_anomaly * rise


def prey_term(above_ellipsoid: Array, density: Array) -> Array:
    """What the rock between the ellipsoid and the datum, Hd − H0, adds to the reference gravity (Eq. 8)."""
    return 2 * SLAB_FACTOR * density * above_ellipsoid
