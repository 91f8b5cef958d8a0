"""What is stored means the same to other programs, and to a later run."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import InputError, Standard
from tests.support.scenes import advised, grid, quietly, warned


@pytest.mark.parametrize("chunks", [None, 2])
def test_every_chunk_of_whole_numbers_is_written(tmp_path, chunks):
    """Without a fill value, a missing chunk means nothing to zarr-python 2 or to GDAL."""
    zeros = grid(np.zeros((4, 4), np.uint8)).to_dataset(name="zeros")
    (zeros.chunk(chunks) if chunks else zeros).gba.write(tmp_path / "out.zarr")
    folder = tmp_path / "out.zarr/zeros"
    assert json.loads((folder / ".zarray").read_text())["fill_value"] is None
    assert len(list(folder.glob("[0-9]*"))) == (4 if chunks else 1)


@pytest.mark.parametrize("opener", [gba_xr.open_dataset, xr.open_dataset])
def test_a_valid_range_of_packed_numbers_hides_no_output(tmp_path, opener):
    nodes = grid(np.array([[980_600.0, 980_601], [980_602, 980_000]]), 0.1, 4326, (10, 45)).rename(x="lon", y="lat")
    source = (
        nodes.assign_attrs(valid_range=np.array([-10_000, 10_000], "i2")).to_dataset(name="gravity").assign(height=0.0)
    )
    source.to_netcdf(
        tmp_path / "in.nc",
        encoding={"gravity": {"dtype": "i2", "scale_factor": 0.02, "add_offset": 980_600.0, "_FillValue": -32768}},
    )
    quietly(opener(tmp_path / "in.nc").gba.reduce).gba.write(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file, rasterio.open(f"NETCDF:{tmp_path}/out.nc:gravity") as band:
        for values in (file["gravity"][:], band.read(1, masked=True)):
            assert_allclose(np.sort(values.compressed()), [980_600, 980_601, 980_602])


@pytest.mark.slow
def test_resume_refuses_a_tile_changed_under_a_nested_vrt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid(np.full((40, 40), 100.0)).rio.to_raster("tile.tif")
    rasterio.shutil.copy("tile.tif", "inner.vrt", driver="VRT")
    Path("outer.vrt").write_text(Path("inner.vrt").read_text().replace("tile.tif", "inner.vrt"))

    def run():
        quietly(
            gba_xr.datum_surfaces(gba_xr.open_grid("outer.vrt", chunks=20), radius=300).gba.write, "out.nc", resume=True
        )

    def full_disk(*_):
        raise OSError("full")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="not written"):
        patch.setattr("gba_xr.io.writing.output._publish", full_disk)
        run()
    grid(np.full((40, 40), 200.0)).rio.to_raster("tile.tif")
    with pytest.raises(InputError, match="cannot be resumed"):
        run()


def test_gdal_has_a_cache_while_a_geotiff_is_written(tmp_path, monkeypatch):
    sizes, copy = [], rasterio.shutil.copy
    monkeypatch.setattr(
        rasterio.shutil,
        "copy",
        lambda *a, **k: sizes.append(rasterio.env.get_gdal_config("GDAL_CACHEMAX")) or copy(*a, **k),
    )
    grid(np.zeros((4, 4))).to_dataset(name="z").gba.write(tmp_path / "out.tif")
    assert sizes[0] >= 64 * 2**20


@pytest.mark.slow
def test_a_change_to_any_file_of_the_kernels_is_compiled(tmp_path):
    package = shutil.copytree(
        Path(gba_xr.__file__).parent, tmp_path / "gba_xr", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "__init__.py").write_text("")
    (package / "terrain/kernels/probe.py").write_text(
        "from gba_xr.physics.constants import EARTH_RADIUS\nfrom gba_xr.jit.compiler import kernel\n"
        "@kernel\ndef radius():\n    return EARTH_RADIUS\n"
    )
    script = "from gba_xr.terrain.kernels.probe import radius; print(radius(), len(radius.stats.cache_hits))"

    def run():
        return subprocess.run(
            [sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout.split()

    assert [run(), run()] == [["6371000.0", "0"], ["6371000.0", "1"]]
    constants = package / "physics/constants.py"
    constants.write_text(constants.read_text(encoding="utf-8").replace("6_371_000.0", "6_372_000.0"), encoding="utf-8")
    assert run() == ["6372000.0", "0"]


def test_settings_that_a_second_reduce_leaves_out_are_named(dem, stations):
    stored = stations.gba.reduce(dem, geoid=40.0, radius=3000, density=2400, standard="grs67")
    for source in (stored, stored.gba.assign_geoid(50.0)):
        result, messages = warned(source.gba.reduce, geoid=56.0)
        assert "density=2400, standard='grs67'" in messages[0]
        assert_allclose(result.bouguer_anomaly, stations.gba.reduce(dem, geoid=56.0, radius=3000).bouguer_anomaly)
    assert_allclose(
        stored.gba.reduce(geoid=56.0, density=2400, standard="grs67").bouguer_anomaly, stored.bouguer_anomaly
    )
    stored.gba.reduce(density=2670, standard="default")
    assert "made with radius=3000." in warned(stored.gba.reduce, dem, density=2400, standard="grs67")[1][0]


def test_the_flags_that_restore_stored_settings(gba, dem, stations):
    stored = stations.gba.reduce(
        dem,
        geoid=40.0,
        radius=3000,
        density=2412.5,
        datum="hd1",
        standard=Standard(cap="slab", outer="rim", atmosphere=True),
    )
    stored.gba.write("stored.csv")
    remedy = advised(gba("reduce", "stored.csv", "-o", "out.nc")[2], "--density")
    assert gba("reduce", "stored.csv", *remedy, "-o", "out.nc")[::2] == (0, "")
    assert_allclose(
        gba_xr.open_stations("out.nc").generalized_bouguer_anomaly, stored.generalized_bouguer_anomaly, atol=1e-6
    )
