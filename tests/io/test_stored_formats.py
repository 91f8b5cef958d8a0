"""Files that an earlier release wrote open whole. The synthetic files in format-N are never written again."""

from pathlib import Path

import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from tests.support.networks import network

FOLDER = Path(__file__).parent / "format-1"


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv", ".xlsx"])
def test_stations_of_format_1(suffix):
    stored = gba_xr.open_stations(FOLDER / f"stations{suffix}")
    assert stored.gba_xr_format_version == 1 and pyproj.CRS(stored.spatial_ref.crs_wkt).to_epsg() == 32632
    assert stored["name"].values.tolist() == ["007", "=A1", "NA"]
    assert stored.flags.values.tolist() == [0, 0, 2] and stored.unit_terrain_correction.radius == 2000
    assert_allclose(stored.gba.bouguer_disturbance(density=2400), stored.bouguer_disturbance, atol=1e-6)
    with pytest.warns(gba_xr.GravityWarning, match=r"3 of 3 .*another height"):
        stored.assign(height=stored.height + 1).gba.bouguer_anomaly(density=2400)


@pytest.mark.parametrize("suffix", [".nc", ".tif"])
def test_grids_of_format_1(suffix):
    hd1 = gba_xr.open_grid(FOLDER / f"surfaces{suffix}", variable="hd1")
    assert hd1.rio.crs.to_epsg() == 32632 and hd1.units == "m"
    assert_allclose(hd1.x, [499_865, 499_955, 500_045, 500_135])
    assert_allclose(hd1, 100)
    stored = gba_xr.open_dataset(FOLDER / f"surfaces{suffix}")
    assert (stored.gba_xr_format_version, stored.hd1.radius, stored.hd1.gba_origin) == (1, 200, "derived")


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_ships_of_format_1_keep_their_outer_ring(suffix):
    """Written by that release: a ship over 3,000 m of water with radius=20000, and a column of its own named platform."""
    stored = gba_xr.open_stations(FOLDER.with_name("format-1-at-sea") / f"ship{suffix}")
    assert stored.bouguer_disturbance.outer == "station" and stored.platform.values.tolist() == ["air"]
    assert_allclose(stored.bouguer_disturbance, 207.07 - 15.9, atol=0.1)
    assert_allclose(
        stored.gba.bouguer_disturbance(standard=gba_xr.Standard(outer="station")), stored.bouguer_disturbance
    )
    assert stored.gba.check()["afloat"] == 1
    for use in (stored.gba.bouguer_disturbance, lambda: stored.gba.reduce().bouguer_disturbance):
        with pytest.warns(gba_xr.GravityWarning, match=r"stored with the outer ring.*15\.\d\d mGal.*outer='station'"):
            assert_allclose(use(), 207.07, atol=0.1)
    assert_allclose(stored.gba.bouguer_disturbance(standard=gba_xr.Standard(outer="auto")), 207.07, atol=0.1)


def test_the_stale_valid_range_of_format_1_hides_nothing():
    assert_allclose(
        gba_xr.open_dataset(FOLDER.with_name("format-1-at-sea") / "packed.nc").gba.free_air_anomaly(),
        -19.9203,
        atol=1e-3,
    )


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv", ".xlsx"])
def test_a_compilation_of_format_2(suffix):
    stored = gba_xr.open_stations(FOLDER.with_name("format-2") / f"stations{suffix}")
    assert stored.gba_xr_format_version == 2 and stored.bouguer_anomaly.outer == "auto"
    assert stored.platform.values.tolist() == ["ship", "air", "seabed"]
    assert_allclose(stored.water_depth, [3000, float("nan"), float("nan")])
    assert_allclose(stored.bouguer_disturbance[0], 207.07, atol=0.1)
    assert_allclose(stored.gba.reduce().bouguer_disturbance, stored.bouguer_disturbance, atol=1e-6)


GRIDS, NETWORKS = FOLDER.with_name("format-2-grids"), FOLDER.with_name("format-2-networks")


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
def test_a_level_grid_of_format_2(suffix):
    stored = gba_xr.open_dataset(GRIDS / f"level{suffix}")
    assert stored.gba_xr_format_version == 2 and stored.rio.crs.to_epsg() == 32632
    assert set(stored) == {"gravity_disturbance", "gravity_disturbance_error", "height"}
    assert_allclose(stored.x, range(497_000, 504_000, 1000))
    assert_allclose(stored.height, 2000)
    assert_allclose(stored.gravity_disturbance.mean(), 190.6772, atol=1e-4)
    assert stored.gravity_disturbance.interpolator == "equivalent_sources"
    tilt = gba_xr.open_grid(GRIDS / "tilt.tif")
    assert tilt.units == "degree" and tilt.shape == stored.gravity_disturbance.shape and abs(tilt).max() <= 90


@pytest.mark.slow_except(suffix=".nc")
@pytest.mark.parametrize("suffix", [".nc", ".tif"])
def test_a_regional_grid_of_format_2(suffix):
    stored = gba_xr.open_dataset(GRIDS / f"regional{suffix}")
    assert len(stored) == 23 and (stored.bouguer_anomaly.density, stored.bouguer_anomaly.radius) == (2500, 5000)
    assert_allclose(stored.bouguer_anomaly.mean(), -1.4061, atol=1e-4)
    assert_allclose(stored.gba.bouguer_disturbance(density=2500), stored.bouguer_disturbance, atol=1e-3)


def test_a_density_map_of_format_2(stations):
    stored = gba_xr.open_dataset(GRIDS / "density.nc")
    assert_allclose(stored.density.median(), 2563.805, atol=1e-3)
    node = stored.isel(x=3, y=2)
    station = stations.isel(station=[0]).assign(x=("station", [node.x.item()]), y=("station", [node.y.item()]))
    with pytest.warns(gba_xr.GravityWarning, match="lack of terrain corrections"):
        assert_allclose(station.gba.reduce(geoid=0, density=stored).density, node.density, rtol=1e-6)


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv", ".xlsx"])
def test_an_adjusted_network_of_format_2(suffix):
    stored, truth = gba_xr.open_stations(NETWORKS / f"stations{suffix}"), network(stations=8, days=2)[1]
    assert stored.gba_xr_format_version == 2 and stored.gravity_error.units == "mGal"
    assert stored.occupations.values.tolist() == [6, 3, 1, 2, 2, 1, 2, 1]
    assert_allclose(stored.gravity, truth[stored["name"].values], atol=0.02, rtol=0)


def test_the_readings_and_residuals_of_format_2():
    """xarray opens them. The stored readings adjust to the stored stations."""
    readings, residuals = (xr.load_dataset(NETWORKS / f"{name}.nc") for name in ("readings", "residuals"))
    adjustment = readings.gba.fit_network({"S0": 980_400.0})
    assert_allclose(adjustment.stations.gravity, xr.load_dataset(NETWORKS / "stations.nc").gravity, atol=1e-4, rtol=0)
    assert_allclose(adjustment.residuals.residual, residuals.residual, atol=1e-4)
