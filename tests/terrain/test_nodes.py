"""A DEM's own nodes against the same places given as stations, which the reference tables and Harmonica vouch for."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gba_xr
from gba_xr.terrain.graph import at_nodes as path_for_nodes
from tests.support.scenes import ZONE_ONLY, at, grid, quietly, rough, warned

#: The second is wide enough for the zones that the DEM cuts to be interpolated too.
NARROW, RADIUS = 18_500.0, 56_000.0
SHAPE = (320, 352)


@pytest.fixture
def left_over(monkeypatch):
    """How many nodes of each piece went as stations."""
    counts, general = [], path_for_nodes.terrain_of_piece

    def counting(options, dems, x, *rest):
        counts.append(x.size)
        return general(options, dems, x, *rest)

    monkeypatch.setattr(path_for_nodes, "terrain_of_piece", counting)
    return counts


def nodes_of(dem, height=None):
    nodes = xr.Dataset(coords={name: dem[name] for name in dem.dims}).rio.write_crs(dem.rio.crs)
    return nodes if height is None else nodes.assign(height=(dem.dims, np.broadcast_to(height, dem.shape)))


def correction(result):
    return result.gba.terrain_correction(standard=ZONE_ONLY)


def assert_agrees_with_stations(dems, height=None, count=3000, **options):
    dem = dems[0]
    nodes = quietly(nodes_of(dem, height).gba.assign_terrain, dems, **options)
    rng = np.random.default_rng(0)
    chosen = nodes.isel({name: xr.DataArray(rng.integers(size, size=count)) for name, size in dem.sizes.items()})
    chosen = chosen.isel(dim_0=np.isfinite(chosen.height.values))
    y, x = (chosen[name].values for name in dem.dims)
    options = {"station_height": "given"} | options if height is None else options
    stations = quietly(at(x, y, chosen.height.values, dem.rio.crs).gba.assign_terrain, dems, **options)
    assert_allclose(correction(chosen), correction(stations), atol=0.02, rtol=5e-4)
    assert_allclose(chosen.water_correction, stations.water_correction, atol=0.02, rtol=5e-4)
    assert_allclose(chosen.dem_height, stations.dem_height, atol=0.01)
    assert_allclose(chosen.dem_coverage, stations.dem_coverage, atol=0.01)
    assert_allclose(
        *(part.gba.terrain_correction(standard=gba_xr.Standard(outer="rim")) for part in (chosen, stations)),
        atol=0.02,
        rtol=5e-4,
    )
    assert (chosen["flags"].values != stations["flags"].values).mean() < 0.005  # at the threshold of coverage
    return nodes


def mountains(level=1500.0, **placing):
    return grid(level + rough(SHAPE, 300, wavelength=100), **placing)


SCENES = {
    "projected": lambda: mountains(),
    "geographic": lambda: mountains(cell=1 / 1200, crs=4326, centre=(8.0, 45.0)),
    "far south": lambda: mountains(cell=1 / 1200, crs=4326, centre=(-70.0, -63.0)),
    "oblong, in feet": lambda: mountains(cell=(300.0, 200.0), crs=2227, centre=(6.5e6, 2e6)),
    "web mercator": lambda: mountains(cell=120.0, crs=3857, centre=(9e5, 5.7e6)),
    "a third sea": lambda: mountains(130.0),
}


@pytest.mark.slow_except(scene=["projected", "geographic", "a third sea"])
@pytest.mark.parametrize("scene", SCENES)
def test_nodes_on_the_surface(scene, left_over):
    assert_agrees_with_stations([SCENES[scene]()], radius=RADIUS)
    assert 0 < sum(left_over) < 0.5 * np.prod(SHAPE)


@pytest.mark.slow
@pytest.mark.parametrize("height", [None, 3000.0])
def test_a_narrow_zone(height, left_over):
    dem = grid(1500 + rough((560, 560), 300, wavelength=100))
    assert_agrees_with_stations([dem], height, radius=NARROW, station_height="given")
    assert sum(left_over) < 0.97 * dem.size


@pytest.mark.slow_except(level=130.0)
@pytest.mark.parametrize("level", [1500.0, 130.0])
@pytest.mark.parametrize("case", ["flight", "hovering", "bent"])
def test_nodes_with_heights_of_their_own(case, level):
    dem, noise = mountains(level), np.random.default_rng(1).uniform(-1, 1, SHAPE)
    height, rule = {
        "flight": (3000.0, "given"),
        "hovering": (np.maximum(dem.values, 0) + 40 * noise**2, "given"),
        "bent": (np.maximum(dem.values + 20 * noise, 0), "ground"),
    }[case]
    assert_agrees_with_stations([dem], height, radius=RADIUS, station_height=rule)


@pytest.mark.slow
@pytest.mark.parametrize("drop", [100.0, 400.0, 1500.0])
def test_cliffs(drop):
    rows, columns = np.indices(SHAPE)
    assert_agrees_with_stations([grid(500 + rough(SHAPE, 30) + drop * (3 * rows + columns > 800))], radius=RADIUS)


@pytest.mark.slow
def test_voids_and_a_coarser_dem_around():
    fine = mountains()
    fine[200:204, 100:130] = np.nan
    coarse = grid(1500 + rough((200, 200), 300, seed=3), cell=450.0)
    assert_agrees_with_stations([fine], radius=RADIUS)
    assert_agrees_with_stations([fine, coarse], radius=60_000.0)


@pytest.mark.parametrize(
    "name", ["N43E006.tiff", "N43E006_3857.tiff", "N44W072.hgt", "SRTM15+V2cut.nc", "SainteHelens.dem", "tut_relief.nc"]
)
def test_real_dems(data, name):
    assert_agrees_with_stations([quietly(gba_xr.open_grid, data / "dems" / name).load()], count=5000)


@pytest.mark.slow_except(scene="projected")
@pytest.mark.parametrize("scene", ["projected", "geographic", "a third sea"])
def test_chunks_parts_and_the_order_of_the_axes_change_nothing(scene):
    dem = SCENES[scene]()
    whole = quietly(nodes_of(dem).gba.assign_terrain, dem, radius=RADIUS)
    part = dem[37:301, 45:290]
    for nodes, source in (
        (nodes_of(dem), dem.chunk({"y": 150, "x": 131})),
        (nodes_of(part), dem),
        (nodes_of(part[::-1, ::-1].T), dem),
        (nodes_of(dem[200:201]), dem),
        (nodes_of(dem[:, 7:8]), dem),
    ):
        found = quietly(nodes.gba.assign_terrain, source, radius=RADIUS).compute()
        expected = whole.sel(x=found.x, y=found.y).transpose(*found.height.dims)
        assert_allclose(correction(found), correction(expected), atol=1e-3)
        assert_array_equal(found["flags"], expected["flags"])


@pytest.mark.slow
def test_a_large_grid_in_memory_is_worked_in_batches_to_the_same_result(monkeypatch):
    dem = mountains(130.0)
    whole, doubts = warned(gba_xr.datum_surfaces, dem, geoid=40.0, radius=RADIUS)
    monkeypatch.setattr("gba_xr.dataset.batching._LARGE", 1000)
    monkeypatch.setattr("gba_xr.dataset.batching._BATCH", 30_000)
    batched, same_doubts = warned(gba_xr.datum_surfaces, dem, geoid=40.0, radius=RADIUS)
    assert doubts and same_doubts == doubts and not batched.chunks
    xr.testing.assert_allclose(batched, whole)
