"""Files that an earlier release wrote open whole. The synthetic files in format-N are never written again."""

from pathlib import Path

import pyproj
import pytest
from numpy.testing import assert_allclose

import gba_xr

FOLDER = Path(__file__).parent / "format-1"


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv", ".xlsx"])
def test_stations_of_format_1(suffix):
    stored = gba_xr.open_stations(FOLDER / f"stations{suffix}")
    assert stored.gba_xr_format_version == 1 and pyproj.CRS(stored.spatial_ref.crs_wkt).to_epsg() == 32632
    assert stored["name"].values.tolist() == ["007", "=A1", "NA"]
    assert stored.flags.values.tolist() == [0, 0, 2] and stored.unit_terrain_correction.radius == 2000
    assert_allclose(stored.gba.bouguer_disturbance(density=2400), stored.bouguer_disturbance, atol=1e-6)
    with pytest.warns(gba_xr.GravityWarning, match=r"3 of 3 .*another height"):
        stored.assign(height=stored.height + 1).gba.bouguer_anomaly()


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
        with pytest.warns(gba_xr.GravityWarning, match=r"stored with outer='station'.*15\.\d\d mGal"):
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
