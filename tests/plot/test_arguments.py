"""Arguments of the wrong type are refused by name, and unusual ones of a right type work."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from gba_xr import InputError
from gba_xr.plot import hillshade
from tests.support.closed_forms import scatter
from tests.support.scenes import grid

DEM = grid(np.add.outer(np.arange(30.0), np.arange(40.0)) - 20, 500)
GRID = DEM.to_dataset(name="field")
STATIONS = scatter(200)
LINE = {"start": (10.05, 45.1), "end": (10.35, 45.2)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": ["field"]}, "name of one variable, not a list"),
        ({"variable": DEM}, r"da\.gba\.plot\.map"),
        ({"stations": "survey.csv"}, "not a str.*open_stations"),
        ({"stations": True}, "stations= takes a Dataset"),
        ({"stations": pd.DataFrame({"x": [0], "y": [0]})}, "not a DataFrame"),
        ({"ax": True}, "ax= takes one of matplotlib's Axes"),
        ({"ax": np.empty(2, object)}, r"ax\[0\]"),
        ({"contours": "10"}, "contours='10' is not a finite number"),
        ({"contours": ["low", "high"]}, "interval or a list of levels"),
        ({"contours": [True]}, "interval or a list of levels"),
        ({"contours": DEM}, "this DataArray is neither"),
        ({"hillshade": 0.5}, "DEM is a float"),
        ({"coast": GRID}, "DEM is a Dataset"),
        ({"vmin": True}, "vmin=True is not a finite number"),
        ({"vmax": (0, 10)}, "vmax=.* is not a finite number"),
        ({"cmap": "no such map"}, "Check cmap="),
        ({"hilshade": True}, "Check hilshade="),
        ({"path": True}, "path=True is not the name of a file"),
    ],
)
def test_a_map_refuses(options, message):
    with pytest.raises(InputError, match=message):
        GRID.gba.plot.map(**{"variable": "field"} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": ("10.05", "45.1")}, "start='10.05' is not a finite number"),
        ({"start": (True, False)}, "start=True"),
        ({"end": (10.3, np.nan)}, "end=nan"),
        ({"end": (10.3, (45, 46))}, "end="),
        ({"end": "NE"}, r"each as \(x, y\)"),
        ({"width": "500"}, "width='500'"),
        ({"variable": 3}, "a name or a list of names"),
        ({"variable": STATIONS.height}, "not a DataArray"),
        ({"variable": [STATIONS.height]}, "not a DataArray"),
        ({"variable": "layered"}, "further dimensions"),
        ({"ax": "left"}, "ax= takes"),
    ],
)
def test_a_profile_refuses(options, message):
    with pytest.raises(InputError, match=message):
        STATIONS.assign(layered=STATIONS.height.expand_dims(layer=2)).gba.plot.profile(**LINE | options)


@pytest.mark.parametrize("densities", ["2000", 2000, None, [], [True], ["2000"], [[2000, 2500]]])
def test_nettletons_profiles_need_a_list_of_densities(densities):
    with pytest.raises(InputError, match=r"densities=.*kg/m³"):
        STATIONS.gba.plot.nettleton(densities=densities)
    assert not plt.get_fignums()


def test_values_from_numpy_and_xarray_serve_as_plain_ones():
    lazy = GRID.chunk(10)
    ax = lazy.gba.plot.map("field", vmin=lazy.field.min(), vmax=np.float32(30), contours=np.False_)
    assert [cells.get_clim() for cells in ax.collections] == [(-20, 30)]
    assert list(GRID.gba.plot.map("field", contours=range(0, 30, 10)).collections[1].levels) == [0, 10, 20]
    ax = GRID.gba.plot.profile((GRID.x[0], GRID.y[0]), np.array([GRID.x[-1], GRID.y[0]]), variable=("field",))
    assert ax.lines[0].get_ydata()[[0, -1]] == pytest.approx([-20, 19], abs=0.01)


@pytest.mark.parametrize(
    ("options", "samplings"),
    [({"hillshade": DEM, "coast": DEM}, 1), ({"hillshade": True}, 1), ({"hillshade": DEM + 100, "coast": DEM}, 2)],
)
def test_a_dem_for_both_the_shading_and_the_coast_is_sampled_once(monkeypatch, options, samplings):
    calls = []
    sample = hillshade.sample
    monkeypatch.setattr(hillshade, "sample", lambda *arguments: calls.append(arguments) or sample(*arguments))
    ax = GRID.assign(dem_height=DEM).gba.plot.map("field", **options)
    assert len(calls) == samplings
    assert len(ax.images) == 1 and "coast" in [lines.get_gid() for lines in ax.collections]
