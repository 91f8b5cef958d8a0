"""What holds for every public function: its help, its switches, and its warnings."""

import inspect
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gba_xr
from gba_xr._quality import issue_log
from tests.support.networks import network
from tests.support.scenes import table, warned

OWNERS = (
    gba_xr.GravityAccessor,
    type(xr.Dataset().gba.plot),
    type(xr.DataArray().gba),
    gba_xr.FieldModel,
    gba_xr.Adjustment,
)
FUNCTIONS = {
    function.__qualname__: function
    for owner in (gba_xr, *OWNERS)
    for name, function in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_")
}
SWITCHES = [
    (name, parameter.name)
    for name, function in FUNCTIONS.items()
    for parameter in inspect.signature(function).parameters.values()
    if isinstance(parameter.default, bool)
]


def test_every_function_that_returns_something_says_what():
    returning = {name: f for name, f in FUNCTIONS.items() if inspect.signature(f).return_annotation is not None}
    assert len(returning) > 50
    assert [name for name, f in returning.items() if "Returns\n-------" not in inspect.getdoc(f)] == []


@pytest.mark.parametrize(
    "function", [gba_xr.GravityAccessor.reduce, gba_xr.GravityAccessor.regional_grid, gba_xr.datum_surfaces]
)
def test_the_terrain_options_are_named_and_described(function):
    options = set(inspect.signature(gba_xr.GravityAccessor.assign_terrain).parameters) - {"self"}
    assert options <= set(inspect.signature(function).parameters)
    assert options <= set(re.findall(r"\w+", inspect.getdoc(function)))


@pytest.mark.parametrize(("name", "switch"), SWITCHES)
@pytest.mark.parametrize("value", [0.05, "False", [True]])
def test_a_switch_takes_only_true_or_false(name, switch, value):
    with pytest.raises(gba_xr.InputError, match=f"{switch}=.* neither True nor False"):
        FUNCTIONS[name](**{switch: value})


def test_errors_is_not_taken_for_error(stations):
    with pytest.raises(gba_xr.InputError, match=r"errors=0\.05 .* error="):
        stations.gba.grid("height", spacing=1000, errors=0.05)
    assert "height_error" in warned(stations.gba.grid, "height", spacing=2000, errors=np.True_)[0]


def test_a_misspelled_keyword_is_a_type_error_that_names_the_right_one(stations):
    with pytest.raises(TypeError, match=r"'raduis' is not an option of reduce\. Did you mean radius="):
        stations.gba.reduce(raduis=5000)


def test_a_warning_points_at_the_users_line():
    with pytest.warns(gba_xr.GravityWarning) as caught:
        table(height=100, gravity=980_600).gba.reduce()
    assert {warning.filename for warning in caught} == {__file__}


def test_calls_in_threads_each_give_their_warnings():
    survey, start = table(height=100, gravity=980_600), threading.Barrier(4)
    serial = warned(survey.gba.reduce)[1]

    def reduce(_):
        start.wait()
        with issue_log(lambda issue: None) as issues:  # Python's own record of warnings is shared by all threads
            survey.gba.reduce()
        return [str(issue) for issue in issues]

    with ThreadPoolExecutor(4) as pool:
        assert serial and list(pool.map(reduce, range(4))) == 4 * [serial]


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("reduce", {"density": [2000, [2500]]}, "plain array"),
        ("fit", {"variable": ["height"]}, "name of one variable"),
        ("grid", {"variables": 0.5, "spacing": 1000}, "no numeric variable"),
        ("report", {"path": "report.html", "dem": True}, "takes a DEM"),
        ("report", {"path": "report.html", "stations": "stations.csv"}, "open_stations"),
    ],
)
def test_an_argument_of_the_wrong_type_is_refused(stations, method, arguments, message):
    with pytest.raises(gba_xr.InputError, match=message):
        getattr(stations.gba, method)(**arguments)


def test_a_base_that_a_series_repeats_counts_as_in_a_list():
    readings, values = gba_xr.open_readings(network()[0]), [(980_400.0, 0.01), (980_400.02, 0.01)]
    stations = warned(readings.gba.adjust, pd.Series(values, ["S0", "S0"]))[0]
    assert abs(stations.gravity[0] - 980_400.01) < 1e-4
