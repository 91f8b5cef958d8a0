"""Downloaded DEMs beside the user's own, at a steep coast, and where one has a lake's surface and the other its bed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gba_xr
from tests.support import prisms
from tests.support.mirror import TREES, World, ground, tile_name
from tests.support.scenes import ZONE_ONLY, advised, at, correction, grid, table, terrain, warned

ARC_SECONDS_3 = 1 / 1200


def sampled(function, centre, shape, cell=ARC_SECONDS_3):
    cells = grid(np.zeros(shape), cell, 4326, centre)
    return cells.copy(data=np.broadcast_to(function(cells.x.values, cells.y.values[:, None]), shape).astype(float))


def mismatches(messages):
    return [message for message in messages if message.startswith("dem_mismatch")]


def land(x, y):
    return ground(x, y) + TREES


@pytest.mark.slow
def test_an_ellipsoidal_dem_beside_downloaded_ones(gba, mirror):
    x, y = np.array([9.5, 9.506]), np.array([46.5, 46.504])
    table(longitude=x, latitude=y, height=land(x, y), gravity=980_600).gba.write("stations.csv")
    own = sampled(land, (9.5, 46.5), (81, 81), 1 / 3600)
    own.rio.to_raster("orthometric.tif")
    (own + 48).rio.to_raster("own.tif")
    command = ["reduce", "stations.csv", "--geoid", 48, "--radius", 9000, "--outer", "station"]
    gba(*command, "--dem", "orthometric.tif", "--dem", "auto", "-o", "expected.csv")

    command += ["--dem", "own.tif", "--dem", "auto", "-o", "out.csv"]
    errors = " ".join(gba(*command)[2].split())
    assert "lies 48 m above" in errors and errors.count("another vertical datum") == 1
    status, _, errors = gba(*command, *advised(errors, "--dem-datum ellipsoid"))
    assert (status, "mismatch" in errors) == (0, False)
    assert_allclose(pd.read_csv("out.csv").bouguer_anomaly, pd.read_csv("expected.csv").bouguer_anomaly, atol=0.001)


def test_downloaded_dems_keep_their_datum_until_their_heights_are_changed(mirror):
    station = at(9.5, 46.5, land(9.5, 46.5), 4326).gba.assign_geoid(48.0)
    dems = gba_xr.fetch_dem(station, radius=3000)
    expected = correction(station, dems, radius=3000)
    with pytest.warns(gba_xr.GravityWarning, match="dem_datum= has no effect"):
        result = station.gba.assign_terrain("auto", radius=3000, dem_datum="ellipsoid", station_height="given")
    assert_allclose(result.gba.terrain_correction(standard=ZONE_ONLY), expected, atol=1e-6)
    raised = dems[0] + 48
    assert_allclose(correction(station, raised, radius=3000, dem_datum="ellipsoid"), expected, atol=1e-3)


#: The shore lies between two cells of Copernicus, and within one of ETOPO.
SHORE = 9.5 + 2.5 * ARC_SECONDS_3


def cliff(x, y):
    return np.where(x < SHORE, 600.0, 0.0) + 0 * y


def blurred_cliff(x, y):
    return np.interp(x, [SHORE + 0.004, SHORE + 0.0041], [300.0, -1e-3]) + 300 * (x < SHORE) + 0 * y


@pytest.mark.slow_except(method="blocks")
@pytest.mark.parametrize("method", ["blocks", "smooth"])
def test_etopo_puts_no_land_where_copernicus_has_sea(mirror, method):
    mirror.world = World(cliff, blurred_cliff)
    stations = at([9.495, 9.4975, 9.515], 46.5, [600, 600, 0], 4326)
    truth = sampled(cliff, (9.5, 46.5), (141, 201))
    result, messages = warned(stations.gba.assign_terrain, "auto", radius=4000, method=method, station_height="given")
    assert not messages
    expected = prisms.terrain_corrections(truth, stations, 4000)
    if method == "smooth":
        expected = correction(stations, truth, radius=4000)
    assert_allclose(result.gba.terrain_correction(standard=ZONE_ONLY), expected, atol=0.05)


@pytest.mark.slow
def test_copies_of_the_tiles_join_at_the_coast_as_the_downloads_do(gba, mirror):
    mirror.world = World(cliff, blurred_cliff)
    station = at(9.4975, 46.5, 600, 4326)
    expected = correction(station, "auto", radius=4000)
    tiles = [next(mirror.cache.glob(pattern)) for pattern in ("copernicus*/*.tif", "etopo*/*.tif")]
    assert_allclose(correction(station, tiles, radius=4000), expected, atol=1e-6)
    chunked = [gba_xr.open_grid(tile, chunks=500) for tile in tiles]
    assert_allclose(correction(station, chunked, radius=4000), expected, atol=1e-6)


def bowl(x, y):
    """The depth of a lake that reaches from the tile of the stations far into the next."""
    return 900 * np.clip(3 - 3 * ((x - 10.05) / 0.35) ** 2 - 3 * ((y - 46.5) / 0.2) ** 2, 0, 1)


def box(x, y):
    return 900.0 * ((abs(x - 10.05) < 0.35) & (abs(y - 46.5) < 0.2))


def lake_world(depth, level):
    return World(lambda x, y: level + 0 * x * y, lambda x, y: level - depth(x, y))


LAKES = {"bowl": (bowl, 450.0), "box": (box, 450.0), "below sea level": (bowl, -28.0)}


@pytest.mark.slow
@pytest.mark.parametrize(("depth", "level"), LAKES.values(), ids=LAKES)
def test_a_deep_lake_is_named_and_its_layer_gives_the_prisms(mirror, depth, level):
    mirror.world = lake_world(depth, level)
    station, options = at(9.65, 46.5, level, 4326), {"radius": 65_000, "sea": False}
    (message,) = mismatches(warned(station.gba.assign_terrain, "auto", radius=65_000)[1])
    assert "up to 900 m lower" in message and "layers=" in message
    assert ("sea=False" in message) == (level < 0)

    thickness = sampled(depth, (10.05, 46.5), (120, 200), 1 / 240)
    cells = prisms.Cells(thickness)
    east, north = cells.around(9.65, 46.5)
    expected = prisms.pull(east, north, cells.width, cells.length, level - cells.heights, level, 1670.0, level)
    # The second station brings the next tile of Copernicus, which has the surface of the rest of the lake.
    for stations in (station, at([9.65, 10.55], 46.5, level, 4326)):
        result = stations.gba.assign_terrain("auto", layers=[gba_xr.Layer(thickness, 1000)], **options)
        assert_allclose(result.gba.terrain_correction(standard=ZONE_ONLY)[0], expected, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("depth", [bowl, box])
def test_a_lake_that_only_etopo_shows_is_not_deepened_by_its_layer(mirror, depth):
    mirror.world = lake_world(depth, 450.0)
    mirror.tiles -= {tile_name(30, 46, 9), tile_name(30, 46, 10)}
    thickness = sampled(depth, (10.05, 46.5), (120, 200), 1 / 240)
    cells = prisms.Cells(thickness)
    expected = prisms.pull(*cells.around(10.05, 46.5), cells.width, cells.length, 450 - cells.heights, 450, 1670, 450)
    result = terrain(at(10.05, 46.5, 450, 4326), "auto", radius=65_000, layers=[gba_xr.Layer(thickness, 1000)])
    assert_allclose(result.gba.terrain_correction(standard=ZONE_ONLY), expected, atol=0.05)
    assert "ETOPO" in result.water_correction.attrs["dem_raised_to_lakes"]


def test_a_sea_mask_need_only_cover_the_zones(mirror):
    station = at(10.58, 46.5, land(10.58, 46.5), 4326)
    mask = sampled(ground, (10.58, 46.5), (48, 68), 1 / 240) < 0
    assert_allclose(correction(station, "auto", radius=10_000, sea=mask), correction(station, "auto", radius=10_000))
    with pytest.raises(gba_xr.InputError, match=r"does not cover.*within 12 km"):
        terrain(station, "auto", radius=12_000, sea=mask)
