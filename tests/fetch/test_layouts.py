"""What is fetched for a place, and what is made of it."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gba_xr
from tests.support import prisms
from tests.support.mirror import DEPTH, RELIEF, TREES, ground, tile_name
from tests.support.scenes import advised, grid, has_flag, quietly, table, warned


def on_land(longitude, latitude):
    height = ground(np.array(longitude), np.array(latitude)) + TREES
    normal = 978_033 + 5186 * np.sin(np.radians(latitude)) ** 2
    return table(longitude=longitude, latitude=latitude, height=height, gravity=normal - 0.2 * height)


def asked(mirror):
    return sorted(Path(path).stem for path in mirror.requests if path.endswith(".tif"))


@pytest.mark.slow
def test_auto_gives_what_the_files_give_by_hand_and_asks_once(gba, mirror, data):
    mirror.files[RELIEF] = (data / "earth/earth-topography-10arcmin.nc").read_bytes()
    on_land([10.4, 10.58], [47.4 - 2, 45.6]).gba.write("stations.csv")
    auto = ["--dem", "auto", "--geoid", "auto", "--relief", "auto", "--radius", 60_000]
    status, output, errors = gba("reduce", "stations.csv", *auto, "-o", "auto.csv", "--report", "auto.html")
    assert status == 0, errors
    assert "Downloading Copernicus GLO-90 and ETOPO 2022: 3 files, about 55 MB" in output + errors
    for text in (Path("auto.html").read_text("utf-8"), json.dumps(json.loads(Path("auto.csv.json").read_bytes()))):
        assert all(source in text for source in ("Airbus", "ETOPO 2022", "EGM2008", "ETOPO1"))

    count = len(mirror.requests)
    assert gba("reduce", "stations.csv", *auto, "-o", "again.csv")[0] == 0
    status, output, _ = gba("fetch", "stations.csv", "--radius", 60_000, "-o", "my files")
    assert (status, len(mirror.requests)) == (0, count)
    assert (
        gba("reduce", "stations.csv", *shlex.split(output.splitlines()[-1]), "--radius", 60_000, "-o", "hand.csv")[0]
        == 0
    )
    assert pd.read_csv("auto.csv").isostatic_disturbance.notna().all()
    pd.testing.assert_frame_equal(pd.read_csv("auto.csv"), pd.read_csv("hand.csv"))


@pytest.mark.slow_except(longitude=180.01)
@pytest.mark.parametrize(
    ("longitude", "latitude", "tiles", "etopo"),
    [
        (-70.02, -34.5, [(-35, -70), (-35, -71)], ["S30W075"]),
        (179.99, -16.5, [(-17, 179), (-17, -180)], ["S15E165", "S15W180"]),
        (180.01, -16.5, [(-17, 179), (-17, -180)], ["S15E165", "S15W180"]),
        (9.5, 50.001, [(49, 9), (50, 9)], ["N60E000"]),
    ],
)
def test_tiles_join_in_every_hemisphere_and_where_their_width_changes(mirror, longitude, latitude, tiles, etopo):
    station = on_land(longitude, latitude)
    result = station.gba.assign_terrain(gba_xr.fetch_dem(station, radius=8000), radius=8000)
    names = [tile_name(30, *tile) for tile in tiles] + [f"ETOPO_2022_v1_15s_{name}_surface" for name in etopo]
    assert asked(mirror) == sorted(names)
    whole = grid(np.zeros((400, 400)), 1 / 1200, 4326, (longitude, latitude))
    whole = whole.copy(data=ground(whole.x.values, whole.y.values[:, None]) + TREES)
    assert_allclose(result.dem_height, station.height, atol=1.5)
    prisms.assert_within_limits(
        result.gba.terrain_correction(), station.gba.assign_terrain(whole, radius=8000).gba.terrain_correction()
    )
    assert result.dem_coverage == 1


def test_the_sea_has_its_depth_on_a_coast_and_where_there_is_no_tile(mirror):
    ships = table(longitude=[10.8, 12.5], latitude=46.5, height=0).assign(platform="ship")
    result = ships.gba.assign_terrain("auto", radius=10_000)
    assert asked(mirror) == [tile_name(30, 46, 10), "ETOPO_2022_v1_15s_N60E000_surface"]
    assert_allclose(result.dem_height, DEPTH)
    assert not has_flag(result, "incomplete_dem").any()


@pytest.mark.slow
def test_glo_90_serves_where_glo_30_lacks_a_tile(mirror):
    mirror.tiles.remove(tile_name(10, 46, 9))
    stations = on_land([8.9, 9.4], [46.5, 46.5])
    dems = gba_xr.fetch_dem(stations, resolution=30, radius=3000)
    assert asked(mirror)[:2] == [tile_name(10, 46, 8), tile_name(30, 46, 9)]
    assert [round(1 / abs(dem.rio.resolution()[1])) for dem in dems] == [3600, 1200, 240]
    assert_allclose(stations.gba.assign_terrain(dems, radius=3000).dem_height, stations.height, atol=1.5)


def test_a_region_may_cross_180_degrees(mirror):
    gba_xr.fetch_dem((179.5, -179.5, -16.6, -16.4), radius=1000)
    assert asked(mirror)[:2] == [tile_name(30, -17, 179), tile_name(30, -17, -180)]
    with pytest.raises(gba_xr.InputError, match="west, east, south, north"):
        gba_xr.fetch_dem((9, 10, 47, 46))


def test_egm96_is_proj_s_own_file(mirror, data):
    mirror.files["/us_nga_egm96_15.tif"] = (data / "earth/us_nga_egm96_15.tif").read_bytes()
    result = table(longitude=0, latitude=0, height=0).gba.assign_geoid(gba_xr.fetch_geoid("egm96"))
    assert_allclose(result.geoid_height, 17.16, atol=0.01)


def test_the_advice_on_an_incomplete_dem_closes_the_gap(gba, mirror):
    on_land(9.5, 46.5).gba.write("stations.csv")
    small = grid(np.zeros((60, 60)), 1 / 2400, 4326, (9.5, 46.5))
    small.copy(data=ground(small.x.values, small.y.values[:, None]) + TREES).rio.to_raster("small.tif")
    command = ["reduce", "stations.csv", "--geoid", 40, "--radius", 9000]
    errors = " ".join(gba(*command, "--dem", "small.tif", "-o", "gap.csv")[2].split())
    assert not mirror.requests
    assert (
        "incomplete_dem"
        not in gba(*command, "--dem", "small.tif", *advised(errors, "--dem auto"), "-o", "whole.csv")[2]
    )
    gba(*command, "--dem", "auto", "-o", "auto.csv")
    assert_allclose(pd.read_csv("whole.csv").bouguer_anomaly, pd.read_csv("auto.csv").bouguer_anomaly, atol=0.05)


@pytest.mark.slow
def test_a_regional_grid_fetches_for_its_nodes_too(mirror):
    x, y = np.random.default_rng(0).uniform(0, 0.1, (2, 30))
    options = {"spacing": 0.1, "extent": (9.4, 10.3, 46.4, 46.5), "radius": 2000, "geoid": "auto"}
    grids, _ = warned(on_land(9.4 + x, 46.4 + y).gba.regional_grid, "auto", **options)
    assert tile_name(30, 46, 10) in asked(mirror)
    assert_allclose(quietly(grids.compute).geoid_height[0], 20 + 46.4 / 3, atol=0.05)
