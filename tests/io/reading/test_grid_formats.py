import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import InputError, open_grid
from tests.support.scenes import correction, grid, hills

#: The CRS, the shape, and the first node's x, y and value, from each file's own header and documentation.
PUBLIC = {
    "dems/N44W072.hgt": (4326, (1201, 1201), -72, 45),
    "dems/N43E006.tiff": (4326, (1201, 1201), 6, 44),
    "dems/N43E006_3857.tiff": (3857, (1201, 1201), 667916.945, 5465442.718),
    "dems/SRTM15+V2cut.nc": (4326, (1440, 1740), -47.25 + 1 / 480, -21 + 1 / 480),
    "dems/tut_relief.nc": (4326, (600, 600), -108 + 1 / 240, 35 + 1 / 240),
    "dems/SainteHelens.dem": (26710, (468, 327), 557820, 5121990),
    "earth/earth-geoid-10arcmin.nc": (4326, (1081, 2161), -180, -90),
    "earth/earth-gravity-10arcmin.nc": (4326, (1081, 2161), -180, -90),
    "earth/earth-topography-10arcmin.nc": (4326, (1081, 2161), -180, -90),
    "southern-africa/bushveld-topography-1arcmin.nc": (4326, (353, 359), 25 + 1 / 60, -28),
    "southern-africa/south-africa-topography.nc.xz": (4326, (171, 211), 12, -35),
    "formats/elevation.ers": (28354, (126, 199), 336575, 6163475),
    "formats/elevation": (28354, (126, 199), 336575, 6163475),
    "formats/icgem-sample.gdf": (4326, (7, 8), 150, 16),
    "formats/icgem-sample-with-height.gdf": (4326, (7, 8), 150, 16),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_grids_open_in_place(data, name):
    code, shape, x, y = PUBLIC[name]
    opened = open_grid(data / name)
    assert opened.rio.crs.to_epsg() == code and opened.shape == shape
    assert_allclose([opened[opened.dims[1]][0], opened[opened.dims[0]][0]], [x, y], rtol=1e-8)
    low, high = (974_000, 981_000) if "gravity" in name else (-11_000, 7000)
    assert low < opened.min() < opened.max() < high


def test_values_of_public_grids(data):
    raw = np.fromfile(data / "dems/N44W072.hgt", ">i2").reshape(1201, 1201)
    assert_allclose(open_grid(data / "dems/N44W072.hgt"), raw)
    helens = open_grid(data / "dems/SainteHelens.dem")
    assert helens.isnull().any() and helens.max() == 2543 and helens.min() > 600
    icgem = open_grid(data / "formats/icgem-sample-with-height.gdf").sel(latitude=28, longitude=152)
    assert icgem == 1 and icgem.h_over_geoid == 180 and icgem.units == "mgal"
    expected = xr.load_dataarray(data / "formats/om_expected.nc")
    for name in ("om_float.grd", "om_compress.grd", "om_expected.nc", "elevation_surfer.GRD"):
        with pytest.raises(InputError, match=r"no CRS.*crs="):
            open_grid(data / "formats" / name)
        opened = open_grid(data / "formats" / name, crs=28354)
        twin = open_grid(data / "formats/elevation.ers") if "surfer" in name else expected
        for actual, wanted in zip(
            (opened, *(opened[d] for d in opened.dims)), (twin, *(twin[d] for d in twin.dims)), strict=True
        ):
            assert_allclose(actual, wanted, atol=1e-4)


@pytest.fixture
def small():
    values = np.round(hills(30, cell=0.25, crs=4326, centre=(10, 45))).astype(np.float32)
    return values.where(values.x != values.x[3])


@pytest.mark.parametrize(
    ("driver", "suffix"),
    [("AAIGrid", "asc"), ("GSAG", "grd"), ("GSBG", "grd"), ("GTX", "gtx"), ("ERS", "ers"), ("netCDF", "nc")],
)
@pytest.mark.parametrize("packing", ["", "gz", "zip"])
def test_formats_that_gdal_writes(tmp_path, small, driver, suffix, packing):
    void = {"GTX": -88.8888, "GSAG": 1.70141e38, "GSBG": 1.701410009187828e38}.get(driver, -9999)
    small.fillna(void).rio.write_nodata(void).rio.to_raster(tmp_path / "source.tif")
    (folder := tmp_path / "made").mkdir()
    rasterio.shutil.copy(tmp_path / "source.tif", path := folder / f"dem.{suffix}", driver=driver)
    if packing == "zip" or (packing and driver == "ERS"):
        with zipfile.ZipFile(path := tmp_path / "dem.zip", "w") as archive:
            for file in folder.iterdir():
                archive.write(file, file.name)
    elif packing:
        (tmp_path / f"dem.{suffix}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path = tmp_path / f"dem.{suffix}.gz"
    opened = open_grid(path, crs=4326)
    opened = opened.sortby(opened.dims[0], ascending=False)
    for actual, expected in zip(
        (opened, opened[opened.dims[0]], opened[opened.dims[1]]), (small, small.y, small.x), strict=True
    ):
        assert_allclose(actual, expected)


@pytest.mark.parametrize("header", [["lon", "lat", "Elev (m)"], False])
def test_xyz_text_in_any_order_with_nodes_left_out(tmp_path, small, header):
    table = small.rename("z").to_dataframe().reset_index()[["x", "y", "z"]].dropna().sample(frac=1, random_state=0)
    table.to_csv(tmp_path / "dem.xyz", sep="\t", header=header, index=False)
    assert_allclose(open_grid(tmp_path / "dem.xyz", crs=None if header else 4326)[::-1], small)
    table.assign(x=table.x + np.random.default_rng(0).normal(0, 0.05, len(table))).to_csv(
        tmp_path / "dem.xyz", index=False
    )
    with pytest.raises(InputError, match="regular grid"):
        open_grid(tmp_path / "dem.xyz", crs=4326)


@pytest.mark.parametrize("how", ["band", "crs", "rioxarray"])
def test_scale_offset_and_vertical_units(tmp_path, dem, stations, how):
    stored = np.round((dem / 0.3048 - 1000) * 4).astype(np.int16)
    profile = {
        "width": 240,
        "height": 240,
        "count": 1,
        "dtype": "float32" if how == "crs" else "int16",
        "transform": dem.rio.transform(),
    }
    with rasterio.open(
        tmp_path / "dem.tif", "w", crs="EPSG:32632+8228" if how == "crs" else "EPSG:32632", **profile
    ) as file:
        if how == "crs":  # GDAL stores no scale beside a vertical CRS
            file.write(dem.values / 0.3048, 1)
        else:
            file.write(stored.values, 1)
            file.scales, file.offsets, file.units = [0.25], [1000], ["ft"]
    opened = rioxarray.open_rasterio(tmp_path / "dem.tif") if how == "rioxarray" else tmp_path / "dem.tif"
    assert_allclose(correction(stations, opened, radius=3000), correction(stations, dem, radius=3000), atol=0.02)


def test_a_grid_too_large_to_be_real_is_refused(tmp_path):
    (tmp_path / "huge.vrt").write_text(
        '<VRTDataset rasterXSize="2000000000" rasterYSize="9"><VRTRasterBand dataType="Byte" band="1"/></VRTDataset>'
    )
    with pytest.raises(InputError, match="the limit"):
        open_grid(tmp_path / "huge.vrt")
    (tmp_path / "noise.tif").write_bytes(b"II*\0 nothing more")
    with pytest.raises(InputError, match=r"noise\.tif cannot be read"):
        open_grid(tmp_path / "noise.tif")


@pytest.mark.slow_except(name="faa.nc")
@pytest.mark.parametrize("name", ["faa.tif", "faa.nc", "faa.xyz"])
def test_reduce_takes_a_gravity_grid(gba, dem, name):
    dem.rio.to_raster("dem.tif")
    anomaly = grid(np.arange(400.0).reshape(20, 20) / 10, 180, centre=(500_045, 5_000_045))
    expected = anomaly.to_dataset(name="faa").gba.reduce(dem, geoid=40.0, radius=3000)
    command = [
        "reduce",
        name,
        "--dem",
        "dem.tif",
        "--geoid",
        40,
        "--radius",
        3000,
        "--outer",
        "station",
        "--crs",
        "EPSG:32632",
        "-o",
        "out.nc",
    ]
    if name == "faa.xyz":
        pd.DataFrame(anomaly.rename("faa").to_series()).to_csv(name, sep=" ")
    else:
        anomaly.rio.to_raster(name) if name == "faa.tif" else anomaly.to_dataset(name="z").to_netcdf(name)
        status, _, errors = gba(*command)
        assert status == 2 and "does not say what its grid" in errors
        command += errors.split("Say so with ")[1].split(",")[0].split()
    status, output, errors = gba(*command)
    assert (status, errors) == (0, "") and "as free_air_anomaly" in output and "20 x 20 nodes" in output
    assert_allclose(
        gba_xr.open_grid("out.nc", variable="bouguer_anomaly").sortby("y"),
        expected.bouguer_anomaly.sortby("y"),
        atol=1e-3,
    )
