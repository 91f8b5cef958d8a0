"""What the checks add to a reduction. Run: python -m tests.benchmarks.checks"""

import time
import warnings
from unittest import mock

import numpy as np

import gba_xr
from gba_xr.terrain import assign
from gba_xr.workflows import early_checks
from tests.benchmarks.measuring import hardware, mountains, projected, scattered, seconds
from tests.benchmarks.terrain import STATIONS


def seconds_and_checks(stations, dems):
    """The wall time of a reduction, and the part of it that goes on the checks of the DEMs and of the result."""
    spent = []

    def timed(function):
        def call(*args, **kwargs):
            start = time.perf_counter()
            result = function(*args, **kwargs)
            spent.append(time.perf_counter() - start)
            return result

        return call

    with (
        mock.patch.object(assign, "_check_dems", timed(assign._check_dems)),
        mock.patch.object(early_checks, "checked", timed(early_checks.checked)),
    ):
        total = seconds(lambda: stations.gba.reduce(dems, geoid=30.0).compute(), 1)
    return total, sum(spent)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gba_xr.GravityWarning)
    print(hardware())
    dem = projected(mountains(4096))
    coarse = dem.coarsen(x=8, y=8).mean()
    stations = scattered(dem, STATIONS)
    stations["gravity"] = 980_600 - 0.2 * stations.height.drop_attrs()
    seconds_and_checks(stations.isel(station=slice(50)), [dem, coarse])
    for label, dems in (("One DEM", [dem]), ("Two DEMs", [dem, coarse]), ("A chunked DEM", [dem.chunk(1024)])):
        total, checks = np.median([seconds_and_checks(stations, dems) for _ in range(7)], axis=0)
        print(f"{label}: {total:.2f} s, of which the checks add {checks / (total - checks):.1%}")
