"""Stations that miss the DEM's surface, and the sea."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import GravityWarning, InputError, Standard
from tests.support.prisms import assert_within_limits, terrain_corrections
from tests.support.scenes import ORIGIN, ZONE_ONLY, at, correction, grid, has_flag, on_ground, quietly, rough, terrain

METHODS = ["smooth", "blocks", "exact"]
K = 2 * np.pi * 6.6743e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("offset", [10, -10])
def test_station_off_a_flat_dem(method, offset):
    dem, stations = grid(np.full((200, 200), 500.0), 30), at(ORIGIN[0] + 7, ORIGIN[1] - 4, 500 + offset)
    given, ground, on_dem = (
        terrain(stations, dem, radius=2500, method=method, station_height=rule) for rule in ("given", "ground", "dem")
    )
    assert_allclose(given.gba.terrain_correction(), K * 2670 * (10 + 2500 - np.hypot(2500, 10)), atol=0.005)
    assert 0 < ground.gba.terrain_correction() < 0.3
    assert on_dem.gba.terrain_correction() == 0
    assert on_dem.height == 500 + offset and on_dem.dem_height == 500


def test_ground_rule_is_the_same_in_blocks_and_exact(dem, stations):
    stations["height"] += np.linspace(-60, 60, 20)
    blocks, exact = (correction(stations, dem, radius=3000, station_height="ground", method=m) for m in METHODS[1:])
    assert_within_limits(blocks, exact)


def test_station_too_far_from_the_ground_is_flagged_and_left_as_given(dem, stations):
    stations["height"][0] += 400
    with pytest.warns(GravityWarning, match="height_mismatch: 1 of 20 .*'given'"):
        result = stations.gba.assign_terrain(dem, radius=5000)
    assert has_flag(result, "height_mismatch").tolist() == [True] + [False] * 19
    assert_allclose(result.gba.terrain_correction(standard=ZONE_ONLY)[0], correction(stations, dem, radius=5000)[0])


@pytest.mark.parametrize("clearance", [60, 1500])
def test_airborne_survey_with_the_defaults_is_told_of_given(dem, stations, clearance):
    stations["height"] += clearance
    with pytest.warns(GravityWarning, match="'given'"):
        stations.gba.assign_terrain(dem, radius=5000)
    result = stations.gba.assign_terrain(dem, radius=5000, station_height="given")
    slab = result.gba.free_air_anomaly() - result.gba.simple_bouguer_anomaly()
    assert_allclose(
        slab[result.height - result.dem_height > 45],
        K * 2670 * result.dem_height[result.height - result.dem_height > 45],
    )


def test_survey_far_below_the_dem_is_told_of_the_datum(dem, stations):
    stations["height"] -= 45
    with pytest.warns(GravityWarning, match="below the DEM.*vertical datum"):
        stations.gba.assign_terrain(dem, radius=5000)


def test_real_stations_below_the_dem_get_corrections_like_their_neighbours(data):
    survey = gba_xr.open_stations(data / "southern-africa/southern-africa-gravity.csv.xz")
    survey = survey.isel(station=((abs(survey.longitude - 28) <= 2.4) & (abs(survey.latitude + 25.05) <= 2.45)).values)
    dem = data / "southern-africa/bushveld-topography-1arcmin.nc"
    result = survey.gba.assign_terrain(dem, radius=50_000)
    buried = (result.dem_height - result.height > 10).values
    actual = result.gba.terrain_correction().values[buried]
    assert buried.mean() > 1 / 6
    assert actual.min() > -0.1 and np.median(actual) < 0.5
    assert np.median(correction(survey, dem, radius=50_000)[buried]) > 2


@pytest.fixture(scope="module")
def ocean():
    return grid(np.full((350, 350), -4000.0), 1000)


@pytest.mark.parametrize("method", METHODS)
def test_ship_in_the_open_ocean(ocean, method):
    result = at(ORIGIN[0] + 100, ORIGIN[1], [-0.3, 0, 3]).gba.assign_terrain(ocean, method=method)
    actual = result.gba.terrain_correction()
    assert np.ptp(actual.values) < 0.5
    # The cap of 4 km, in rock less water. One that hangs from sea level is smaller by 4 km over R.
    assert_allclose(actual[1], 448.0863 * (2670 - 1030) / 2670, atol=0.02, rtol=5e-4)
    assert has_flag(result, "afloat").all() and has_flag(result, "sea_in_zone").all()
    simple = result.assign(free_air_anomaly=0 * result.height).gba.simple_bouguer_anomaly()
    assert_allclose(simple, K * 1640 * 4000)


@pytest.fixture(scope="module")
def coast():
    return grid(rough((200, 200), 250, seed=3))


@pytest.mark.slow_except(method="blocks")
@pytest.mark.parametrize("method", ["blocks", "exact"])
def test_stations_on_land_afloat_and_on_the_seabed(coast, method):
    on_bed = on_ground(coast, 12, margin=6000)
    assert (on_bed.height < -50).any() and (on_bed.height > 50).any()
    for stations in (on_bed, on_bed.assign(height=on_bed.height.clip(min=0))):
        actual = correction(stations, coast, radius=6000, sea=True, method=method, station_height="ground")
        assert_within_limits(actual, terrain_corrections(coast, stations, 6000, sea=coast < 0))


def test_smooth_sea_agrees_with_blocks_where_the_bed_is_gentle():
    shelf = grid(rough((200, 200), 30, wavelength=200) - 10, 200)
    stations = on_ground(shelf, 30, margin=10_000)
    stations["height"] = stations.height.clip(min=0) + 30
    smooth, blocks = (terrain(stations, shelf, radius=10_000, method=m).water_correction for m in METHODS[:2])
    assert blocks.min() < -1
    assert_within_limits(smooth, blocks, "smooth")


def test_dead_sea_shore_is_dry():
    basin, shore = grid(np.full((100, 100), -430.0)), at(*ORIGIN, -430)
    with pytest.warns(GravityWarning, match="below_sea_level.*sea=False"):
        result = shore.gba.assign_terrain(basin, radius=4000)
    assert result.gba.terrain_correction() == 0 and result.water_correction == 0
    assert not has_flag(result, "afloat")
    assert shore.gba.assign_terrain(basin, radius=4000, sea=False).gba.terrain_correction() == 0


@pytest.mark.parametrize("form", ["own cells", "degrees", "chunked"])
def test_rim_of_a_dry_basin_is_right_with_a_mask(form):
    dem = grid(np.full((200, 200), 20.0))
    dem[:, :90], dem[:, 130:] = -300.0, -200.0  # a dry basin in the west, the sea in the east
    sea = (dem < 0) & (dem.x > ORIGIN[0])
    mask = sea.chunk(70) if form == "chunked" else sea
    if form == "degrees":
        mask = grid(np.zeros((50, 60), bool), 0.01, 4326, (9.02, 45.15))
        mask[:, 29:] = True
    rim = at(ORIGIN[0] - 850, ORIGIN[1], 20)
    expected = terrain_corrections(dem, rim, 7000, sea=sea)
    assert_within_limits(correction(rim, dem, radius=7000, method="blocks", sea=mask), expected)
    assert abs(correction(rim, dem, radius=7000, method="blocks") - expected) > 1


@pytest.mark.parametrize("chunks", [None, 64])
def test_a_mask_may_end_where_the_zone_does(chunks):
    dem = grid(rough((700, 700), 50))
    station = on_ground(dem[395:396, 395:396].clip(min=0), 1)
    mask = (dem < 0)[258:533, 258:533]
    actual = correction(station, dem.chunk(chunks) if chunks else dem, radius=12_000, sea=mask)
    assert_allclose(actual, correction(station, dem, radius=12_000, sea=dem < 0), atol=0.01)


def test_mask_must_cover_the_dem(coast):
    with pytest.raises(InputError, match="does not cover"):
        terrain(at(*ORIGIN, 0), coast, sea=(coast < 0)[:50])


def test_ellipsoidal_dem_gives_what_the_orthometric_one_does(coast):
    stations = on_ground(coast, 12, margin=6000)
    stations = stations.assign(height=stations.height.clip(min=0)).gba.assign_geoid(35.0)
    plain, raised = (
        terrain(stations, coast, radius=6000),
        terrain(stations, coast + 35, radius=6000, dem_datum="ellipsoid"),
    )
    for name in ("water_correction", "dem_height", "rim_height", "flags"):
        assert_allclose(raised[name], plain[name], atol=2e-3)
    assert_allclose(raised.gba.terrain_correction(), plain.gba.terrain_correction(), atol=2e-3)


def test_gnss_heights_on_an_ellipsoidal_dem_need_no_geoid(dem, stations):
    expected = stations.gba.reduce(dem, geoid=35.0, radius=5000).bouguer_disturbance
    gnss = stations.assign(ellipsoidal_height=stations.height + 35).drop_vars("height")
    with pytest.warns(GravityWarning, match="lack of a geoid"):
        result = gnss.gba.reduce(dem + 35, radius=5000, dem_datum="ellipsoid")
    assert_allclose(result.bouguer_disturbance, expected, atol=0.05)
    with pytest.raises(InputError, match="needs a geoid"):
        gnss.gba.assign_terrain(dem + 35, dem_datum="ellipsoid", sea=True)
    with pytest.raises(InputError, match="needs a geoid"):
        gnss.gba.assign_terrain(dem)


@pytest.mark.parametrize("level", [0.0, -2000.0])
def test_rim_makes_up_the_ring_under_an_aircraft(level):
    dem, aircraft = (
        grid(np.full((350, 350), level), 1000),
        at(*ORIGIN, 3000).assign(free_air_anomaly=("station", [0.0])),
    )
    full, short = (terrain(aircraft, dem, radius=radius) for radius in (166_735, 50_000))
    assert abs(short.gba.bouguer_anomaly(standard=ZONE_ONLY) - full.gba.bouguer_anomaly()) > 9
    assert_allclose(short.gba.bouguer_anomaly(standard=Standard(outer="rim")), full.gba.bouguer_anomaly(), atol=0.05)
    assert_allclose(short.gba.bouguer_anomaly(), full.gba.bouguer_anomaly(), atol=0.05)
    assert_allclose(short.rim_height, level, atol=0.01)


def test_rim_comes_closer_to_the_full_radius_in_the_rockies(data):
    dem = gba_xr.open_grid(data / "dems/tut_relief.nc")
    nodes = dem[200:400:10, 240:360:10].to_dataset(name="height").assign(free_air_anomaly=0.0)
    full, short = (quietly(nodes.gba.assign_terrain, dem, radius=radius) for radius in (166_735, 50_000))
    rim, station = (
        float(((short.gba.bouguer_anomaly(standard=Standard(outer=outer)) - full.gba.bouguer_anomaly()) ** 2).mean())
        ** 0.5
        for outer in ("rim", "station")
    )
    assert rim < station
