import dataclasses

import boule
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import InputError, Standard
from tests.support.scenes import table

SLAB = 2 * np.pi * 6.6743e-6 * 2670


def cap_term(height, standard="default"):
    stations = table(height=height, free_air_anomaly=0, unit_terrain_correction=0)
    return -stations.gba.bouguer_anomaly(standard=standard).values


def test_exact_cap():
    expected = [11.3399, 56.6286, 113.0805, 225.4545, 337.1229, 448.0863, 558.3457]
    assert_allclose(cap_term([100, 500, 1000, 2000, 3000, 4000, 5000]), expected, atol=1e-4, rtol=0)


def test_bullard_b_of_lafehr():
    height = np.array([100, 500, 1000, 1500, 2000, 3000, 4000, 5000, 6000])
    expected = [0.143, 0.644, 1.111, 1.402, 1.516, 1.216, 0.211, -1.497, -3.908]
    assert_allclose(cap_term(height) - SLAB * height, expected, atol=0.004, rtol=0)


@pytest.mark.parametrize(("cap", "expected"), [("slab", -48.15), ("thin", -48.78), ("exact", -48.84)])
def test_caps_on_the_dead_sea_shore(cap, expected):
    assert_allclose(cap_term(-430, Standard(cap=cap)), expected, atol=0.005, rtol=0)


def test_exact_whole_shell_pulls_as_its_mass_at_the_centre():
    radius, height = 6_371_000.0, 3000.0
    expected = 6.6743e-6 * 2670 * 4 / 3 * np.pi * ((radius + height) ** 3 - radius**3) / (radius + height) ** 2
    assert_allclose(cap_term(height, Standard(cap_radius=np.pi * radius)), expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_grs80_on_the_ellipsoid(dtype):
    stations = table(latitude=[0, 45, 90], ellipsoidal_height=0).astype(dtype)
    assert_allclose(stations.gba.normal_gravity(), [978032.67715, 980619.9203, 983218.63685], atol=1e-4, rtol=0)


def test_second_order_height_formula_is_close_to_the_closed_form():
    stations = table(ellipsoidal_height=[1000, 3000])
    difference = stations.gba.normal_gravity(standard=Standard(free_air="second_order")) - stations.gba.normal_gravity()
    assert_allclose(abs(difference), [0.010, 0.029], atol=1e-3)


def test_atmosphere_follows_hinze_and_fades_above_ten_kilometres():
    height = np.array([0, 2000, 10_000, 10_001, 20_000, 100_000])
    stations = table(ellipsoidal_height=height, gravity=980_600 - 0.3 * height)
    air = (
        stations.gba.gravity_disturbance(standard=Standard(atmosphere=True)) - stations.gba.gravity_disturbance()
    ).values
    assert_allclose(air[:4], 0.874 - 9.9e-5 * height[:4] + 3.56e-9 * height[:4] ** 2, atol=1e-6)
    assert (np.diff(air) < 0).all() and 0 <= air[-1] < 1e-4


def test_atmosphere_is_not_applied_to_an_anomaly_again():
    stations = table(height=500, geoid_height=0, free_air_anomaly=12.0)
    assert_allclose(stations.gba.gravity_disturbance(standard="hinze2005"), 12.0, atol=1e-9)


def test_any_boule_ellipsoid_will_do():
    stations = table(latitude=0, ellipsoidal_height=0)
    assert_allclose(
        stations.gba.normal_gravity(standard=Standard(ellipsoid=boule.WGS84)), 978032.53359, atol=1e-4, rtol=0
    )


def test_thirty_metres_of_geoid_separate_disturbance_and_anomaly_as_in_oliveira():
    stations = table(height=200, gravity=980_500, geoid_height=30)
    assert_allclose(stations.gba.gravity_disturbance() - stations.gba.free_air_anomaly(), 9.26, atol=0.005)


def test_that_gap_is_the_one_between_oliveiras_two_spheres():
    import harmonica

    mass = 4 / 3 * np.pi * 699**3 * 600
    shallow, deep = (harmonica.point_gravity((0, 0, 0), (0, 0, -depth), mass, "g_z") for depth in (700.0, 1550.0))
    stations = table(height=0, gravity=980_600, geoid_height=30)
    assert_allclose(shallow - deep, 9.31, atol=0.005)
    assert_allclose(stations.gba.gravity_disturbance() - stations.gba.free_air_anomaly(), shallow - deep, atol=0.06)


def test_oliveiras_global_map_peaks_south_of_india(data):
    earth = gba_xr.open_grid(data / "earth/earth-gravity-10arcmin.nc").to_dataset()
    earth = earth.gba.assign_geoid(data / "earth/earth-geoid-10arcmin.nc")
    gap = abs(earth.gba.gravity_disturbance(standard="nozaki2006") - earth.gba.free_air_anomaly(standard="nozaki2006"))
    peak = gap.isel(gap.argmax(...))
    assert not gap.isnull().any()
    assert_allclose(peak, 32.9, atol=0.05)
    assert 75 < peak.longitude < 82 and 0 < peak.latitude < 8


def test_northern_ireland_survey_matches_its_published_anomalies(data):
    columns = {"latitude": "LAT", "longitude": "LONG", "height": "HT (m)", "gravity": "OBS (mgal)"}
    survey = gba_xr.open_stations(data / "northern-ireland/Ulst6Jan87.csv", columns=columns)
    survey = survey.gba.assign_terrain_correction("TC (mgal)", density=2700)
    assert abs(survey.gba.free_air_anomaly(standard="grs67") - survey["FAA (mgal)"]).max() < 0.05
    misfit = abs(survey.gba.bouguer_anomaly(density=2700, standard="grs67") - survey["BA (mgal)"])
    assert (misfit < 0.05).mean() >= 0.96


@pytest.mark.parametrize(
    "options",
    [{"cap": "dome"}, {"ellipsoid": "Clarke"}, {"cap_radius": -1}, {"cap_radius": 3e7}, {"atmosphere": "no"}],
)
def test_standard_refuses_what_it_does_not_know(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Standard(**options)


def test_standard_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Standard().cap = "slab"
