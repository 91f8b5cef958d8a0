"""What the checks add to a reduction. Run: python -m tests.benchmarks.checks"""

import warnings
from functools import partial
from unittest import mock

import gba_xr
from gba_xr.terrain import assign
from gba_xr.workflows import early_checks
from tests.benchmarks.measuring import hardware, mountains, projected, scattered, seconds_in_turn
from tests.benchmarks.terrain import STATIONS


def reduction(stations, dems):
    return stations.gba.reduce(dems, geoid=30.0).compute()


def unchecked_reduction(stations, dems):
    """Without the checks of the DEMs, and of the result."""
    with (
        mock.patch.object(assign, "_check_dems"),
        mock.patch.object(early_checks, "checked", lambda result, *_: result),
    ):
        return reduction(stations, dems)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gba_xr.GravityWarning)
    print(hardware())
    dem = projected(mountains(4096))
    coarse = dem.coarsen(x=8, y=8).mean()
    stations = scattered(dem, STATIONS)
    stations["gravity"] = 980_600 - 0.2 * stations.height.drop_attrs()
    reduction(stations.isel(station=slice(50)), [dem, coarse])
    for label, dems in (("One DEM", [dem]), ("Two DEMs", [dem, coarse]), ("A chunked DEM", [dem.chunk(1024)])):
        checked, unchecked = seconds_in_turn(
            partial(reduction, stations, dems), partial(unchecked_reduction, stations, dems), repeats=7
        )
        print(f"{label}: {checked:.2f} s, of which the checks add {checked / unchecked - 1:.0%}")
