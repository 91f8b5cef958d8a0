"""The field model against the pull of buried prisms."""

import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import GravityWarning, InputError
from tests.support.buried import BODIES, CRS, INNER, ground, laplacian, misfit, other_bodies, pull, survey_over
from tests.support.scenes import at, quietly, warned


@pytest.fixture(scope="module")
def survey():
    return survey_over(1200, on_ground=True)


@pytest.fixture(scope="module")
def model(survey):
    return quietly(survey.gba.fit, "anomaly")


@pytest.mark.slow_except(layout="roads")
@pytest.mark.parametrize(
    ("count", "layout", "bodies"),
    [(9000, "random", BODIES), (3000, "clusters", other_bodies(1)), (3000, "roads", other_bodies(2))],
)
def test_a_level_grid_4_km_up_is_right_and_has_no_seams(count, layout, bodies):
    survey = survey_over(count, bodies, layout=layout)
    error = misfit(
        quietly(survey.gba.grid, "anomaly", spacing=500, extent=INNER, height=4000, max_distance=1e4), bodies
    )
    assert np.abs(error).max() < 0.15
    assert np.abs(laplacian(error)).max() < 0.01


def test_errors_are_honest_and_grow_away_from_the_stations():
    x, y = np.random.default_rng(9).uniform(-20_000, 20_000, (2, 1000))
    points, shares = at(x, y, ground(x, y), CRS), []
    for seed, (count, noise) in enumerate([(400, 0.05), (900, 0.3), (1500, 0.1)]):
        bodies = other_bodies(seed)
        model = quietly(survey_over(count, bodies, noise, seed=seed, on_ground=True).gba.fit, "anomaly")
        found = model.predict(points, errors=True)
        shares.append(np.mean(abs(found.anomaly - pull(x, y, ground(x, y), bodies)) < 2 * found.anomaly_error))
    assert 0.88 < np.mean(shares) < 0.99
    away = model.predict(at([20_000, 27_000, 31_000, 45_000], 0, 200, CRS), errors=True).anomaly_error
    assert (np.diff(away) > 0).all() and away[-1] > 10 * away[0]


def test_predict_takes_any_crs_and_shape_and_agrees_with_the_grid(model):
    grid = model.grid(spacing=4000, extent=INNER, height=1000, errors=True)
    assert_allclose(model.predict(grid), grid.anomaly, atol=1e-8)
    points = grid.stack(station=("y", "x")).reset_index("station").gba.to_crs(4326)
    found = model.predict(points.chunk(50), errors=True)
    assert found.anomaly.chunks and found.anomaly.units == found.anomaly_error.units == "mGal"
    assert_allclose(found.anomaly, grid.anomaly.values.ravel(), atol=1e-5)
    assert_allclose(found.anomaly_error, grid.anomaly_error.values.ravel(), rtol=1e-4)
    gnss = at(0, 0, 1030, CRS).rename(height="ellipsoidal_height")
    assert_allclose(model.predict(gnss.assign(geoid_height=30.0)), grid.anomaly.sel(x=0, y=0))
    with pytest.raises(InputError, match="needs a geoid"):
        model.predict(gnss)


def test_large_grids_are_lazy_and_do_not_depend_on_their_chunks(model):
    large = model.grid(spacing=30, extent=INNER, height=500, errors=True)
    assert large.anomaly.chunks and large.anomaly_error.chunks
    window = large[["height"]].isel(x=slice(490, 530), y=slice(500, 525)).compute()
    whole, pieces = (model.predict(points, errors=True) for points in (window, window.chunk(13)))
    xr.testing.assert_allclose(whole, pieces, atol=1e-7)


@pytest.mark.slow
def test_a_model_goes_to_a_cluster(model, client):
    points = at(np.linspace(-9000, 9000, 40), 0, 800, CRS)
    expected = pickle.loads(pickle.dumps(model)).predict(points)
    assert_allclose(client.submit(gba_xr.FieldModel.predict, model, points).result(), expected, atol=1e-8)
    assert_allclose(model.predict(points.chunk(10)).compute(), expected, atol=1e-8)
    assert_allclose(expected, pull(points.x, 0, 800), atol=0.1)


@pytest.mark.slow
def test_known_errors_weight_the_stations():
    survey, rng = survey_over(500, BODIES[:1], 0.01), np.random.default_rng(1)
    errors = np.where(np.arange(500) % 2, 2.0, 0.01)
    survey = survey.assign(anomaly=survey.anomaly + errors * rng.standard_normal(500), sigma=("station", errors))

    def rms(stations, **options):
        grid = quietly(stations.gba.grid, "anomaly", spacing=2000, extent=INNER, height=400, **options)
        return misfit(grid, BODIES[:1]).std()

    weighted = rms(survey, error="sigma")
    assert weighted < 0.03 and rms(survey) > 5 * weighted
    in_microgal = (survey.sigma * 1000).assign_attrs(units="uGal")
    for columns in (
        {"gravity_error": in_microgal},
        {"anomaly_error": in_microgal},
        {"height_error": survey.sigma / 0.3086},
    ):
        assert_allclose(rms(survey.assign(columns)), weighted, rtol=1e-3)


@pytest.mark.slow
def test_depth_and_damping_smooth_the_field():
    survey = survey_over(500, noise=0.2)

    def roughness(**options):
        return laplacian(quietly(survey.gba.grid, "anomaly", spacing=500, extent=INNER, **options).anomaly.values)

    plain = np.nanmax(np.abs(roughness(height=350)))
    assert np.nanmax(np.abs(roughness(height=350, depth=15_000))) < plain / 2
    assert np.nanmax(np.abs(roughness(height=350, damping=300))) < plain / 2


@pytest.mark.slow
def test_whole_lines_are_left_out_of_the_cross_validation():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(-20e3, 20e3, 300), np.arange(-20e3, 20e3, 3500)))
    survey = at(x, y, 300, CRS).assign(anomaly=("station", pull(x, y, 300)))
    along = quietly(survey.gba.fit, "anomaly")
    between = quietly(survey.assign(line=("station", y.astype(str))).gba.fit, "anomaly").attrs["cross_validated_rms"]
    true = (along.predict(survey.assign(y=survey.y + 1750)) - pull(x, y + 1750, 300)).std()
    assert along.attrs["cross_validated_rms"] < true / 3 and true < between < 6 * true


def test_a_grid_under_the_sources_is_empty_and_says_why(model):
    with pytest.warns(GravityWarning, match="that far down"):
        assert model.grid(spacing=5000, height=-20_000).anomaly.isnull().all()
    with pytest.warns(GravityWarning, match="1 of 2 stations lie under the sources"):
        assert model.predict(at(0, 0, [300, -20_000], CRS)).isnull().values.tolist() == [False, True]


def test_stations_on_one_line_serve_that_line():
    x = np.linspace(-20_000, 20_000, 150)
    survey = at(x, 0, 200, CRS).assign(anomaly=("station", pull(x, 0, 200)))
    with pytest.warns(GravityWarning, match="along one line"):
        found = survey.gba.fit("anomaly").predict(at(x + 100, 0, 200, CRS))
    assert_allclose(found, pull(x + 100, 0, 200), atol=0.01)


def test_repeated_positions_are_averaged():
    single = survey_over(200, BODIES[:1], noise=0)
    survey = xr.concat([single.assign(anomaly=single.anomaly + shift) for shift in (-0.1, 0, 0.1, 0)], "station")
    assert_allclose(survey.gba.fit("anomaly").predict(single), single.anomaly, atol=0.1)
    with pytest.raises(InputError, match="only 4 distinct places"):
        survey.isel(station=np.arange(800) % 200 < 4).gba.fit("anomaly")


@pytest.mark.parametrize("count", [5, 30, 700])
def test_a_constant_stays_constant(count):
    survey = survey_over(count).assign(anomaly=("station", np.full(count, -120.0)))
    assert_allclose(survey.gba.fit("anomaly").predict(at([0, 9000], 0, [200, 3000], CRS)), -120, atol=1e-6)


def test_zero_and_missing_errors():
    survey = survey_over(300, BODIES[:1], noise=0).assign(gravity_error=("station", np.zeros(300)))
    survey.gravity_error[:100], survey.gravity_error[100:110] = 0.01, np.nan
    model, messages = warned(survey.gba.fit, "anomaly")
    assert len(messages) == 1 and "10 of 300 stations have no error" in messages[0]
    for found in (model, survey.gba.fit("anomaly", error=0)):
        assert_allclose(found.predict(at(0, 0, 200, CRS)), pull(0, 0, 200, BODIES[:1]), atol=0.03)
    with pytest.raises(InputError, match="cannot be negative"):
        survey.assign(gravity_error=-survey.gravity_error).gba.fit("anomaly")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": "sigma"}, "no variable"),
        ({"error": -1}, "negative"),
        ({"error": np.nan}, "finite"),
        ({"depth": 0}, "above zero"),
        ({"outliers": "mark"}, "'drop'"),
        ({"offsets": "survey"}, "no variable"),
        ({"interpolator": "linear", "errors": True}, "no error grid"),
        ({"interpolator": "linear", "damping": 2}, "no effect"),
    ],
)
def test_options_that_cannot_be_meant(survey, options, message):
    with pytest.raises(InputError, match=message):
        survey.gba.grid("anomaly", spacing=1000, **options)
