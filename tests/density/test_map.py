import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError
from tests.support.closed_forms import PLUS, K, scatter
from tests.support.mountain_survey import Pool, rockies
from tests.support.scenes import grid, rough
from tests.support.scheduling import counting


def test_two_densities_on_either_side_of_a_contact(data):
    dem, window, contact = rockies(data), 9000, -105.5
    dem = dem.roll(x=130, y=-180)  # the Sawatch Range in the middle, in place of a flat valley
    pool, rng = Pool(dem, 600, 30, density=xr.where(dem.x < contact, 2300.0, 2800.0)), np.random.default_rng(0)
    survey = pool.stations.assign(gravity=pool.gravity(1) + pool.errors(rng))
    survey = survey.gba.assign_terrain(dem, method="blocks")
    mapped = survey.gba.density_map(window=window, spacing=0.02, extent=(-105.74, -105.26, 37.26, 37.74))
    assert mapped.density.chunks
    clear = abs(mapped.longitude - contact) * 88_400 > window
    error = abs(mapped.density - xr.where(mapped.longitude < contact, 2300, 2800)).isel(longitude=clear)
    assert (error < 60).mean() >= 0.9


def test_nodes_without_stations_or_relief_are_nan():
    hilly, flat = scatter(1500), scatter(1500, seed=1, relief=0)
    flat = flat.assign(
        longitude=flat.longitude + 0.4,
        free_air_anomaly=flat.free_air_anomaly + np.random.default_rng(0).normal(0, 0.05, 1500),
    )
    survey = xr.concat([hilly, flat], "station")
    with pytest.warns(GravityWarning, match=r"About 5\d% of the map.*the relief is too low"):
        mapped = survey.gba.density_map(
            window=4000, spacing=0.05, extent=(10, 11.2, 45.1, 45.2), standard="nozaki2006"
        ).compute()
    assert_allclose(mapped.density.sel(longitude=slice(10, 10.31)), 2400, atol=1)
    assert mapped.density.sel(longitude=slice(10.49, None)).isnull().all()
    assert (mapped["count"].sel(longitude=slice(10.49, 10.76)) > 15).all() and (mapped["count"][:, -1] == 0).all()
    assert_allclose(mapped.base_height.sel(longitude=10.6, method="nearest"), 800)


@pytest.fixture(scope="module")
def gravity_grid():
    height = grid(1000 + rough((130, 150)), 400)
    noise = np.random.default_rng(1).normal(0, 0.05, height.shape)
    anomaly = (height - 1000) * xr.where(height.x < 500_000, 2300, 2800) * K * PLUS + noise
    anomaly[{"y": slice(60, 70), "x": slice(20, 30)}] = np.nan
    return height.to_dataset(name="height").assign(free_air_anomaly=anomaly, unit_terrain_correction=0 * height)


@pytest.mark.slow
@pytest.mark.parametrize("to_crs", [None, 4326])
def test_map_of_a_chunked_grid_is_lazy_and_free_of_the_chunking(gravity_grid, to_crs):
    options = {"window": 6000, "standard": "nozaki2006", "to_crs": to_crs}
    whole = gravity_grid.gba.density_map(**options).compute()
    with counting() as calls:
        maps = [gravity_grid.chunk(chunks).gba.density_map(**options) for chunks in (17, {"x": 64, "y": 130})]
    assert not calls
    for mapped in maps:
        xr.testing.assert_allclose(mapped, whole, atol=1e-3)
    assert_allclose(whole.density[3:-3, 2:6], 2300, atol=60)
    assert_allclose(whole.density[3:-3, -6:-2], 2800, atol=60)
    assert 3 < whole.standard_error[3:-3, 2:6].mean() < 20


def test_map_of_stations_is_free_of_the_chunking():
    survey = scatter(800)
    xr.testing.assert_allclose(survey.chunk(77).gba.density_map(window=6000), survey.gba.density_map(window=6000))


@pytest.mark.filterwarnings("ignore:density_map")
def test_reduce_applies_a_map_to_the_relief_only():
    survey = scatter(density=2400)
    axes = {"latitude": [44.9, 45.15, 45.4], "longitude": np.arange(9.9, 10.55, 0.1)}
    density = xr.DataArray(2400.0, axes, tuple(axes)).where(lambda d: d.longitude < 10.25)
    mapped = xr.Dataset({"density": density, "base_height": xr.full_like(density, 800)})
    result, plain = (survey.gba.reduce(density=rho, standard="nozaki2006") for rho in (mapped, 2670))
    west = (survey.longitude < 10.25).values
    assert_allclose(result.bouguer_anomaly[west], -70 - 270 * K * PLUS * 800)
    assert_allclose(
        result.bouguer_disturbance - result.bouguer_anomaly, plain.bouguer_disturbance - plain.bouguer_anomaly
    )
    assert_allclose(result.bouguer_anomaly[~west], plain.bouguer_anomaly[~west])
    assert_allclose(result.density, np.where(west, 2400, 2670))
    assert_allclose(survey.gba.reduce(density=mapped, base_density=2400, standard="nozaki2006").bouguer_anomaly, -70)
    with pytest.raises(InputError, match="whole Dataset"):
        survey.gba.reduce(density=mapped.density)


def test_window_in_kilometres_is_refused():
    with pytest.raises(InputError, match="in metres"):
        scatter().gba.density_map(window=20)


def test_a_map_without_densities_is_not_used_silently():
    survey = scatter()
    with pytest.warns(GravityWarning, match=r"100% of the map.*window of 500 m.*Try window="):
        empty = survey.gba.density_map(window=500, spacing=0.05).compute()
    with pytest.warns(GravityWarning, match="400 of 400 stations lie where the density map is NaN"):
        survey.gba.reduce(density=empty)
