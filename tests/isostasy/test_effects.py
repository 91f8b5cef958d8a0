"""distant_effect and root_effect, against brute-force sums and closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from tests.support.globes import CAP, continents, globe, zone
from tests.support.scenes import grid, quietly, table, warned
from tests.support.scheduling import counting

ANYWHERE = {"longitude": [0, 180, -180, 33.3, 359.9, -71], "latitude": [90, 0.2, -45, -90, 12, 89.7]}


def assert_effects(result, distant, root):
    assert_allclose(result.distant_effect, distant, atol=0.05)
    assert_allclose(result.root_effect, root, atol=0.1)


def test_the_whole_earth_agrees_with_tesseroids(data):
    expected = pd.read_csv(Path(__file__).parents[1] / "reference/whole-earth.csv")
    stations = table(**expected[["longitude", "latitude", "height"]])
    result = stations.gba.assign_isostasy(data / "earth/earth-topography-10arcmin.nc")
    assert_effects(result, expected.distant_effect, expected.root_effect)


@pytest.mark.parametrize(("top", "height", "step"), [(1000, 1000, 1), (5000, 5000, 10), (2000, 12_000, 2)])
def test_a_uniform_shell_and_its_root(top, height, step):
    result = table(**ANYWHERE, height=height).gba.assign_isostasy(globe(top, step), crust=25_000, contrast=400)
    assert_effects(result, zone(height, 0, top, 2670, CAP), zone(height, -25_000 - top * 2670 / 400, -25_000, -400))


@pytest.mark.parametrize(("depth", "thickness"), [(3000, 3000 * 1640 / 350), (8000, 22_000)])
def test_an_ocean_whose_anti_root_keeps_its_mass_at_the_seabed(depth, thickness):
    result = table(**ANYWHERE, height=0).gba.assign_isostasy(globe(-depth))
    root = zone(0, -30_000, thickness - 30_000, depth * 1640 / thickness)
    assert_effects(result, zone(0, -depth, 0, -1640, CAP), root)


@pytest.mark.parametrize("side", [1, -1])
def test_rings_around_a_pole(side):
    heights = np.random.default_rng(0).uniform(0, 4000, 180)
    rings = list(zip(heights[::-side], np.radians(np.arange(180)), np.radians(np.arange(1, 181)), strict=True))
    result = table(latitude=90 * side, height=4000).gba.assign_isostasy(globe(heights[:, None], 1))
    distant = sum(zone(4000, 0, top, 2670, max(a, CAP), b) for top, a, b in rings if b > CAP)
    assert_effects(
        result, distant, sum(zone(4000, -30_000 - top * 2670 / 350, -30_000, -350, a, b) for top, a, b in rings)
    )


def test_the_seam_and_the_order_of_the_axes_do_not_matter():
    relief, stations = globe(continents), table(**ANYWHERE, height=3000)
    expected = stations.gba.assign_isostasy(relief)
    turned = relief.assign_coords(longitude=relief.longitude + 180)[::-1].T
    result = stations.assign(longitude=(stations.longitude + 180) % 360).gba.assign_isostasy(turned)
    assert_effects(result, expected.distant_effect, expected.root_effect)


@pytest.mark.parametrize("middle", [10, 180])
def test_a_finer_grid_replaces_the_global_one_where_it_has_values(middle):
    coarse = globe(continents)
    whole = globe(lambda x, y: coarse.values.repeat(8, 0).repeat(8, 1), 0.25)
    whole = whole.assign_coords(longitude=whole.longitude % 360).sortby("longitude")
    region = {"longitude": slice(middle - 3, middle + 3), "latitude": slice(41, 47)}
    whole.loc[region] += np.random.default_rng(0).normal(1000, 800, (24, 24))
    stations = table(longitude=middle + np.array([0, 2.9, -5]), latitude=[44, 46, 44], height=4000)
    expected = stations.gba.assign_isostasy(whole)
    assert_effects(
        stations.gba.assign_isostasy([whole.loc[region], coarse]), expected.distant_effect, expected.root_effect
    )
    assert abs(stations.gba.assign_isostasy(coarse).root_effect - expected.root_effect)[0] > 30


@pytest.mark.slow
def test_a_finer_grid_may_be_projected():
    x, y = np.meshgrid(*[np.arange(-99_500, 100_000, 1000.0)] * 2)
    plateau = grid(np.where(np.hypot(x, y) < 80_000, 3000.0, np.nan), 1000.0, "+proj=aeqd +lat_0=45 +lon_0=10", (0, 0))
    result = table(height=3000).gba.assign_isostasy([plateau, globe(0.0)])
    # The ellipsoid's kilometres differ from the sphere's by a few parts in a thousand.
    assert_allclose(result.root_effect, zone(3000, -30_000 - 3000 * 2670 / 350, -30_000, -350, 0, 80 / 6371), rtol=3e-3)


def test_an_ice_sheet_on_a_bed_below_the_sea_is_a_load_by_its_own_density():
    ice = gba_xr.Layer(globe(3000.0), 917)
    result = table(**ANYWHERE, height=2500).gba.assign_isostasy(globe(2500.0), layers=[ice])
    distant = zone(2500, -500, 2500, 917, CAP) - zone(2500, -500, 0, 2670, CAP)
    assert_effects(result, distant, zone(2500, -30_000 - (917 * 3000 - 2670 * 500) / 350, -30_000, -350))


@pytest.mark.slow
def test_a_lazy_grid_gives_what_stations_give(client):
    relief, heights = globe(continents), globe(continents, 15).clip(min=0)
    with counting() as calls:
        lazy = xr.Dataset({"height": heights.chunk(7)}).gba.assign_isostasy(relief)
    assert not calls
    stations = heights.to_dataframe("height").reset_index()
    expected = table(**stations).gba.assign_isostasy(relief)
    assert_allclose(lazy.root_effect.values.ravel(), expected.root_effect, atol=1e-3)
    assert_allclose(lazy.distant_effect.values.ravel(), expected.distant_effect, atol=1e-3)


def test_a_station_without_a_place_spoils_no_other():
    result = table(latitude=[45, np.nan, 45], height=[0, 0, np.nan]).gba.assign_isostasy(globe(-3000))
    assert np.isfinite(result.root_effect.values).tolist() == [True, False, False]


def test_clear_lake_has_the_shape_of_the_usgs_correction(data):
    usgs = pd.read_csv(data / "clear-lake/clear-lake-gravity.csv").dropna(subset=["SBA", "CBA", "ISO"])
    stations = table(longitude=usgs.lonWGS84, latitude=usgs.latWGS84, height=usgs.zWGS84)
    result = stations.gba.assign_isostasy(data / "earth/earth-topography-10arcmin.nc", crust=25_000, contrast=400)
    difference = (usgs.CBA - usgs.ISO).to_numpy() - (result.distant_effect + result.root_effect).values
    assert difference.std() < 0.5
    assert difference.mean() == pytest.approx(10.2, abs=0.3)


def test_the_global_isostatic_disturbance_does_not_follow_the_relief(data):
    every = {"longitude": slice(None, None, 30), "latitude": slice(None, None, 30)}
    relief = gba_xr.open_grid(data / "earth/earth-topography-10arcmin.nc")
    gravity = gba_xr.open_dataset(data / "earth/earth-gravity-10arcmin.nc").isel(every)
    stations = table(
        **gravity.to_dataframe().reset_index()[["longitude", "latitude", "gravity"]], ellipsoidal_height=1e4
    )
    result = quietly(
        stations.assign(platform="air").gba.reduce, relief, geoid=data / "earth/earth-geoid-10arcmin.nc", relief=relief
    )
    assert result.isostatic_disturbance.notnull().all()
    areas = np.cos(np.radians(result.latitude))
    assert xr.corr(result.bouguer_disturbance, result.dem_height, weights=areas) < -0.9
    assert abs(xr.corr(result.isostatic_disturbance, result.dem_height, weights=areas)) < 0.2


@pytest.mark.parametrize(
    "relief",
    [
        globe().sel(latitude=slice(-60, 84)),
        globe().sel(longitude=slice(-170, 180)),
        globe(continents).where(lambda h: h > 0),
    ],
)
def test_a_relief_that_does_not_cover_the_earth_is_refused(relief):
    with pytest.raises(gba_xr.InputError, match=r"does not cover the Earth.*relief='auto'"):
        table(height=0).gba.assign_isostasy(relief)


@pytest.mark.parametrize(
    "options", [{"crust": 30}, {"contrast": 0.35}, {"density": 2.67}, {"contrast": -350}, {"crust": np.nan}]
)
def test_other_units_are_refused(options):
    with pytest.raises(gba_xr.InputError, match=next(iter(options))):
        table(height=0).gba.assign_isostasy(globe(), **options)


def test_zeros_that_hide_the_sea_are_noticed():
    coarse, station = globe(-4000), table(height=0)
    land = globe(0.0, 0.25).sel(longitude=slice(5, 15), latitude=slice(40, 50))
    assert "nodata=0" in warned(station.gba.assign_isostasy, [land, coarse])[1][0]
    expected = station.gba.assign_isostasy(coarse)
    assert_effects(
        station.gba.assign_isostasy([land.where(land != 0), coarse]), expected.distant_effect, expected.root_effect
    )
