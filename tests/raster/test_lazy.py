"""Lazy results: they cost nothing to build, and equal the eager ones however they are chunked."""

import os
import signal
import time

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gba_xr
from tests.support.scenes import grid, on_ground, quietly, rough
from tests.support.scheduling import counting

COMPARED = ["terrain_correction", "bouguer_disturbance", "generalized_bouguer_anomaly", "dem_coverage", "flags"]


@pytest.fixture(scope="module")
def coast():
    heights = 250 + rough((420, 390), 250)
    heights[300:310, 40:70] = np.nan
    return grid(heights)


@pytest.fixture(scope="module")
def geoid():
    return grid(40 + rough((30, 30), 1.0), 0.05, 4326, (9, 45.15))


@pytest.fixture(scope="module")
def surveys(coast):
    nodes = coast[::13, ::11].clip(min=0).to_dataset(name="height")
    points = on_ground(coast.clip(min=0), 300)
    return {
        "grid": nodes.assign(gravity=980_700 - 0.2 * nodes.height),
        "stations": points.assign(gravity=980_700 - 0.2 * points.height),
    }


def reduce(survey, dem, geoid):
    return quietly(survey.gba.reduce, dem, geoid=geoid, radius=30_000)


def assert_same(actual, expected):
    for name in COMPARED:
        assert_allclose(actual[name], expected[name], atol=1e-3, rtol=0, err_msg=name)


@pytest.mark.slow_except(kind="stations", chunked="dem")
@pytest.mark.parametrize("kind", ["grid", "stations"])
@pytest.mark.parametrize("chunked", ["survey", "dem", "geoid", "all"])
def test_building_computes_nothing_and_gives_the_same_keys(surveys, coast, geoid, kind, chunked):
    survey = surveys[kind].copy()
    if chunked in ("survey", "all"):
        survey.update(survey[["height", "gravity"]].chunk(16))
    inputs = (
        survey,
        coast.chunk(100) if chunked in ("dem", "all") else coast,
        geoid.chunk(9) if chunked in ("geoid", "all") else geoid,
    )
    with counting() as calls:
        first, second = reduce(*inputs), reduce(*inputs)
        derived = [
            first.gba.datum_levels().hd0,
            first.gba.reduced_gravity(datum="hd2"),
            first.gba.bouguer_disturbance(density=first.height * 0 + 2e3),
        ]
        repr(first.gba)
    assert not calls
    assert all(values.chunks for values in (first.bouguer_disturbance, first.flags, *derived))
    assert first.hd0.data.name == second.hd0.data.name
    assert set(first.hd0.data.dask) == set(second.hd0.data.dask)
    assert reduce(survey, inputs[1] + 1, inputs[2]).hd0.data.name != first.hd0.data.name
    assert_same(first.compute(), reduce(surveys[kind], coast, geoid))


def test_chunked_coordinates_are_the_only_thing_computed(surveys, coast):
    def forbidden(block):
        raise AssertionError("computed")

    survey = surveys["stations"].chunk(70)
    survey["height"] = survey.height.copy(data=survey.height.data.map_blocks(forbidden, meta=np.empty(0)))
    assert reduce(survey, coast.chunk(100), 40.0).hd0.chunks == ((70, 70, 70, 70, 20),)


def compare_random_chunking(drawn, surveys, coast, geoid):
    survey = surveys[drawn.draw(st.sampled_from(["grid", "stations"]))]
    own = {name: drawn.draw(st.integers(size // 4, size)) for name, size in survey.sizes.items()}
    cells = {name: drawn.draw(st.integers(17, 300)) for name in coast.dims}
    assert_same(reduce(survey.chunk(own), coast.chunk(cells), geoid).compute(), reduce(survey, coast, geoid))


@pytest.mark.slow
@settings(max_examples=10)
@given(st.data())
def test_any_chunking_with_threads(surveys, coast, geoid, drawn):
    compare_random_chunking(drawn, surveys, coast, geoid)


@pytest.mark.slow
@settings(max_examples=4)
@given(st.data())
def test_any_chunking_on_a_cluster(client, surveys, coast, geoid, drawn):
    compare_random_chunking(drawn, surveys, coast, geoid)


@pytest.mark.slow
def test_nested_dems_in_chunks(surveys, coast, geoid):
    dems = [coast[100:300, 90:310], coast.coarsen(x=6, y=6).mean()]
    assert_same(
        reduce(surveys["grid"].chunk(9), [dem.chunk(40) for dem in dems], geoid).compute(),
        reduce(surveys["grid"], dems, geoid),
    )


def test_grid_in_another_crs_than_the_dem(coast, geoid):
    nodes = grid(np.full((70, 80), 1500.0), 0.004, 4326, (9, 45.15)).to_dataset(name="height").assign(gravity=980_200.0)
    stacked = nodes.stack(station=("y", "x")).reset_index("station")
    lazy = reduce(nodes.chunk(45), coast.chunk(128), geoid).compute()
    assert_same(lazy.stack(station=("y", "x")), reduce(stacked, coast, geoid))


def recording(dem, reads):
    def record(block, block_id=None):
        reads.append(block_id)
        return block

    return dem.copy(data=dem.data.map_blocks(record, meta=dem.data._meta))


@pytest.mark.slow
def test_a_corner_tile_reads_only_the_chunks_within_reach():
    reads = []
    dem = recording(grid(1000 + rough((1024, 1024))).chunk(128), reads)
    surfaces = gba_xr.datum_surfaces(dem, radius=20_000)  # 222 cells, and 96 for the lattice: three chunks beyond
    assert np.isfinite(surfaces.hd1[:128, :128].values).all()
    assert sorted(reads) == [(i, j) for i in range(4) for j in range(4)]


def test_terrain_is_computed_once_for_all_that_comes_from_it(surveys, coast, monkeypatch):
    import gba_xr.terrain.graph.at_stations as piece

    counted, batch = [], piece._terrain_of_batch
    monkeypatch.setattr(
        piece, "_terrain_of_batch", lambda *arguments: counted.append(arguments[3].size) or batch(*arguments)
    )
    result = reduce(surveys["stations"].chunk(100), coast.chunk(200), 40.0)
    trials = {f"at{rho}": result.gba.generalized_bouguer_anomaly(density=rho, datum="hd1") for rho in (2000, 2500)}
    result.assign(trials).compute()
    assert sum(counted) == 300


@pytest.mark.slow
def test_a_killed_worker_changes_nothing(client):
    from distributed import wait

    dem = grid(1000 + rough((600, 600)))
    expected = quietly(gba_xr.datum_surfaces, dem, geoid=30.0, radius=20_000)
    victim = next(iter(client.run(os.getpid).values()))
    lazy = client.persist(gba_xr.datum_surfaces(dem.chunk(100), geoid=30.0, radius=20_000))
    futures = client.futures_of(lazy.hd0.data)
    while not any(future.done() for future in futures):
        time.sleep(0.005)
    assert not all(future.done() for future in futures)
    os.kill(victim, signal.SIGKILL)
    wait(lazy)
    assert_allclose(lazy.hd0, expected.hd0, atol=1e-3)


def test_the_globe_reduces_lazily_without_a_gap(data):
    gravity, dem, geoid = (
        gba_xr.open_grid(data / f"earth/earth-{name}-10arcmin.nc", chunks=400)
        for name in ("gravity", "topography", "geoid")
    )
    with counting() as calls:
        result = gravity[::3, ::3].to_dataset().gba.reduce(dem, geoid=geoid, station_height="given")
    assert not calls
    values = xr.Dataset({name: result[name] for name in ("bouguer_disturbance", "dem_coverage")}).compute()
    disturbance = values.bouguer_disturbance
    assert np.isfinite(disturbance).all()
    assert_allclose(disturbance[:, 0], disturbance[:, -1], atol=0.01)
    assert np.ptp(disturbance[0].values) < 0.5 and np.ptp(disturbance[-1].values) < 0.5
    assert disturbance.sel(longitude=88, latitude=33, method="nearest") < -400  # Tibet
    assert disturbance.sel(longitude=-160, latitude=-30, method="nearest") > 300  # the Pacific
