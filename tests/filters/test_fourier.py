import harmonica
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError
from tests.support import prisms
from tests.support.closed_forms import point_mass
from tests.support.scenes import ORIGIN, grid


def level_grid(kind):
    nodes = {
        "north-up": lambda: grid(np.zeros((120, 150)), (800, 1000)),
        "south-up": lambda: grid(np.zeros((120, 150)), (800, 1000))[::-1].T,
        "degrees": lambda: grid(np.zeros((500, 200)), (0.02, 0.01), 4326, (20, 62)),
    }[kind]()
    if kind != "degrees":
        return np.hypot(nodes + nodes.x - ORIGIN[0] - 4000, nodes.y - ORIGIN[1] - 7000) / 0.9996
    return nodes + prisms.GEOD.inv(*np.broadcast_arrays(20.0, 63.5, *np.meshgrid(nodes.x, nodes.y)))[2]


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("kind", ["north-up", "south-up", "degrees"])
def test_continuation_of_a_point_mass(kind, gaps):
    distance = level_grid(kind)
    values = point_mass(distance, 0, 0) - 80
    if gaps:
        values = values.where((distance < 25_000) | (distance > 30_000) | (distance.x < distance.x.mean()))
    result = (
        values.to_dataset(name="gravity_disturbance")
        .assign(height=300.0)
        .gba.upward_continuation("gravity_disturbance", distance=3000)
    )
    expected = point_mass(distance, 0, 3000)
    assert abs(result + 80 - expected).where(distance < 40_000).max() < 0.01 * expected.max()
    assert result.dims == values.dims and (result.isnull() == values.isnull()).all()


def test_continuation_ignores_the_direction_of_the_rows_and_can_be_lazy():
    north = point_mass(level_grid("north-up"), 0, 0).to_dataset(name="bouguer_disturbance")
    up, down = (
        data.gba.upward_continuation("bouguer_disturbance", distance=2000)
        for data in (north, north.sortby("y").chunk(50))
    )
    assert down.chunks and down.rio.crs == north.rio.crs
    assert_allclose(down[::-1], up, atol=1e-9)


def test_continuation_warns_of_anomalies_and_refuses_uneven_grids(dem, stations):
    data = point_mass(level_grid("north-up"), 0, 0).to_dataset(name="bouguer_anomaly")
    with pytest.warns(GravityWarning, match="not harmonic"):
        data.gba.upward_continuation("bouguer_anomaly", distance=100)
    with pytest.raises(InputError, match="above zero"):
        data.gba.upward_continuation("bouguer_anomaly", distance=-100)
    for uneven in (dem.to_dataset(name="height").assign(gravity=dem), stations):
        with pytest.raises(InputError, match=r"height= in grid"):
            uneven.gba.upward_continuation("gravity", distance=100)
        with pytest.raises(InputError, match="height= in grid"):
            uneven.gba.apparent_density("gravity", depth=100, thickness=100)


@pytest.mark.slow
def test_apparent_density_of_a_smooth_layer_is_right_and_stable():
    nodes = grid(np.zeros((80, 80)), 1000)
    x, y = np.meshgrid(nodes.x - ORIGIN[0], nodes.y - ORIGIN[1])
    contrast = 200 * np.exp(-((x - 5000) ** 2 + y**2) / 6000**2) - 120 * np.exp(
        -((x + 12_000) ** 2 + (y - 9000) ** 2) / 7000**2
    )
    layer = np.column_stack([a.ravel() for a in (x - 500, x + 500, y - 500, y + 500, 0 * x - 4000, 0 * x - 1500)])
    pull = harmonica.prism_gravity((x, y, 0 * x), layer, contrast.ravel(), "g_z")
    clean, noisy = (
        (nodes + pull + np.random.default_rng(0).normal(0, noise, x.shape))
        .to_dataset(name="residual")
        .gba.apparent_density("residual", depth=1500, thickness=2500)
        for noise in (0, 0.05)
    )
    assert abs(clean - contrast).max() < 0.05 * 200
    assert (noisy - clean).std() < 5
