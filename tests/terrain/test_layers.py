"""Ice and lakes, against sums of Harmonica's prisms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import Layer
from tests.support import prisms
from tests.support.globes import continents, globe
from tests.support.scenes import ZONE_ONLY, at, correction, grid, has_flag, on_ground, quietly, rough, table, terrain

RADIUS = 5000.0
X, Y = np.meshgrid(*[np.linspace(-1, 1, 160)] * 2)


def glacier():
    """It fills a fjord, whose mouth is sea."""
    bed = 700 + rough(X.shape, 80) - 1200 * np.exp(-((X / 0.25) ** 2))
    thickness = np.where(Y < 0.2, np.maximum(450 - 300 * Y - bed, 0), 0)
    return grid(bed + thickness), grid(thickness), 917.0


def lake():
    bed = 1900 + rough(X.shape, 40) + 900 * (X**2 + Y**2)
    return grid(np.maximum(bed, 2100)), grid(np.maximum(2100 - bed, 0)), 1000.0


def by_prisms(dem, stations, layers):
    """The correction for rock up to the bed, less the pull of the sea and of the layers."""
    cover = sum(thickness for thickness, _ in layers)
    result = prisms.terrain_corrections(dem - cover, stations, RADIUS, sea=(dem < 0) & (cover == 0))
    cells = prisms.Cells(dem)
    for number, (x, y, height) in enumerate(
        zip(stations.x.values, stations.y.values, stations.height.values, strict=True)
    ):
        east, north = cells.around(x, y)
        zone, top = np.hypot(east, north) < RADIUS, cells.heights
        for thickness, density in layers:
            top, above = top - thickness.values.ravel(), top
            outline = east[zone], north[zone], cells.width[zone], cells.length[zone]
            result[number] -= prisms.pull(*outline, top[zone], above[zone], density, height)
    return result


def stations_on(dem, count=12):
    stations = on_ground(dem, count, margin=RADIUS + 100)
    return stations.assign(height=stations.height.clip(min=0))


@pytest.mark.slow_except(method="blocks")
@pytest.mark.parametrize("method", ["blocks", "exact"])
@pytest.mark.parametrize("scene", [glacier, lake])
def test_a_layer_agrees_with_prisms(scene, method):
    dem, thickness, density = scene()
    stations = stations_on(dem)
    expected = by_prisms(dem, stations, [(thickness, density)])
    found = correction(stations, dem, radius=RADIUS, method=method, layers=[Layer(thickness, density)])
    prisms.assert_within_limits(found, expected)
    assert abs(correction(stations, dem, radius=RADIUS, method=method) - expected).max() > 5


def test_ice_over_a_lake():
    dem, thickness, _ = glacier()
    layers, stations = [(0.7 * thickness, 917.0), (0.3 * thickness, 1000.0)], stations_on(dem, 6)
    found = correction(stations, dem, radius=RADIUS, method="blocks", layers=[Layer(*layer) for layer in layers])
    prisms.assert_within_limits(found, by_prisms(dem, stations, layers))


@pytest.mark.slow
def test_the_smooth_surface_agrees_with_finer_prisms():
    dem, thickness, density = (part.coarsen(x=2, y=2).mean() if np.ndim(part) else part for part in lake())
    places = {"x": xr.DataArray([38, 45, 49], dims="s"), "y": xr.DataArray([40, 31, 47], dims="s")}
    stations = at(dem.x[places["x"]], dem.y[places["y"]], dem.isel(places))
    finer = {name: np.linspace(*dem[name].values[[0, -1]], 79 * 9 + 1) for name in "xy"}
    expected = by_prisms(dem.interp(finer), stations, [(thickness.interp(finer), density)])
    found = correction(stations, dem, radius=RADIUS, layers=[Layer(thickness, density)])
    prisms.assert_within_limits(found, expected, "smooth")


def test_the_rock_is_that_of_the_bed_and_voids_are_no_layer():
    dem, thickness, density = lake()
    stations, cropped = stations_on(dem), thickness.where(thickness > 0)[20:140, 20:140]
    found = terrain(stations, dem, radius=RADIUS, layers=[Layer(cropped, density)])
    assert_allclose(
        found.unit_terrain_correction,
        terrain(stations, dem - thickness, radius=RADIUS).unit_terrain_correction,
        atol=1e-6,
    )
    assert not has_flag(found, "incomplete_dem").any()


def test_a_station_on_the_ice_stands_on_it():
    """A height that misses the DEM by metres must not put air or rock under the station."""
    flat = grid(np.full(X.shape, 2000.0))
    stations = at(500_000, 5_000_000, [2000, 2008, 1992]).assign(gravity=("station", [980_000.0] * 3))
    result = stations.gba.assign_terrain(flat, radius=RADIUS, layers=[Layer(flat * 0 + 300, 917)])
    without = stations.gba.assign_terrain(flat, radius=RADIUS)
    added = result.gba.terrain_correction(standard=ZONE_ONLY) - without.gba.terrain_correction(standard=ZONE_ONLY)
    disc = 4.19359e-5 * (2670 - 917) * (300 + RADIUS - np.hypot(300, RADIUS))
    assert_allclose(added, disc, atol=0.5)
    assert not result["flags"].any()


@pytest.mark.slow
@pytest.mark.parametrize("scene", [glacier, lake])
def test_a_layer_of_the_rocks_own_density_changes_no_anomaly(scene):
    dem, thickness, _ = scene()
    stations = stations_on(dem).assign(gravity=lambda ds: 980_700 - 0.2 * ds.height)
    stations["height"] = stations.height + 4
    options = {"geoid": 40.0, "radius": RADIUS, "relief": globe(lambda x, y: abs(continents(x, y)), 1)}
    plain = quietly(stations.gba.reduce, dem, **options)
    layered = quietly(stations.gba.reduce, dem, layers=[Layer(thickness, 2670)], **options)
    for name in ("free_air_anomaly", "bouguer_anomaly", "bouguer_disturbance", "isostatic_anomaly"):
        assert_allclose(layered[name], plain[name], atol=0.01, err_msg=name)


@pytest.mark.slow
def test_the_density_under_a_glacier_is_that_of_the_rock():
    dem, thickness, density = glacier()
    stations = stations_on(dem, 150)
    anomaly = 4.19359e-5 * 2670 * stations.height - by_prisms(dem, stations, [(thickness, density)])
    survey = stations.assign(free_air_anomaly=anomaly).isel(station=stations.height.values > 0)
    options = {"radius": RADIUS, "method": "blocks"}
    estimate = terrain(survey, dem, layers=[Layer(thickness, density)], **options).gba.estimate_density(
        standard="grs67"
    )
    assert float(estimate.density) == pytest.approx(2670, abs=5)
    assert abs(quietly(terrain(survey, dem, **options).gba.estimate_density, standard="grs67").density - 2670) > 100


def test_datum_surfaces_are_those_of_stations_on_the_nodes():
    dem = grid(1500 + rough((300, 300), 150))
    layers, options = [Layer((1450 - dem).clip(min=0), 1000)], {"geoid": 30.0, "radius": 100_000}
    dem = dem.clip(min=1450)
    surfaces = quietly(gba_xr.datum_surfaces, dem.chunk(170), layers=layers, **options)
    nodes = surfaces.isel(x=xr.DataArray(np.arange(5, 300, 20)), y=xr.DataArray(np.arange(290, 0, -20))).compute()
    expected = terrain(at(nodes.x, nodes.y, nodes.height), dem, layers=layers, radius=100_000).gba.assign_geoid(30.0)
    assert_allclose(nodes.hd1, quietly(expected.gba.datum_levels).hd1, atol=0.3)
    assert abs(nodes.hd1 - quietly(gba_xr.datum_surfaces, dem, **options).hd1.sel(x=nodes.x, y=nodes.y)).max() > 20


def test_a_thickness_may_have_other_cells_and_another_crs(gba):
    dem, thickness, density = lake()
    stations = stations_on(dem).assign(gravity=lambda ds: 980_700 - 0.2 * ds.height)
    stations.gba.write("stations.nc")
    dem.rio.to_raster("dem.tif")
    thickness.rio.write_nodata(np.nan).rio.reproject(4326, resolution=3e-4, resampling=1).rio.to_raster("lake.tif")
    assert (
        gba(
            "reduce", "stations.nc", "--dem", "dem.tif", "--radius", RADIUS, "--layer", "lake.tif=1000", "-o", "out.csv"
        )[0]
        == 0
    )
    expected = quietly(stations.gba.reduce, dem, radius=RADIUS, layers=[Layer(thickness, density)])
    assert_allclose(pd.read_csv("out.csv").bouguer_anomaly, expected.bouguer_anomaly, atol=0.15)


def test_mistakes_are_refused():
    dem, thickness, _ = lake()
    with pytest.raises(gba_xr.InputError, match="is negative"):
        Layer(-thickness, 1000)
    with pytest.raises(gba_xr.InputError, match="is negative"):
        terrain(stations_on(dem), dem, radius=RADIUS, layers=[Layer(-thickness.chunk(), 1000)]).compute()
    with pytest.raises(gba_xr.InputError, match="not in kg/m³"):
        Layer(thickness, 0.917)
    with pytest.raises(gba_xr.InputError, match="where no DEM is"):
        terrain(stations_on(dem), dem, layers=[Layer(thickness.rio.write_crs(32620), 1000)])


def test_greenland(data):
    bed, top = (
        gba_xr.open_grid(data / "ice-and-lakes/greenland-ice.nc", variable=name) for name in ("bed", "ice_surface")
    )
    ice, summit = Layer((top - bed).clip(min=0), 917), {top.dims[1]: -38.5, top.dims[0]: 72.6}
    station = table(longitude=[-38.5, -51.7], latitude=[72.6, 64.2], height=[float(top.interp(summit)), 50])
    with_ice, as_rock = (
        quietly(station.gba.assign_terrain, top.fillna(bed), layers=layers) for layers in ([ice], None)
    )
    added = quietly(with_ice.gba.terrain_correction) - quietly(as_rock.gba.terrain_correction)
    assert float(added[0]) == pytest.approx(4.19359e-5 * (2670 - 917) * float(ice.thickness.interp(summit)), rel=0.03)
    assert abs(added[1]) < 1


def test_lake_erie(data):
    depth = -gba_xr.open_grid(data / "ice-and-lakes/lake-erie-depth.nc", variable="lake_bed")
    middle = {depth.dims[1]: -81.3, depth.dims[0]: 42.2}
    station, surface = table(longitude=-81.3, latitude=42.2, height=174), xr.full_like(depth, 174.0).drop_attrs()
    found = correction(station, surface, radius=30_000, layers=[Layer(depth.clip(min=0), 1000)])
    assert_allclose(found, 4.19359e-5 * 1670 * depth.interp(middle), rtol=0.03)
