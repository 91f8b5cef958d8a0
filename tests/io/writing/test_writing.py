import json
import subprocess
import sys
import time

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import xarray as xr
from distributed import get_task_stream
from numpy.testing import assert_allclose, assert_array_equal

import gba_xr
from gba_xr import GravityWarning, InputError
from tests.support.scenes import grid, hills, quietly, rough


def surfaces_of(dem, **options):
    return quietly(gba_xr.datum_surfaces, dem, **{"geoid": 30.0, "radius": 1000, **options})


@pytest.mark.slow_except(kind="north-up", lazy=False)
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
@pytest.mark.parametrize("kind", ["north-up", "south-up in degrees", "transposed"])
def test_grids_reopen_in_place_in_xarray_and_rasterio(tmp_path, suffix, lazy, kind):
    dem = hills(60)[:50]
    if kind != "north-up":
        dem = (
            dem.T
            if kind == "transposed"
            else hills(60, cell=0.001, crs=4326, centre=(9, 45))[:9:-1].rename(x="lon", y="lat")
        )
    expected, path = surfaces_of(dem), tmp_path / f"out{suffix}"
    quietly(surfaces_of(dem.chunk(23) if lazy else dem).gba.write, path)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]

    y, x = expected.hd0.dims
    nodes = np.meshgrid(expected[x], expected[y])
    back = gba_xr.open_grid(path, variable="hd0")
    assert back.rio.crs == dem.rio.crs and back.units == "m"
    assert_allclose(
        back.sel(
            {back.dims[0]: expected[y].values, back.dims[1]: expected[x].values}, method="nearest", tolerance=1e-8
        ),
        expected.hd0,
        atol=1e-3,
    )
    with rasterio.open({".tif": path, ".nc": f'NETCDF:"{path}":hd0', ".zarr": f'ZARR:"{path}":/hd0'}[suffix]) as file:
        band = file.descriptions.index("hd0") + 1 if suffix == ".tif" else 1
        t = file.transform
        columns, rows = (nodes[0] - t.c) / t.a, (nodes[1] - t.f) / t.e
        assert_allclose(np.array([columns, rows]) % 1, 0.5, atol=1e-6)
        assert_allclose(file.read(band)[rows.astype(int), columns.astype(int)], expected.hd0, atol=1e-3)
        assert file.crs == dem.rio.crs
        if suffix == ".tif":
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and np.isnan(file.nodata)
            assert file.tags(band)["radius"] == "1000" and file.units[band - 1] == "m"
    if suffix != ".tif":
        with xr.open_dataset(path, engine="zarr" if suffix == ".zarr" else None) as stored:
            assert stored.gba_xr_format_version == 2 and stored.hd0.radius == 1000
            assert_array_equal(stored.flags, expected.flags)


@pytest.fixture
def named(dem, stations):
    names = ["=cmd|' /C calc'!A0", "+1+1", "-A1", "@SUM(A1)", "007", "NA", 'Évora, "sul"', *map(str, range(13))]
    return stations.assign(
        {"name": ("station", np.array(names, object)), "=TC (mGal/m)": stations.x * 0 - 1.5}
    ).gba.reduce(dem, geoid=40.0, radius=5000)


def test_csv_has_a_row_a_station_and_no_formulas(tmp_path, named):
    named["flags"][0] = 6
    named.gba.write(tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv", dtype={"name": str}, keep_default_na=False)
    assert table.name[:7].tolist() == ["'=cmd|' /C calc'!A0", "'+1+1", "'-A1", "'@SUM(A1)", "007", "NA", 'Évora, "sul"']
    assert table["flags"][:2].tolist() == ["off_dem incomplete_dem", ""]
    assert (table["'=TC (mGal/m)"] == -1.5).all()
    assert_allclose(table.normal_gravity, named.normal_gravity, atol=1e-6, rtol=0)
    assert json.loads((tmp_path / "out.csv.json").read_text())["variables"]["bouguer_anomaly"]["density"] == 2670


def test_xlsx_keeps_text_as_text(tmp_path, named):
    named.gba.write(tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    column = next(cells for cells in book["data"].columns if cells[0].value == "name")
    assert [cell.value for cell in column[1:]] == named.name.values.tolist()
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert ("bouguer_anomaly", "density", 2670) in book["settings"].values


def test_a_failed_write_leaves_the_old_output_and_nothing_else(tmp_path, stations):
    def fail(block):
        raise InputError("no good")

    (tmp_path / "out.csv").write_text("old")
    broken = stations.assign(bad=("station", stations.x.chunk().data.map_blocks(fail, meta=np.empty(0))))
    with pytest.raises(InputError, match="no good"):
        broken.gba.write(tmp_path / "out.csv")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_targets_that_are_refused(tmp_path, dem, stations):
    dem.rio.to_raster(tmp_path / "dem.tif")
    (tmp_path / "photos.zarr").mkdir()
    (tmp_path / "photos.zarr/cat.jpg").touch()
    result = surfaces_of(gba_xr.open_grid(tmp_path / "dem.tif")[:20, :20])
    for name, message in {
        "dem.tif": "is an input",
        "out.txt": "Use one of",
        "no/out.nc": "does not exist",
        "photos.zarr": "other things",
    }.items():
        with pytest.raises(InputError, match=message):
            result.gba.write(tmp_path / name)
    with pytest.raises(InputError, match="these are stations"):
        stations.gba.write(tmp_path / "stations.tif")


def test_writing_a_lazy_result_checks_it(tmp_path, dem):
    lazy = gba_xr.datum_surfaces(dem[:40, :40].chunk(20), radius=500)
    with pytest.warns(GravityWarning, match="incomplete_dem"):
        lazy.gba.write(tmp_path / "out.zarr")


@pytest.mark.slow_except(suffix=".zarr")
@pytest.mark.parametrize("suffix", [".zarr", ".nc", ".tif"])
def test_writing_from_a_cluster(client, tmp_path, dem, suffix):
    dem.rio.to_raster(tmp_path / "dem.tif")
    with get_task_stream() as stream:
        quietly(surfaces_of(gba_xr.open_grid(tmp_path / "dem.tif", chunks=100)).gba.write, tmp_path / f"out{suffix}")
    assert any("terrain-piece" in str(task["key"]) for task in stream.data)
    assert_allclose(gba_xr.open_grid(tmp_path / f"out{suffix}", variable="hd0"), surfaces_of(dem).hd0, atol=1e-3)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(tmp_path, gba):
    grid((1000 + rough((60, 6200))).astype(np.float32)).rio.to_raster(tmp_path / "dem.tif")
    command = ["surfaces", "dem.tif", "--geoid", "30", "--radius", "3000", "-o"]
    process = subprocess.Popen([sys.executable, "-m", "gba_xr", *command, "out.zarr"], cwd=tmp_path)
    done = tmp_path / "out.zarr.partial/done"
    while process.poll() is None and len(list(done.glob("*"))) < 10:
        time.sleep(0.01)
    process.kill()
    process.wait()
    written = {
        path: path.stat().st_ino
        for marker in done.glob("*")
        for path in done.parent.glob(f"store/*/{marker.name.split('.', 1)[1]}")
    }
    assert written and not (tmp_path / "out.zarr").exists()
    with pytest.raises(InputError, match="unfinished"):
        gba_xr.open_grid(tmp_path / "out.zarr", variable="hd0")

    status, _, errors = gba(*command, "out.zarr", "--resume", "--method", "blocks")
    assert status == 2 and "other inputs or settings" in errors
    assert gba(*command, "out.zarr", "--resume")[0] == 0
    kept = [
        (tmp_path / "out.zarr" / path.parent.name / path.name).stat().st_ino == inode for path, inode in written.items()
    ]
    assert sum(kept) >= 10
    assert gba(*command, "unbroken.zarr")[0] == 0
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "out.zarr"), xr.open_zarr(tmp_path / "unbroken.zarr"))


def test_resume_refuses_a_changed_dem(tmp_path, dem):
    def interrupted():
        result = surfaces_of(gba_xr.open_grid(tmp_path / "dem.tif", chunks=120))
        return result.assign(
            last=result.hd0.copy(data=result.hd0.data.map_blocks(_fail_at_the_end, meta=np.empty((0, 0))))
        )

    dem.rio.to_raster(tmp_path / "dem.tif")
    with pytest.raises(OverflowError):
        interrupted().gba.write(tmp_path / "out.zarr")
    (dem + 1).rio.to_raster(tmp_path / "dem.tif")
    with pytest.raises(InputError, match="other inputs"):
        interrupted().gba.write(tmp_path / "out.zarr", resume=True)


def _fail_at_the_end(block, block_id=None):
    if block_id == (1, 1):
        time.sleep(1)
        raise OverflowError
    return block
