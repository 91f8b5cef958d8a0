import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError
from tests.support.closed_forms import G
from tests.support.scenes import table, warned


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


def test_a_far_station_that_sinks_into_a_flat_basin_is_warned_of():
    stations = table(longitude=[10.0, 11.9], ellipsoidal_height=0.0)
    basin = {"prisms": [[-2e5, 2e5, -2e5, 2e5, -2000, 0]], "density": [-400], "origin": (10, 45, 0)}
    (message,) = warned(stations.gba.model_disturbance, **basin)[1]
    assert message.startswith("curvature: 1 of 2 stations lie up to 1,75")
