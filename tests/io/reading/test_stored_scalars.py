"""A table repeats a result's scalars in every row. Read back, the result has them as it had in memory."""

from pathlib import Path

import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import open_stations
from tests.support.scenes import quietly, synthetic_survey

pytestmark = pytest.mark.parametrize("suffix", [".csv", ".xlsx"])


def read_back(result, path):
    result.gba.write(path)
    return open_stations(path)


def scalars_of(dataset):
    return {name for name, values in dataset.items() if values.ndim == 0}


def test_an_estimated_density_and_a_constant_geoid(dem, tmp_path, suffix):
    result = quietly(synthetic_survey(dem, 60, 2000).gba.reduce, dem, geoid=30.0, radius=2000, density="estimate")
    stored = read_back(result, tmp_path / f"result{suffix}")
    assert scalars_of(stored) == scalars_of(result) == {"density", "density_standard_error", "geoid_height"}
    for name in scalars_of(result):
        assert_allclose(stored[name], result[name])
        assert stored[name].attrs == result[name].attrs


@pytest.mark.parametrize("count", [1, 3])
def test_other_columns_with_equal_rows_stay_along_the_stations(stations, tmp_path, suffix, count):
    """The user's own density and geoid, and our flags, in a table of one station too."""
    survey = stations.isel(station=slice(count))
    constant = xr.ones_like(survey["height"]).drop_attrs()
    result = quietly(survey.assign(density=2200 * constant, geoid_height=30 * constant).gba.reduce, density=2400)
    stored = read_back(result, tmp_path / f"result{suffix}")
    assert scalars_of(stored) == scalars_of(result) == {"density"}
    assert stored["density_input"].values.tolist() == [2200] * count


@pytest.mark.parametrize("count", [1, 3])
def test_a_density_and_a_geoid_that_were_given_for_each_station(stations, tmp_path, suffix, count):
    survey = stations.isel(station=slice(count))
    constant = xr.ones_like(survey["height"]).drop_attrs()
    result = quietly(survey.gba.reduce, geoid=30 * constant, density=2400 * constant)
    assert scalars_of(read_back(result, tmp_path / f"result{suffix}")) == scalars_of(result) == set()


def test_rows_that_differ_keep_their_values(stations, tmp_path, suffix):
    result = quietly(stations.isel(station=[0, 1]).gba.reduce, geoid=30.0, density=2400)
    result["density"] = ("station", [2400.0, 2500.0], result["density"].attrs)
    assert quietly(read_back, result, tmp_path / f"result{suffix}")["density"].values.tolist() == [2400, 2500]


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_the_tables_of_earlier_releases_match_their_netcdf(folder, suffix):
    stem = Path(__file__).parents[1] / folder / "stations"
    table, netcdf = (open_stations(stem.with_suffix(ending)) for ending in (suffix, ".nc"))
    assert scalars_of(table) == scalars_of(netcdf) >= {"density"}
