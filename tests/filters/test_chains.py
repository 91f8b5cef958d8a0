"""Filters on a DataArray, against the closed form of a point mass and against the same steps through a Dataset."""

import inspect

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import GravityWarning, InputError
from tests.support.closed_forms import point_mass
from tests.support.scenes import ORIGIN, grid

NAME = "gravity_disturbance"
FILTERS = {
    "upward_continuation": {"distance": 500},
    "derivative": {"direction": "north", "order": 2},
    "horizontal_gradient": {},
    "tilt": {},
    "bandpass": {"shortest": 4000, "longest": 30_000},
    "apparent_density": {"depth": 1000, "thickness": 2000, "max_gain": 10},
}
NODES = grid(np.zeros((100, 110)), 1000)
DISTANCE = np.hypot(NODES + NODES.x - ORIGIN[0], NODES.y - ORIGIN[1]) / 0.9996


@pytest.fixture
def level():
    field = point_mass(DISTANCE, 0, 0).assign_attrs(units="mGal")
    return field.to_dataset(name=NAME).assign(height=300.0).assign_attrs(history="gridded")


def steps_of(values):
    return [line.split(": ")[-1].partition("(")[0] for line in values.history.splitlines()]


def refuse_to_compute(*arguments, **options):
    raise AssertionError("A lazy grid was computed.")


@pytest.mark.parametrize("method", FILTERS)
def test_a_chain_gives_what_the_steps_through_a_dataset_give(level, method):
    higher = level.gba.upward_continuation(NAME, distance=100)
    chained = getattr(higher.gba, method)(**FILTERS[method])
    stepwise = getattr(level.assign({NAME: higher, "height": 400.0}).gba, method)(NAME, **FILTERS[method])
    xr.testing.assert_identical(chained, stepwise)
    assert steps_of(chained) == ["gridded", "upward_continuation", method]
    assert chained.rio.crs == level.rio.crs


def test_the_tilt_of_a_continued_point_mass(level):
    depth = 6000 + 2000
    expected = np.degrees(np.arctan2(2 * depth**2 - DISTANCE**2, 3 * depth * DISTANCE))
    tilt = level.gba.upward_continuation(NAME, distance=2000).gba.tilt()
    assert abs(tilt - expected).where(DISTANCE < 12_000).max() < 1.5
    assert (tilt.name, tilt.units, tilt.continued_to) == (f"{NAME}_tilt", "degree", 2300)


def test_a_derivative_of_a_derivative(level):
    twice = level.gba.derivative(NAME, direction="up").gba.derivative(direction="up")
    expected = (point_mass(DISTANCE, 0, 10) - 2 * point_mass(DISTANCE, 0, 0) + point_mass(DISTANCE, 0, -10)) / 10**2
    assert abs(twice - expected).where(DISTANCE < 30_000).max() < 0.01 * expected.max()
    assert (twice.name, twice.units) == (f"{NAME}_derivative_up_derivative_up", "(mGal/m)/m")
    with pytest.raises(InputError, match="mGal/m"):
        twice.gba.apparent_density(depth=0, thickness=1000)


@pytest.mark.parametrize("height_is", ["a variable", "a coordinate"])
def test_two_continuations_add_up(level, height_is):
    data = level.set_coords("height") if height_is == "a coordinate" else level
    twice = data.gba.upward_continuation(NAME, distance=1000).gba.upward_continuation(distance=1000)
    expected = point_mass(DISTANCE, 0, 2000)
    assert abs(twice - expected).where(DISTANCE < 30_000).max() < 0.01 * expected.max()
    assert twice.continued_to == 2300 and twice.coords.get("height", 2300) == 2300
    assert steps_of(twice) == ["gridded", "upward_continuation", "upward_continuation"]


def test_no_level_is_claimed_for_a_grid_that_never_had_one(level):
    assert "continued_to" not in level[NAME].gba.upward_continuation(distance=1000).attrs


def test_a_result_that_is_put_back_keeps_both_histories(level):
    data = level.assign(regional=level[NAME].gba.bandpass(shortest=5000))
    assert steps_of(data.gba.tilt("regional")) == ["gridded", "bandpass", "tilt"]


@pytest.mark.parametrize("method", FILTERS)
def test_a_lazy_array_without_a_name(level, method):
    lazy = level[NAME].rename(None).chunk(40)
    with dask.config.set(scheduler=refuse_to_compute):
        result = getattr(lazy.gba.upward_continuation(distance=100).gba, method)(**FILTERS[method])
    eager = getattr(level.gba.upward_continuation(NAME, distance=100).gba, method)(**FILTERS[method])
    assert result.chunks and result.name == eager.name.replace(NAME, "values")
    assert_allclose(result, eager, atol=1e-9)


@pytest.mark.parametrize("method", FILTERS)
def test_an_array_from_a_draped_grid_warns_and_stays_marked(level, method):
    with pytest.warns(GravityWarning, match=r"^draped: .*height= in grid") as caught:
        result = getattr(level[NAME].assign_attrs(draped=1).gba, method)(**FILTERS[method])
    assert len(caught) == 1 and caught[0].filename == __file__
    assert result.draped == 1


@pytest.mark.parametrize("suffix", [".nc", ".tif"])
def test_the_mark_of_a_drape_outlives_a_dataset_filter_and_a_file(level, tmp_path, suffix):
    draped = level.assign({NAME: level[NAME].assign_attrs(draped=1), "height": DISTANCE / 100})
    with pytest.warns(GravityWarning, match="^draped: the heights") as caught:
        draped.gba.bandpass(NAME, shortest=5000).gba.write(tmp_path / f"regional{suffix}")
    assert len(caught) == 1
    with pytest.warns(GravityWarning, match="^draped: "):
        gba_xr.open_grid(tmp_path / f"regional{suffix}").gba.tilt()


def test_a_chain_keeps_a_crs_that_xarray_opened_as_a_variable(level, tmp_path):
    level.gba.write(tmp_path / "level.nc")
    opened = xr.load_dataset(tmp_path / "level.nc")
    opened["higher"] = opened.gba.upward_continuation(NAME, distance=100)
    chained = opened.gba.upward_continuation(NAME, distance=100).gba.bandpass(shortest=4000).gba.tilt()
    assert_allclose(chained, opened["higher"].gba.bandpass(shortest=4000).gba.tilt())
    chained.gba.write(tmp_path / "tilt.tif")
    assert gba_xr.open_grid(tmp_path / "tilt.tif").rio.crs == level.rio.crs


def test_a_chain_does_not_replace_its_input(level, tmp_path):
    level.gba.write(tmp_path / "level.nc")
    chained = gba_xr.open_dataset(tmp_path / "level.nc").gba.bandpass(NAME, shortest=4000).gba.tilt()
    with pytest.raises(InputError):
        chained.gba.write(tmp_path / "level.nc")


def test_help_shows_the_arguments_of_the_dataset_less_the_name(level):
    pairs = [(getattr(level[NAME].gba, method), getattr(level.gba, method)) for method in FILTERS]
    for of_array, of_dataset in [*pairs, (level[NAME].gba.plot.map, level.gba.plot.map)]:
        array, dataset = (
            [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]
            for function in (of_array, of_dataset)
        )
        assert array == dataset[1:]
        assert "Returns\n" in of_array.__doc__
    with pytest.raises(InputError, match="Did you mean distance="):
        level[NAME].gba.upward_continuation(distanse=100)
