"""Results that were edited, joined or saved are right when reduced again, or say why not."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import GravityWarning, InputError, Standard
from tests.support.scenes import ORIGIN, ZONE_ONLY, at, correction, grid, table

MOVED = r"1 of 20 stations have another height or position.*The first is at index 3"


@pytest.fixture
def reduced(dem, stations):
    return stations.gba.reduce(dem, geoid=40.0, radius=5000)


@pytest.mark.slow_except(name="height")
@pytest.mark.parametrize(("name", "change"), [("height", 0.5), ("x", 20), ("y", -20)])
def test_a_moved_station_is_named_until_its_terrain_is_computed_again(dem, reduced, name, change):
    reduced[name][3] += change
    for use in (reduced.gba.reduce, reduced.gba.bouguer_anomaly, reduced.gba.check):
        with pytest.warns(GravityWarning, match=MOVED) as caught:
            use()
        assert sum("outer_ring" not in str(warning.message) for warning in caught) == 1
    with pytest.warns(GravityWarning, match="1 of 20 stations have another"):
        reduced.chunk(7).gba.reduce().gba.check()
    reduced.gba.free_air_anomaly()
    reduced.gba.reduce(dem, radius=5000)


def test_selecting_sorting_and_a_new_geoid_move_no_levelled_station(reduced):
    again = reduced.sortby("height").isel(station=slice(5)).gba.reduce(geoid=20.0)
    assert_allclose(again.bouguer_anomaly, reduced.sortby("height").bouguer_anomaly[:5])


def test_a_new_geoid_moves_gnss_stations(dem, stations):
    result = stations.rename(height="ellipsoidal_height").gba.reduce(dem, geoid=0.0, radius=5000)
    with pytest.warns(GravityWarning, match="20 of 20 .*another height"):
        result.gba.reduce(geoid=10.0)


def test_results_joined_from_two_radii_are_named(dem, stations, reduced):
    other = stations.gba.reduce(dem, geoid=40.0, radius=3000)
    joined = xr.concat([reduced, other], "station", data_vars="minimal", coords="minimal", compat="override")
    with pytest.warns(GravityWarning, match=r"20 of 40 stations .*other radii.*index 20"):
        joined.gba.reduce(standard=Standard(outer="rim"))


def test_three_heights_that_disagree_get_a_warning():
    survey = table(height=[500, 510], ellipsoidal_height=530, geoid_height=30, gravity=980_500)
    with pytest.warns(GravityWarning, match="1 of 2 .*Drop whichever of the three"):
        survey.gba.gravity_disturbance()


def test_each_station_may_have_its_own_two_heights():
    nan = np.nan
    mixed = table(
        height=[500, nan, 500], ellipsoidal_height=[nan, 530, 530], geoid_height=[30, 30, nan], gravity=980_500
    )
    whole = table(height=500, geoid_height=30, gravity=980_500)
    for name in ("gravity_disturbance", "free_air_anomaly"):
        assert_allclose(getattr(mixed.gba, name)(), getattr(whole.gba, name)().item())
    assert mixed.gba.check()["missing_input"] == 0


def test_copies_of_outputs_are_the_users(reduced):
    kept = reduced.assign(at_2670=reduced.bouguer_anomaly, faa=reduced.free_air_anomaly)
    again = kept.gba.reduce(density=2000)
    assert_allclose(again.at_2670, reduced.bouguer_anomaly)
    assert "faa" in again and (again.bouguer_anomaly != again.at_2670).all()


def test_gravity_may_be_made_from_outputs(reduced):
    made = reduced.assign(gravity=(reduced.normal_gravity + 7).assign_attrs(reduced.normal_gravity.attrs))
    assert_allclose(made.gba.reduce().gravity_disturbance, 7)


def test_a_derived_anomaly_says_how_to_become_the_observation(reduced):
    anomalies = reduced.drop_vars(["gravity", "gravity_disturbance"])
    with pytest.raises(InputError, match=r"del ds\['free_air_anomaly'\].attrs\['gba_origin'\]"):
        anomalies.gba.reduce()
    del anomalies["free_air_anomaly"].attrs["gba_origin"]
    assert_allclose(anomalies.gba.reduce().bouguer_disturbance, reduced.bouguer_disturbance)


def test_an_edited_csv_keeps_its_settings(tmp_path, dem, stations, reduced):
    reduced.gba.write(path := tmp_path / "out.csv")
    frame = pd.read_csv(path)
    frame.loc[3, "height"] += 10
    frame.to_csv(path, index=False, sep=";", decimal=",")
    stations["height"][3] += 10
    edited = gba_xr.open_stations(path)
    with pytest.warns(GravityWarning, match=MOVED):
        edited.gba.reduce()
    again, fresh = edited.gba.reduce(dem, radius=5000), stations.gba.reduce(dem, geoid=40.0, radius=5000)
    assert_allclose(again.bouguer_disturbance, fresh.bouguer_disturbance, atol=1e-4)
    assert set(again) == set(fresh) - {"x", "y"}

    frame[["x", "y", "height", "gravity"]].to_csv(path, index=False)
    with pytest.warns(GravityWarning, match="settings are not used"):
        gba_xr.open_stations(path, crs=32632)


@pytest.mark.slow_except(suffix=".nc")
@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
def test_a_stored_grid_reduces_again_as_it_would_have(tmp_path, dem, suffix):
    nodes = dem[100:140:2, 100:140:2].to_dataset(name="height")
    result = nodes.assign(free_air_anomaly=0.1 * nodes.height).gba.reduce(dem, geoid=40.0, radius=3000)
    result.gba.write(tmp_path / f"out{suffix}")
    stored = gba_xr.open_dataset(tmp_path / f"out{suffix}")
    assert set(stored) == set(result)
    for options in ({"geoid": 20.0}, {"standard": Standard(outer="rim")}):
        assert_allclose(*(data.gba.reduce(**options).bouguer_disturbance for data in (stored, result)), atol=1e-6)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_a_height_that_is_ellipsoidal_by_its_attributes_stays_so(tmp_path, suffix):
    survey = table(height=10_000, gravity_disturbance=5, unit_terrain_correction=0)
    survey["height"].attrs["standard_name"] = "height_above_reference_ellipsoid"
    first = survey.gba.reduce(geoid=30.0)
    first.gba.write(tmp_path / f"out{suffix}")
    for again in (first, gba_xr.open_stations(tmp_path / f"out{suffix}")):
        assert_allclose(again.gba.reduce().height, 9970)


def test_a_dem_does_not_replace_field_corrections_silently(dem, reduced):
    with pytest.warns(GravityWarning, match="replace those from assign_terrain_correction"):
        reduced.gba.assign_terrain_correction(5.0, density=2670, add=True).gba.assign_terrain(dem, radius=5000)


def test_one_station_and_stacked_nodes_can_be_written(tmp_path, dem, reduced):
    reduced.isel(station=2).gba.write(tmp_path / "one.csv")
    assert_allclose(pd.read_csv(tmp_path / "one.csv").hd0, reduced.hd0[2])
    dem[:3, :2].to_dataset(name="height").stack(station=("y", "x")).gba.write(tmp_path / "stacked.nc")
    assert_allclose(gba_xr.open_stations(tmp_path / "stacked.nc").height, dem[:3, :2].values.ravel())


def test_an_input_in_feet_says_so_in_a_table(tmp_path):
    survey = table(height=1000, gravity=980_500)
    survey["height"].attrs["units"] = "ft"
    survey.gba.write(tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["height (ft)"].item() == 1000
    assert_allclose(gba_xr.open_stations(tmp_path / "out.csv").height, 304.8)


def test_the_atmosphere_is_recorded_only_where_it_is_applied():
    anomalies, gravity = table(height=500, free_air_anomaly=1), table(height=500, gravity=980_500)
    assert [data.gba.free_air_anomaly(standard="hinze2005").atmosphere for data in (anomalies, gravity)] == [0, 1]


def test_kilometres_and_missing_inner_zones_get_a_warning(dem, stations):
    for radius in (50, 166.7):
        with pytest.warns(GravityWarning, match=f"Did you mean {radius * 1000:.0f}"):
            stations.gba.assign_terrain(dem, radius=radius)
    with pytest.warns(GravityWarning, match="Did you mean 166700"):
        Standard(cap_radius=166.7)
    with pytest.warns(GravityWarning, match="within 500 m of each station is left out"):
        stations.gba.reduce(dem, geoid=40.0, radius=5000, inner_radius=500)


def test_a_grid_of_depths_is_sea():
    bed, ship = grid(np.full((60, 60), -15.0)), at(*ORIGIN, 0)
    with pytest.warns(GravityWarning, match="positive down"):
        turned = ship.gba.assign_terrain((-bed).assign_attrs(positive="down"), radius=2000)
    assert_allclose(turned.gba.terrain_correction(standard=ZONE_ONLY), correction(ship, bed, radius=2000))


def test_a_compound_crs_gives_the_unit_of_bare_heights(tmp_path):
    feet = at(*ORIGIN, 1000, "EPSG:32632+8228").assign(gravity=980_600.0)
    metres = at(*ORIGIN, 304.8).assign(gravity=980_600.0)
    feet.gba.write(tmp_path / "feet.nc")
    with pytest.warns(GravityWarning, match="'foot', so it is converted to m"):
        assert_allclose(feet.gba.free_air_anomaly(), metres.gba.free_air_anomaly())
    assert_allclose(gba_xr.open_stations(tmp_path / "feet.nc").gba.free_air_anomaly(), metres.gba.free_air_anomaly())
