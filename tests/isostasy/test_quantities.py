"""The isostatic anomaly and disturbance, through the accessor, files and the command."""

import boule
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gba_xr
from tests.support.globes import continents, globe, zone
from tests.support.scenes import quietly, table, warned


@pytest.fixture(scope="module")
def relief():
    return globe(continents, 5)


@pytest.fixture
def reduced(stations, dem, relief):
    return stations.gba.reduce(dem, geoid=40.0, radius=5000, relief=relief)


def test_a_compensated_earth_has_no_isostatic_anomaly():
    latitude = np.array([-70.0, 3.0, 45.0])
    masses = zone(1500, 0, 1499.999, 2670) + zone(1500, -30_000 - 1500 * 2670 / 350, -30_000, -350)
    stations = table(
        latitude=latitude, height=1500, gravity=boule.GRS80.normal_gravity((None, latitude, 1500)) + masses
    )
    result = stations.gba.reduce(globe(1500.0, 0.5), geoid=0.0, relief=globe(1500.0))
    assert_allclose(result.isostatic_anomaly, 0, atol=0.05)
    assert_allclose(result.isostatic_disturbance, 0, atol=0.05)
    assert (result.bouguer_anomaly < -100).all()


def test_reduce_is_the_steps_in_turn(stations, dem, relief, reduced):
    plain = stations.gba.reduce(dem, geoid=40.0, radius=5000)
    steps = plain.gba.assign_isostasy(relief)
    effects = steps.distant_effect + steps.root_effect
    assert "isostatic_anomaly" not in plain
    assert_allclose(reduced.bouguer_anomaly, plain.bouguer_anomaly)
    for found in (steps.gba.isostatic_anomaly(), reduced.isostatic_anomaly):
        assert_allclose(found, plain.bouguer_anomaly - effects)
    for found in (steps.gba.isostatic_disturbance(), reduced.isostatic_disturbance):
        assert_allclose(found, plain.bouguer_disturbance - effects)


@pytest.mark.parametrize("options", [{"density": 2400}, {"standard": gba_xr.Standard(cap_radius=100_000)}])
def test_another_density_or_cap_is_refused_until_it_is_assigned(stations, dem, relief, reduced, options):
    with pytest.raises(gba_xr.InputError, match="were computed with"):
        reduced.gba.isostatic_anomaly(**options)
    expected = stations.gba.reduce(dem, geoid=40.0, radius=5000, relief=relief, **options).isostatic_anomaly
    assert_allclose(reduced.gba.assign_isostasy(relief, **options).gba.isostatic_anomaly(**options), expected)


def test_a_second_reduction_with_another_density_leaves_no_stale_anomaly(reduced):
    again, messages = warned(reduced.gba.reduce, density=2400)
    assert "isostatic_anomaly" not in again
    assert any("relief=" in message for message in messages)


def test_mistakes_are_refused(stations, dem, relief):
    with pytest.raises(gba_xr.InputError, match="assign_isostasy"):
        stations.gba.assign_terrain(dem, radius=5000).gba.isostatic_anomaly()
    with pytest.raises(gba_xr.InputError, match="endless slab"):
        stations.gba.reduce(dem, radius=5000, relief=relief, standard="grs67")
    with pytest.raises(gba_xr.InputError, match="only apply to a relief"):
        stations.gba.reduce(dem, radius=5000, crust=25_000)


def test_moved_stations_are_noticed(reduced):
    messages = warned(reduced.assign(height=reduced.height + 2000).gba.isostatic_anomaly)[1]
    assert any("isostatic effects were computed for" in message for message in messages)


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".zarr", ".xlsx"])
def test_a_stored_result_keeps_its_effects(reduced, tmp_path, suffix):
    reduced.gba.write(tmp_path / f"result{suffix}")
    again = gba_xr.open_stations(tmp_path / f"result{suffix}").gba.reduce()
    assert_allclose(again.isostatic_anomaly, reduced.isostatic_anomaly, atol=1e-3)


def test_regional_grids_have_the_effects_of_their_own_nodes(stations, dem, relief):
    options = {"spacing": 2000, "geoid": 40.0, "radius": 3000, "relief": relief, "crust": 25_000}
    grids = quietly(stations.gba.regional_grid, dem, **options)
    assert grids.isostatic_anomaly.chunks
    own = grids[["height"]].drop_attrs().rio.write_crs(dem.rio.crs).gba.assign_isostasy(relief, crust=25_000)
    assert grids.isostatic_anomaly.notnull().sum() > 10
    assert_allclose(grids.isostatic_anomaly, grids.bouguer_anomaly - own.distant_effect - own.root_effect, atol=1e-3)


def test_the_command(gba, stations, dem, relief):
    stations.gba.write("stations.nc")
    dem.rio.to_raster("dem.tif")
    relief.to_netcdf("relief.nc")
    flags = "--dem dem.tif --geoid 40 --radius 5000 --relief relief.nc --crust 25000 --contrast 400 --density 2500"
    assert gba("reduce", "stations.nc", *flags.split(), "-o", "out.csv", "--report", "out.html")[0] == 0
    expected = stations.gba.reduce(dem, geoid=40, radius=5000, relief=relief, crust=25_000, contrast=400, density=2500)
    assert_allclose(pd.read_csv("out.csv").isostatic_disturbance, expected.isostatic_disturbance, atol=1e-3)
    assert gba("reduce", "stations.nc", *flags.split(), "-o", "relief.nc")[0] == 2
