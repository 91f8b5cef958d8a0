"""Tables that are given as grids: lists of nodes open, with their settings, and stations are told to be gridded."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_dataset, open_grid, open_stations

STORED = Path(__file__).parents[1] / "format-2-grids"


def assert_same_grids(actual, expected):
    xr.testing.assert_allclose(actual, expected, rtol=1e-12)
    assert actual.rio.crs == expected.rio.crs
    assert actual.attrs == expected.attrs
    for name in (*expected.data_vars, *expected.dims):
        np.testing.assert_equal(actual[name].attrs, expected[name].attrs)
        assert actual[name].dtype == expected[name].dtype


def save(table, path):
    if path.suffix == ".xlsx":
        table.to_excel(path, index=False)
    else:
        table.to_csv(path, index=False)
    return path


@pytest.fixture
def level():
    return open_dataset(STORED / "level.nc")


@pytest.fixture
def scattered():
    longitude, latitude, height = np.random.default_rng(0).uniform((9, 45, 100), (9.1, 45.1, 900), (40, 3)).T
    labels = [f"S{number}" for number in range(40)]
    return pd.DataFrame({"name": labels, "lon": longitude, "lat": latitude, "height": height, "gravity": 980_500.0})


def test_a_grid_that_the_release_wrote_as_csv_opens_as_its_netcdf_does(level):
    assert_same_grids(open_dataset(STORED / "level.csv"), level)
    grid = open_grid(STORED / "level.csv", variable="gravity_disturbance")
    assert_allclose(grid, level.gravity_disturbance, rtol=1e-12)
    assert grid.attrs == level.gravity_disturbance.attrs and grid.rio.crs == level.rio.crs


def test_a_given_crs_comes_before_the_sidecar():
    assert open_dataset(STORED / "level.csv", crs=25832).rio.crs.to_epsg() == 25832


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_written_table_keeps_directions_voids_flags_and_names(level, tmp_path, suffix):
    level = level.isel(y=slice(None, None, -1)).copy(deep=True)
    level["gravity_disturbance"].attrs["cross_validated_rms"] = 2.129  # a workbook keeps only 16 digits
    level["gravity_disturbance"].attrs["source_depth"] = 504.2
    level["gravity_disturbance"][0, :2] = [np.nan, -9999]
    bits = (np.arange(42).reshape(6, 7) % 4).astype(np.uint8)
    level["flags"] = (("y", "x"), bits, {"flag_masks": np.array([1, 2], np.uint8)})
    level = level.rename(x="easting", y="northing")
    for name in ("grid.nc", f"grid{suffix}"):
        level.gba.write(tmp_path / name)
    assert_same_grids(open_dataset(tmp_path / f"grid{suffix}"), open_dataset(tmp_path / "grid.nc"))


def test_a_sidecar_is_not_used_once_a_column_is_gone(tmp_path):
    shutil.copy(STORED / "level.csv.json", tmp_path)
    path = save(pd.read_csv(STORED / "level.csv").drop(columns="height"), tmp_path / "level.csv")
    with pytest.warns(GravityWarning, match="lacks the column 'height'"), pytest.raises(InputError, match="no CRS"):
        open_dataset(path)


def test_a_table_of_a_newer_format_is_refused(tmp_path):
    settings = json.loads((STORED / "level.csv.json").read_text())
    settings["attributes"]["gba_xr_format_version"] = 99
    (tmp_path / "level.csv.json").write_text(json.dumps(settings))
    with pytest.raises(InputError, match="newer gba-xr"):
        open_dataset(shutil.copy(STORED / "level.csv", tmp_path))


def test_a_table_with_a_third_dimension_is_not_called_stations(level, tmp_path):
    level.expand_dims(trial=[1, 2]).gba.write(tmp_path / "trials.csv")
    with pytest.raises(InputError, match="third dimension"):
        open_dataset(tmp_path / "trials.csv")


@pytest.mark.parametrize("opener", [open_dataset, open_grid])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("kind", ["user's", "ours", "unknown headers", "profile"])
def test_stations_are_told_to_be_gridded(scattered, tmp_path, opener, suffix, kind):
    path = tmp_path / f"stations{suffix}"
    if kind == "ours":
        open_stations(scattered).gba.write(path)
    elif kind == "unknown headers":
        save(scattered.rename(columns={"lon": "a", "lat": "b"}), path)
    elif kind == "profile":
        save(scattered[:5].assign(lon=np.linspace(9, 9.4, 5), lat=np.linspace(45, 45.4, 5)), path)
    else:
        save(scattered, path)
    with pytest.raises(InputError) as caught:
        opener(path)
    advice = f"{path} is a table of stations. Grid it first: gba_xr.open_stations(path).gba.grid("
    assert str(caught.value).startswith(advice)


def test_a_workbook_of_several_tables_counts_as_stations(scattered, tmp_path):
    with pd.ExcelWriter(tmp_path / "days.xlsx") as workbook:
        for title in ("Monday", "Tuesday"):
            scattered.to_excel(workbook, sheet_name=title)
    with pytest.raises(InputError, match="is a table of stations"):
        open_dataset(tmp_path / "days.xlsx")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("kind", ["user's", "ours"])
def test_nodes_on_a_lattice_open_whoever_wrote_them(level, tmp_path, suffix, kind):
    table = pd.read_csv(STORED / "level.csv")[1:]
    path = tmp_path / f"nodes{suffix}"
    if kind == "ours":
        open_stations(table, crs=32632).gba.write(path)
    else:
        save(table, path)
    grid = open_grid(path, variable="gravity_disturbance", crs=None if kind == "ours" else 32632)
    assert grid.rio.crs == level.rio.crs and np.isnan(grid[0, 0])
    assert_allclose(grid.values.ravel()[1:], level.gravity_disturbance.values.ravel()[1:])
