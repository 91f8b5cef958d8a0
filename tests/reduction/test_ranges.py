"""Numbers that cannot be: dummies, and results that no place on Earth has."""

import http.server
import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr.dataset.dummies import is_dummy
from tests.support.scenes import at, table, warned
from tests.support.surveys import synthetic


@pytest.mark.parametrize("dummy", [-99, -999, -999.9, -999.25, 9999, -9999.99, 99999, -32768, np.float32(-9999.9)])
@pytest.mark.parametrize("unit", ["mGal", "um/s2"])
def test_a_dummy_is_no_terrain_correction(dummy, unit):
    stations = table(height=[120, 125], gravity=980_590.0, tc=[2.1, dummy])
    stations.tc.attrs["units"] = unit
    result, (message,) = warned(stations.gba.assign_terrain_correction, "tc", density=2670)
    assert message.startswith("dummy: 1 of 2") and "'tc'" in message
    assert_allclose(2670 * result.unit_terrain_correction, [2.1 if unit == "mGal" else 0.21, np.nan])


def test_a_true_minus_99_is_kept():
    values = np.round(np.random.default_rng(0).uniform(-150, -50, 500), 1)
    values[3] = -99
    assert not is_dummy(values).any()
    assert is_dummy(values + 100 * (values != -99)).sum() == 1
    values[:40] = -99
    assert is_dummy(values)[:40].all()


@pytest.mark.parametrize("column", ["anomaly", "sd"])
def test_a_dummy_is_not_gridded(column):
    survey = synthetic("scattered", 300, shortest=15e3)
    stations = survey.stations.assign(sd=xr.full_like(survey.stations.anomaly, 0.05))
    stations[column][[5, 50]] = -9999.0
    grid, messages = warned(stations.gba.grid, "anomaly", spacing=2000, error="sd")
    assert messages[0].startswith("dummy: 2 of 300")
    assert np.nanstd(survey.misfit(grid)) < 0.3


def test_errors_in_another_unit_are_noticed_and_the_remedy_works():
    survey = synthetic("scattered", 300, shortest=15e3)
    stations = survey.stations.assign(sd=("station", np.full(300, 50.0)))
    (message,) = warned(stations.gba.fit, "anomaly", error="sd")[1]
    assert "far above the scatter" in message
    stations.sd.attrs["units"] = "uGal"
    assert np.nanstd(survey.misfit(stations.gba.grid("anomaly", spacing=2000, error="sd"))) < 0.3


@pytest.mark.parametrize("method", ["reduce", "free_air_anomaly"])
@pytest.mark.parametrize(("north", "crs"), [(3.1e6, 32728), (0.0, 32633)], ids=["hemisphere", "local"])
def test_a_free_air_anomaly_that_cannot_be(method, north, crs):
    stations = at([500e3, 501e3], north, 100, crs).assign(gravity=979_160.0, geoid_height=0.0)
    (message,) = [text for text in warned(getattr(stations.gba, method))[1] if "Left out" not in text]
    assert message.startswith("implausible: 2 of 2") and "hemisphere" in message


def test_the_earths_extremes_get_no_warning():
    stations = table(height=[5700, 0], free_air_anomaly=[965, -385])
    assert warned(stations.gba.simple_bouguer_anomaly)[1] == []


def test_terrain_corrections_in_microgal_are_noticed():
    stations = table(height=120, gravity=980_590.0, geoid_height=0, tc=2100)
    (message,) = warned(stations.gba.assign_terrain_correction("tc", density=2670).gba.reduce)[1]
    assert "terrain correction of up to 2,100 mGal" in message


class _NotFound(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_error(404)

    def log_message(self, *arguments):
        pass


@pytest.mark.slow
def test_a_grid_of_shifts_that_proj_cannot_download(tmp_path):
    (tmp_path / "osgb.csv").write_text("easting,northing,height,gravity\n430000,290000,120,981250\n")
    command = [sys.executable, "-m", "gba_xr", "reduce", tmp_path / "osgb.csv", "--crs", "EPSG:27700", "--geoid", "49"]
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _NotFound) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment = os.environ | {
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
        }
        runs = {
            state: subprocess.run(
                [*command, "-o", tmp_path / f"{state}.csv"],
                env=environment | {"PROJ_NETWORK": state},
                capture_output=True,
                text=True,
                check=True,
            )
            for state in ("ON", "OFF")
        }
        server.shutdown()
    assert runs["ON"].stderr.count("could not download") == 1 and "could not" not in runs["OFF"].stderr
    on, off = (pd.read_csv(tmp_path / f"{state}.csv").free_air_anomaly.item() for state in runs)
    assert on == pytest.approx(off, abs=0.005)
