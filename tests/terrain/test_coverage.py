"""Voids, edges, nested DEMs and zones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError
from tests.support.prisms import assert_within_limits, terrain_corrections
from tests.support.scenes import ORIGIN, ZONE_ONLY, at, correction, grid, has_flag, on_ground, rough, terrain


@pytest.mark.parametrize("method", ["blocks", "exact"])
def test_voids_add_nothing_and_lower_the_coverage(dem, method):
    holed = dem.copy()
    holed[100:117, 131:160] = np.nan
    stations = at(ORIGIN[0] + np.array([0, -9000]), ORIGIN[1] + np.array([0, -9000]), 1100)
    with pytest.warns(GravityWarning, match="incomplete_dem: 2 of 2 .*fill_voids"):
        result = stations.gba.assign_terrain(holed, radius=8000, method=method, station_height="given")
    assert_within_limits(result.gba.terrain_correction(), terrain_corrections(holed, stations, 8000))
    assert_allclose(result.dem_coverage[0], 1 - 17 * 29 * 90**2 / (np.pi * 8000**2), atol=1e-4)


def test_a_single_void_beside_the_station_is_flagged(dem):
    holed = dem.copy()
    holed[118, 121] = np.nan
    assert has_flag(terrain(at(*ORIGIN, 1000), holed, radius=10_000), "incomplete_dem")


@pytest.mark.parametrize("radius", [60, 200, 1000, 4000, 10_000])
@pytest.mark.parametrize("method", ["smooth", "blocks"])
def test_a_covered_zone_is_not_flagged(dem, radius, method):
    result = terrain(on_ground(dem, 200, margin=radius + 10), dem, radius=radius, method=method)
    assert (result.dem_coverage == 1).all()


def test_coverage_at_an_edge_and_a_corner(dem):
    edge = 120 * 90
    stations = at(ORIGIN[0] + edge, ORIGIN[1] + np.array([0, edge]), 1000)
    assert_allclose(terrain(stations, dem, radius=8000).dem_coverage, [0.5, 0.25], atol=0.003)


@pytest.mark.parametrize("dummy", [-32768, -9999, -99999, -3.4e38, 1.70141e38])
def test_undeclared_nodata_is_never_a_height(dem, stations, dummy):
    holed = dem.copy()
    holed[110:125, :] = np.nan
    assert_allclose(correction(stations, holed.fillna(dummy), radius=5000), correction(stations, holed, radius=5000))


@pytest.mark.parametrize(("unit", "per_metre"), [("ft", 1 / 0.3048), ("dm", 10), ("cm", 100)])
def test_heights_in_small_units_are_not_taken_for_dummies(dem, stations, unit, per_metre):
    stored = ((dem + 2300) * per_metre).round().assign_attrs(units=unit)
    stored[120, 120], stored[100, 100], stored[110, :50] = 9999, -32768, -9999
    stations["height"] = stations.height + 2300
    metres = (stored.where(stored > 0) / per_metre).assign_attrs(units="m")
    actual, expected = (terrain(stations, heights, radius=5000) for heights in (stored, metres))
    assert_allclose(actual.unit_terrain_correction, expected.unit_terrain_correction, rtol=1e-4)
    assert_allclose(actual.dem_coverage, expected.dem_coverage, atol=1e-6)


def test_fill_voids_serves_a_land_only_dem(dem, stations):
    land = dem - 900
    stations["height"] = (stations.height - 900).clip(min=0)
    filled = terrain(stations, land.where(land > 0), radius=5000, fill_voids=0)
    assert_allclose(filled.gba.terrain_correction(), correction(stations, land.clip(min=0), radius=5000))
    assert (filled.dem_coverage == 1).all()


def test_a_land_dem_that_hides_the_sea_is_named():
    bed = grid(np.tile(np.linspace(-400, 100, 120), (120, 1)))
    land, ship = bed[30:90, 30:110].clip(min=0), at(*ORIGIN, 0)
    coarse = bed.coarsen(x=3, y=3).mean()
    with pytest.warns(GravityWarning, match="hides its depths"):
        ship.gba.assign_terrain([land, coarse], radius=4000)
    mended = ship.gba.assign_terrain([land.where(land != 0), coarse], radius=4000)
    assert_allclose(mended.gba.terrain_correction(standard=ZONE_ONLY), correction(ship, bed, radius=4000), atol=0.05)
    with pytest.raises(InputError, match="sea mask has negative values"):
        terrain(ship, bed, radius=4000, sea=bed)


def test_bad_stations_keep_their_rows(dem, stations):
    expected = correction(stations, dem, radius=5000)
    stations["x"][0], stations["height"][1], stations["y"][2] = np.nan, np.nan, 6e6
    with pytest.warns(GravityWarning) as caught:
        result = stations.gba.reduce(dem, geoid=40.0, radius=5000, station_height="given", standard=ZONE_ONLY)
    assert [str(warning.message).split(",")[0] for warning in caught if "outer_ring" not in str(warning.message)] == [
        "implausible: 1 of 20 stations have a free-air anomaly of up to 600 mGal in size",
        "missing_input: 1 of 20 stations have no position",
        "missing_input: 1 of 20 stations have no height",
        "off_dem: 1 of 20 stations lie off the DEM or on a void in it",
    ]
    assert result.bouguer_anomaly[:3].isnull().all()
    assert_allclose(result.terrain_correction[3:], expected[3:], atol=1e-3)
    assert np.flatnonzero(has_flag(result, "missing_input")).tolist() == [0, 1]
    assert np.flatnonzero(has_flag(result, "off_dem")).tolist() == [2]


def test_dem_that_misses_every_station(dem, stations):
    with pytest.raises(InputError, match=r"No station lies on the DEM.*latitude 45\.\d+.*CRS"):
        stations.assign(x=stations.x + 1e5).gba.assign_terrain(dem)
    with pytest.raises(InputError, match="No station lies on the DEM"):
        stations.gba.assign_terrain(dem * np.nan)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["smooth", "blocks"])
@given(split=st.floats(20, 8000))
def test_zones_add_up_to_the_whole(dem, method, split):
    stations = on_ground(dem, 10, margin=5000)
    options = {"method": method, "station_height": "ground"}
    parts = correction(stations, dem, radius=split, **options) + correction(
        stations, dem, inner_radius=split, radius=9000, **options
    )
    assert_within_limits(parts, correction(stations, dem, radius=9000, **options), method)


@pytest.mark.parametrize("method", ["blocks", "exact"])
def test_cells_on_the_border_of_two_zones_count_once(method):
    dem, station = grid(np.zeros((41, 41)), 100), at(*ORIGIN, 400)
    split = 500 / 0.9996  # twelve centres lie on this circle
    parts = correction(station, dem, radius=split, method=method) + correction(
        station, dem, inner_radius=split, radius=1900, method=method
    )
    assert_allclose(parts, correction(station, dem, radius=1900, method=method), atol=1e-3)


@pytest.mark.parametrize("method", ["smooth", "blocks"])
def test_fine_dem_nested_in_its_block_average(method):
    fine = grid(1500 + rough((600, 600), 300, wavelength=150), 60)
    coarse, inner = fine.coarsen(x=3, y=3).mean(), fine[190:411, 185:410]
    stations = on_ground(inner, 20, margin=5000)
    nested = terrain(stations, [coarse, inner], radius=15_000, method=method)
    assert_allclose(
        nested.gba.terrain_correction(),
        correction(stations, fine, radius=15_000, method=method),
        atol=0.1,
        rtol=0,
    )
    assert (nested.dem_coverage == 1).all()


@pytest.mark.slow_except(method=["smooth", "blocks"])
@pytest.mark.parametrize("method", ["smooth", "blocks", "exact"])
def test_nothing_is_counted_twice_or_left_out_at_a_seam(method):
    """LiDAR with a void, in a rotated national grid, inside a geographic DEM: all level, so the answer is a disc's."""
    lidar = grid(np.zeros((250, 250)), 8, 2154, (1_171_000, 6_468_000))
    lidar[100:130, 60:150] = np.nan
    srtm = grid(np.zeros((200, 260)), 1 / 1200, 4326, (9.0, 45.15))
    stations = at(1_171_000 + np.array([0, 300, 900, 1100, 2000]), 6_468_000 + 40, 150, 2154)
    result = terrain(stations, [lidar, srtm], radius=4000, method=method)
    disc = 2 * np.pi * 6.6743e-6 * 2670 * (150 + 4000 - np.hypot(4000, 150) + 150 * 4000 / (2 * 6_371_000))
    assert_within_limits(result.gba.terrain_correction(standard=ZONE_ONLY), np.full(5, disc))
    assert (result.dem_coverage == 1).all()


@pytest.mark.slow_except(method="blocks")
@pytest.mark.parametrize("method", ["blocks", "exact"])
def test_stations_on_a_cliff_at_the_seam(method):
    """The seam runs through coarse cells ten times the size of the fine ones."""
    whole = grid(np.full((200, 200), 450.0))
    block = {"y": slice(63, 136), "x": slice(57, 144)}
    whole[block] = 750.0
    north = float(whole[block].y.max()) + 45
    stations = at(ORIGIN[0] + 130, north - np.array([2, 45, 150, 600, 3000, -20, -300]), [750] * 5 + [450] * 2)
    nested = correction(stations, [whole[block], grid(np.full((40, 40), 450.0), 900)], radius=5000, method=method)
    assert_allclose(nested, terrain_corrections(whole, stations, 5000), atol=0.1, rtol=0)


def test_the_finest_dem_that_has_a_value_gives_the_height():
    fine, coarse = grid(np.full((100, 100), 7.0), 10), grid(np.full((100, 100), 3.0), 100)
    fine[40:60, 40:60] = np.nan
    result = terrain(at(ORIGIN[0] + np.array([0, 300, 2000]), ORIGIN[1], 5), [coarse, fine], radius=1000)
    assert result.dem_height.values.tolist() == [3, 7, 3]


def test_two_halves_of_a_dem_are_the_dem(dem, stations):
    halves = terrain(stations, [dem[:, :125], dem[:, 115:]], radius=5000, method="blocks")
    assert_within_limits(halves.gba.terrain_correction(), terrain_corrections(dem, stations, 5000))
    assert (halves.dem_coverage == 1).all()
