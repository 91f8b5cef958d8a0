"""The result belongs to the terrain, not to the way that it is stored."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import InputError, Standard
from tests.support.prisms import assert_within_limits, terrain_corrections
from tests.support.scenes import ORIGIN, UTM, at, correction, grid, hills, on_ground, rough, table, terrain

CAP_AT_2000 = 225.4545


@pytest.mark.parametrize("method", ["smooth", "blocks"])
def test_cropping_flipping_and_transposing(dem, method):
    stations = on_ground(dem, 15, margin=9000)
    expected = terrain(stations, dem, radius=6000, method=method)
    for stored in (dem[31:-30, 29:-32], dem[::-1], dem[:, ::-1], dem.T, dem.expand_dims("band")):
        actual = terrain(stations, stored, radius=6000, method=method)
        assert_within_limits(actual.gba.terrain_correction(), expected.gba.terrain_correction())
        assert (actual.dem_coverage == 1).all()


def test_other_stations_do_not_matter(dem, stations):
    alone = [correction(stations.isel(station=[k]), dem)[0] for k in range(0, 20, 4)]
    assert_allclose(correction(stations, dem)[::4], alone, atol=1e-4)


def landscape(longitude, latitude):
    east, north = (longitude - 9) * 55_800, (latitude - 60) * 111_400
    return 1500 + 500 * np.sin(east / 1500) * np.cos(north / 1900) + 300 * np.sin((east + north) / 4000)


@pytest.mark.slow_except(crs=[3857, 3413])
@pytest.mark.parametrize(
    ("crs", "cell"),
    [
        (UTM, (40, 65)),
        (3857, 100),
        ("+proj=tmerc +lon_0=9 +lat_0=60 +ellps=WGS84 +units=us-ft", 160),
        ("+proj=sinu +lon_0=-20 +ellps=WGS84", 40),  # sheared by 24°
        (3413, 55),
        (4807, (0.001, 0.0005)),  # grads from Paris
    ],
)
def test_same_terrain_in_any_crs(crs, cell):
    def dem_in(crs, cell):
        to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
        dem = grid(np.zeros((600, 600)), cell, crs, to_degrees.transform(9, 60, direction="INVERSE"))
        return dem + landscape(*to_degrees.transform(*np.meshgrid(dem.x, dem.y)))

    longitude, latitude = 9 + np.linspace(-0.03, 0.03, 9), 60 + np.linspace(0.01, -0.015, 9)
    stations = table(longitude=longitude, latitude=latitude, height=landscape(longitude, latitude))
    expected = correction(stations, dem_in(4326, (1 / 1200, 1 / 2400)), radius=7000, station_height="ground")
    actual = terrain(stations, dem_in(crs, cell), radius=7000, station_height="ground")
    assert expected.min() > 1
    assert_within_limits(actual.gba.terrain_correction(), expected, "smooth")
    assert (actual.dem_coverage == 1).all()


@pytest.mark.parametrize("latitude", [0, -52, 78])
def test_geographic_dem_against_harmonica(latitude):
    dem = grid(1500 + rough((200, 500), 300), 1 / 240, 4326, (20, latitude))
    stations = on_ground(dem, 5, margin=0.35)
    assert_within_limits(
        correction(stations, dem, radius=35_000, method="blocks"), terrain_corrections(dem, stations, 35_000)
    )


def test_across_180_in_either_convention():
    home = hills(cell=1 / 1200, crs=4326, centre=(20, -17))
    stations = on_ground(home, 12, margin=0.06)
    expected = correction(stations, home, radius=5000)
    east, jumping = home.assign_coords(x=home.x + 160), home.assign_coords(x=(home.x + 340) % 360 - 180)
    for dem in (east, jumping, east.assign_coords(x=east.x - 360)):
        for x in (stations.x + 160, (stations.x + 340) % 360 - 180):
            assert_allclose(correction(stations.assign(x=x), dem, radius=5000), expected, atol=1e-3)


def globe(heights, first=-180.0, repeated=False):
    rows, columns = heights.shape
    heights = np.column_stack([heights, heights[:, 0]]) if repeated else heights
    axes = {"lat": np.linspace(-90, 90, rows), "lon": first + 360 / columns * np.arange(heights.shape[1])}
    return xr.DataArray(heights, axes)


@pytest.mark.slow_except(method="smooth")
@pytest.mark.parametrize("method", ["smooth", "blocks"])
def test_global_grids_wrap(method):
    heights = 2000 + rough((721, 1440), 600, wavelength=10)
    stations = table(
        longitude=[179.9, -180, -179.7, 0.05, 359.9, 180], latitude=[10, -40, 70, 5, 89.4, -89.9], height=3000
    )
    results = [
        terrain(stations, dem, method=method)
        for dem in (globe(heights), globe(heights, repeated=True), globe(np.roll(heights, 720, 1), 0.0))
    ]
    for result in results:
        assert_within_limits(result.gba.terrain_correction(), results[0].gba.terrain_correction())
        assert (result.dem_coverage == 1).all()
    if method == "blocks":
        assert_within_limits(
            results[0].gba.terrain_correction(),
            correction(stations, globe(heights), method="exact", radius=166_735),
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["smooth", "blocks"])
@pytest.mark.parametrize("kind", ["nodes", "cells", "stereographic"])
def test_zone_that_holds_a_pole(kind, method):
    dem = {
        "nodes": globe(np.zeros((1081, 2160)), repeated=True),
        "cells": grid(np.zeros((120, 7200)), 0.05, 4326, (0, -87)),
        "stereographic": grid(np.zeros((400, 400)), 2000, 3031, (0, 0)),
    }[kind]
    stations = table(longitude=[0, 77, -179.99, 10, 130], latitude=[-90, -89.99, -89.9, -89.3, -88.6], height=2000)
    result = terrain(stations, dem, method=method)
    # Whole cells count by their centres, which around a pole moves the zone's edge by up to half a row.
    expected = np.full(5, CAP_AT_2000) if method == "smooth" else correction(stations, dem, method="exact")
    assert_within_limits(result.gba.terrain_correction(), expected, method)
    assert_allclose(expected, CAP_AT_2000, atol=0.25)
    assert (result.dem_coverage == 1).all()


def test_web_mercator_wraps_too():
    world = grid(np.zeros((200, 4000)), 2 * np.pi * 6_378_137 / 4000, 3857, (0, 0))
    assert_within_limits(
        correction(table(longitude=[179.95, -179.5], latitude=1, height=2000), world), [CAP_AT_2000] * 2
    )


def test_whole_earth_is_a_shell():
    radius = np.pi * 6_371_000
    result = terrain(table(height=1000, free_air_anomaly=0), globe(np.zeros((361, 720))), radius=radius)
    assert_allclose(result.gba.bouguer_anomaly(standard=Standard(cap_radius=radius)), 0, atol=0.5)


@pytest.mark.parametrize("method", ["smooth", "blocks", "exact"])
def test_stations_on_edges_and_corners_of_cells(method):
    dem = grid(np.zeros((40, 40)), 100)
    x, y = ORIGIN[0] + np.array([0, 50, 0, 50, 1e-7]), ORIGIN[1] + np.array([0, 0, 50, 50, 1e-7])
    assert_allclose(correction(at(x, y, 0), dem, radius=1500, method=method), 0, atol=1e-4)
    assert_allclose(correction(at(x, y, 20), dem, radius=1500, method=method), 2.2394 - 0.0149, atol=0.003)


def test_int16_heights_and_float32_coordinates():
    dem = grid(np.round(5000 + rough((240, 240), 500)), 1 / 1200, 4326, (170.3, -43.6))
    stations = on_ground(dem, 20, margin=0.06)
    narrow = dem.astype(np.int16).assign_coords(x=dem.x.astype(np.float32), y=dem.y.astype(np.float32))
    assert_allclose(correction(stations, narrow, radius=4000), correction(stations, dem, radius=4000), atol=0.01)


def test_grid_that_is_not_regular(dem, stations):
    with pytest.raises(InputError, match=r"'x' is not regular.*resample"):
        stations.gba.assign_terrain(dem.drop_isel(x=7))
    with pytest.raises(InputError, match="no CRS"):
        stations.gba.assign_terrain(dem.drop_vars("spatial_ref"))


def test_dem_in_feet(dem, stations):
    in_feet = (dem / 0.3048).assign_attrs(units="ft")
    assert_allclose(correction(stations, in_feet, radius=5000), correction(stations, dem, radius=5000), atol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"radius": 0},
        {"inner_radius": 2e5},
        {"method": "fft"},
        {"sea": 3},
        {"water_density": 1.03},
        {"dem_datum": "msl"},
    ],
)
def test_bad_options_are_named(dem, stations, options):
    with pytest.raises(InputError, match=next(iter(options))):
        stations.gba.assign_terrain(dem, **options)


def test_a_dem_that_xarray_parted_from_its_crs(dem, stations, tmp_path):
    dem.to_dataset(name="elevation").to_netcdf(tmp_path / "dem.nc")
    with pytest.raises(InputError, match="decode_coords='all'"):
        stations.gba.assign_terrain(xr.load_dataset(tmp_path / "dem.nc").elevation)
    whole = xr.load_dataset(tmp_path / "dem.nc", decode_coords="all").elevation
    assert_allclose(correction(stations, whole, radius=1000), correction(stations, dem, radius=1000))
