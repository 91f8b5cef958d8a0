"""Surveys of the shapes that real ones have, over a known harmonic field."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from tests.support.buried import pull
from tests.support.scenes import at, quietly, warned
from tests.support.surveys import CRS, SHAPES, Waves, synthetic, with_runs

INNER = (-16_000, 16_000, -16_000, 16_000)
#: 2πG, in mGal for each metre and each kg/m³.
SLAB = 4.1935e-5


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def errors_at(model, points, truth):
    found = model.predict(points, errors=True)
    return found.anomaly.values - truth, found.anomaly_error.values


@pytest.mark.slow_except(shape="scattered")
@pytest.mark.parametrize("shape", ["scattered", "roads", "lines", "prospect", "rugged", "ships"])
def test_errors_are_honest_on_the_ground_and_aloft(shape):
    surveys = [synthetic(shape, 1000, seed) for seed in range(4)]
    models = [quietly(survey.stations.gba.fit, "anomaly") for survey in surveys]
    for above in (0, 700, 2000):
        pairs = zip(models, surveys, strict=True)
        true, stated = np.hstack([errors_at(model, *survey.points(300, above)) for model, survey in pairs])
        assert np.mean(np.abs(true) < 2 * stated) >= 0.88 and rms(stated) < 3 * rms(true)


@pytest.mark.slow
def test_errors_grow_over_an_outcropping_fault():
    block = np.array([[0, 2e5, -2e5, 2e5, -1500, -1, 300]])
    random = np.random.default_rng(0)
    x, y = random.uniform(-20e3, 20e3, (2, 2000))
    survey = at(x, y, 0, CRS).assign(anomaly=("station", pull(x, y, 0, block) + random.normal(0, 0.02, x.size)))
    model = quietly(survey.gba.fit, "anomaly")
    x, y = random.uniform(-1000, 1000, 600), random.uniform(-18e3, 18e3, 600)
    true, stated = errors_at(model, at(x, y, 0, CRS), pull(x, y, 0, block))
    assert np.mean(np.abs(true) < 2 * stated) > 0.65
    assert rms(stated) > 2 * rms(errors_at(model, at(x + 12_000, y, 0, CRS), 0)[1])


@pytest.mark.slow_except(shape="prospect")
@pytest.mark.parametrize("shape", SHAPES[:-1])
def test_no_node_between_the_stations_is_blank(shape):
    for seed in range(2):
        grid = quietly(synthetic(shape, 1500, seed).stations.gba.grid, "anomaly", spacing=400, extent=INNER)
        assert grid.anomaly.notnull().all() and grid.anomaly.blank_share == 0


def test_a_real_hole_stays_blank_and_its_share_is_told():
    stations = synthetic("scattered", 2500).stations
    around = stations.isel(station=(np.hypot(stations.x, stations.y) > 9000).values)
    grid = quietly(around.gba.grid, "anomaly", spacing=400, extent=INNER).anomaly
    distance = np.hypot(grid.y, grid.x)
    assert grid.where(distance < 5000).isnull().all() and grid.notnull().where(distance > 9000, True).all()
    assert_allclose(grid.blank_share, grid.isnull().mean(), atol=0.02)


def test_a_lone_station_in_a_gap_near_the_edge_covers_the_gap_and_not_the_outside():
    x, y = np.random.default_rng(0).uniform(-20e3, 20e3, (2, 3000))
    is_kept = np.hypot(x - 12e3, y) > 7000
    x, y = np.append(x[is_kept], 12e3), np.append(y[is_kept], 0)
    survey = at(x, y, 0, CRS).assign(anomaly=("station", np.sin(x / 9000) + np.cos(y / 7000)))
    grid = quietly(survey.gba.grid, "anomaly", spacing=500, extent=(0, 36e3, -10e3, 10e3)).anomaly
    assert grid.sel(x=slice(0, 19e3)).notnull().all() and grid.sel(x=slice(25.5e3, None)).isnull().all()


def test_the_typical_error_tells_what_cross_validation_along_roads_hides():
    survey = synthetic("roads", 1500)
    grid = quietly(survey.stations.gba.grid, "anomaly", spacing=500, extent=INNER)
    true = np.median(np.abs(survey.misfit(grid))) / 0.6745
    assert grid.anomaly.cross_validated_rms < true / 2 and true / 2 < grid.anomaly.typical_error < 3 * true


def test_a_density_that_is_off_is_told_and_leaves_a_level_grid_right():
    survey = synthetic("rugged", 1500, relief=120, shortest=4e3)
    stations = survey.stations
    imprint = -250 * SLAB * (stations.height - stations.height.mean())
    stations = stations.assign(anomaly=(stations.anomaly + imprint).assign_attrs(units="mGal", density=2670))
    model, messages = warned(stations.gba.fit, "anomaly")
    assert abs(model.attrs["suggested_density"] - 2420) < 30 and any("suggests a density" in m for m in messages)
    assert rms(survey.misfit(model.grid(spacing=1000, extent=INNER, height=1500))) < 0.8


@pytest.mark.slow
def test_noisy_flight_lines_are_better_brought_down_than_not():
    brought_down, as_flown = [], []
    for seed in range(3):
        survey = synthetic("aircraft", 3000, seed, noise=1.0, shortest=6e3, longest=40e3)
        model, (points, truth) = quietly(survey.stations.gba.fit, "anomaly"), survey.points(500, above=1)
        brought_down.append(model.predict(points).values - truth)
        as_flown.append(model.predict(points.assign(height=points.height + 2999)).values - truth)
    assert rms(brought_down) < 0.7 * rms(as_flown)


def test_lines_with_no_ties_get_no_false_offsets():
    stations = synthetic("lines", 1200, shortest=15e3).stations
    stations["anomaly"] += 1.5e-4 * stations.y
    model = quietly(stations.gba.fit, "anomaly", offsets="line")
    assert not (abs(model.offsets.offset) > 2 * model.offsets.standard_error).any()
    assert rms(model.predict(stations) - stations.anomaly) < 0.1


@pytest.mark.slow
def test_biases_of_ship_tracks_are_warned_of_and_the_remedy_removes_them():
    survey = synthetic("ships", 2000, biases=6.0)
    assert any("offsets='line'" in message for message in warned(survey.stations.gba.fit, "anomaly")[1])
    levelled = quietly(survey.stations.gba.fit, "anomaly", offsets="line").predict(survey.stations)
    assert (levelled - survey.truth(survey.stations.x, survey.stations.y)).std() < 0.1


@pytest.mark.slow_except(shape="roads")
@pytest.mark.parametrize("shape", ["roads", "lines", "scattered"])
def test_runs_of_stations_that_share_an_error_are_marked(shape):
    stations, is_bad = with_runs(synthetic(shape, 2000).stations, [2, 3, 5, 8, 12, 15])
    marked = quietly(stations.gba.fit, "anomaly").residuals.outlier.values
    assert marked[is_bad].mean() >= 0.9 and marked[~is_bad].mean() <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4, 6], ids=["side by side", "beside a good station", "in a rough place"])
def test_runs_that_are_hard_to_see_are_marked(seed):
    stations, is_bad = with_runs(synthetic("scattered", 2000, seed).stations, [2, 3, 5, 8, 12, 15], seed)
    marked = quietly(stations.gba.fit, "anomaly").residuals.outlier.values
    assert marked[is_bad].mean() >= 0.9 and marked[~is_bad].mean() <= 0.01


def test_a_level_grid_says_its_height_in_its_title_and_history():
    level = synthetic("scattered", 200, shortest=20e3).stations.gba.grid("anomaly", spacing=2000, height=1500)
    assert "height=1500" in level.history
    assert level.gba.plot.map("anomaly").get_title() == "Anomaly, continued to 1,500 m"
    higher = quietly(level.anomaly.gba.upward_continuation, distance=500)
    assert higher.gba.plot.map().get_title().endswith(("to 2,000 m", "500 m up"))


def test_repeats_do_not_vouch_for_each_other_or_flatter_the_cross_validation():
    stations = synthetic("scattered", 400, noise=0.3, shortest=15e3).stations
    stations["anomaly"][5] += 10
    once, twice = (
        quietly(survey.gba.fit, "anomaly", outliers="drop")
        for survey in (stations, xr.concat([stations] * 2, "station"))
    )
    assert np.flatnonzero(twice.residuals.outlier).tolist() == [5, 405]
    assert_allclose(twice.attrs["cross_validated_rms"], once.attrs["cross_validated_rms"], rtol=0.02)


def test_a_constant_or_a_distant_station_leaves_the_grid_as_it_was():
    stations = synthetic("scattered", 600).stations
    distant = at(300e3, 0, 100, CRS).assign(anomaly=("station", [25.0]))
    plain, raised, wider = (
        quietly(survey.gba.grid, "anomaly", spacing=2000, extent=INNER, height=2000, errors=True)
        for survey in (
            stations,
            stations.assign(anomaly=stations.anomaly + 100),
            xr.concat([stations, distant], "station"),
        )
    )
    assert_allclose(raised.anomaly - 100, plain.anomaly, atol=1e-3)
    assert rms((wider.anomaly - plain.anomaly) / plain.anomaly_error) < 0.5


@pytest.mark.slow
def test_two_surveys_1000_km_apart():
    west, east = (synthetic("scattered", 800, seed, relief=0) for seed in range(2))
    moved = east.stations.assign(x=east.stations.x + 1e6)
    together = quietly(xr.concat([west.stations, moved], "station").gba.fit, "anomaly")
    for survey, shift in ((west, 0), (east, 1e6)):
        points, truth = survey.points(300)
        alone = quietly(survey.stations.gba.fit, "anomaly").predict(points)
        assert rms(together.predict(points.assign(x=points.x + shift)) - truth) < 1.15 * rms(alone - truth)
    assert together.grid(spacing=10_000).anomaly.sel(x=slice(1e5, 9e5)).isnull().all()


@pytest.mark.parametrize("crs", [3413, 3031])
def test_a_survey_over_a_pole(crs):
    truth, (x, y) = Waves(0, shortest=30e3), np.random.default_rng(0).uniform(-50e3, 50e3, (2, 1000))
    stations = at(x[:800], y[:800], 0, crs).assign(anomaly=("station", truth(x[:800], y[:800]))).gba.to_crs(4326)
    x, y = np.append(0, 0.8 * x[800:]), np.append(0, 0.8 * y[800:])
    assert_allclose(stations.gba.fit("anomaly").predict(at(x, y, 0, crs)), truth(x, y), atol=0.1)


@pytest.mark.slow
def test_a_global_set_is_continued_400_km_up():
    truth, random = synthetic("continent", 10, highest=20).truth, np.random.default_rng(0)
    longitude, latitude = random.uniform(0, 360, 3000), np.degrees(np.arcsin(random.uniform(-1, 1, 3000)))
    stations = at(longitude, latitude, 0, 4326).assign(anomaly=("station", truth(longitude, latitude)))
    grid = quietly(stations.gba.grid, "anomaly", spacing=5, height=400e3).anomaly
    east, north = (grid[name].values for name in reversed(grid.dims))
    expected = truth(east[None, :], north[:, None], 400e3)
    assert east[0] == -180 and east[-1] <= 180 and rms(grid.values - expected) < 0.03 * rms(expected)


def test_three_stations_are_refused():
    with pytest.raises(gba_xr.InputError, match="only 3 distinct places"):
        synthetic("scattered", 3).stations.gba.fit("anomaly")


def test_a_solver_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr("gba_xr.gridding.collocation.MOST_ITERATIONS", 1)
    with pytest.raises(gba_xr.InputError, match=r"did not converge.*interpolator='linear'"):
        synthetic("scattered", 300).stations.gba.fit("anomaly")
    model = synthetic("scattered", 300).stations.gba.fit("anomaly", interpolator="linear")
    assert model.grid(spacing=4000, extent=INNER).anomaly.notnull().any()


@pytest.mark.slow
def test_fits_go_to_a_cluster_with_more_cores_than_this_machine(client, monkeypatch):
    stations = synthetic("scattered", 500).stations
    stations["doubled"] = 2 * stations.anomaly

    def grid():
        return quietly(stations.gba.grid, ["anomaly", "doubled"], spacing=2000, error=xr.full_like(stations.x, 0.05))

    here = grid()
    monkeypatch.setattr("gba_xr.gridding.model.CPU_COUNT", 1)
    monkeypatch.setattr("gba_xr.gridding.model._FEWEST_FOR_CLUSTER", 100)
    monkeypatch.setattr("gba_xr.gridding.estimation.screen", None)  # only the workers can fit now
    xr.testing.assert_allclose(grid(), here)
