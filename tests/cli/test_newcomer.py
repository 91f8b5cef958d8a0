"""Paths that need no DEM, or have only a poor one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, open_dataset, open_stations
from tests.support.closed_forms import K
from tests.support.scenes import ORIGIN, grid, quietly


@pytest.mark.parametrize("reduced_first", [False, True])
def test_stations_to_a_tilt_map_without_a_dem(gba, demo, reduced_first):
    source, flags = demo.folder / "synthetic-survey.csv", ["--density", 2450]
    if reduced_first:
        source, flags = demo.folder / "reduced.csv", []
    name = "bouguer_anomaly" if reduced_first else "simple_bouguer_anomaly"
    status, output, _ = gba(
        "grid",
        source,
        *flags,
        "--spacing",
        500,
        "--to-crs",
        32616,
        "--height",
        1100,
        "-o",
        "level.nc",
        "--report",
        "level.html",
    )
    assert status == 0 and f"RMS of {name}" in output
    assert set(open_dataset("level.nc")) == {name, "height"}
    assert gba("filter", "level.nc", "--tilt", "-o", "tilt.tif")[::2] == (0, "")
    assert gba("plot", "tilt.tif", "--region", "740000/755000/4045000/4060000", "-o", "tilt.png")[::2] == (0, "")
    if reduced_first:
        assert open_dataset("tilt.tif")[f"{name}_tilt"].sel(x=746_400, y=4_052_800, method="nearest") > 75  # the block


def test_plot_and_filter_send_a_table_to_the_command_that_helps(gba, demo):
    assert (
        "gba reduce"
        in gba("plot", demo.folder / "synthetic-survey.csv", "--variable", "bouguer_anomaly", "-o", "a.png")[2]
    )
    assert "gba grid" in gba("filter", demo.folder / "reduced.csv", "--tilt", "-o", "a.nc")[2]


def test_one_result_is_written_as_it_is(tmp_path, demo):
    slope = open_dataset(demo.folder / "level.nc").gba.horizontal_gradient("bouguer_disturbance")
    slope.gba.write(tmp_path / "slope.nc")
    assert_allclose(open_dataset(tmp_path / "slope.nc")[slope.name], slope)


def test_low_ground_that_a_coarse_dem_takes_for_sea(tmp_path):
    dem = grid(np.where(np.arange(40) < 20, -80.0, 30.0) * np.ones((40, 1)), 10_000)
    rows = {"x": ORIGIN[0] + np.array([-6000, -5900, -5800, -5700, 25_000]), "y": ORIGIN[1], "height": [5, 6, 8, 7, 30]}
    table = pd.DataFrame(rows | {"free_air_anomaly": 0.0})
    with pytest.warns(GravityWarning, match="afloat: 4 of 5 .* platform='ground'"):
        guessed = open_stations(table, crs=dem.rio.crs).gba.reduce(dem, geoid=0.0)
    right = quietly(open_stations(table, crs=dem.rio.crs, platform="ground").gba.reduce, dem, geoid=0.0)
    assert_allclose(right.bouguer_anomaly, -K * 2670 * table["height"], atol=0.3)
    assert (guessed.bouguer_anomaly - right.bouguer_anomaly)[:4].min() > 3
    right.gba.report(tmp_path / "report.html")
    assert "The DEM is too coarse" in (tmp_path / "report.html").read_text(encoding="utf-8")
