"""Where a station is: datums, prime meridians, units and the order of the axes."""

import boule
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import GravityWarning, InputError, open_stations
from tests.support.closed_forms import scatter
from tests.support.scenes import advised, at, correction, grid, hills, on_ground, quietly, table, warned

HAYFORD = "+proj=utm +zone=32 +ellps=intl"
SHIFTED = f"{HAYFORD} +towgs84=-87,-98,-121"
#: With a place in each.
CRSS = {
    4326: (10, 45), 4258: (10, 45), 4269: (-100, 40), 4230: (-3, 40), 4267: (-100, 40), 4277: (-2, 53), 4301: (139, 36),
    4807: (2, 47), 4801: (8, 47), 4805: (14, 47), 4813: (107, -7), 4820: (107, -7), 4202: (135, -25),
    24879: (-69.5, -20), 30169: (139.7, 36), 23030: (-3, 40), 27572: (2.35, 48), 27700: (-2, 53), 2053: (29, -26),
    31467: (9, 50), 2180: (21, 52), 6677: (139.7, 36), 5513: (15, 50), 5514: (15, 50), 2274: (-86, 36), 26745: (-118, 34),
    2056: (8, 47), 21781: (8, 47), 28992: (5, 52), 31281: (10.5, 47), 2100: (23, 38), 3857: (10, 60), 3031: (60, -75),
    27200: (174, -40), 29902: (-7, 54), 20790: (-8, 39), 3035: (10, 52), 32735: (27, -26), SHIFTED: (9, 45),
}  # fmt: skip


def placed_in(crs, longitude, latitude):
    return pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)


@pytest.mark.slow_except(crs=[4326, 4230, 4807, 27700, 2053, 2274])
@pytest.mark.parametrize("crs", CRSS)
@settings(max_examples=2)
@given(seed=st.integers(1, 10_000))
def test_the_disturbance_is_the_same_in_any_crs(crs, seed):
    longitude, latitude = np.add(CRSS[crs], np.random.default_rng(seed).uniform(-0.3, 0.3, (5, 2))).T
    normal = boule.GRS80.normal_gravity((None, latitude, np.full(5, 300.0)))
    names = ("longitude", "latitude") if pyproj.CRS(crs).is_geographic else ("x", "y")
    frame = pd.DataFrame(
        dict(zip(names, placed_in(crs, longitude, latitude), strict=True))
        | {"ellipsoidal_height": 300.0, "gravity": normal + 7}
    )
    from_table = open_stations(frame, crs=crs, columns={name: name for name in names})
    by_hand = frame.to_xarray().rio.write_crs(crs)
    for stations in (from_table, by_hand, by_hand.chunk(2), from_table.gba.to_crs(4326)):
        assert_allclose(stations.gba.gravity_disturbance(), 7, atol=0.01)
    frame = by_hand.gba.to_topocentric((longitude[0], latitude[0], 300.0))
    assert_allclose([frame.east[0], frame.north[0], frame.down[0]], 0, atol=0.1)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc", ".zarr"])
@pytest.mark.parametrize("crs", [4807, SHIFTED, 27572])
def test_stations_stay_in_place_in_a_file(tmp_path, crs, suffix):
    stations = table(longitude=CRSS[crs][0], latitude=CRSS[crs][1], ellipsoidal_height=0, gravity=980_700)
    stations.gba.to_crs(crs).gba.write(tmp_path / f"out{suffix}")
    assert_allclose(
        open_stations(tmp_path / f"out{suffix}").gba.gravity_disturbance(),
        stations.gba.gravity_disturbance(),
        atol=1e-3,
    )


def test_a_table_in_grads():
    frame = pd.DataFrame({"lon": [0.0], "lat": 54.0, "ellipsoidal_height": 100.0, "gravity": 980_900.0})
    for same in (
        frame,
        frame.rename(columns={"lat": "lat (grad)"}),
        frame.assign(lat=48.6).rename(columns={"lat": "lat (deg)"}),
    ):
        assert_allclose(open_stations(same, crs=4807).gba.gravity_disturbance(), -14.1, atol=0.05)


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
@pytest.mark.parametrize("crs", [4807, SHIFTED])
def test_a_grid_stays_in_place_in_a_file(tmp_path, crs, suffix):
    nodes = grid(np.full((3, 4), 100.0), 0.01 if crs == 4807 else 100, crs, placed_in(crs, *CRSS[crs])).to_dataset(
        name="ellipsoidal_height"
    )
    nodes.gba.write(tmp_path / f"out{suffix}")
    expected = boule.GRS80.normal_gravity((None, CRSS[crs][1], 100.0))
    assert_allclose(gba_xr.open_dataset(tmp_path / f"out{suffix}").gba.normal_gravity()[1].mean(), expected, atol=0.01)
    if suffix != ".zarr":
        with rasterio.open(tmp_path / f"out{suffix}") as file:
            assert_allclose(file.xy(1, 0), (nodes.x[0], nodes.y[1]))


def test_a_density_map_in_another_crs_lies_over_its_stations():
    survey = scatter()
    densities = survey.gba.density_map(window=12_000, to_crs=27572, standard="nozaki2006").density
    assert_allclose(densities.compute().median(), 2400, atol=1)


@pytest.mark.parametrize("crs", [2053, 31467, 2180, 6677])
@pytest.mark.parametrize("order", ["GIS", "national"])
def test_headers_x_and_y(gba, crs, order):
    east, north = placed_in(crs, *CRSS[crs])
    normal = boule.GRS80.normal_gravity((None, CRSS[crs][1], 0.0))
    x, y = (east, north) if order == "GIS" else (north, east)
    pd.DataFrame({"X": [x], "Y": y, "ellipsoidal_height": 0.0, "gravity": normal + 5}).to_csv("in.csv", index=False)
    stations, messages = warned(open_stations, "in.csv", crs=crs)
    settled = crs in (2053, 31467)  # the other two areas hold both places
    assert len(messages) == (not settled or order == "national")
    if settled or order == "GIS":
        assert_allclose(stations.gba.gravity_disturbance(), 5, atol=0.01)
    if messages:
        errors = gba("reduce", "in.csv", "--crs", f"EPSG:{crs}", "-o", "out.csv")[2]
        remedy = advised(errors, "--column x=X" if order == "GIS" else "--column x=Y")
        assert "northing" not in gba("reduce", "in.csv", "--crs", f"EPSG:{crs}", *remedy, "-o", "out.csv")[2]
        assert_allclose(pd.read_csv("out.csv").gravity_disturbance, 5, atol=0.01)


def test_swapped_eastings_and_a_text_grid_with_national_axes(tmp_path):
    with pytest.warns(GravityWarning, match="x and y seem swapped"):
        open_stations(pd.DataFrame({"easting": [5e6], "northing": 5e5}), crs=32632)
    dem = grid(np.arange(12.0).reshape(3, 4), 100, 31467, (3_500_000, 5_540_000))
    dem.to_series().rename("Z").rename_axis(["X", "Y"]).to_csv(tmp_path / "dem.xyz")
    with pytest.warns(GravityWarning, match="'X' is taken as the northing"):
        assert_allclose(gba_xr.open_grid(tmp_path / "dem.xyz", crs=31467).sortby("y"), dem.sortby("y"))


def test_a_dem_without_a_datum(gba):
    dem = hills(120, crs=SHIFTED)
    stations = on_ground(dem, 5, margin=3000).assign(free_air_anomaly=0.0)
    expected = stations.gba.reduce(dem, geoid=0.0, radius=2000).terrain_correction
    stations.gba.to_crs(4326).gba.write("in.csv")
    dem.rio.write_crs(HAYFORD).rio.to_raster("dem.tif")
    command = (
        "reduce",
        "in.csv",
        "--dem",
        "dem.tif",
        "--geoid",
        0,
        "--radius",
        2000,
        "--outer",
        "station",
        "-o",
        "out.csv",
    )
    errors = gba(*command)[2]
    assert errors.count("ballpark") == 1 and "--dem-crs" in errors
    assert gba(*command, "--dem-crs", SHIFTED)[::2] == (0, "")
    assert_allclose(pd.read_csv("out.csv").terrain_correction, expected, atol=0.002)


def test_stations_without_a_datum_are_told_once_and_only_where_it_matters():
    dem = hills(120, crs=HAYFORD)
    stations = on_ground(dem, 5, margin=3000)
    options = {"geoid": 0.0, "radius": 2000, "standard": gba_xr.Standard(outer="station")}
    stations.assign(free_air_anomaly=0.0).gba.reduce(dem, **options)
    _, messages = warned(stations.assign(gravity=980_400.0).gba.reduce, dem.rio.write_crs(32632), **options)
    assert sum("ballpark" in message for message in messages) == 1
    at(5e5, 5e6, 0, "+proj=utm +zone=32 +ellps=GRS80").assign(gravity=980_600.0).gba.free_air_anomaly()
    with pytest.warns(GravityWarning, match="ballpark"):
        at(140, -30, 0, 4230).assign(gravity=979_300.0).gba.free_air_anomaly()


@pytest.mark.parametrize("crs", [23032, SHIFTED])
def test_national_x_and_y_beside_wgs84_angles(crs):
    dem = hills(120, crs=crs)
    national = on_ground(dem, 5, margin=3000)
    longitude, latitude = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(national.x, national.y)
    both = national.assign(longitude=("station", longitude), latitude=("station", latitude))
    assert_allclose(correction(both, dem, radius=2000), correction(national, dem, radius=2000))
    own = pyproj.Transformer.from_crs(pyproj.CRS(23032), pyproj.CRS(4230), always_xy=True).transform(
        national.x, national.y
    )
    angles = both.drop_vars(["x", "y"]).assign(longitude=("station", own[0]), latitude=("station", own[1]))
    assert_allclose(correction(angles, dem, radius=2000), correction(national, dem, radius=2000), atol=0.002)
    with pytest.warns(GravityWarning, match="If they are from GNSS, leave the CRS out"):
        open_stations(angles.to_dataframe().drop(columns="spatial_ref"), crs=crs)


def survey_in(crs, longitude=9.0, vertical="", height=500.0):
    names = ("lon", "lat") if crs is None or pyproj.CRS(crs).is_geographic else ("easting", "northing")
    place = placed_in(crs or 4326, longitude + np.linspace(0, 0.1, 30), np.linspace(45, 45.1, 30))
    frame = pd.DataFrame(
        dict(zip(names, place, strict=True)) | {"height": height + np.arange(30) * 1.37, "gravity": 980_500.0}
    )
    return open_stations(frame, crs=crs and f"EPSG:{crs}{vertical}")


@pytest.mark.slow_except(pair=(32632, 23032))
@pytest.mark.parametrize("minimal", [{}, {"data_vars": "minimal", "coords": "minimal", "compat": "override"}])
@pytest.mark.parametrize("pair", [(32632, 32633), (32632, 23032), (None, 4230), (4230, None), (4326, 4807)])
def test_a_join_of_two_crss_is_named_and_to_crs_mends_it(pair, minimal, tmp_path):
    first, second = survey_in(pair[0]), survey_in(pair[1], 6.0)
    joined = xr.concat([first, second], "station", **minimal)
    for use in (
        joined.gba.free_air_anomaly,
        joined.gba.check,
        joined.chunk(7).gba.check,
        lambda: joined.gba.write(tmp_path / "out.nc"),
    ):
        with pytest.warns(GravityWarning, match="30 of 60 stations came in another CRS.*to_crs"):
            use()
    mended = xr.concat([part.gba.to_crs(32632) for part in (first, second)], "station", **minimal)
    assert_allclose(
        mended.gba.free_air_anomaly(), np.append(first.gba.free_air_anomaly(), second.gba.free_air_anomaly()), atol=1e-3
    )


def test_sound_joins_and_corrections_get_no_warning():
    first, second = survey_in(32632), survey_in(32633, 12.5)
    x, y = pyproj.Transformer.from_crs(32633, 32632, always_xy=True).transform(second.x, second.y)
    by_hand = (
        at(first.x.values, first.y.values, first.height.values)
        .set_coords(["x", "y"])
        .assign(gravity=first.gravity.variable)
    )
    for other in (survey_in(25832), second.assign_coords(x=("station", x), y=("station", y)), by_hand):
        assert not warned(xr.concat([first, other], "station").gba.check)[1]
    assert not warned(second.rio.write_crs(32634).gba.check)[1]


def test_a_join_of_two_height_systems_is_named(tmp_path):
    first, second = survey_in(32632, vertical="+5703"), survey_in(32632, vertical="+7968")
    with pytest.warns(GravityWarning, match="30 of 60 stations have heights on another vertical datum"):
        xr.concat([first, second], "station").gba.free_air_anomaly()
    xr.concat([first, second.assign(height=second.height + 0.8)], "station").gba.free_air_anomaly()

    levelled = survey_in(None)
    feet = levelled.assign(height=(levelled.height / 0.3048).assign_attrs(units="ft"))
    feet.to_netcdf(tmp_path / "feet.nc")
    for parts in ([levelled, open_stations(tmp_path / "feet.nc")], [open_stations(tmp_path / "feet.nc"), levelled]):
        anomaly = xr.concat(parts, "station").gba.free_air_anomaly()
        assert_allclose(anomaly, np.tile(levelled.gba.free_air_anomaly(), 2), atol=1e-8)

    gnss = levelled.assign(ellipsoidal_height=levelled.height + 40).drop_vars("height")
    results = [quietly(part.gba.reduce, geoid=40.0) for part in (levelled, gnss)]
    for parts in (results, results[::-1]):
        joined = xr.concat(parts, "station", data_vars="minimal", coords="minimal", compat="override")
        assert any(
            "30 of 60 stations have levelled heights" in message for message in warned(joined.gba.reduce, geoid=30.0)[1]
        )
    expected = np.concatenate([quietly(part.gba.reduce, geoid=30.0).gravity_disturbance for part in (levelled, gnss)])
    assert_allclose(
        quietly(xr.concat([levelled, gnss], "station").gba.reduce, geoid=30.0).gravity_disturbance, expected
    )


def test_to_crs_keeps_the_terrain_and_refuses_grids(dem, stations):
    result = stations.gba.reduce(dem, geoid=40.0, radius=3000)
    assert_allclose(result.gba.to_crs(23032).gba.reduce().bouguer_disturbance, result.bouguer_disturbance, atol=1e-3)
    with pytest.raises(InputError, match="this is a grid"):
        dem.to_dataset(name="height").gba.to_crs(4326)
