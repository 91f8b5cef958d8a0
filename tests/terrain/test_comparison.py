"""DEMs that disagree with each other or with soundings get a warning with the size. Honest ones get none."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gba_xr
from tests.support import prisms
from tests.support.scenes import ORIGIN, ZONE_ONLY, advised, at, correction, grid, on_ground, quietly, rough, warned
from tests.support.scheduling import counting

X, Y = ORIGIN


def mismatches(function, *arguments, **options):
    return [message for message in warned(function, *arguments, **options)[1] if message.startswith("dem_mismatch")]


def number_before(unit, message):
    return float(re.search(rf"([\d,.]+) {unit}\b", message)[1].replace(",", ""))


@pytest.fixture(scope="module")
def mountains():
    return grid(1500 + rough((400, 400), 400), 50.0)


@pytest.fixture(scope="module")
def pair(mountains):
    return mountains[100:300, 100:300], mountains.coarsen(x=5, y=5).mean()


def plains(fine=500.0, coarse=500.0):
    return [grid(np.full((200, 200), fine), 50.0), grid(np.full((100, 100), coarse), 1000.0)]


def test_a_dem_in_unlabelled_feet_and_the_advice_on_it(gba):
    fine, coarse = plains(coarse=500 / 0.3048)
    fine.rio.to_raster("fine.tif")
    coarse.rio.to_raster("coarse.tif")
    at([X, X + 4000, X + 4900], Y, 500).assign(free_air_anomaly=lambda ds: 0 * ds.x).gba.write("three.nc")
    command = ["reduce", "three.nc", "--dem", "coarse.tif", "--dem", "fine.tif", "--geoid", 0, "--radius", 40_000]
    errors = " ".join(gba(*command, "-o", "out.nc")[2].split())
    assert "differ by 1,140 m" in errors and "'coarse.tif' has 3.28 times" in errors and "step of 1,140 m" in errors
    assert "mismatch" not in gba(*command, *advised(errors, "--unit"), "-o", "right.nc")[2]
    assert_allclose(gba_xr.open_stations("right.nc").terrain_correction, 0, atol=0.01)


@pytest.mark.parametrize(("step", "distance"), [(80, 100), (-80, 25), (8, 2), (1140, 1000), (80, -200)])
def test_the_size_of_a_step_is_that_of_the_prisms_beyond_the_seam(step, distance):
    dems, x = plains(coarse=500.0 + step), X + 5000 - distance
    height = 500 + step * (distance < 0)
    message = mismatches(at(x, Y, height).gba.assign_terrain, dems, radius=30_000)[-1]
    model = grid(np.full((64, 64), 500.0 + step), 1000.0)
    model[27:37, 27:37] = 500
    cells = prisms.Cells(model)
    east, north = cells.around(x, Y)
    within = 2670.0 * (np.hypot(east, north) < 30_000)
    expected = prisms.pull(east, north, cells.width, cells.length, cells.heights, height, within, height)
    assert f"step of {abs(step):,} m" in message
    assert number_before("mGal", message) == pytest.approx(abs(expected), rel=0.1, abs=0.06)


def test_a_seam_along_voids_and_one_between_dems_that_only_abut():
    fine, coarse = plains(coarse=508.0)
    station = at(X - 2, Y, 500)
    (message,) = mismatches(station.gba.assign_terrain, [fine.where(fine.x < X), coarse], radius=4000)
    (abutting,) = mismatches(station.gba.assign_terrain, [fine[:, :100], fine[:, 100:] + 8], radius=4000)
    assert "step of 8 m" in message and "step of 8 m" in abutting


def test_a_low_step_far_from_the_stations_and_a_dem_beyond_their_zones_are_let_be():
    assert not mismatches(at(X, Y, 500).gba.assign_terrain, plains(coarse=508.0), radius=30_000)
    assert not mismatches(at(X + 20_000, Y, 900).gba.assign_terrain, plains(coarse=900.0), radius=10_000)


def test_a_zone_that_is_narrower_than_the_coarse_cells_is_compared():
    messages = mismatches(at(X + 4990, Y, 500).gba.assign_terrain, plains(coarse=560.0), radius=600)
    assert "lies 60 m below" in messages[0] and "step of 60 m" in messages[1]


FAULTS = {
    "feet": (lambda fine, coarse: [fine / 0.3048, coarse], r"\(number 1\) has 3.28 times"),
    "datum": (lambda fine, coarse: [fine + 45, coarse], r"lies 4[4-6] m above.*vertical datum"),
    "sign": (lambda fine, coarse: [fine, -coarse], "signs are opposite"),
    "shift": (lambda fine, coarse: [fine, coarse.assign_coords(y=coarse.y + 600)], r"sideways by (59|60)\d m"),
    "upside down": (lambda fine, coarse: [fine, coarse.copy(data=coarse.data[::-1])], r"differ by \d+ m"),
    "ice": (lambda fine, coarse: [fine, coarse - 700], r"differ by (69|70)\d m.*layers="),
    "lake": (lambda fine, coarse: [fine.clip(min=1400), coarse], r"level at 1,400 m.*layers="),
    "dummies": (lambda fine, coarse: [fine.where(fine.x > X - 3500, -999), coarse], "cells of exactly -999"),
    "zeros": (lambda fine, coarse: [fine.where(fine.x > X - 3500, 0), coarse], "plain of exactly 0"),
}


@pytest.mark.parametrize(("spoil", "words"), FAULTS.values(), ids=FAULTS)
def test_the_cause_is_named_once_whether_or_not_the_dems_are_chunked(pair, spoil, words):
    dems = spoil(*pair)
    stations = on_ground(dems[0].where(dems[0] != 0, 1500), 5, margin=2000)
    eager = [text for text in warned(stations.gba.assign_terrain, dems, radius=6000)[1] if "height_mis" not in text]
    assert len([message for message in eager if re.search(words, message)]) == 1
    with counting() as calls:
        for chunked in ([dem.chunk(70) for dem in dems], spoil(*(dem.chunk(70) for dem in pair))):
            assert warned(stations.gba.assign_terrain, chunked, radius=6000)[1] == eager
    assert not calls


@pytest.mark.slow
def test_dems_that_are_held_by_a_cluster_are_compared(client, pair):
    dems = [client.persist(dem.chunk(100)) for dem in (pair[0] + 45, pair[1])]
    assert "vertical datum" in mismatches(at(X, Y, 1500).gba.assign_terrain, dems, radius=3000)[0]


@pytest.mark.slow
@pytest.mark.parametrize("chunks", [None, 100])
def test_datum_surfaces_and_regional_grid_warn_once(pair, chunks):
    dems = [dem.chunk(chunks) if chunks else dem for dem in (pair[0] + 45, pair[1])]
    stations = on_ground(pair[0] + 45, 40, margin=1000).assign(free_air_anomaly=lambda ds: 0.11 * ds.height)
    for messages in (
        mismatches(gba_xr.datum_surfaces, dems, radius=1000),
        mismatches(stations.gba.regional_grid, dems, spacing=1000, radius=4000, geoid=0),
    ):
        assert sum("another vertical datum" in message for message in messages) == 1
        assert sum("step of" in message for message in messages) <= 1


def test_only_a_small_part_of_a_computed_dem_is_computed_at_the_call():
    import dask.array

    reads = set()

    def record(block, block_id=None):
        reads.add(block_id)
        return block

    fine = grid(dask.array.full((8192, 8192), 545.0, chunks=256).map_blocks(record, meta=np.empty((0, 0))), 10.0)
    messages = mismatches(at(X, Y, 545).gba.assign_terrain, [fine, plains()[1]], radius=40_000)
    assert "lies 45 m above" in messages[0]
    assert len(reads) < 0.1 * fine.data.npartitions


@pytest.mark.parametrize("cells", [3, 10, 25])
@pytest.mark.parametrize("made", ["averaged", "picked", "half a cell off"])
def test_a_coarse_dem_of_steep_mountains_is_honest(mountains, pair, cells, made):
    coarse = mountains.coarsen(x=cells, y=cells, boundary="trim").mean()
    if made == "picked":
        coarse = mountains[::cells, ::cells]
    elif made == "half a cell off":
        coarse = coarse.assign_coords(x=coarse.x + 25 * cells, y=coarse.y + 25 * cells)
    assert not mismatches(on_ground(pair[0], 30).gba.assign_terrain, [pair[0], coarse], radius=3000)


@pytest.mark.parametrize(
    "name", ["N44W072.hgt", "N43E006.tiff", "tut_relief.nc", "SRTM15+V2cut.nc", "SainteHelens.dem"]
)
def test_public_dems_agree_with_etopo1_unless_they_are_in_feet(data, name):
    dem, earth = gba_xr.open_grid(data / "dems" / name), data / "earth/earth-topography-10arcmin.nc"
    dem = dem.rename(dict(zip(dem.dims, "yx", strict=True)))
    stations = on_ground(dem, 50).dropna("station")
    assert not mismatches(stations.gba.assign_terrain, [dem, earth], radius=50_000)
    if name != "SainteHelens.dem":  # it lies within one cell of ETOPO1
        in_feet = dem.where(dem != 0) / 0.3048
        assert "3.28 times" in mismatches(stations.gba.assign_terrain, [in_feet, earth], radius=50_000)[0]


@pytest.mark.parametrize("chunked", [False, True])
def test_each_dem_may_have_its_own_datum(pair, chunked):
    fine, coarse = pair
    geoid = 40 + 1e-4 * (coarse.x - X) + 0 * coarse.drop_attrs()
    stations = on_ground(fine, 40).gba.assign_geoid(geoid)
    expected = correction(stations, pair, radius=5000, station_height="ground")
    dems = [coarse, fine + 40 + 1e-4 * (fine.x - X)]
    dems = [dem.chunk(64) for dem in dems] if chunked else dems
    result = stations.gba.assign_terrain(dems, radius=5000, dem_datum=["geoid", "ellipsoid"]).compute()
    assert_allclose(result.gba.terrain_correction(standard=ZONE_ONLY), expected, atol=0.005)
    assert not any(result.gba.check().values())
    with pytest.raises(gba_xr.InputError, match="needs a geoid"):
        on_ground(fine, 3).gba.assign_terrain(dems, dem_datum="geoid,ellipsoid")
    with pytest.raises(gba_xr.InputError, match="3 values, for 2"):
        stations.gba.assign_terrain(dems, dem_datum=["geoid"] * 3)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_layer_of_two_lakes_where_the_coarser_dem_has_the_bed_of_one(chunked):
    surface = grid(np.full((160, 160), 500.0), 250.0)
    bowls = [(400 - ((surface.x - X - east) ** 2 + (surface.y - Y) ** 2) / 1e5).clip(min=0) for east in (-7000, 7000)]
    thickness = (0 * surface + bowls[0] + bowls[1]).transpose("y", "x")
    dems = [grid(np.full((40, 40), 500.0), 50.0), surface - bowls[0]]
    dems = [dem.chunk(64) for dem in dems] if chunked else dems
    result = at(X, Y, 500).gba.assign_terrain(dems, radius=15_000, layers=[gba_xr.Layer(thickness, 1000)])
    cells = prisms.Cells(thickness)
    expected = prisms.pull(*cells.around(X, Y), cells.width, cells.length, 500 - cells.heights, 500, 1670, 500)
    assert_allclose(result.gba.terrain_correction(standard=ZONE_ONLY), expected, atol=0.02)


def ships_over(seabed, factor):
    track = on_ground(seabed, 60, margin=3000)
    return track.assign(water_depth=-factor * track.height, height=0 * track.height, platform="ship")


@pytest.mark.parametrize(
    ("factor", "words"),
    [(1 / 0.3048, "soundings seem to be in feet"), (1 / 1.8288, "soundings seem to be in fathoms"), (1.4, "differ")],
)
def test_soundings_that_differ_from_the_dem(factor, words):
    seabed = grid(-2000 + rough((120, 120), 100))
    (message,) = mismatches(ships_over(seabed, factor).gba.assign_terrain, seabed, radius=2000)
    assert words in message
    assert number_before("m", message) == pytest.approx(2000 * abs(factor - 1), rel=0.05)
    assert mismatches(ships_over(seabed, factor).gba.assign_terrain, seabed.chunk(50), radius=2000) == [message]


def test_soundings_agree_with_a_coarse_dem_of_a_rough_seabed():
    seabed = grid(-2000 + rough((120, 120), 400))
    assert not mismatches(ships_over(seabed, 1.02).gba.assign_terrain, seabed.coarsen(x=10, y=10).mean(), radius=2000)


def test_the_soundings_of_southern_africa_agree_with_etopo1(data):
    columns = {"latitude": 1, "longitude": 2, "height": 3, "gravity": 4}
    path = data / "southern-africa/south-africa-gravity.ast.xz"
    survey = quietly(gba_xr.open_stations, path, columns=columns, platform="surface")
    assert survey.water_depth.count() > 100
    assert not mismatches(survey.gba.assign_terrain, path.with_name("south-africa-topography.nc.xz"), radius=20_000)
