"""GeoPackage and GeoParquet outputs, and names and types that other formats cannot hold."""

import sqlite3
import sys
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from gba_xr import GravityWarning, InputError, open_dataset, open_stations

pytestmark = pytest.mark.filterwarnings("ignore:Left out for lack")
both_formats = pytest.mark.parametrize("suffix", [".gpkg", ".parquet"])
FRAME = pd.DataFrame({"lon": [15.0, 15.1, 15.2], "lat": 45.0, "height": [100.0, 200.0, 300.0], "gravity": 980_600.0})


def by_geopandas(path):
    return gpd.read_parquet(path) if path.suffix == ".parquet" else gpd.read_file(path)


@both_formats
@pytest.mark.slow_except(lazy=False)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_result_comes_back_whole(tmp_path, stations, dem, suffix, lazy):
    count = stations.sizes["station"]
    own = {
        "code": np.arange(count).astype(str).astype(object),
        "note": np.array(["=1+1", *[""] * (count - 1)], object),
        "Flags": np.arange(count, dtype=np.uint8),
        "fid": np.full(count, 0.5, np.float32),
        "geom": np.ones(count, bool),
        "geometry": np.arange(count).astype("m8[s]"),
        "when": np.datetime64("2024-05-01T10:00", "ns") + np.arange(count).astype("m8[m]"),
    }
    stations = stations.assign({name: ("station", values) for name, values in own.items()}).assign_coords(epoch=2024.5)
    result = stations.gba.reduce(dem.chunk(200) if lazy else dem, geoid=40.0, radius=5000, density=2400)
    result.gba.write(tmp_path / f"out{suffix}")

    frame = by_geopandas(tmp_path / f"out{suffix}")
    assert frame.crs == dem.rio.crs
    assert_array_equal([frame.geometry.x, frame.geometry.y], [result.x, result.y])
    assert_array_equal(frame.bouguer_anomaly, result.bouguer_anomaly)

    back = open_stations(tmp_path / f"out{suffix}")
    xr.testing.assert_equal(back, result.set_coords(["x", "y"]))
    assert back.rio.crs == result.rio.crs
    assert back.attrs["reduced_with"] == result.attrs["reduced_with"]
    for name, variable in result.data_vars.items():
        assert back[name].dtype == variable.dtype, name
        for key, value in variable.attrs.items():
            assert_array_equal(back[name].attrs[key], value)


@both_formats
def test_a_station_without_a_position_and_an_index(tmp_path, suffix):
    open_stations(FRAME.assign(lon=[15, None, 16]).iloc[::-1]).gba.write(tmp_path / f"out{suffix}")
    assert by_geopandas(tmp_path / f"out{suffix}").geometry.isna().tolist() == [False, True, False]
    back = open_stations(tmp_path / f"out{suffix}")
    assert_allclose(back.longitude.to_series().sort_index(), [15, np.nan, 16])


@both_formats
def test_a_grid_is_a_point_for_each_node(tmp_path, dem, suffix):
    dem[:2, :3].to_dataset(name="height").gba.write(tmp_path / f"out{suffix}")
    frame = by_geopandas(tmp_path / f"out{suffix}")
    assert_array_equal(frame.geometry.x, np.tile(dem.x[:3], 2))
    assert_array_equal(frame.height, dem[:2, :3].values.ravel())
    back = open_dataset(tmp_path / f"out{suffix}")
    assert_array_equal(back.height, dem[:2, :3])
    assert back.rio.crs == dem.rio.crs


@both_formats
def test_an_input_is_not_replaced_and_an_earlier_output_is(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    open_stations(FRAME).gba.write(path)
    with pytest.raises(InputError, match="is an input"):
        open_stations(path).gba.write(path)
    open_stations(FRAME.iloc[:2]).gba.write(path)
    assert len(by_geopandas(path)) == 2
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_a_geopackage_that_the_user_has_added_to(tmp_path):
    path = tmp_path / "out.gpkg"
    open_stations(FRAME).gba.write(path)
    by_geopandas(path).to_file(path, layer="mine")
    with pytest.raises(InputError, match="several layers"):
        open_stations(FRAME).gba.write(path)


def test_points_that_were_moved_in_a_gis_program(tmp_path):
    open_stations(FRAME).gba.write(tmp_path / "out.gpkg")
    metadata = pyogrio.read_info(tmp_path / "out.gpkg")["layer_metadata"]
    frame = by_geopandas(tmp_path / "out.gpkg")
    frame.set_geometry(frame.translate(0.001)).to_file(tmp_path / "moved.gpkg", layer_metadata=metadata)
    with pytest.warns(GravityWarning, match="disagree with the geometry, by up to 79 m"):
        assert_allclose(open_stations(tmp_path / "moved.gpkg").longitude, FRAME.lon + 0.001)


def test_a_geopackage_that_has_lost_a_column(tmp_path):
    open_stations(FRAME.assign(note="a")).gba.write(tmp_path / "out.gpkg")
    with closing(sqlite3.connect(tmp_path / "out.gpkg")) as database:
        database.execute("ALTER TABLE gravity DROP COLUMN note")
    with pytest.warns(GravityWarning, match="lacks the column 'note'"):
        assert_allclose(open_stations(tmp_path / "out.gpkg").height, FRAME.height)


@both_formats
def test_without_the_extra(tmp_path, monkeypatch, suffix):
    stations = open_stations(FRAME)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"gba-xr\[gis\]"):
        stations.gba.write(tmp_path / f"out{suffix}")


@pytest.mark.slow_except(lazy=False)
@pytest.mark.parametrize("lazy", [False, True])
def test_zarr_has_names_that_any_disk_can_hold(tmp_path, cases, lazy):
    stations = open_stations(cases / "names.csv").assign(aux=("station", [1.0]))
    result = stations.gba.reduce(geoid=0.0)
    result = result.chunk() if lazy else result
    result.gba.write(tmp_path / "out.zarr")
    folders = [folder.name for folder in (tmp_path / "out.zarr").iterdir()]
    assert len({name.lower() for name in folders}) == len(folders)
    assert "flags" in folders and "aux" not in folders and not set("".join(folders)) & set(":?")
    back = open_stations(tmp_path / "out.zarr")
    assert (back["Flags"], back["flags"], back["Time (hh:mm)"], back["Checked?"]) == (3, 0, "10:00", "y")
    result.gba.write(tmp_path / "out.csv")
    assert {"Flags", "Time (hh:mm)"} <= set(pd.read_csv(tmp_path / "out.csv"))


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv", ".gpkg"])
def test_pandas_own_types_are_written(tmp_path, suffix):
    frame = FRAME.assign(crew=pd.Categorical(["a", None, "b"]), visits=[1, None, 3]).convert_dtypes()
    frame.to_xarray().gba.write(tmp_path / f"out{suffix}")
    back = open_stations(tmp_path / f"out{suffix}")
    assert list(back.crew.values) == ["a", "", "b"]
    assert_allclose(back.visits, [1, np.nan, 3])


@pytest.mark.filterwarnings("error:angle from rectified")
@pytest.mark.parametrize("suffix", [".nc", ".gpkg"])
def test_an_oblique_projection_survives(tmp_path, cases, suffix):
    stations = open_stations(cases / "swiss.csv", crs=2056, columns={"x": "x", "y": "y"})
    stations.gba.write(tmp_path / f"out{suffix}")
    assert open_stations(tmp_path / f"out{suffix}").rio.crs.to_epsg() == 2056
