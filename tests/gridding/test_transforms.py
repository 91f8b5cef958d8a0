import harmonica
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError
from tests.support import prisms
from tests.support.closed_forms import G, point_mass
from tests.support.scenes import ORIGIN, grid, table


def level_grid(kind):
    nodes = {
        "north-up": lambda: grid(np.zeros((120, 150)), (800, 1000)),
        "south-up": lambda: grid(np.zeros((120, 150)), (800, 1000))[::-1].T,
        "degrees": lambda: grid(np.zeros((500, 200)), (0.02, 0.01), 4326, (20, 62)),
    }[kind]()
    if kind != "degrees":
        return np.hypot(nodes + nodes.x - ORIGIN[0] - 4000, nodes.y - ORIGIN[1] - 7000) / 0.9996
    return nodes + prisms.GEOD.inv(*np.broadcast_arrays(20.0, 63.5, *np.meshgrid(nodes.x, nodes.y)))[2]


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("kind", ["north-up", "south-up", "degrees"])
def test_continuation_of_a_point_mass(kind, gaps):
    distance = level_grid(kind)
    values = point_mass(distance, 0, 0) - 80
    if gaps:
        values = values.where((distance < 25_000) | (distance > 30_000) | (distance.x < distance.x.mean()))
    result = (
        values.to_dataset(name="gravity_disturbance")
        .assign(height=300.0)
        .gba.upward_continuation("gravity_disturbance", distance=3000)
    )
    expected = point_mass(distance, 0, 3000)
    assert abs(result + 80 - expected).where(distance < 40_000).max() < 0.01 * expected.max()
    assert result.dims == values.dims and (result.isnull() == values.isnull()).all()


def test_continuation_ignores_the_direction_of_the_rows_and_can_be_lazy():
    north = point_mass(level_grid("north-up"), 0, 0).to_dataset(name="bouguer_disturbance")
    up, down = (
        data.gba.upward_continuation("bouguer_disturbance", distance=2000)
        for data in (north, north.sortby("y").chunk(50))
    )
    assert down.chunks and down.rio.crs == north.rio.crs
    assert_allclose(down[::-1], up, atol=1e-9)


def test_continuation_warns_of_anomalies_and_refuses_uneven_grids(dem, stations):
    data = point_mass(level_grid("north-up"), 0, 0).to_dataset(name="bouguer_anomaly")
    with pytest.warns(GravityWarning, match="not harmonic"):
        data.gba.upward_continuation("bouguer_anomaly", distance=100)
    with pytest.raises(InputError, match="above zero"):
        data.gba.upward_continuation("bouguer_anomaly", distance=-100)
    for uneven in (dem.to_dataset(name="height").assign(gravity=dem), stations):
        with pytest.raises(InputError, match=r"grid\(height=\)"):
            uneven.gba.upward_continuation("gravity", distance=100)
        with pytest.raises(InputError, match=r"grid\(height=\)"):
            uneven.gba.apparent_density("gravity", depth=100, thickness=100)


def test_apparent_density_of_a_smooth_layer_is_right_and_stable():
    nodes = grid(np.zeros((80, 80)), 1000)
    x, y = np.meshgrid(nodes.x - ORIGIN[0], nodes.y - ORIGIN[1])
    contrast = 200 * np.exp(-((x - 5000) ** 2 + y**2) / 6000**2) - 120 * np.exp(
        -((x + 12_000) ** 2 + (y - 9000) ** 2) / 7000**2
    )
    layer = np.column_stack([a.ravel() for a in (x - 500, x + 500, y - 500, y + 500, 0 * x - 4000, 0 * x - 1500)])
    pull = harmonica.prism_gravity((x, y, 0 * x), layer, contrast.ravel(), "g_z")
    clean, noisy = (
        (nodes + pull + np.random.default_rng(0).normal(0, noise, x.shape))
        .to_dataset(name="residual")
        .gba.apparent_density("residual", depth=1500, thickness=2500)
        for noise in (0, 0.05)
    )
    assert abs(clean - contrast).max() < 0.05 * 200
    assert (noisy - clean).std() < 5


def test_topocentric_frame_is_oliveiras_equation_1():
    origin, stations = (
        (-43.0, -22.0, 120.0),
        table(longitude=[-43, -42.3, -44], latitude=[-22, -21.5, -23], ellipsoidal_height=[620, 10, 900]),
    )

    def cartesian(longitude, latitude, height):
        lam, phi, e2 = np.radians(longitude), np.radians(latitude), 0.00669437999014
        n = 6378137 / np.sqrt(1 - e2 * np.sin(phi) ** 2)
        return np.array(
            [
                (n + height) * np.cos(phi) * np.cos(lam),
                (n + height) * np.cos(phi) * np.sin(lam),
                (n * (1 - e2) + height) * np.sin(phi),
            ]
        )

    lam, phi = np.radians(origin[:2])
    u = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    v = np.array([-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi)])
    w = np.array([-np.sin(lam), np.cos(lam), 0])
    offsets = cartesian(*(a.values for a in stations.values())) - cartesian(*origin)[:, None]
    for data in (stations, stations.chunk(2)):
        result = data.gba.to_topocentric(origin)
        assert_allclose([result.north, result.east, result.down], np.array([v, w, -u]) @ offsets, atol=1e-5)


def test_a_dense_body_below_gives_a_positive_disturbance():
    stations, cube = table(latitude=[45, 45.03], ellipsoidal_height=100), [-100, 100, -100, 100, -3100, -2900]
    frame = stations.gba.to_topocentric((10, 45, 0))
    expected = G * 600 * 200**3 * (3000 - frame.down) / (frame.north**2 + (3000 - frame.down) ** 2) ** 1.5
    for data in (stations, stations.chunk(1)):
        assert_allclose(data.gba.model_disturbance(cube, density=600, origin=(10, 45, 0)), expected, rtol=1e-4)
    with pytest.raises(InputError, match="up positive"):
        stations.gba.model_disturbance([0, 1, 0, 1, 2000, 1000], density=600, origin=(10, 45, 0))


def test_oliveiras_sphere_at_two_depths():
    edges = np.linspace(-699, 699, 121)
    x, y = np.meshgrid((edges[1:] + edges[:-1]) / 2, (edges[1:] + edges[:-1]) / 2)
    x, y, half = x[np.hypot(x, y) < 699], y[np.hypot(x, y) < 699], 699 / 120
    z = np.sqrt(699**2 - x**2 - y**2)
    station = xr.Dataset({"longitude": 0.0, "latitude": 0.0, "ellipsoidal_height": 0.0})
    shallow, deep = (
        station.gba.model_disturbance(
            np.column_stack([x - half, x + half, y - half, y + half, -z - depth, z - depth]),
            density=600,
            origin=(0, 0, 0),
        )
        for depth in (700, 1550)
    )
    assert_allclose(shallow - deep, 9.31, atol=0.01)


def test_named_prisms_and_a_swapped_origin():
    survey, origin = table(longitude=[10.0, 10.02], ellipsoidal_height=0), (10.0, 45.0, 0.0)
    sides = {"south": -500, "north": 500, "west": -3000, "east": 3000, "bottom": -2000, "top": -1000}
    named = survey.gba.model_disturbance(pd.DataFrame([sides]), density=300, origin=origin)
    assert_allclose(
        named, survey.gba.model_disturbance([-3000, 3000, -500, 500, -2000, -1000], density=300, origin=origin)
    )
    with pytest.warns(GravityWarning, match="No station is within"):
        survey.gba.model_disturbance(pd.DataFrame([sides]), density=300, origin=(45.0, 10.0, 0.0))
