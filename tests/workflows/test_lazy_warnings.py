"""A lazy result gives the warnings of an eager one, once each, with one terrain sum."""

import re

import numpy as np
import pytest

from gba_xr.raster.graph import _RunPiece
from tests.support.scenes import hills, on_ground, quietly, warned

RADIUS = 3000
DEM = hills(120)


def stations_with(fault):
    """And the DEM."""
    stations, dem = on_ground(DEM, 60, margin=RADIUS + 300), DEM.copy()
    if fault == "feet":
        stations["height"] = stations.height / 0.3048
    elif fault == "off the DEM":
        stations.x[:3] += 30e3
    elif fault == "near the edge":
        stations = on_ground(DEM, 60, margin=100).isel(station=slice(40))
    elif fault == "void":
        dem[25:30, 55:60] = np.nan
    return stations.assign(free_air_anomaly=0.112 * stations.height.where(fault != "feet", 1000)), dem


def reduced(stations, dem):
    return stations.gba.reduce(dem, geoid=0, radius=RADIUS)


def of_the_reduction(messages):
    """What each found. A remedy is worded for its call, and the early check has the lack of cover only roughly."""
    findings = (re.split(r"\. |: up to", text)[0] for text in messages)
    return sorted(text for text in findings if not text.startswith(("outliers", "height_slope")))


STEPS = {
    "grid": lambda result, folder: result.gba.grid("bouguer_anomaly", spacing=1000),
    "map": lambda result, folder: result.gba.plot.map("bouguer_anomaly"),
    "write": lambda result, folder: result.gba.write(folder / "result.nc"),
    "compute and fit": lambda result, folder: result.compute().gba.fit("bouguer_anomaly"),
}


def assert_same_warnings(fault, step, folder, chunk_stations=False):
    stations, dem = stations_with(fault)
    expected = warned(reduced, stations, dem)[1]
    assert expected
    result, at_call = warned(reduced, stations.chunk(25) if chunk_stations else stations, dem.chunk(50))
    assert result.bouguer_anomaly.chunks
    later = warned(STEPS[step], result, folder)[1] + warned(STEPS["write"], result, folder)[1]
    assert of_the_reduction(at_call + later) == of_the_reduction(expected)


@pytest.mark.slow_except(step="write")
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("fault", ["feet", "off the DEM", "near the edge", "void"])
def test_a_chunked_dem_gives_the_same_warnings(fault, step, tmp_path):
    assert_same_warnings(fault, step, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("chunk_stations", [False, True])
@pytest.mark.parametrize("fault", ["feet", "void"])
def test_a_cluster_gives_the_same_warnings(client, fault, chunk_stations, tmp_path):
    assert_same_warnings(fault, "grid", tmp_path, chunk_stations)


@pytest.mark.parametrize("fault", ["feet", "off the DEM", "near the edge"])
def test_heights_and_cover_are_checked_at_the_call(fault):
    stations, dem = stations_with(fault)
    eager, lazy = (
        [text for text in warned(reduced, stations, source)[1] if not text.startswith("outer_ring")]
        for source in (dem, dem.chunk(50))
    )
    assert of_the_reduction(lazy) == of_the_reduction(eager) != []


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1.0, 0.3048])
def test_a_large_survey_is_checked_at_the_call(unit):
    stations = on_ground(DEM, 25_000, margin=RADIUS + 300)
    messages = warned(reduced, stations.assign(height=stations.height / unit, faa=0.0), DEM.chunk(50))[1]
    assert [text[:33] for text in messages] == ["height_mismatch: 25,000 of 25,000"] * (unit != 1)


@pytest.mark.parametrize("step", ["grid", "map", "write"])
def test_the_checks_need_no_second_terrain_sum(step, tmp_path, monkeypatch):
    stations, dem = stations_with("feet")
    result, summed, run = quietly(reduced, stations, dem.chunk(50)), [], _RunPiece.__call__
    monkeypatch.setattr(_RunPiece, "__call__", lambda self, *given: summed.extend(self.piece.x) or run(self, *given))
    quietly(STEPS[step], result, tmp_path)
    assert sorted(summed) == sorted(stations.x.values)
