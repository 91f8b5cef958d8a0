"""An input file is never replaced, whatever xarray has done to the data since it was read."""

import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

import gba_xr
from tests.support.scenes import table

SURVEY = table(longitude=[10.0, 10.1, 10.2], height=[100, 200, 300], gravity=980_600)
EDITS = {
    "none": lambda survey: survey,
    "where": lambda survey: survey.where(survey.height > 150),
    "where and drop": lambda survey: survey.where(survey.height > 150, drop=True),
    "merge": lambda survey: xr.merge([xr.Dataset({"extra": ("station", [1, 2, 3])}), survey]),
    "concat": lambda survey: xr.concat([survey, survey], "station"),
    "one quantity": lambda survey: survey.gba.free_air_anomaly(),
    "arithmetic": lambda survey: survey.gba.free_air_anomaly() + 1,
}
STRIPPED = {
    "no encoding": lambda survey: survey.drop_encoding().drop_attrs(),
    "through pandas": lambda survey: survey.to_dataframe().to_xarray(),
}


def assert_refused(data, path):
    before = path.read_bytes()
    with pytest.raises(gba_xr.InputError, match="never replaced"):
        data.gba.write(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("edit", EDITS | STRIPPED)
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_the_users_own_table_is_kept(tmp_path, suffix, edit):
    path, frame = tmp_path / f"survey{suffix}", SURVEY.to_dataframe()
    if suffix == ".nc":
        SURVEY.to_netcdf(path)
    else:
        (frame.to_csv if suffix == ".csv" else frame.to_excel)(path, index=False)
    assert_refused((EDITS | STRIPPED)[edit](gba_xr.open_stations(path)), path)


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_an_earlier_output_is_kept_from_what_was_made_of_it(tmp_path, suffix, edit):
    SURVEY.gba.write(path := tmp_path / f"survey{suffix}")
    assert_refused(EDITS[edit](gba_xr.open_stations(path)), path)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc", ".zarr"])
def test_an_output_that_was_only_looked_at_can_be_made_again(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    for height in (1.0, 2.0):
        SURVEY.assign(height=SURVEY.height * height).gba.write(path)
        assert gba_xr.open_stations(path).height[0] == 100 * height


def test_an_output_that_was_edited_by_hand_is_the_users_own(tmp_path):
    SURVEY.gba.write(path := tmp_path / "out.csv")
    pd.read_csv(path).assign(remark="checked").to_csv(path, index=False)
    gba_xr.open_stations(path)
    assert_refused(SURVEY, path)


@pytest.mark.slow
def test_the_output_of_another_process_is_kept_unless_the_result_is_known_to_be_of_other_files(tmp_path):
    SURVEY.to_dataframe().to_csv(tmp_path / "survey.csv", index=False)
    script = "import gba_xr; gba_xr.open_stations('survey.csv').gba.write('out.csv')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert_refused(gba_xr.open_stations(tmp_path / "out.csv").drop_encoding(), tmp_path / "out.csv")
    gba_xr.open_stations(tmp_path / "survey.csv").head(2).gba.write(tmp_path / "out.csv")
    assert len(pd.read_csv(tmp_path / "out.csv")) == 2


def test_another_name_of_an_input_is_an_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SURVEY.to_dataframe().to_csv("survey.csv", index=False)
    (tmp_path / "link.csv").symlink_to("survey.csv")
    assert_refused(gba_xr.open_stations("link.csv").drop_encoding(), tmp_path / "survey.csv")


def test_a_dem_that_was_given_by_its_path_is_kept(tmp_path, dem, stations):
    dem.to_dataset(name="height").gba.write(path := tmp_path / "dem.nc")
    assert_refused(stations.gba.reduce(path, geoid=0, radius=2000).hd1, path)
