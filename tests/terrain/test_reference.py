"""Against the reference tables and closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ellipk

import gba_xr
from tests.support.prisms import assert_within_limits, terrain_corrections
from tests.support.scenes import ORIGIN, at, correction, grid, on_ground, rough, terrain

TABLES = {
    "white-mountains": ("N44W072.hgt", {"radius": 30_000}),
    "provence-web-mercator": ("N43E006_3857.tiff", {"radius": 25_000, "sea": False}),
    "rockies": ("tut_relief.nc", {}),
    "rockies-flooded": ("tut_relief.nc", {}),
    "white-mountains-smooth": ("N44W072.hgt", {"radius": 20_000}),
}
CASES = [(name, method) for name in TABLES for method in (["smooth"] if "smooth" in name else ["blocks", "exact"])]


@pytest.mark.parametrize(("name", "method"), CASES)
def test_reference_tables(data, name, method):
    expected = pd.read_csv(Path(__file__).parents[1] / f"reference/terrain-{name}.csv")
    file, options = TABLES[name]
    dem = gba_xr.open_grid(data / "dems" / file) - (2600 if "flooded" in name else 0)
    stations = gba_xr.open_stations(expected, crs=3857 if "mercator" in name else None)
    result = stations.gba.assign_terrain(dem, method=method, station_height="given", **options)
    assert_within_limits(result.gba.terrain_correction(), expected.expected_mgal, method)
    assert_within_limits(result.water_correction, expected.get("expected_water_mgal", 0.0), method)
    assert (result.dem_coverage == 1).all()


@pytest.mark.slow_except(method=["blocks", "smooth"])
@pytest.mark.parametrize("method", ["blocks", "smooth", "exact"])
def test_correction_over_a_dem_of_zeros_is_the_exact_cap(method):
    stations = at(ORIGIN[0] + 333, ORIGIN[1] - 71, [100, 500, 1000, 2000, 3000, 4000, 5000])
    actual = correction(stations, grid(np.zeros((350, 350)), 1000), method=method)
    assert_within_limits(actual, [11.3399, 56.6286, 113.0805, 225.4545, 337.1229, 448.0863, 558.3457])


@pytest.mark.parametrize("cell", [30, 90])
@pytest.mark.parametrize(("angle", "expected"), [(10, 1.7108), (30, 15.8093)])
@pytest.mark.parametrize("azimuth", [0, 30, 45])
def test_inclined_plane_wherever_the_station_stands(cell, angle, expected, azimuth):
    slope, alpha = np.tan(np.radians(angle)) / 0.9996, np.radians(angle)
    assert_allclose(
        6.6743e-6 * 2670 * 2000 * (2 * np.pi - 4 * np.cos(alpha) * ellipk(np.sin(alpha) ** 2)),
        expected,
        atol=1e-4,
    )

    def plane(x, y):
        return 3000 + slope * (
            (x - ORIGIN[0]) * np.cos(np.radians(azimuth)) + (y - ORIGIN[1]) * np.sin(np.radians(azimuth))
        )

    dem = grid(np.zeros((160, 160)), cell)
    dem = dem + plane(dem.x, dem.y)
    x, y = (origin + cell * steps.ravel() for origin, steps in zip(ORIGIN, np.mgrid[0:1:11j, 0:1:11j], strict=True))
    result = at(x, y, plane(x, y)).gba.assign_terrain(dem, radius=2000)
    assert_allclose(result.gba.terrain_correction(), expected, atol=0.05, rtol=0)


@pytest.mark.slow_except(radius=[1500, 9000], inner_radius=[0, 700])
@pytest.mark.parametrize("method", ["blocks", "exact"])
@pytest.mark.parametrize(("inner_radius", "radius"), [(0, 100), (0, 1500), (0, 9000), (700, 9000), (5000, 9000)])
def test_steep_hills_against_harmonica(dem, method, inner_radius, radius):
    stations = on_ground(dem, 8)
    stations["height"] += np.array([0, 0, 0, 0, 3, -15, 80, 1500])
    actual = correction(stations, dem, method=method, radius=radius, inner_radius=inner_radius)
    assert_within_limits(actual, terrain_corrections(dem, stations, radius, inner_radius))


def test_smooth_surface_against_harmonica_on_finer_cells():
    dem = grid(1000 + rough((60, 60), 120))
    fine = dem.interp(x=np.arange(dem.x[0] + 3, dem.x[-1], 6), y=np.arange(dem.y[0] - 3, dem.y[-1], -6))
    stations = on_ground(fine, 3, margin=2100)
    stations["height"] += 12  # so that the fine cells' own steps do not show
    assert_within_limits(correction(stations, dem, radius=2000), terrain_corrections(fine, stations, 2000), "smooth")


def test_smooth_result_does_not_jump_at_cell_edges(dem):
    x = ORIGIN[0] + np.arange(-100, 100, 0.25)
    line = at(x, ORIGIN[1] + 20, 0)
    line["height"] = terrain(line, dem, radius=100).dem_height.drop_attrs()
    smooth, blocks = (
        correction(line, dem, radius=8000, method=m, station_height="ground") for m in ("smooth", "blocks")
    )
    assert np.abs(np.diff(smooth)).max() < 0.02
    assert np.abs(np.diff(blocks)).max() > 0.1
