"""Fields that run off the grid, against Harmonica's prisms; the filters' memory; and grids that are named as heights."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gba_xr import GravityWarning
from tests.support.edge_models import Model, basin, centred_nodes, fault, scattered_bodies
from tests.support.scenes import grid

NODES = centred_nodes(spacing=500)
FILTERS = {
    "upward_continuation": {"distance": 2000},
    "derivative": {"direction": "up"},
    "horizontal_gradient": {},
    "tilt": {},
    "bandpass": {"shortest": 9000},
    "apparent_density": {"depth": 1000, "thickness": 2000},
}


def error_aloft(model, field):
    """RMS, in mGal, 2 km up."""
    error = field.gba.upward_continuation(distance=2000) - model.gravity(NODES, 2000)
    return np.sqrt((error**2).mean())


@pytest.mark.parametrize("offset", [0, -9000])
@pytest.mark.parametrize("strike", [0, 20, 45, 90, 120])
def test_a_fault_that_crosses_the_grid(strike, offset):
    model = fault(strike, offset)
    assert error_aloft(model, model.gravity(NODES)) < 0.15


@pytest.mark.parametrize("strike", [0, 90, 180, 270, 30])
def test_a_basin_that_runs_off_a_corner(strike):
    model = basin(strike)
    assert error_aloft(model, model.gravity(NODES)) < 0.5


@pytest.mark.parametrize("strike", [0, 30])
def test_the_tilt_over_a_fault_is_zero_only_above_it(strike):
    tilt = fault(strike).gravity(NODES).gba.tilt()
    across = NODES.x * np.cos(np.radians(strike)) - NODES.y * np.sin(np.radians(strike))
    assert (np.sign(tilt) == np.sign(across)).where(abs(across) > 200, True).all()


@pytest.mark.parametrize("radius", [np.inf, 19e3])
def test_a_regional_plane_goes_on_whatever_the_outline(radius):
    model = Model([[-3e3, 3e3, -4e3, 2e3, -3e3, -1e3]], slope=(5e-4, -3e-4))
    assert error_aloft(model, model.gravity(NODES).where(np.hypot(NODES.x, NODES.y) < radius)) < 0.02


def test_the_order_of_rows_columns_and_axes_changes_nothing():
    field = scattered_bodies(0, count=10).gravity(centred_nodes(41e3, 30e3, 500))
    expected = field.gba.derivative(direction="up")
    for turned in (field[::-1], field[:, ::-1], field.T):
        assert abs(turned.gba.derivative(direction="up") - expected).max() < 1e-10


@pytest.mark.parametrize("shape", [(2, 2), (2, 300), (9, 3), (40, 40)])
def test_a_plane_of_any_size_is_its_own_continuation(shape):
    flat = grid(np.full(shape, -30.0), 500)
    for plane in (flat, flat + 1e-3 * (flat.x - flat.x[0])):
        assert_allclose(plane.gba.upward_continuation(distance=1000), plane, atol=1e-8)


def test_a_grid_that_is_nearly_all_gaps():
    values = np.full((70, 70), np.nan)
    values[3, 4], values[50, 60] = 1.0, 2.0
    continued = grid(values, 500).gba.upward_continuation(distance=1000)
    assert continued.count() == 2 and 1 <= continued.min() <= continued.max() <= 2


@pytest.mark.parametrize("method", FILTERS)
def test_single_precision_costs_little_accuracy(method):
    single = (fault(20).gravity(NODES) - 100).astype(np.float32)
    result, expected = (getattr(field.gba, method)(**FILTERS[method]) for field in (single, single.astype(float)))
    assert result.dtype == float and abs(result - expected).max() < 1e-4 * abs(expected).max()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("method", FILTERS)
def test_the_peak_of_memory(method, dtype):
    values = np.random.default_rng(0).normal(size=(300, 320)).astype(dtype)
    values[:20, :30] = np.nan
    field = grid(values, 0.02, 4326, (10, 50))
    tracemalloc.start()
    try:
        getattr(field.gba, method)(**FILTERS[method])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12 * values.nbytes


@pytest.mark.parametrize("name", ["z", "h", "elevation", "height"])
@pytest.mark.parametrize("method", FILTERS)
def test_the_filtered_variable_is_not_its_own_height(method, name):
    field = fault().gravity(NODES[{"x": slice(30, 50), "y": slice(20)}])
    expected = getattr(field.gba, method)(**FILTERS[method])
    result = getattr(field.to_dataset(name=name).gba, method)(name, **FILTERS[method])
    assert_allclose(result, expected)
    assert "continued_to" not in result.attrs and result.rio.crs == field.rio.crs


def test_the_true_heights_of_a_grid_named_z_still_count():
    data = fault().gravity(NODES).to_dataset(name="z")
    assert data.assign(elevation=300.0).gba.upward_continuation("z", distance=100).continued_to == 400
    with pytest.warns(GravityWarning, match="vary by 400 m"):
        data.assign(elevation=data.x / 100).gba.tilt("z")
