import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import GravityWarning, InputError
from tests.support.buried import BODIES, CRS, INNER, misfit, pull, survey_over
from tests.support.scenes import advised, at, quietly, synthetic_survey, warned

DEEP = BODIES[:1]


def assert_as_good_aloft(model, clean):
    """Both are off by what lies beyond the survey, which the stated error must cover."""
    grid, expected = (each.grid(spacing=1000, extent=INNER, height=4000, errors=True) for each in (model, clean))
    assert abs(grid.anomaly - expected.anomaly).max() < 0.15
    assert (np.abs(misfit(grid)) < 2 * grid.anomaly_error).all()


@pytest.mark.slow
def test_blunders_are_marked_and_their_neighbours_are_not():
    survey, rng = survey_over(3000, noise=0.1), np.random.default_rng(5)
    bad = np.isin(np.arange(3000), rng.choice(3000, 60, replace=False))
    blunders = bad * rng.uniform(2, 30, 3000) * rng.choice([-1, 1], 3000)
    clean = survey.gba.fit("anomaly")
    survey["anomaly"] += blunders
    model, (message,) = warned(survey.gba.fit, "anomaly", outliers="drop")
    found = model.residuals
    assert found.outlier[bad].mean() >= 0.95 and found.outlier[~bad].mean() <= 0.01
    assert f"{int(found.outlier.sum())} of 3,000 stations" in message and "left out" in message
    assert np.median(abs(found.residual[bad] - blunders[bad])) < 0.15
    assert 0.6 < found.score[~bad].std() < 1.2
    assert_as_good_aloft(model, clean)


def test_a_kept_blunder_is_warned_of_and_the_remedy_removes_it():
    survey = survey_over(400, DEEP)
    survey = survey.assign(name=("station", [f"S{number}" for number in range(400)]))
    survey["anomaly"][[3, 7]] = [np.nan, survey.anomaly[7] + 20]
    with pytest.warns(GravityWarning, match="1 of 400 stations are outliers.*'S7'.*outliers='drop'"):
        kept = survey.gba.fit("anomaly")
    assert kept.residuals.name[kept.residuals.outlier].values.tolist() == ["S7"] and kept.residuals.residual[3].isnull()
    dropped, station = quietly(survey.gba.fit, "anomaly", outliers="drop"), survey.isel(station=[7])
    assert_allclose(dropped.predict(station), station.anomaly - 20, atol=0.1)
    assert kept.predict(station) > dropped.predict(station) + 0.2


@pytest.mark.slow
def test_a_lone_station_and_a_steep_anomaly_are_no_outliers():
    plug = np.array([*DEEP, [11_000, 13_500, 11_000, 13_500, -2000, 0, 600]])
    lone = at(120_000, 0, 200, CRS).assign(anomaly=("station", [200.0]))
    assert not xr.concat([survey_over(1500, plug), lone], "station").gba.fit("anomaly").residuals.outlier.any()


def two_surveys(offset=13.8):
    new, old = survey_over(1200, noise=0.05), survey_over(900, noise=0.1, seed=1)
    new, old = new.isel(station=(new.x < 2500).values), old.isel(station=(old.x > -2500).values)
    labelled = [
        part.assign(anomaly=part.anomaly + shift, survey=("station", [name] * part.x.size))
        for part, shift, name in ((old, offset, "Potsdam"), (new, 0.0, "IGSN71"))
    ]
    return xr.concat(labelled, "station")


def test_an_old_datum_comes_back():
    model = quietly(two_surveys().gba.fit, "anomaly", offsets="survey")
    found = model.offsets.sel(survey="Potsdam")
    assert abs(found.offset - 13.8) < min(0.1, 3 * found.standard_error) and found.standard_error < 0.1
    assert model.offsets.offset.sel(survey="IGSN71") == 0 and found.reference == "IGSN71"
    assert_as_good_aloft(model, quietly(two_surveys(0.0).gba.fit, "anomaly"))


@pytest.mark.slow
def test_flight_lines_are_levelled_by_their_tie_lines():
    along, rng = np.arange(-20e3, 20e3, 400), np.random.default_rng(0)
    lines = [(along, along * 0 + y) for y in np.arange(-19e3, 20e3, 3000)]
    lines += [(along * 0 + x, along) for x in (-15e3, 100, 15e3)]
    (x, y), line = np.hstack(lines), np.repeat(np.arange(len(lines)), along.size)
    shifts = np.append(0, rng.normal(0, 2, len(lines) - 1))
    values = pull(x, y, 500, DEEP) + shifts[line] + rng.normal(0, 0.05, x.size)
    survey = at(x, y, 500, CRS).assign(anomaly=("station", values), line=("station", line))
    assert_allclose(survey.gba.fit("anomaly", offsets="line").offsets.offset, shifts, atol=0.08)


def test_labels_that_are_tied_to_nothing_are_not_shifted():
    main = survey_over(400, DEEP).assign(survey=("station", ["single"] + ["main"] * 399))
    far = main.isel(station=slice(60)).assign(x=lambda ds: ds.x + 150_000, survey=("station", ["far"] * 60))
    model, messages = warned(
        xr.concat([main, far.assign(anomaly=far.anomaly + 9)], "station").gba.fit, "anomaly", offsets="survey"
    )
    assert (model.offsets.offset == 0).all() and model.offsets.standard_error.isnull().sum() == 2
    assert len(messages) == 2 and "fewer than 3 stations" in messages[0] and "'single'" in messages[0]
    assert "overlap no other" in messages[1] and "'far'" in messages[1]
    with pytest.raises(InputError, match="1 stations have no label"):
        main.assign(survey=main.survey.where(main.survey == "main")).gba.fit("anomaly", offsets="survey")


@pytest.mark.slow
def test_the_grid_command_takes_offsets_and_lists_residuals(gba, dem):
    dem.rio.to_raster("dem.tif")
    table = synthetic_survey(dem, 120, 3000, density=2670).to_dataframe()
    table = table.assign(survey=np.where(table.index % 3, "new", "old"), gravity_error=0.05, height_error=0.1)
    table["gravity"] += 13.8 * (table.survey == "old") + 8.0 * (table.index == 50)
    table.to_csv("survey.csv", index=False)
    command = [
        "grid",
        "survey.csv",
        "--dem",
        "dem.tif",
        "--geoid",
        0,
        "--radius",
        3000,
        "--method",
        "blocks",
        "--outer",
        "station",
    ]
    command += ["--spacing", 1000, "--to-crs", "EPSG:32632", "--offsets", "survey", "--errors", "-o", "grid.nc"]
    status, output, errors = gba(*command)
    assert status == 0 and "Offsets taken off" in output and "outliers: 1 of 120" in errors
    assert gba(*command, *advised(errors, "--outliers"), "--residuals", "residuals.csv")[0] == 0
    listed, grid = pd.read_csv("residuals.csv"), gba_xr.open_dataset("grid.nc")
    assert np.flatnonzero(listed.outlier).tolist() == [50] and abs(listed.residual[50] - 8) < 0.2
    assert_allclose(listed.bouguer_anomaly_error, np.hypot(0.05, 0.1 * (0.3086 - 0.11197)), atol=1e-4)
    assert np.ptp(np.nanquantile(grid.bouguer_anomaly, [0, 1])) < 1 and 0 < grid.bouguer_anomaly_error.median() < 0.1
    assert "same file" in gba(*command, "--residuals", "grid.nc")[2]


def test_errors_of_height_count_in_full_in_the_air(dem, stations):
    platform = "station", ["ground", "air"] * 10
    survey = stations.assign(platform=platform, height=stations.height + np.tile([0, 900], 10), height_error=2.0)
    reduced = survey.gba.reduce(dem, geoid=0.0, radius=3000, density=2000)
    raised = survey.assign(height=survey.height + 2).gba.reduce(dem, geoid=0.0, radius=3000, density=2000)
    ratio = (reduced.bouguer_anomaly_error / (raised.bouguer_anomaly - reduced.bouguer_anomaly)).values
    assert_allclose(ratio.reshape(10, 2).mean(0), 1, atol=0.03)  # the slopes around a station add a little or take it
    assert "bouguer_anomaly_error" not in stations.gba.reduce(dem, geoid=0.0, radius=3000)
