"""Grids of ships with seabed stations, and of ground stations with underground ones. The surveys are synthetic."""

import harmonica
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support.closed_forms import K
from tests.support.scenes import ORIGIN, at, grid, quietly, warned

X, Y = np.random.default_rng(0).uniform(-1e4, 1e4, (2, 250))
INNER = {"spacing": 1000, "extent": (ORIGIN[0] - 7e3, ORIGIN[0] + 7e3, ORIGIN[1] - 7e3, ORIGIN[1] + 7e3)}


def bodies(x, y, height, top):
    """Two prisms, whose tops are 1,500 m below `top`."""
    prisms = [[-5e3, -1e3, -3e3, 2e3, top - 3000, top - 1500], [2e3, 6e3, 0, 5e3, top - 2500, top - 1500]]
    return harmonica.prism_gravity(np.broadcast_arrays(x, y, height), prisms, [300, -250], "g_z", parallel=False)


def on_nodes(values, height, top):
    y, x = xr.broadcast(values.y, values.x)
    return x.copy(data=bodies(x.values - ORIGIN[0], y.values - ORIGIN[1], float(height), top))


def survey(x, y, height, platform, free_air):
    stations = at(ORIGIN[0] + x, ORIGIN[1] + y, height)
    return stations.assign(platform=("station", platform), free_air_anomaly=("station", free_air))


def at_sea(on_bed, depth, with_bodies=True):
    height = np.where(on_bed, -depth, 0.0)
    free_air = with_bodies * bodies(X, Y, height, -depth) + 2 * K * 1030 * height
    ocean = grid(np.full((350, 350), -float(depth)), 1000)
    return survey(X, Y, height, np.where(on_bed, "seabed", "ship"), free_air), ocean


@pytest.mark.slow
@pytest.mark.parametrize("with_bodies", [True, False])
@pytest.mark.parametrize(("on_bed", "depth"), [(X > 0, 2000), (np.arange(250) % 3 == 0, 2000), (X > 0, 150)])
def test_ships_and_seabed_stations_have_no_step(on_bed, depth, with_bodies):
    stations, ocean = at_sea(on_bed, depth, with_bodies)
    reduced = quietly(stations.gba.reduce, ocean, geoid=0.0)
    names = ["free_air_anomaly", "gravity_disturbance", "simple_bouguer_anomaly", "bouguer_anomaly"]
    grids = quietly(reduced.gba.grid, names, **INNER)
    truth = with_bodies * on_nodes(grids, 0, -depth)
    assert_allclose(grids.height, 0, atol=1e-6)
    for name in names:
        of_ocean = (reduced[name] - reduced.free_air_anomaly)[~on_bed].mean()
        assert_allclose(grids[name] - truth, of_ocean, atol=0.1, err_msg=name)
        assert "suggested_density" not in grids[name].attrs
    regional = quietly(stations.gba.regional_grid, ocean, geoid=0.0, **INNER)
    assert_allclose(regional.free_air_anomaly - truth, 0, atol=0.1)


@pytest.mark.slow_except(interpolator="linear")
@pytest.mark.parametrize("interpolator", ["equivalent_sources", "spline", "linear"])
def test_each_interpolator_allows_for_the_water_in_the_variables_own_unit(interpolator):
    stations, _ = at_sea(X > 0, 500, with_bodies=False)
    stations["free_air_anomaly"] = (10 * (stations.free_air_anomaly + 5 + 1e-4 * Y)).assign_attrs(units="um/s2")
    result = quietly(stations.gba.grid, "free_air_anomaly", interpolator=interpolator, **INNER)
    assert_allclose(result.free_air_anomaly - 1e-3 * (result.y - ORIGIN[1]), 50, atol=0.3)


@pytest.mark.slow
def test_a_survey_of_the_seabed_alone_is_gridded_there_and_rises_through_the_water():
    stations, _ = at_sea(np.ones(X.size, bool), 300)
    on_bed = quietly(stations.gba.grid, "free_air_anomaly", **INNER)
    assert_allclose(on_bed.free_air_anomaly - on_nodes(on_bed, -300, -300), -2 * K * 1030 * 300, atol=0.1)
    afloat = quietly(stations.gba.grid, "free_air_anomaly", height=0, **INNER)
    assert_allclose(afloat.free_air_anomaly - on_nodes(afloat, 0, -300), 0, atol=0.1)


@pytest.mark.slow
def test_a_field_gives_a_seabed_station_its_own_value_back():
    stations, _ = at_sea(X > 0, 500)
    predicted = quietly(stations.gba.fit, "free_air_anomaly").predict(stations)
    assert_allclose(predicted, stations.free_air_anomaly, atol=0.05)


@pytest.mark.slow
def test_without_a_dem_the_collars_of_boreholes_tell_the_ground():
    x, y, height = np.repeat(X, 2), np.repeat(Y, 2), np.tile([500.0, 495.0], X.size)
    stations = survey(x, y, height, np.where(height < 500, "underground", "ground"), bodies(x, y, height, 500))
    result = quietly(stations.rename(free_air_anomaly="cba").gba.grid, "cba", **INNER)
    assert_allclose(result.height, 500, atol=0.01)
    assert_allclose(result.cba - on_nodes(result, 500, 500), 0, atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("density", [2670, 2400])
def test_a_tunnel_and_boreholes_leave_no_mark_on_the_ground(density):
    x = np.r_[X, np.linspace(-4e3, 4e3, 30), np.repeat(X[:3], 10)]
    y = np.r_[Y, np.zeros(30), np.repeat(Y[:3], 10)]
    depth = np.r_[0 * X, np.full(30, 300.0), np.tile(np.linspace(50, 900, 10), 3)]
    free_air = bodies(x, y, 500 - depth, 500) + K * density * (500 - 2 * depth)
    stations = survey(x, y, 500 - depth, np.where(depth > 0, "underground", "ground"), free_air)
    plain = grid(np.full((350, 350), 500.0), 1000)
    reduced = stations.gba.reduce(plain, geoid=0.0)

    bouguer = quietly(reduced.gba.grid, "bouguer_anomaly", **INNER)
    truth = on_nodes(bouguer, 500, 500) + K * density * 500
    of_plain = (reduced.free_air_anomaly - reduced.bouguer_anomaly)[0]
    assert_allclose(bouguer.height, 500, atol=1e-6)
    assert_allclose(truth - bouguer.bouguer_anomaly, of_plain, atol=0.1)
    assert bouguer.bouguer_anomaly.attrs.get("suggested_density", 2670) == pytest.approx(density, abs=10)
    regional = quietly(stations.gba.regional_grid, plain, geoid=0.0, **INNER)
    assert_allclose(regional.free_air_anomaly - truth, 0, atol=0.1)

    anomaly, messages = warned(reduced.gba.grid, "free_air_anomaly", **INNER)
    assert_allclose(anomaly.free_air_anomaly - truth, 0, atol=0.1)
    assert any(text.startswith("underground: 60 of 310") and "left out" in text for text in messages)
