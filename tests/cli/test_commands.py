import shutil
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from tests.support.scenes import correction, quietly

REDUCE = ["reduce", "survey.csv", "--crs", "EPSG:32632", "--dem", "dem.tif", "--geoid", "-31", "--radius", "5000"]


@pytest.fixture
def files(gba, dem, stations):
    dem.rio.to_raster("dem.tif")
    stations.drop_vars("spatial_ref").to_dataframe().to_csv("survey.csv", index=False)


def test_bushveld_survey(gba, data):
    status, output, errors = gba(
        "reduce", data / "southern-africa/southern-africa-gravity.csv.xz",
        "--dem", data / "southern-africa/bushveld-topography-1arcmin.nc", "--geoid", data / "earth/earth-geoid-10arcmin.nc",
        "--region", "25.6/30.4/-27.5/-22.6", "--radius", 50000, "--method", "blocks", "--station-height", "given",
        "-o", "bushveld.csv",
    )  # fmt: skip
    assert status == 0 and "3,803 stations" in output
    assert errors.startswith("warning: outer_ring: 6 of 3,803") and errors.count("warning:") == 1  # on the escarpment
    names = ["gravity_disturbance", "free_air_anomaly", "terrain_correction", "hd0", "hd1", "hd2", "bouguer_anomaly"]
    table = pd.read_csv("bushveld.csv")[[*names, "bouguer_disturbance", "generalized_bouguer_anomaly"]]
    assert len(table) == 3803 and np.isfinite(table).all(axis=None)
    assert -150 < table.bouguer_anomaly.median() < -100


def test_flags_mirror_the_python_arguments(gba, files, dem, stations):
    flags = ["--density", 2400, "--datum", -500, "--standard", "hinze2005", "--outer", "rim", "--inner-radius", 100]
    assert (
        gba(*REDUCE, *flags, "--station-height", "dem", "--sea", "false", "--vgg-anomaly", "-1e-3", "-o", "out.nc")[0]
        == 0
    )
    standard = gba_xr.Standard(free_air="second_order", atmosphere=True, outer="rim")
    expected = quietly(
        stations.gba.reduce,
        dem,
        geoid=-31,
        radius=5000,
        density=2400,
        datum=-500,
        standard=standard,
        inner_radius=100,
        station_height="dem",
        vgg_anomaly=-1e-3,
    )
    assert_allclose(
        xr.load_dataset("out.nc").generalized_bouguer_anomaly, expected.generalized_bouguer_anomaly, atol=1e-4
    )


def test_field_corrections_with_an_outer_zone(gba, files, dem, stations):
    pd.read_csv("survey.csv").assign(inner=0.5).to_csv("survey.csv", index=False)
    flags = ["--terrain-column", "inner", "--terrain-density", 2000, "-o", "out.csv"]
    assert "twice" in gba(*REDUCE, *flags)[2]
    assert gba(*REDUCE, *flags, "--inner-radius", 300)[0] == 0
    outer = correction(stations, dem, radius=5000, inner_radius=300, station_height="ground")
    assert_allclose(pd.read_csv("out.csv").terrain_correction, outer + 0.5 * 2670 / 2000, atol=1e-4)


@pytest.mark.slow
def test_nested_dems_a_mask_and_filled_voids(gba, files, dem, stations):
    land, mask = (dem - 900).where(dem > 700).coarsen(x=3, y=3).mean(), dem.x + 0 * dem > 500_000
    land.rio.to_raster("coarse.tif")
    mask.astype("uint8").rio.write_crs(32632).T.transpose("y", "x").rio.to_raster("sea.tif")
    (dem - 900)[80:160, 80:160].rio.to_raster("dem.tif")
    flags = ["--dem", "coarse.tif", "--sea", "sea.tif", "--fill-voids", 0, "--station-height", "given"]
    assert gba(*REDUCE, *flags, "--outer", "station", "-o", "out.csv")[0] == 0
    expected = correction(stations, [(dem - 900)[80:160, 80:160], land], radius=5000, sea=mask, fill_voids=0)
    assert_allclose(pd.read_csv("out.csv").terrain_correction, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (["--density", "2.67"], "g/cm³"),
        (["--dem", "nowhere.tif"], "no file nowhere.tif"),
        (["--crs", "EPSG:32733"], "No station lies on the DEM"),
        (["--crs", "utm"], "not a CRS"),
        (["--region", "-10/5/-3/4"], "Nothing lies in --region"),
        (["--column", "height=ELEV"], "no column 'ELEV'"),
        (["--terrain-column", "tc"], "go together"),
        (["-o", "survey.csv"], "never replaced"),
        (["-o", "out.docx"], ".csv"),
    ],
)
def test_a_mistake_gives_one_message_and_no_output(gba, files, tmp_path, change, message):
    status, _, errors = gba(*REDUCE, "-o", "out.csv", *change)
    assert status == 2 and message in errors and errors.count("\n") == 1
    assert sorted(file.name for file in tmp_path.iterdir()) == ["dem.tif", "survey.csv"]


@pytest.mark.slow
def test_scheduler_flag_uses_the_cluster(gba, files, client, dem):
    from distributed import get_task_stream

    with get_task_stream(client) as stream:
        for command in (REDUCE, ["surfaces", "dem.tif", "--radius", 900]):
            assert gba(*command, "--scheduler", client.scheduler.address, "-o", f"{command[0]}.nc")[0] == 0
    assert len({task["key"][0] for task in stream.data if "terrain-piece" in str(task["key"])}) == 2
    assert_allclose(xr.load_dataset("surfaces.nc").hd1, quietly(gba_xr.datum_surfaces, dem, radius=900).hd1, atol=1e-3)


@pytest.mark.slow
def test_unreachable_scheduler_is_named(gba, files):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        status, _, errors = gba(*REDUCE, "--scheduler", address, "-o", "out.csv")
    assert status == 2 and f"No dask scheduler answers at {address}" in errors


def test_help_does_not_import_the_package():
    program = "import sys, _gba_command as c; c.build_parser().format_help(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_demo_recovers_the_density_and_the_buried_block(gba, demo):
    import harmonica
    import pyproj

    assert "warning: " not in demo.errors and "SYNTHETIC" in demo.output
    assert abs(float(demo.output.split("from the survey: ")[1].split()[0]) - 2450) < 10
    shutil.copytree(demo.folder, "gba-demo")
    assert (demo.folder / "demo.png").read_bytes().startswith(b"\x89PNG") and (demo.folder / "report.html").exists()
    for line in demo.output.splitlines()[-2:]:
        assert gba(*line.split()[1:])[::2] == (0, "")
    table = gba_xr.open_stations("gba-demo/reduced.csv")
    east, north = pyproj.Proj(proj="tmerc", lon_0=-84.24583, lat_0=36.58958, ellps="GRS80")(
        table.longitude, table.latitude
    )
    block = harmonica.prism_gravity(
        (east, north, table.height.values), [-2500, 2500, -2500, 2500, -2500, -1000], 250, "g_z"
    )
    assert_allclose(table.gba.bouguer_disturbance(density=2450), block, atol=0.15)
