import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import InputError
from tests.support import prisms
from tests.support.closed_forms import G, two_masses
from tests.support.scenes import ORIGIN, at, quietly


@pytest.fixture(scope="module")
def mountain(dem):
    """Stations, and the true free-air anomaly on every twelfth node: Harmonica's terrain and a buried mass."""

    def anomaly(stations):
        slab = 2 * np.pi * G * 2670 * stations.height
        return (
            slab - prisms.terrain_corrections(dem, stations, 4000) + two_masses(stations.x, stations.y, stations.height)
        )

    def stations_on(rows, columns):
        return at(dem.x.values[columns], dem.y.values[rows], dem.values[rows, columns])

    survey = stations_on(*np.random.default_rng(0).integers(46, 194, (2, 150)))
    nodes = stations_on(*np.mgrid[180:59:-12, 60:181:12].reshape(2, -1))
    extent = tuple(float(f(nodes[axis])) for axis in "xy" for f in (np.min, np.max))
    return survey.assign(free_air_anomaly=anomaly(survey)), extent, anomaly(nodes).values.reshape(11, 11)


OPTIONS = {"spacing": 1080, "radius": 4000, "method": "blocks", "standard": "grs67"}


def test_regional_grid_beats_gridding_the_free_air_anomaly(dem, mountain):
    survey, extent, truth = mountain
    regional = survey.gba.regional_grid(dem, extent=extent, geoid=40.0, **OPTIONS)
    direct = survey.gba.grid("free_air_anomaly", spacing=1080, extent=extent)
    assert regional.free_air_anomaly.chunks
    errors = [
        float(np.sqrt(((result.free_air_anomaly - truth) ** 2).mean(skipna=False))) for result in (regional, direct)
    ]
    assert errors[0] < errors[1] / 3 and errors[0] < 0.1
    assert_allclose(regional.height, dem[180:59:-12, 60:181:12], atol=1e-3)
    assert_allclose(regional.gravity_disturbance - regional.free_air_anomaly, 0.3086 * 40)
    assert_allclose(regional.gba.bouguer_anomaly(standard="grs67"), regional.bouguer_anomaly)
    assert set(regional) >= {"hd0", "hd1", "hd2", "bouguer_disturbance", "generalized_bouguer_anomaly"}


def test_regional_grid_with_an_estimate_and_the_stations_own_geoid(dem, mountain):
    survey, extent, truth = mountain
    survey = survey.assign(ellipsoidal_height=survey.height + 40 + 1e-4 * (survey.x - ORIGIN[0]))
    result = survey.gba.regional_grid(dem, extent=extent, density="estimate", datum="hd0", **OPTIONS).compute()
    assert_allclose(result.geoid_height, (40 + 1e-4 * (result.x - ORIGIN[0])).broadcast_like(result.height), atol=0.01)
    assert_allclose(result.generalized_bouguer_anomaly, result.gravity_disturbance)
    assert_allclose(result.free_air_anomaly, truth, atol=1.5)
    with pytest.raises(InputError, match="is an array"):
        survey.gba.regional_grid(dem, density=survey.height * 0 + 2000, **OPTIONS)


def test_grid_command_on_all_of_southern_africa(gba, data, tmp_path):
    status, output, _ = gba(
        "grid", data / "southern-africa/southern-africa-gravity.csv.xz", "--dem", data / "southern-africa/south-africa-topography.nc.xz",
        "--geoid", data / "earth/earth-geoid-10arcmin.nc", "--spacing", 20000, "--to-crs", "ESRI:102022", "-o", "grid.tif",
        "--report", "grid.html", "--residuals", "residuals.csv",
    )  # fmt: skip
    assert status == 0 and "cross-validated RMS" in output and (tmp_path / "grid.html").exists()
    result = quietly(gba_xr.open_grid, "grid.tif", variable="bouguer_anomaly")
    assert 0.3 < result.notnull().mean() < 0.8 and result.min() > -250 and -130 < result.median() < -70
    table = pd.read_csv("residuals.csv")
    blunder, lone = (
        np.hypot(table.longitude - x, table.latitude - y).idxmin() for x, y in ((25.501, -31.688), (29.850, -32.817))
    )
    assert table.outlier[blunder] and not table.outlier[lone] and table.outlier.mean() < 0.01


@pytest.mark.slow
def test_regional_grid_keeps_field_corrections(dem, stations):
    options = {"spacing": 1000, "geoid": 40.0, "radius": 3000, "interpolator": "linear"}
    mended = stations.gba.assign_terrain(dem, radius=3000).gba.assign_terrain_correction(5.0, density=2670, add=True)
    plain, own = (data.gba.regional_grid(dem, **options).bouguer_anomaly.compute() for data in (stations, mended))
    assert plain.count() > 20
    assert_allclose(own, plain + 5, atol=1e-6)
