import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import GravityWarning, InputError, Standard
from tests.support.scenes import ORIGIN, at, correction, grid, quietly, rough, table

OUTPUTS = {
    "normal_gravity", "gravity_disturbance", "free_air_anomaly", "terrain_correction", "hd0", "hd1", "hd2", "density",
    "simple_bouguer_anomaly", "bouguer_anomaly", "bouguer_disturbance", "generalized_bouguer_anomaly", "flags",
}  # fmt: skip


@pytest.fixture
def reduced(dem, stations):
    return stations.gba.reduce(dem, geoid=40.0, radius=5000)


def test_reduce_gives_every_quantity_with_its_own_attributes(dem, stations):
    stations["height"].attrs = {"units": "m", "comment": "levelled"}
    before = stations.copy(deep=True)
    result = stations.gba.reduce(dem, geoid=40.0, radius=5000, density=2400)
    xr.testing.assert_identical(stations, before)
    assert set(result) >= OUTPUTS and result.rio.crs == stations.rio.crs
    assert (
        result.bouguer_anomaly.attrs.items()
        >= {"units": "mGal", "density": 2400, "radius": 5000, "cap": "exact"}.items()
    )
    assert "comment" not in result.hd1.attrs
    assert len(result.history.splitlines()) == 3
    assert_allclose(result.bouguer_anomaly, result.gba.bouguer_anomaly(density=2400))


def test_second_reduce_recomputes(reduced):
    again = reduced.gba.reduce(geoid=10.0, density=2000)
    assert set(again) == set(reduced)
    assert_allclose(again.ellipsoidal_height, reduced.height + 10)
    assert_allclose(reduced.gravity_disturbance - again.gravity_disturbance, 30 * 0.3086, atol=0.01)


def test_users_columns_are_kept_and_stay_the_observation(dem, stations):
    survey = stations.rename(gravity="free_air_anomaly").assign(
        free_air_anomaly=stations.height * 0.1, bouguer_anomaly=stations.x * 0
    )
    result = survey.gba.reduce(dem, geoid=40.0, radius=5000)
    assert (result.bouguer_anomaly_input == 0).all()
    again = result.gba.reduce(geoid=0.0)
    assert_allclose(again.gravity_disturbance, stations.height * 0.1)
    assert set(again) == set(result)


def test_the_three_observations_agree(reduced):
    for name in ("gravity_disturbance", "free_air_anomaly"):
        other = reduced[["x", "y", "height", "geoid_height", "unit_terrain_correction"]].assign(
            {name: reduced[name].drop_attrs()}
        )
        assert_allclose(other.gba.bouguer_disturbance(), reduced.bouguer_disturbance, atol=1e-8)
        assert_allclose(other.gba.bouguer_anomaly(), reduced.bouguer_anomaly, atol=1e-8)


def test_geoid_is_never_assumed(dem, stations):
    with pytest.raises(InputError, match=r"needs a geoid.*assign_geoid"):
        stations.gba.gravity_disturbance()
    with pytest.warns(GravityWarning, match="lack of a geoid: .*hd0"):
        result = stations.gba.reduce(dem, radius=5000)
    assert "bouguer_anomaly" in result and "gravity_disturbance" not in result
    assert list(result.gba.datum_levels()) == ["hd1", "hd2"]


def test_any_two_heights_give_the_third():
    heights = {"height": 500, "ellipsoidal_height": 530, "geoid_height": 30}
    expected = table(gravity=980_500, unit_terrain_correction=0, **heights).gba.generalized_bouguer_anomaly()
    for left_out in heights:
        stations = table(gravity=980_500, unit_terrain_correction=0, **heights).drop_vars(left_out)
        assert_allclose(stations.gba.generalized_bouguer_anomaly(), expected)
    with pytest.warns(GravityWarning, match="two heights are used and the geoid is not"):
        table(height=500, ellipsoidal_height=530).gba.assign_geoid(10.0)


def test_a_gradient_in_eotvos(reduced):
    stated = reduced.gba.bouguer_disturbance(vgg_anomaly=xr.DataArray(100.0, attrs={"units": "Eötvös"}))
    assert_allclose(stated, reduced.bouguer_disturbance - 0.01 * reduced.ellipsoidal_height)


def test_arguments_that_could_be_misplaced_are_refused(reduced):
    with pytest.raises(InputError, match="unnamed dimension"):
        reduced.gba.bouguer_anomaly(density=xr.DataArray(np.full(20, 2500.0)))
    with pytest.raises(InputError, match="Only reduce takes"):
        reduced.gba.bouguer_anomaly(density="estimate")
    with pytest.raises(InputError, match="sort_index"):
        reduced.gba.assign_terrain_correction(reduced.terrain_correction.to_series().sort_values(), density=2670)


def test_a_missing_density_is_flagged(reduced):
    density = xr.DataArray([np.nan, *[2500.0] * 19], dims="station")
    with pytest.warns(GravityWarning, match="missing_input: 1 of 20"):
        assert reduced.gba.reduce(density=density).flags.values.tolist() == [1, *[0] * 19]


@pytest.mark.filterwarnings("ignore:converted")
def test_names_units_and_cf_attributes():
    expected = table(ellipsoidal_height=304.8, gravity=980_500).gba.gravity_disturbance()
    stations = table(height=1000, g=9.805).rename(longitude="LON", latitude="Lat")
    stations["height"].attrs = {"units": "ft", "standard_name": "height_above_reference_ellipsoid"}
    stations["g"].attrs = {"units": "m s-2"}
    with pytest.warns(GravityWarning, match="'height' has the unit 'ft'.*set its attribute 'units' to 'm'"):
        assert_allclose(stations.gba.gravity_disturbance(), expected, atol=1e-8)
    assert "ellipsoidal_height       'height' in ft" in repr(stations.gba)
    assert "Can compute: normal_gravity, gravity_disturbance, simple_bouguer_disturbance\nNeeds a geoid" in repr(
        stations.gba
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda ds: ds.drop_vars("height"), {}, "no height.*'ellipsoidal_height'"),
        (lambda ds: ds.rename(longitude="x", latitude="y"), {}, "no CRS.*write_crs"),
        (lambda ds: ds.assign(latitude=ds.latitude * 3), {}, "'latitude' holds 135.*swapped"),
        (lambda ds: ds.assign(gravity=ds.gravity / 1e5), {}, "'gravity'.*look like m/s2"),
        (lambda ds: ds.assign(gravity=ds.gravity - 977e3), {}, "not absolute gravity"),
        (lambda ds: ds.drop_vars("gravity"), {}, "no observation"),
        (lambda ds: ds.rename(height="elev").assign(z=ds.height), {}, "'elev', 'z'"),
        (lambda ds: ds.assign(height=ds.height.assign_attrs(units="fathoms")), {}, "'fathoms'"),
        (lambda ds: ds, {"density": 2.67}, "g/cm³.*2670"),
        (lambda ds: ds, {"density": -1}, "negative"),
        (lambda ds: ds, {"density": 26_700}, "more than any matter"),
        (lambda ds: ds, {"density": "map.nc"}, "kg/m³, 'estimate' or"),
        (lambda ds: ds, {"vgg_anomaly": 100}, "Eötvös"),
        (lambda ds: ds.isel(station=[]), {}, "no stations"),
        (
            lambda ds: ds,
            {"density": xr.DataArray([1, 2, 3], dims="station")},
            "not on the dataset's stations",
        ),
        (lambda ds: ds, {"datum": "moho"}, "datum='moho'"),
        (lambda ds: ds, {"standard": "iso"}, "standard='iso'"),
        (lambda ds: ds, {"geoid": 1200.0}, "not a DEM"),
        (lambda ds: ds, {"geoid": "egm1066"}, "PROJ"),
        (lambda ds: ds, {"radius": 5000}, "only apply to a DEM"),
        (lambda ds: ds, {"densty": 2400}, "'densty' is not an option"),
    ],
)
def test_bad_input_names_cause_and_remedy(change, options, message):
    with pytest.raises(InputError, match=message):
        change(table(height=100, gravity=980_600)).gba.reduce(**options)


def test_lazy_values_are_checked_as_they_are_computed():
    stations = table(height=100, gravity=[9.806, 9.807], geoid_height=0).chunk(1)
    with pytest.raises(InputError, match="look like m/s2"):
        stations.gba.free_air_anomaly().compute()
    with pytest.raises(InputError, match="not a DEM"):
        stations.gba.assign_geoid(stations.height * 12).compute()


def test_radius_beyond_the_cap_is_refused_except_for_a_slab(reduced):
    with pytest.raises(InputError, match="beyond the standard's cap"):
        reduced.gba.bouguer_anomaly(standard=Standard(cap_radius=2000))
    assert np.isfinite(reduced.gba.bouguer_anomaly(standard=Standard(cap="slab", cap_radius=2000))).all()


def test_field_corrections_join_those_of_the_dem(dem, stations):
    inner = correction(stations, dem, radius=400, station_height="ground") * 2000 / 2670
    outer = stations.gba.assign_terrain(dem, inner_radius=400, radius=5000)
    both = outer.gba.assign_terrain_correction(inner, density=2000, add=True)
    assert_allclose(
        both.gba.terrain_correction(),
        correction(stations, dem, radius=5000, station_height="ground"),
        atol=0.02,
    )
    assert "dem_height" not in outer.gba.assign_terrain_correction(inner, density=2000)


def test_geoid_grid_is_interpolated_in_its_own_crs_and_across_180():
    axes = {"lat": np.arange(-90, 91.0), "lon": np.arange(0, 360.0)}
    geoid = xr.DataArray(np.add.outer(0.5 * axes["lat"], 0.1 * axes["lon"]), axes)
    stations = table(longitude=[-170.25, -0.5, 20], latitude=[10.5, 0, 90])
    assert_allclose(stations.gba.assign_geoid(geoid).geoid_height, [5.25 + 18.975, 17.95, 47], atol=1e-4)
    assert_allclose(at(*ORIGIN, 0).gba.assign_geoid(geoid).geoid_height, 0.5 * 45.15348 + 0.9, atol=1e-4)


def test_geoid_by_the_name_of_a_proj_grid(tmp_path, monkeypatch):
    grid(np.full((10, 10), 47.5, np.float32), 1, 4326, (10, 45)).rio.to_raster(tmp_path / "tiny.tif")
    monkeypatch.setattr("pyproj.datadir.get_user_data_dir", lambda: str(tmp_path))
    assert table().gba.assign_geoid("tiny").geoid_height == 47.5


def test_grid_gives_what_its_nodes_give_as_stations(dem):
    nodes = (
        dem[100:140:4, 100:130:3]
        .to_dataset(name="height")
        .transpose("x", "y")
        .assign(gravity=lambda ds: 980_500 + 0 * ds.height)
    )
    result = nodes.gba.reduce(dem, geoid=40.0, radius=5000)
    flat = nodes.stack(station=("x", "y")).reset_index("station").gba.reduce(dem, geoid=40.0, radius=5000)
    assert result.hd0.dims == ("x", "y") and result.hd0.rio.crs == dem.rio.crs
    assert_allclose(result.bouguer_disturbance.values.ravel(), flat.bouguer_disturbance)


def test_other_dimensions_broadcast(dem, stations, reduced):
    densities = xr.DataArray([2000.0, 2670.0], dims="trial")
    assert_allclose(reduced.gba.bouguer_anomaly(density=densities).isel(trial=1), reduced.bouguer_anomaly)
    epochs = stations.assign(height=stations.height + xr.DataArray([-1.0, 0.0], dims="time"))
    assert_allclose(epochs.gba.reduce(dem, geoid=40.0, radius=5000).hd0.isel(time=1), reduced.hd0)
    assert_allclose(quietly(stations.isel(station=3).gba.reduce, dem, geoid=40.0, radius=5000).hd0, reduced.hd0[3])


def test_anomaly_grid_takes_its_height_from_the_averaged_dem():
    fine = grid(rough((300, 300), 300))
    coarse = fine[2:-3, 1:-4].coarsen(x=5, y=5).mean()
    anomalies = (0 * coarse[20:40, 20:40]).to_dataset(name="free_air_anomaly")
    result = anomalies.gba.reduce(fine, geoid=0.0, radius=5000)
    assert_allclose(result.height, coarse[20:40, 20:40].clip(min=0), atol=1e-3)
    assert "averaged over 5 x 5" in result.height.dem_averaged
    assert_allclose(
        result.bouguer_anomaly,
        anomalies.gba.reduce(coarse, geoid=0.0, radius=5000).bouguer_anomaly,
        atol=0.02,
    )
    assert_allclose(result.gba.reduce(coarse + 1000, radius=5000).height, coarse[20:40, 20:40] + 1000, atol=1e-3)


def test_nodes_on_the_shore_keep_their_water():
    coast = grid(np.where(np.arange(80) < 40, 1.0, -50.0) * np.ones((80, 1)))
    nodes = grid(np.zeros((4, 6)), 20, centre=(ORIGIN[0] - 60, ORIGIN[1])).to_dataset(name="free_air_anomaly")
    result = nodes.gba.assign_terrain(coast, radius=3000)
    assert (result.dem_height < 0).any() and (result.height >= 0).all() and (result.water_correction < 0).all()


def test_datum_surfaces_lie_on_the_dems_nodes(dem):
    surfaces = quietly(gba_xr.datum_surfaces, dem[:80, :90] - 900, geoid=20.0, radius=2000, standard="grs67")
    assert_allclose(surfaces.height, (dem[:80, :90] - 900).clip(min=0), atol=1e-3)
    assert_allclose((surfaces.hd1 + surfaces.hd2) / 2, surfaces.height, atol=1e-9)
    assert_allclose((surfaces.hd0 + surfaces.hd1) / 2, -20)
    assert surfaces.rio.crs == dem.rio.crs
    assert "hd0" not in quietly(gba_xr.datum_surfaces, dem[:20, :20], radius=500)
