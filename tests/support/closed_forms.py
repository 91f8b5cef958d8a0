"""Constants and fields written out from the papers, apart from the package's own."""

import numpy as np

from tests.support.scenes import ORIGIN, table

#: The gravitational constant, in mGal m²/kg.
G = 6.6743e-6
#: The attraction of a slab in mGal, per metre and per kg/m³.
K = 2 * np.pi * G
#: Nozaki's factors of a thin spherical cap of 166.735 km, seen from above and from below.
PLUS, MINUS = np.sin(166_735 / 6_371_000 / 2) + 1, np.sin(166_735 / 6_371_000 / 2) - 1


def point_mass(east, north, up, depth=6000.0, mass=6e13):
    """The downward attraction in mGal of a mass in kg, at offsets in metres from the point above it."""
    return G * mass * (up + depth) / (east**2 + north**2 + (up + depth) ** 2) ** 1.5


def scatter(count=400, seed=0, relief=150.0, density=2400.0):
    """Stations whose anomaly follows the paper's thin cap exactly."""
    rng = np.random.default_rng(seed)
    height = 800 + relief * rng.standard_normal(count)
    unit_terrain = rng.uniform(0, 1e-5, count) * relief
    return table(
        longitude=rng.uniform(10, 10.4, count), latitude=rng.uniform(45, 45.3, count), height=height, geoid_height=30,
        unit_terrain_correction=unit_terrain, free_air_anomaly=density * (K * PLUS * height - unit_terrain) - 70,
    )  # fmt: skip


def two_masses(x, y, height):
    """The attraction in mGal of an excess of mass under ORIGIN, and of a smaller deficit to its south-east."""
    east, north = x - ORIGIN[0], y - ORIGIN[1]
    return point_mass(east, north, height) - point_mass(east - 9000, north + 7000, height, 4000, 2e13)
