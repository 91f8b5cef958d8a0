"""Rows that repeat a station. The surveys are synthetic."""

import numpy as np
import pytest
import xarray as xr

from tests.support.scenes import table, warned

LONGITUDE = 10 + np.random.default_rng(0).uniform(0, 1, 40)


def with_repeats(rise, change, east=0.0, **variables):
    """Forty stations, and then the first few again."""
    rise, change = np.broadcast_arrays(np.atleast_1d(rise), change)
    rows = np.r_[0:40, 0 : rise.size]
    stations = table(
        longitude=LONGITUDE[rows] + np.r_[np.zeros(40), east + 0 * rise],
        height=500 + np.r_[np.zeros(40), rise],
        gravity=980_500 + np.r_[np.zeros(40), change],
    )
    return stations.assign(name=("station", [f"S{row}" for row in rows]), **variables)


def messages(stations):
    return [text for text in warned(stations.gba.check)[1] if text.startswith("repeats")]


@pytest.mark.parametrize(
    ("rise", "change", "east", "words"),
    [
        (0, 2.5, 0, "2 of 41 stations.*2.5 mGal.*'S0'"),
        (np.zeros(12), 14.0, 0, "24 of 52 stations.*14.0 mGal"),
        (1140, 0, 0, "2 of 41 stations"),
        (0, -100, 2e-4, "2 of 41 stations.*100.0 mGal"),
    ],
    ids=["tare", "Potsdam datum", "height in feet", "one name"],
)
@pytest.mark.parametrize("chunks", [None, 7])
def test_repeats_that_disagree_are_named(rise, change, east, words, chunks):
    stations = with_repeats(rise, change, east)
    with pytest.warns(match=f"repeats: {words}"):
        (stations.chunk(chunks) if chunks else stations).gba.check()


@pytest.mark.parametrize(
    "stations",
    [
        with_repeats(0, 0.3),
        with_repeats([-50, -900, -2000], [50 * 0.14, 900 * 0.085, 2000 * 0.06]),
        with_repeats([2, 300], [-0.7, -300 * 0.3086]),
        with_repeats(0, 40, east=0.5),
        with_repeats(0, 4, gravity_error=1.0),
        with_repeats(np.zeros(10), [0.8, -0.7, 0.9, 1.5, -0.6, 2.0, 0.5, -1.2, 0.7, 0.8]),
        with_repeats(0, 8, platform="air"),
        with_repeats(0, np.nan),
        with_repeats(0, 0).assign(gravity=lambda ds: ds.gravity + xr.DataArray([0.0, 5.0], dims="time")),
    ],
    ids=["revisit", "borehole", "tower", "name reused", "stated error", "old survey", "aircraft", "void", "epochs"],
)
def test_repeats_that_can_be_are_left_alone(stations):
    assert messages(stations) == []


def test_anomalies_have_had_the_free_air_gradient_taken_off():
    tower = table(height=[500, 800], free_air_anomaly=[50, 49])
    assert messages(tower) == []
    assert "2 of 2 stations" in messages(tower.assign(free_air_anomaly=("station", [50, -42.6])))[0]


def test_positions_in_whole_minutes_may_be_a_mile_apart():
    stations = with_repeats(0, 6.0)
    assert messages(stations.assign(longitude=np.round(stations.longitude * 60) / 60)) == []
