import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError
from tests.support import prisms
from tests.support.closed_forms import point_mass, two_masses
from tests.support.scenes import ORIGIN, at, table


def survey_of(count, relief=0.0, seed=0):
    rng = np.random.default_rng(seed)
    x, y = np.add(ORIGIN, rng.uniform(-25_000, 25_000, (count, 2))).T
    height = 500 + relief * np.sin(x / 3000) * np.cos(y / 4000)
    return at(x, y, height).assign(gravity_disturbance=("station", two_masses(x, y, height), {"units": "mGal"}))


INNER = (480_000, 520_000, 4_980_000, 5_020_000)


@pytest.mark.parametrize(("interpolator", "limit"), [("equivalent_sources", 0.02), ("spline", 0.05), ("linear", 0.3)])
def test_interpolators_recover_a_smooth_field(interpolator, limit):
    survey = survey_of(600)
    survey = xr.concat([survey, survey.isel(station=slice(40))], "station")  # repeated positions
    survey["gravity_disturbance"][5] = np.nan
    result = survey.gba.grid("gravity_disturbance", spacing=500, extent=INNER, interpolator=interpolator)
    error = float(np.sqrt(((result.gravity_disturbance - two_masses(result.x, result.y, 500)) ** 2).mean(skipna=False)))
    assert error < limit
    assert error / 3 < result.gravity_disturbance.cross_validated_rms < limit
    assert result.rio.crs == survey.rio.crs and result.gravity_disturbance.units == "mGal"
    assert result.x[0] == INNER[0] and result.y[-1] == INNER[3]


@pytest.mark.slow
def test_equivalent_sources_honour_heights():
    survey = survey_of(700, relief=450)
    level = survey.gba.grid("gravity_disturbance", spacing=1000, extent=INNER, height=1500)
    assert_allclose(level.gravity_disturbance, two_masses(level.x, level.y, 1500).T, atol=0.1)
    assert (level.height == 1500).all()
    draped = survey.gba.grid("gravity_disturbance", spacing=1000, extent=INNER)
    assert_allclose(
        draped.gravity_disturbance, two_masses(draped.x, draped.y, draped.height).transpose("y", "x"), atol=0.3
    )
    on_surface = survey.gba.grid("gravity_disturbance", spacing=1000, extent=INNER, height=level.height)
    assert_allclose(on_surface.gravity_disturbance, level.gravity_disturbance, atol=1e-6)
    with pytest.warns(GravityWarning, match="that far down"):
        survey.gba.grid("gravity_disturbance", spacing=5000, height=-20_000)


@pytest.mark.slow
def test_a_large_survey_has_no_seams_and_stays_lazy():
    result = survey_of(4000).chunk(1000).gba.grid("gravity_disturbance", spacing=200, extent=INNER)
    assert result.gravity_disturbance.chunks
    error = (result.gravity_disturbance - two_masses(result.x, result.y, 500)).values
    assert np.abs(error).max() < 0.05
    assert max(np.abs(np.diff(error, 2, axis)).max() for axis in (0, 1)) < 0.003


def test_nodes_far_from_stations_are_nan():
    survey = survey_of(500)
    survey = survey.isel(station=(np.hypot(survey.x - ORIGIN[0], survey.y - ORIGIN[1]) > 12_000).values)
    default, wide = (
        survey.gba.grid("gravity_disturbance", spacing=1000, interpolator="linear", **options).gravity_disturbance
        for options in ({}, {"max_distance": 20_000})
    )
    assert default.sel(x=ORIGIN[0], y=ORIGIN[1]).isnull() and default.sel(x=ORIGIN[0] + 15_000, y=ORIGIN[1]).notnull()
    assert wide.sel(x=ORIGIN[0], y=ORIGIN[1]).notnull()


def test_geographic_stations_across_180():
    def truth(longitude, latitude):
        *_, distance = prisms.GEOD.inv(*np.broadcast_arrays(180.0, 65.0, longitude, latitude))
        return point_mass(distance, 0, 0)

    rng = np.random.default_rng(0)
    longitude, latitude = (rng.uniform(179.5, 180.5, 500) + 180) % 360 - 180, rng.uniform(64.8, 65.2, 500)
    result = table(longitude=longitude, latitude=latitude, height=0, z=0, anomaly=truth(longitude, latitude)).gba.grid(
        "anomaly", spacing=0.02
    )
    assert_allclose(result.longitude[[0, -1]], [179.5, 180.5])
    assert_allclose(result.anomaly, truth(*np.meshgrid(result.longitude, result.latitude)), atol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": 2000}, "wider than the data.*to_crs"),
        ({"spacing": 0.02, "to_crs": 32632}, "too many to be meant"),
        ({"spacing": -1}, "above zero"),
        ({"spacing": 0.01, "extent": (0, 1)}, "four numbers"),
        ({"spacing": 0.01, "interpolator": "kriging"}, "'spline'"),
        ({"spacing": 0.01, "interpolator": "spline", "height": 100}, "equivalent_sources"),
    ],
)
def test_grids_that_cannot_be_meant(options, message):
    stations = table(longitude=np.linspace(9, 9.5, 30), latitude=45 + np.arange(30) % 7 / 10, height=0, gravity=980_000)
    with pytest.raises(InputError, match=message):
        stations.gba.grid("gravity", **options)


def test_absolute_gravity_keeps_the_normal_gradient():
    survey = survey_of(400, relief=200).assign(geoid_height=0.0)
    survey = survey.assign(gravity=survey.gravity_disturbance + survey.gba.normal_gravity())
    for height in (None, 3000):
        nodes = survey.gba.grid("gravity", spacing=2000, extent=INNER, height=height).assign(geoid_height=0.0)
        assert abs(nodes.gba.gravity_disturbance() - two_masses(nodes.x, nodes.y, nodes.height)).max() < 0.3
    with pytest.raises(InputError, match="include normal gravity"):
        nodes.gba.upward_continuation("gravity", distance=1000)


def test_a_continued_field_is_not_reduced_at_its_old_height():
    level = survey_of(300).gba.grid("gravity_disturbance", spacing=2000, extent=INNER, height=1000)
    higher = level.assign(gravity_disturbance=level.gba.upward_continuation("gravity_disturbance", distance=2000))
    with pytest.warns(GravityWarning, match="not at 3000 m"):
        higher.assign(geoid_height=0.0).gba.free_air_anomaly()
    higher.assign(height=higher.height + 2000, geoid_height=0.0).gba.free_air_anomaly()


def test_a_grid_across_greenwich_has_longitudes_about_zero():
    longitude, latitude = np.random.default_rng(0).uniform(-1, 1, (2, 60))
    columns = {"longitude": longitude % 360, "latitude": 50 + latitude, "anomaly": longitude}
    grid = xr.Dataset({name: ("station", values) for name, values in columns.items()}).gba.grid("anomaly", spacing=0.5)
    assert grid.longitude.values.tolist() == [-1, -0.5, 0, 0.5, 1]
