"""The nodes of a grid round the globe, across 180° and at a pole."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import InputError
from gba_xr.dataset.position import find_position
from gba_xr.raster.target_grid import make_nodes


def nodes_over(longitudes, latitudes, spacing, extent=None):
    rng = np.random.default_rng(0)
    stations = xr.Dataset(
        {"longitude": ("station", rng.uniform(*longitudes, 300)), "latitude": ("station", rng.uniform(*latitudes, 300))}
    )
    if longitudes[0] > 0:
        stations["longitude"] = (stations.longitude + 180) % 360 - 180
    return make_nodes(find_position(stations), spacing, None, extent)


@pytest.mark.parametrize("longitudes", [(-180, 180), (0, 360)])
@pytest.mark.parametrize(("spacing", "columns"), [(3, 120), (0.1, 3600), (1 / 3, 1080), (7, 52), (40, 9)])
def test_a_global_grid_has_each_meridian_once(longitudes, spacing, columns):
    nodes = nodes_over(longitudes, (-90, 90), spacing)
    assert_allclose(nodes.longitude, -180 + spacing * np.arange(columns))
    assert 90 - 2 * max(spacing, 1) < nodes.latitude.max() <= 90 and nodes.latitude.min() >= -90


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("spacing", "rows"), [(1, [87, 88, 89, 90]), (7, [77, 84])])
def test_a_survey_round_a_pole(sign, spacing, rows):
    nodes = nodes_over((-180, 180), sorted([sign * 87, sign * 90]), spacing)
    assert sorted(sign * nodes.latitude.values) == rows and nodes.longitude[0] == -180


def test_a_survey_across_180_degrees_stays_in_one_piece():
    assert_allclose(nodes_over((175, 185), (-20, -15), 1).longitude, np.arange(175, 186))


def test_an_extent_is_kept_as_it_is_given():
    assert_allclose(nodes_over((-180, 180), (-90, 90), 10, (0, 360, -90, 90)).longitude, np.arange(0, 361, 10))


@pytest.mark.parametrize("extent", [((0, 1), (2, 3, 4)), [np.zeros((2, 2)), np.zeros((2, 3))], (0, 1, 2, [3, 4])])
def test_a_ragged_extent_is_refused(stations, extent):
    with pytest.raises(InputError, match="not four numbers"):
        stations.gba.grid("gravity", spacing=0.01, extent=extent)
