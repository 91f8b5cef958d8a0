"""Real files, against ETERNA, gsolve and the truth of the USGS's synthetic readings."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, open_readings
from tests.support.networks import misses

REFERENCE = Path(__file__).parents[1] / "reference"


def worst(stations, name):
    table = pd.read_csv(REFERENCE / f"adjusted-{name}.csv", comment="#", dtype={"site_id": str}, index_col=0)
    expected = table.get("absolute_gravity", table.get("gravity"))
    assert set(stations["name"].values) == set(expected.index)
    return misses(stations, expected)[0].max(skipna=False)


@pytest.mark.parametrize("chunks", [None, 50])
def test_the_tide_is_eternas(chunks):
    table = pd.read_csv(REFERENCE / "tides.csv", comment="#", parse_dates=["time_utc"])
    places = xr.Dataset.from_dataframe(table.rename(columns={"time_utc": "time"}).drop(columns="site"))
    places = places.assign(latitude=places["latitude"].chunk(chunks)) if chunks else places
    tide = places.gba.earth_tide()
    assert (tide.chunks is None) == (chunks is None)
    assert_allclose(1000 * tide, table["tide_ugal"], atol=0.5, rtol=0)


def test_rongotai_is_gsolves_until_its_hemisphere_is_corrected(data):
    folder = data / "meters/rongotai-lcr"
    readings = open_readings(folder / "*.xlsx", calibration=folder / "G106.csv")
    with pytest.warns(GravityWarning, match=r"hemisphere: .*'F1N5' \(RIG.*line 9\)") as said:
        stations = readings.gba.adjust(folder / "Absolute_rongotai_v2.csv", scale=1.0019)
    assert len(said) == 1
    assert worst(stations, "rongotai") < 0.006
    south = readings.assign_coords(latitude=-abs(readings["latitude"]))
    right = south.gba.adjust(folder / "Absolute_rongotai_v2.csv", scale=1.0019).to_dataframe().set_index("name")
    off, errors = misses(stations, right["gravity"])
    assert off.max() > 0.1
    assert (off <= 1.5 * errors).all()


def test_a_calibration_line_gives_gsolves_scale(data):
    folder = data / "meters/calibration-lcr"
    readings = open_readings(folder / "*.xlsx", calibration=data / "meters/rongotai-lcr/G106.csv")
    found = readings.gba.fit_network(folder / "*.csv", scale="estimate")
    assert worst(found.stations, "calibration") < 0.006
    assert found.meters["scale"].item() == pytest.approx(1.0015321, abs=found.meters["scale_error"].item())


def test_two_burris_meters_and_their_absolute_ties(data):
    readings = open_readings(data / "meters/usgs-burris/B*.txt")
    with pytest.warns(GravityWarning, match=r"heights: .* 1600 m for .*B44_2017-12-05.txt, line"):
        assert readings.gba.adjust({"rg37": 0})["height_error"].min() > 10  # one meter has 1600 for every height
    readings = readings.drop_vars("height")
    assert worst(readings.gba.adjust({"rg37": 979198.28704}, gradient=0), "usgs-burris") < 0.006
    bases = readings.gba.fit_network(data / "meters/usgs-burris/*.project.txt").bases.to_dataframe().set_index("name")
    assert bases["given"]["rg37"] == pytest.approx(979198.28704, abs=1e-5)
    assert len(bases) == 4
    assert (bases["residual"].abs() < 3 * bases["given_error"]).all()


@pytest.mark.parametrize(("test", "scale"), [(1, 1), (2, 1), (3, 1 / 1.03), (4, {"B44": 1 / 1.1, "B108": 1 / 1.05})])
def test_the_synthetic_readings_give_their_truth(data, test, scale):
    readings = open_readings(data / f"meters/usgs-synthetic/Test{test}.txt")
    assert worst(readings.gba.adjust({"sta1": 50}, scale=scale, tide="none"), "usgs-synthetic") < 0.006


@pytest.mark.parametrize("drift", [1, 2, 3])
def test_a_drift_that_no_cubic_follows_gets_a_warning_and_large_errors(data, drift):
    readings = open_readings(data / "meters/usgs-synthetic/Test5.txt")
    with pytest.warns(GravityWarning, match=r"misfit: .*Test5.txt, line"):
        stations = readings.gba.adjust({"sta1": 50}, scale=1 / 1.003, tide="none", drift=drift)
    off, errors = misses(
        stations, pd.read_csv(REFERENCE / "adjusted-usgs-synthetic.csv", comment="#", index_col=0)["gravity"]
    )
    assert (off <= 3 * errors).all()


@pytest.mark.parametrize(
    ("pattern", "count", "time", "reading"),
    [
        ("croatia-cg3m/01*", 140, "2015-06-01T07:35:08", 6850.110 - 0.054),
        ("croatia-cg3m/02*", 110, "2015-06-02T07:17:53", 6850.201 - 0.023),
        ("pretoria-cg5/*.txt", 35, "2019-08-16T10:08:32", 3184.569 - 0.060),
        ("moscow/CG-5*", 540, None, None),
        ("moscow/CG-6*", 360, None, None),
        ("austria-cg5/*", 115, None, None),
        ("usgs-cg6/*.dat", 43, None, None),
        ("usgs-cg6/*.xz", 5515, None, None),
        ("usgs-burris/B*", 1244, None, None),
    ],
)
def test_each_meters_file_is_read_and_its_own_tide_confirms_the_clock_and_place(data, pattern, count, time, reading):
    readings = open_readings(data / "meters" / pattern)
    assert readings.sizes["reading"] == count
    if time:
        assert readings["time"].values[0] == np.datetime64(time)
        assert readings["meter_reading"].values[0] == pytest.approx(reading, abs=1e-6)
    assert (
        1000 * np.sqrt(((readings.gba.earth_tide() - readings["meter_tide"]) ** 2).mean()) < 10
    )  # µGal; Longman's tide is no closer to ETERNA


def test_two_days_of_a_cg3_agree(data):
    first, second = (open_readings(file).gba.adjust({"2": 0}) for file in sorted(data.glob("meters/croatia-cg3m/*")))
    assert_allclose(first["gravity"], second["gravity"], atol=0.01)


def test_a_cg5_and_a_cg6_agree_on_the_moscow_tie(data):
    cg5 = open_readings(data / "meters/moscow/CG-5_1262*").gba.adjust({"10": 0})
    cg6 = open_readings(data / "meters/moscow/CG-6_0368*").gba.adjust({"110A3": 0})
    assert_allclose(cg5["gravity"], cg6["gravity"], atol=0.04)
