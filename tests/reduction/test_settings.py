"""A method never takes settings from its input, and says so where its default is not what the input was made with."""

import re

import boule
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import Standard
from tests.support.scenes import hills, synthetic_survey, warned

RELIEF = xr.DataArray(1000.0, [("latitude", range(-85, 90, 10)), ("longitude", range(5, 360, 10))])
WITH_DENSITY = [
    "terrain_correction",
    "simple_bouguer_anomaly",
    "simple_bouguer_disturbance",
    "bouguer_anomaly",
    "bouguer_disturbance",
    "generalized_bouguer_anomaly",
    "reduced_gravity",
    "reference_gravity",
]
WITHOUT_DENSITY = ["normal_gravity", "gravity_disturbance", "free_air_anomaly", "datum_levels", "estimate_density"]


@pytest.fixture(scope="module")
def with_terrain():
    dem = hills(100)
    return synthetic_survey(dem, 60, 1500).gba.assign_geoid(-31.0).gba.assign_terrain(dem, radius=1500)


def left_out(function, *arguments, **options):
    return [message for message in warned(function, *arguments, **options)[1] if message.startswith("stored_settings")]


@pytest.mark.parametrize("method", WITH_DENSITY + WITHOUT_DENSITY)
def test_each_method_names_the_settings_that_it_depends_on(with_terrain, method):
    assert not left_out(getattr(with_terrain.gba.reduce().gba, method))
    light = getattr(with_terrain.gba.reduce(density=2300).gba, method)
    if method in WITH_DENSITY:
        (message,) = left_out(light)
        assert "density=2300" in message and "density=2670" in message
        assert not left_out(light, density=2670) and not left_out(light, density=2300)
    else:
        assert not left_out(light)
    older = getattr(with_terrain.gba.reduce(standard="grs67").gba, method)
    assert "standard='grs67'" in left_out(older)[0] and not left_out(older, standard="default")


def test_the_default_still_holds_and_the_remedy_gives_the_stored_value(with_terrain):
    reduced = with_terrain.gba.reduce(density=2300, datum=250.0, vgg_anomaly=0.01, standard=Standard(cap="thin"))
    values, (message,) = warned(reduced.gba.generalized_bouguer_anomaly)
    assert_allclose(values, with_terrain.gba.generalized_bouguer_anomaly())
    remedy = eval(f"dict({re.search('made with (.*). You left', message)[1]})", {"Standard": Standard})
    assert_allclose(reduced.gba.generalized_bouguer_anomaly(**remedy), reduced.generalized_bouguer_anomaly)


@pytest.mark.parametrize(
    "edit",
    [
        lambda ds: ds.where(ds.height > 900, drop=True),
        lambda ds: ds.drop_attrs(deep=False),
        lambda ds: ds[["longitude", "latitude", "height", "gravity"]],
        lambda ds: ds.drop_attrs(deep=False).gba.assign_geoid(0.0).gba.assign_terrain_correction(1.0, density=2000),
        lambda ds: ds.chunk(20),
    ],
)
def test_the_settings_are_known_after_an_edit(with_terrain, edit):
    edited = edit(with_terrain.gba.reduce(density=2300))
    assert "density=2300" in left_out(edited.gba.simple_bouguer_anomaly)[0]
    again = warned(edited.gba.reduce, density=2670)[0]
    assert not left_out(again.gba.simple_bouguer_anomaly)


def test_the_other_steps_name_theirs(with_terrain):
    assert "radius=1500" in left_out(with_terrain.gba.assign_terrain, hills(100))[0]
    reduced = with_terrain.gba.reduce(density=2300, relief=RELIEF, crust=25_000)
    assert "density=2300, crust=25000" in left_out(reduced.gba.assign_isostasy, RELIEF)[0]
    assert "made with crust=25000." in left_out(reduced.gba.reduce, density=2300, relief=RELIEF)[0]
    (message,) = left_out(reduced.drop_vars("simple_bouguer_anomaly").gba.plot.map, "simple_bouguer_anomaly")
    assert "ds.gba.simple_bouguer_anomaly" in message
    assert "standard='hinze2005'" in left_out(with_terrain.gba.reduce(standard="hinze2005").gba.plot.nettleton)[0]


def report_of(result, folder, **options):
    warned(result.gba.report, folder / "report.html", **options)
    return re.search(r"<blockquote>.*</blockquote>", (folder / "report.html").read_text(encoding="utf-8"))[0]


def test_the_report_names_the_users_own_ellipsoid_also_from_a_file(with_terrain, tmp_path):
    hayford = boule.Ellipsoid(
        name="Hayford",
        semimajor_axis=6_378_388,
        flattening=1 / 297,
        geocentric_grav_const=3.986329e14,
        angular_velocity=7.292115e-5,
    )
    with_terrain.gba.reduce(standard=Standard(ellipsoid=hayford)).gba.write(tmp_path / "stations.csv")
    methods = report_of(gba_xr.open_stations(tmp_path / "stations.csv"), tmp_path)
    assert "the Hayford ellipsoid (a = 6378388 m" in methods and "GRS80" not in methods


def test_the_report_states_the_settings_of_the_variable_that_it_maps(with_terrain, tmp_path):
    reduced = with_terrain.gba.reduce()
    reduced["bouguer_anomaly"] = reduced.gba.bouguer_anomaly(density=2100, standard="grs67")
    methods = report_of(reduced.assign_attrs(history="regional_grid(edited)"), tmp_path)
    assert "GRS67" in methods and "an infinite slab, with a density of 2100 kg/m³" in methods
    assert "interpolated" not in methods
