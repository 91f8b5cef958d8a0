"""The filters and the forward model refuse arguments of the wrong type by name."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gba_xr import InputError
from tests.support.closed_forms import scatter
from tests.support.scenes import grid

GRID = grid(np.zeros((8, 8)), 500).to_dataset(name="field")
STATIONS = scatter(5)
ORIGIN = (10.2, 45.1, 0.0)
BLOCK = [-2000, 2000, -2000, 2000, -3000, -1000]
FILTERS = {
    "upward_continuation": {"distance": 500},
    "derivative": {"direction": "up", "order": 2},
    "horizontal_gradient": {},
    "tilt": {},
    "bandpass": {"shortest": 2000, "longest": 3000},
    "apparent_density": {"depth": 1000, "thickness": 2000, "max_gain": 10},
}


@pytest.mark.parametrize("method", FILTERS)
def test_each_argument_of_a_filter(method):
    for variable in (["field"], GRID.field):
        with pytest.raises(InputError, match="name of one variable"):
            getattr(GRID.gba, method)(variable, **FILTERS[method])
    for name in FILTERS[method]:
        for wrong in (True, "2", [2]):
            with pytest.raises(InputError, match=f"{name}="):
                getattr(GRID.field.gba, method)(**FILTERS[method] | {name: wrong})


@pytest.mark.parametrize("origin", ["9,4", None, (10, 45), (10, 45, (0, 1)), ("10", "45", "0"), (10, 45, False)])
def test_an_origin_is_three_numbers(origin):
    with pytest.raises(InputError, match="origin"):
        STATIONS.gba.to_topocentric(origin)


def test_an_origin_may_be_a_row_of_a_table_or_a_station():
    first = STATIONS.isel(station=0)
    origin = (first.longitude, first.latitude, first.height + first.geoid_height)
    framed = STATIONS.gba.to_topocentric(origin)
    assert [framed[axis][0] for axis in ("north", "east", "down")] == pytest.approx([0, 0, 0], abs=1e-6)
    row = pd.Series(map(float, origin), ["longitude", "latitude", "height"])
    xr.testing.assert_identical(STATIONS.gba.to_topocentric(row), framed)


@pytest.mark.parametrize(
    ("prisms", "density"),
    [
        ({"west": 0}, 300),
        ("prisms.csv", 300),
        (np.empty((0, 6)), 300),
        ([*BLOCK[:4], -np.inf, 0], 300),
        (BLOCK, False),
        (BLOCK, {"granite": -50}),
        (BLOCK, None),
    ],
)
def test_a_model_is_prisms_and_their_densities(prisms, density):
    with pytest.raises(InputError, match=r"prism.*density contrast"):
        STATIONS.gba.model_disturbance(prisms, density=density, origin=ORIGIN)
