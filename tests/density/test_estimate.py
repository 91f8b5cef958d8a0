import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import GravityWarning, InputError
from tests.support.closed_forms import MINUS, PLUS, K, scatter
from tests.support.scenes import quietly


@pytest.mark.parametrize(
    ("estimator", "radius", "limit"), [("local", 166_735, 5), ("regression", 166_735, 5), ("local", 50_000, 15)]
)
def test_terrain_alone_gives_the_true_density(pool, estimator, radius, limit):
    survey = pool.stations.assign(gravity=pool.gravity(2540)).gba.assign_terrain(
        pool.dem, radius=radius, method="blocks"
    )
    assert_allclose(survey.gba.estimate_density(estimator=estimator).density, 2540, atol=limit, rtol=0)


def test_local_estimate_survives_isostasy_bodies_noise_and_blunders(pool):
    errors, standard_errors = pool.messy_estimates(pool.stations.gba.assign_terrain(pool.dem, method="blocks"), 40, 300)
    assert np.abs(errors).max() < 25
    assert (np.abs(errors) < 2 * standard_errors).mean() >= 0.85
    assert standard_errors.mean() < 2 * errors.std()


def test_regression_is_the_papers_with_its_three_lines():
    survey = scatter()
    survey["free_air_anomaly"] += np.random.default_rng(1).normal(0, 1, 400)
    estimate = survey.gba.estimate_density(estimator="regression", standard="nozaki2006")
    levels = survey.gba.datum_levels(standard="nozaki2006")
    lines = {name: np.polyfit(levels[name], survey.free_air_anomaly, 1) for name in levels}
    assert_allclose([estimate.slope, estimate.intercept], np.transpose(list(lines.values())))
    assert_allclose(estimate.density, (lines["hd1"][0] - lines["hd0"][0]) / (2 * K))  # Eq. 51
    assert_allclose(lines["hd1"][0] / lines["hd0"][0], PLUS / MINUS)  # Eq. 50
    for name in ("hd1", "hd2"):
        assert_allclose(np.polyval(lines[name], float(estimate.crossing_height)), estimate.crossing_anomaly)
    assert survey.drop_vars("geoid_height").gba.estimate_density().level.values.tolist() == ["hd1", "hd2"]


@pytest.mark.parametrize("estimator", ["local", "regression"])
def test_gradient_anomaly_and_water_come_off_first(estimator):
    survey, options = scatter(), {"estimator": estimator, "standard": "nozaki2006"}
    water = -0.01 * survey.height**1.1
    survey = survey.assign(
        free_air_anomaly=survey.free_air_anomaly + 0.005 * survey.height - water, water_correction=water
    )
    biased = survey.gba.estimate_density(**options)
    assert_allclose(survey.gba.estimate_density(vgg_anomaly=0.005, **options).density, 2400, atol=0.01)
    assert_allclose(biased.density + 0.005 * biased.vgg_sensitivity, 2400, atol=2)  # Eq. 48


def test_regional_field_ruins_the_regression_but_not_the_local_estimate():
    survey = scatter()
    tilt = 2000 * (survey.longitude - 10) ** 2
    survey = survey.assign(height=survey.height + 5 * tilt)
    assert quietly(survey.gba.estimate_density, estimator="regression", standard="nozaki2006").density < 1500
    assert_allclose(survey.gba.estimate_density(standard="nozaki2006").density, 2400, atol=1)


def test_wrong_heights_repeats_and_one_straight_line():
    survey = scatter().assign(latitude=("station", np.full(400, 45.0)))
    survey["height"][::40] += 300
    survey["longitude"][1::50] = survey.longitude[2::50].values
    assert_allclose(survey.gba.estimate_density(standard="nozaki2006").density, 2400, atol=2)


def test_bushveld_and_northern_ireland_are_of_plausible_rock(data, gba):
    status, output, _ = gba(
        "density", data / "southern-africa/southern-africa-gravity.csv.xz", "--region", "25.6/30.4/-27.5/-22.6",
        "--dem", data / "southern-africa/bushveld-topography-1arcmin.nc", "--radius", 50000, "--window", 60000, "-o", "map.nc",
    )  # fmt: skip
    assert status == 0 and "from 3,803 stations" in " ".join(output.split())
    assert 2550 < float(output.split("topography is ")[1].split()[0]) < 2750
    assert 2500 < xr.load_dataset("map.nc").density.median() < 2850

    columns = {"latitude": "LAT", "longitude": "LONG", "height": "HT (m)", "gravity": "OBS (mgal)"}
    ireland = gba_xr.open_stations(data / "northern-ireland/Ulst6Jan87.csv", columns=columns)
    assert 2620 < ireland.gba.assign_terrain_correction("TC (mgal)", density=2700).gba.estimate_density().density < 2760


@pytest.mark.parametrize("estimator", ["local", "regression"])
@pytest.mark.parametrize(
    ("survey", "message"),
    [(scatter(relief=0), "too flat"), (scatter(4), "too few"), (scatter(density=np.nan), "each has a NaN")],
)
def test_surveys_that_cannot_tell(survey, message, estimator):
    with pytest.raises(InputError, match=message):
        survey.gba.estimate_density(estimator=estimator)


def test_doubtful_estimates_warn_and_reduce_says_so_too():
    noisy = scatter(relief=3)
    noisy["free_air_anomaly"] += np.random.default_rng(1).normal(0, 0.5, 400)
    for survey, message in ((noisy, "large standard error"), (scatter(density=4200), "not that of rock")):
        with pytest.warns(GravityWarning, match=message):
            survey.gba.estimate_density()
        with pytest.warns(GravityWarning, match=message):
            assert "doubt" in survey.gba.reduce(density="estimate").density.attrs
    with pytest.warns(GravityWarning), pytest.raises(InputError, match="No reduction can use it"):
        scatter(density=-500).gba.reduce(density="estimate")


@pytest.mark.parametrize("chunks", [None, 150])
def test_reduce_with_an_estimate_is_equation_59(chunks):
    survey = scatter() if chunks is None else scatter().chunk(chunks)
    result = survey.gba.reduce(density="estimate", standard="nozaki2006")
    slope = survey.gba.estimate_density(estimator="regression", standard="nozaki2006").slope
    expected = result.free_air_anomaly + 0.3086 * 30 - MINUS / 2 * float(slope[1] - slope[0]) * result.hd0
    assert_allclose(result.generalized_bouguer_anomaly, expected, atol=1e-4)
    assert result.density_standard_error < 1 and (result.hd0.chunks is None) == (chunks is None)
    assert "density_standard_error" not in result.gba.reduce(density=2000, standard="nozaki2006")
