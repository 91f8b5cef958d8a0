"""Synthetic surveys over buried prisms, whose field comes from Harmonica."""

import numpy as np

from tests.support.scenes import at

#: True to scale within a part in a million.
CRS = "+proj=laea +lat_0=45 +lon_0=9 +ellps=WGS84"
INNER = (-20_000, 20_000, -20_000, 20_000)
#: One deep prism and two shallow ones, each with its density contrast.
BODIES = np.array([
    [-8000, 8000, -6000, 6000, -9000, -5000, 300],
    [-15_000, -12_000, 8000, 12_000, -1500, -400, 400],
    [10_000, 12_000, -14_000, -9000, -1000, -200, -350],
], float)  # fmt: skip


def other_bodies(seed):
    """Prisms like BODIES, at random places and of random sizes."""
    rng = np.random.default_rng(seed)
    bodies = []
    for reach, usual_side, usual_depth in ((10_000, 6000, 4000), (16_000, 1700, 400), (16_000, 1700, 400)):
        x, y = rng.uniform(-reach, reach, 2)
        dx, dy, thickness = usual_side * rng.uniform(0.6, 1.4, 3)
        top = usual_depth * rng.uniform(0.6, 1.5)
        bodies.append([x - dx, x + dx, y - dy, y + dy, -top - 0.7 * thickness, -top, rng.choice([-300, 300, 400])])
    return np.array(bodies)


def pull(x, y, height, bodies=BODIES):
    """The downward attraction of the bodies, in mGal."""
    import harmonica

    points = tuple(np.array(axis, float) for axis in np.broadcast_arrays(x, y, height))
    return harmonica.prism_gravity(points, bodies[:, :6], bodies[:, 6], "g_z", parallel=False)


def ground(x, y):
    """The height of smooth hills, in metres."""
    return 200 + 150 * np.sin(x / 4100) * np.cos(y / 5300)


def station_positions(count, layout, rng):
    """In a square of 50 km: at random, in clusters, or along roads. The last two have a fifth at random."""
    x, y = rng.uniform(-25_000, 25_000, (2, count))
    grouped = count - count // 5
    if layout == "clusters":
        centres = rng.uniform(-22_000, 22_000, (2, 25))[:, rng.integers(0, 25, grouped)]
        x[:grouped], y[:grouped] = centres + rng.normal(0, 1200, (2, grouped))
    elif layout == "roads":
        road = rng.integers(0, 16, grouped)
        along = rng.uniform(-25_000, 25_000, grouped)
        across = (road // 2 - 3.5) * 6500 + 1500 * np.sin(along / 5000 + road) + rng.normal(0, 10, grouped)
        x[:grouped], y[:grouped] = np.where(road % 2, [along, across], [across, along])
    return x, y


def survey_over(count, bodies=BODIES, noise=0.02, layout="random", seed=0, on_ground=False):
    """Heights run from 50 to 350 m: at random, or on smooth ground."""
    rng = np.random.default_rng(seed)
    x, y = station_positions(count, layout, rng)
    height = ground(x, y) if on_ground else rng.uniform(50, 350, count)
    values = pull(x, y, height, bodies) + noise * rng.standard_normal(count)
    return at(x, y, height, CRS).assign(anomaly=("station", values, {"units": "mGal"}))


def misfit(grid, bodies=BODIES):
    """The gridded anomaly less the true attraction, in mGal."""
    return grid.anomaly.values - pull(*np.meshgrid(grid.x, grid.y), grid.height.values, bodies)


def laplacian(values):
    """The five-point Laplacian at the inner nodes, in which a seam stands out."""
    return values[2:, 1:-1] + values[:-2, 1:-1] + values[1:-1, 2:] + values[1:-1, :-2] - 4 * values[1:-1, 1:-1]
