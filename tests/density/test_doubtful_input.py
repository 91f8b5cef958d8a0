"""Densities from input that cannot give one, and maps that do not cover the stations."""

import re

import numpy as np
import pytest
import xarray as xr

from tests.support.scenes import hills, on_ground, quietly, warned

DEM = hills(160)


@pytest.fixture(scope="module")
def survey():
    """Of 2400 kg/m³, with noise."""
    stations = quietly(on_ground(DEM, 400, margin=2200).gba.assign_terrain, DEM, radius=2000)
    rock = 2400 * (4.19359e-5 * stations.height - stations.unit_terrain_correction)
    return stations.assign(free_air_anomaly=rock.drop_attrs() + np.random.default_rng(0).normal(0, 0.1, 400))


@pytest.mark.parametrize("epochs", [5, 8])
@pytest.mark.parametrize("dimension", ["time", "station"])
def test_identical_epochs_give_the_estimate_of_one(survey, epochs, dimension):
    repeated = xr.concat([survey] * epochs, dimension, data_vars=["free_air_anomaly"] if dimension == "time" else "all")
    one, several = (data.gba.estimate_density() for data in (survey, repeated))
    assert several["count"] == 400
    assert several.density.item() == pytest.approx(one.density.item())
    assert several.standard_error.item() == pytest.approx(one.standard_error.item())


@pytest.mark.slow
def test_our_own_grid_gives_no_density(survey):
    grid = quietly(survey.gba.regional_grid, DEM, spacing=400, radius=2000, geoid=0, density=3000)
    for method, options in ((grid.gba.estimate_density, {}), (grid.gba.density_map, {"window": 3000})):
        assert any("Estimate it from the stations" in text for text in warned(method, **options)[1])


def test_a_blank_map_says_why_and_what_window_helps(survey):
    (message,) = warned(survey.gba.density_map, window=900)[1]
    assert re.match(r"blank: About \d+% .* seldom holds", message)
    mapped = survey.gba.density_map(window=float(re.search(r"window=(\d+)", message)[1]))
    assert mapped.density.notnull().mean() > 0.6


def test_stations_where_the_map_is_empty_are_counted(survey):
    mapped = survey.gba.density_map(window=3000, spacing=500).compute()
    mapped["density"] = mapped.density.where(mapped.x > survey.x.quantile(0.1).item())
    result, messages = warned(survey.gba.reduce, density=mapped, geoid=0)
    count = int((result.density == 2670).sum())
    assert 20 < count < 80 and any(text.startswith(f"density_map: {count} of 400") for text in messages)
