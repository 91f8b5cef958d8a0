"""What the numbers of a grid mean: voids, units and sign, in every format."""

import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gba_xr
from gba_xr import GravityWarning, InputError, open_grid, open_stations
from tests.support.scenes import ORIGIN, advised, at, grid, quietly, table, terrain, warned


def heights_in_use(dem, like):
    """What the terrain correction takes each cell for."""
    x, y = (axis.ravel() for axis in np.meshgrid(like.x, like.y))
    result = terrain(at(x, y, 0, like.rio.crs), dem, radius=300, method="blocks", sea=False)
    return result.dem_height.values.reshape(like.shape)


def to_netcdf(path, dem, values, dtype, crs=None, **attributes):
    """Values as they are given, with no fill value unless the attributes have one."""
    with netCDF4.Dataset(path, "w") as file:
        for name in ("y", "x"):
            file.createDimension(name, dem.sizes[name])
            file.createVariable(name, "f8", (name,))[:] = dem[name].values
        file.createVariable("crs", "i4").crs_wkt = pyproj.CRS(crs or dem.rio.crs).to_wkt()
        stored = file.createVariable("z", dtype, ("y", "x"), fill_value=attributes.pop("_FillValue", None))
        stored.setncatts({"grid_mapping": "crs", **attributes})
        stored.set_auto_maskandscale(False)
        stored[:] = values
    return path


def to_raster(path, dem, *bands, driver="GTiff", crs=None, **options):
    profile = {
        "width": dem.shape[1],
        "height": dem.shape[0],
        "count": len(bands),
        "dtype": bands[0].dtype,
        "transform": dem.rio.transform(),
    }
    with rasterio.open(path, "w", driver=driver, crs=crs or dem.rio.crs, **profile, **options) as file:
        file.write(np.array(bands))
    return path


def forms(folder, dem):
    """The same DEM in many ways, each as arguments of open_grid."""
    void, z = np.isnan(dem.values), np.nan_to_num(dem.values)

    def filled(fill, dtype, values=z):
        return np.where(void, fill, values).astype(dtype)

    yield to_raster(folder / "nodata.tif", dem, filled(-500, "i2"), nodata=-500), {}
    yield to_raster(folder / "bare.tif", dem, filled(-1, "f4")), {"nodata": -1}
    yield to_raster(folder / "feet.tif", dem, filled(np.nan, "f8", z / 0.3048)), {"units": "ft"}
    yield to_raster(folder / "feet-crs.tif", dem, filled(np.nan, "f8", z / 0.3048), crs="EPSG:32632+8228"), {}
    yield to_raster(folder / "depth.tif", dem, filled(np.nan, "f4", -z), crs="EPSG:32632+5715"), {}
    for dtype in ("i2", "f4", "u2"):
        yield to_raster(folder / f"alpha-{dtype}.tif", dem, filled(0, dtype), filled(0, dtype, 255), alpha="YES"), {}
    for driver, suffix in (
        ("AAIGrid", "asc"),
        ("GSBG", "grd"),
        ("HFA", "img"),
        ("ERS", "ers"),
        ("netCDF", "nc"),
        ("Zarr", "zarr"),
        ("VRT", "vrt"),
    ):
        rasterio.shutil.copy(folder / "nodata.tif", folder / f"copy.{suffix}", driver=driver)
        yield folder / f"copy.{suffix}", {"crs": 32632} if driver == "GSBG" else {}
    yield (
        to_raster(folder / "feet.asc", dem, filled(-9999, "f8", z / 0.3048), driver="AAIGrid", nodata=-9999),
        {"crs": "EPSG:32632+8228"},
    )
    yield to_netcdf(folder / "range.nc", dem, filled(-999, "f4"), "f4", valid_range=np.array([-500, 9000], "f4")), {}
    yield to_netcdf(folder / "min.nc", dem, filled(-999, "i2"), "i2", valid_min=np.int16(-500)), {}
    yield to_netcdf(folder / "fill.nc", dem, filled(netCDF4.default_fillvals["f4"], "f4"), "f4"), {}
    yield (
        to_netcdf(
            folder / "packed.nc", dem, filled(-32767, "i2", (z - 500) * 10), "i2", scale_factor=0.1, add_offset=500.0
        ),
        {},
    )
    yield (
        to_netcdf(
            folder / "packed-range.nc",
            dem,
            filled(-7, "i2", z * 10),
            "i2",
            scale_factor=0.1,
            valid_range=np.array([0, 30000], "i2"),
        ),
        {},
    )
    yield (
        to_netcdf(
            folder / "true-range.nc", dem, filled(-7, "i2", z * 10), "i2", scale_factor=0.1, valid_range=[0.0, 3000.0]
        ),
        {},
    )
    yield to_netcdf(folder / "missing.nc", dem, filled(-5, "f4"), "f4", missing_value=np.float32(-5)), {}
    yield to_netcdf(folder / "feet.nc", dem, filled(np.nan, "f8", z / 0.3048), "f8", crs="EPSG:32632+8228"), {}
    yield to_netcdf(folder / "depth.nc", dem, filled(np.nan, "f8", -z), "f8", crs="EPSG:32632+5715"), {}
    yield to_netcdf(folder / "down.nc", dem, filled(np.nan, "f8", -z), "f8", positive="down"), {}
    dem.fillna(-999).assign_attrs(valid_min=-500.0).to_dataset(name="z").to_zarr(folder / "range.zarr", zarr_format=2)
    yield folder / "range.zarr", {}
    label = [float(f(dem[axis])) for axis in "yx" for f in (np.min, np.max)]
    np.savetxt(
        folder / "dem.gri",
        filled(9999, "f8"),
        "%.1f",
        header=" ".join(map(str, [*label, 90, 90])) + "\n1 32",
        comments="",
    )
    yield folder / "dem.gri", {"crs": 32632}
    dem.fillna(-9999).to_series().swaplevel().to_csv(folder / "dem.xyz", header=False)
    yield folder / "dem.xyz", {"crs": 32632}
    with zipfile.ZipFile(folder / "dem.zip", "w") as archive:
        archive.write(folder / "nodata.tif", "inner/dem.tif")
    for name in (
        f"/vsizip/{folder}/dem.zip/inner/dem.tif",
        f"zip://{folder}/dem.zip!inner/dem.tif",
        f'NETCDF:"{folder}/range.nc":z',
        (folder / "nodata.tif").as_uri(),
        f"GTIFF_DIR:1:{folder}/nodata.tif",
    ):
        yield name, {}


@pytest.mark.slow
@settings(max_examples=2)
@given(seed=st.integers(1, 10_000))
def test_one_dem_in_every_format_has_the_same_heights_and_voids(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    dem = grid(np.where(rng.random((6, 7)) < 0.2, np.nan, rng.integers(1, 2500, (6, 7))))
    for path, options in forms(tmp_path_factory.mktemp("forms"), dem):
        opened = quietly(open_grid, path, **options)
        assert_array_equal(opened.sortby(opened.dims[0], ascending=False).isnull(), dem.isnull(), err_msg=str(path))
        assert_allclose(heights_in_use(opened, dem), dem, atol=2e-3, err_msg=str(path))
        if str(path).endswith(".nc"):
            for decoded in (True, False):
                with xr.open_dataset(path, decode_coords="all", mask_and_scale=decoded) as by_xarray:
                    (own,) = by_xarray.data_vars.values()
                    assert_allclose(heights_in_use(own, dem), dem, atol=2e-3, err_msg=f"{path} by xarray")


def test_us_survey_feet_by_the_crs(tmp_path):
    dem = grid(np.full((3, 3), 800.0), 300, 2274, (2e6, 6e5))
    stored = to_netcdf(tmp_path / "dem.nc", dem, dem.values, "f4", crs="EPSG:2274+6360")
    text = open_grid(to_raster(tmp_path / "dem.asc", dem, dem.values, driver="AAIGrid"), crs="EPSG:2274+6360")
    for opened in (stored, text, open_grid(stored, crs=2274), gba_xr.open_dataset(stored).z):
        assert_allclose(heights_in_use(opened, dem), 243.84, atol=1e-3)


@pytest.mark.parametrize("how", ["attribute", "crs", "table", "netcdf", "renamed"])
def test_depths_of_stations_have_their_sign_turned(tmp_path, how):
    expected = at(*ORIGIN, -80).assign(gravity=("station", [980_650.0]))
    stations = expected.assign(height=-expected.height)
    if how == "table":
        stations = open_stations(stations.to_dataframe(), crs="EPSG:32632+5715")
    elif how == "crs":
        stations = stations.rio.write_crs("EPSG:32632+5715")
    else:
        stations["height"].attrs["positive"] = "down"
    if how in ("netcdf", "renamed"):
        stations.rename(height="d").to_netcdf(tmp_path / "in.nc") if how == "renamed" else stations.to_netcdf(
            tmp_path / "in.nc"
        )
        stations = open_stations(tmp_path / "in.nc", columns={"height": "d"} if how == "renamed" else None)
    quietly(stations.gba.reduce, geoid=3.0).gba.write(tmp_path / "out.csv")
    for same in (stations, open_stations(tmp_path / "out.csv")):
        assert_allclose(same.gba.free_air_anomaly(), expected.gba.free_air_anomaly())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "fill", "packing"),
    [("f4", 9.969209968386869e36, {}), ("i2", -32767, {"scale_factor": 0.01}), ("f4", -9999, {})],
)
def test_voids_in_a_gravity_grid_are_no_anomalies(gba, dtype, fill, packing):
    nodes = grid(np.zeros((2, 2)))
    to_netcdf("faa.nc", nodes, np.array([[fill, 0], [0, 0]]), dtype, **packing)
    grid(np.full((40, 40), 100.0)).rio.to_raster("dem.tif")
    errors = gba(
        "reduce", "faa.nc", "--column", "faa=z", "--dem", "dem.tif", "--radius", 500, "--geoid", 0, "-o", "out.nc"
    )[2]
    assert (
        "1 of 4 nodes have no free-air anomaly" in errors
        and open_grid("out.nc", variable="bouguer_anomaly").count() == 3
    )
    with xr.open_dataset("faa.nc", decode_coords="all") as own:
        assert own.rename(z="faa").gba.free_air_anomaly().count() == 3


def test_a_border_of_zeros(gba, cases):
    command = (
        "reduce",
        cases / "plateau.csv",
        "--crs",
        "EPSG:32632",
        "--dem",
        cases / "zero_border.tif",
        "--radius",
        2000,
        "--geoid",
        0,
        "--outer",
        "station",
        "-o",
        "out.csv",
    )
    errors = gba(*command)[2]
    assert errors.count("warning:") == 1 and "drops from 1500 m" in errors
    errors = gba(*command, *advised(errors, "--dem-nodata"))[2]
    assert errors.count("warning:") == 1 and "incomplete_dem" in errors
    assert abs(pd.read_csv("out.csv").terrain_correction.item()) < 1e-3


@pytest.mark.parametrize("side", ["north", "corner", "blurred", "lazy"])
def test_other_borders_of_zeros(dem, stations, tmp_path, side):
    outside = dem.y > 5_004_000 if side == "north" else (dem.x - ORIGIN[0]) + 3 * (dem.y - ORIGIN[1]) > 12_000
    bordered = dem.where(~outside, 0)
    if side == "blurred":
        bordered = bordered.rolling(x=2, min_periods=1).mean()
    bordered.rio.to_raster(tmp_path / "dem.tif")
    inside = stations.isel(station=(stations.y < 5_000_000).values)
    _, messages = warned(
        inside.gba.assign_terrain, open_grid(tmp_path / "dem.tif", chunks=100 if side == "lazy" else None), radius=5900
    )
    assert sum("exactly 0" in message for message in messages) == 1


def test_real_coasts_are_no_borders(data):
    for name, place in (("N43E006.tiff", (6.5, 43.3)), ("N43E006.tiff", (6.88, 43.5)), ("SRTM15+V2cut.nc", None)):
        dem = open_grid(data / "dems" / name)
        place = place or [float(dem[axis].mean()) for axis in dem.dims[::-1]]
        for radius in (5000, 20_000, 100_000):
            _, messages = warned(at(*place, 0, 4326).gba.assign_terrain, dem, radius=radius, station_height="dem")
            assert not any("exactly 0" in message for message in messages)


def test_the_remedy_for_a_hidden_sea_spares_the_other_dem(gba):
    bed = grid(np.tile(np.linspace(-400, 100, 120), (120, 1)))
    bed.rio.to_raster("bed.tif")
    bed.coarsen(x=3, y=3).mean().rio.to_raster("coarse.tif", recalc_transform=True)
    bed[30:90, 30:110].clip(min=0).rio.to_raster("land.tif", recalc_transform=True)
    at(*ORIGIN, 0).assign(faa=0.0).gba.write("ship.csv")
    command = ("reduce", "ship.csv", "--geoid", 0, "--radius", 4000, "--dem")
    remedy = advised(gba(*command, "coarse.tif", "--dem", "land.tif", "-o", "out.csv")[2], "--dem-nodata")
    assert remedy == ["--dem-nodata", "none", "--dem-nodata", "0"]
    assert gba(*command, "coarse.tif", "--dem", "land.tif", *remedy, "-o", "out.csv")[::2] == (0, "")
    gba(*command, "bed.tif", "-o", "whole.csv")
    assert_allclose(*(pd.read_csv(name).bouguer_anomaly for name in ("out.csv", "whole.csv")), atol=0.05)


@pytest.mark.slow
def test_a_grid_with_no_unit(gba, cases):
    grid(np.zeros((50, 50)), 0.1, 4326, (140, -21)).rio.to_raster("dem.tif")
    command = (
        "reduce",
        cases / "gu_grid.asc",
        "--crs",
        "EPSG:4326",
        "--column",
        "free_air_anomaly=grid",
        "--dem",
        "dem.tif",
        "--geoid",
        0,
        "-o",
        "out.nc",
    )
    assert "mGal is assumed. For another, give --unit free_air_anomaly=um/s2" in gba(*command)[1]
    for unit in ("free_air_anomaly=um/s2", "gu"):
        assert "assumed" not in gba(*command, "--unit", unit)[1]
        assert_allclose(open_grid("out.nc", variable="bouguer_anomaly").max(), 53)


@pytest.mark.slow
def test_units_of_a_dem_and_a_geoid_on_the_command_line(gba):
    grid(np.full((20, 20), 1000.0)).rio.to_raster("dem.tif")
    assert (
        gba(
            "surfaces",
            "dem.tif",
            "--unit",
            "ft",
            "--geoid",
            "dem.tif",
            "--unit",
            "geoid=cm",
            "--radius",
            300,
            "-o",
            "out.nc",
        )[0]
        == 0
    )
    result = gba_xr.open_dataset("out.nc")
    assert_allclose([result.height.mean(), result.geoid_height.mean()], [304.8, 10], rtol=1e-6)
    with pytest.raises(InputError, match="units='furlong' is not known"):
        open_grid("dem.tif", units="furlong")


def test_a_dem_on_the_ellipsoid_says_so(tmp_path):
    dem = grid(np.full((30, 30), 140.0), 0.001, 4326, (10, 45))
    path, station = to_netcdf(tmp_path / "dem.nc", dem, dem.values, "f4", crs=4979), table(height=100, geoid_height=40)
    assert "dem_datum='ellipsoid'" in warned(station.gba.assign_terrain, path, radius=500)[1][0]
    assert station.gba.assign_terrain(path, radius=500, dem_datum="ellipsoid").gba.terrain_correction() == 0
    with pytest.warns(GravityWarning, match="CRS has ellipsoidal heights"):
        station.assign(gravity=980_600.0).rio.write_crs(4979).gba.free_air_anomaly()


def test_gravsoft_grids(cases, tmp_path):
    assert open_grid(cases / "small.gri").sel(longitude=20.1, latitude=10.1, method="nearest") == 115
    (tmp_path / "short.gri").write_text((cases / "small.gri").read_text()[:-9])
    with pytest.raises(InputError, match="label calls for 3 x 4"):
        open_grid(tmp_path / "short.gri")


def test_the_gravsoft_sample(data):
    dem = open_grid(data / "formats/nmdtm5.gri")
    assert dem.shape == (42, 36) and dem[0, 0] == 2159 and dem.latitude[0] > dem.latitude[-1]


def test_rows_that_are_even_in_mercator(gba, cases):
    rows = open_grid(cases / "mercator_rows.xyz")
    assert rows.shape == (10, 2)
    assert_allclose(rows.latitude, np.unique(np.loadtxt(cases / "mercator_rows.xyz")[:, 1]), atol=1e-4)
    # A slope, whose height at each place is known.
    latitude = np.degrees(2 * np.arctan(np.exp(np.radians(np.arange(-80, -60, 0.1)))) - np.pi / 2)
    nodes = np.array(np.meshgrid(np.arange(178, 182, 0.1), latitude)).reshape(2, -1)
    np.savetxt("dem.xyz", np.array([*nodes, 100 * (nodes[1] + 70)]).T, "%.4f")
    for options in ({}, {"crs": 4326}):
        result = terrain(
            table(longitude=[179.0, -179.5], latitude=[-55, -60], height=2000),
            open_grid("dem.xyz", **options),
            radius=20_000,
        )
        assert_allclose(result.dem_height, [1500, 1000], atol=0.05)
    assert (
        gba(
            "reduce",
            cases / "mercator_rows.xyz",
            "--column",
            "lon=1",
            "--column",
            "lat=2",
            "--column",
            "faa=3",
            "--geoid",
            0,
            "-o",
            "out.nc",
        )[0]
        == 0
    )
    assert open_grid("out.nc", variable="free_air_anomaly").shape == (10, 2)


def test_cell_bounds_are_no_grids(gba):
    axis = np.arange(20) / 100
    edges = np.column_stack([axis - 0.005, axis + 0.005])
    source = xr.Dataset(
        {
            "faa": (("lat", "lon"), np.ones((20, 20))),
            "lat_bnds": (("lat", "nv"), edges),
            "lon_bnds": (("lon", "nv"), edges),
        },
        {"lat": ("lat", axis, {"bounds": "lat_bnds"}), "lon": ("lon", axis, {"bounds": "lon_bnds"})},
    )
    source.to_netcdf("in.nc")
    assert open_grid("in.nc").name == "faa"
    assert "20 x 20 nodes" in gba("reduce", "in.nc", "--platform", "ship", "-o", "out.csv")[1]
    source.gba.write("own.csv")
    assert len(pd.read_csv("out.csv")) == len(pd.read_csv("own.csv")) == 400


def test_what_is_not_on_this_machine_is_refused():
    for name in ("/vsicurl/http://127.0.0.1/dem.tif", "http://127.0.0.1/dem.tif"):
        with pytest.raises(InputError, match="nothing is downloaded"):
            open_grid(name)
