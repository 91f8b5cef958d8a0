"""What the checks add to a reduction. Run: python -m tests.benchmarks.checks"""

import contextlib
import warnings
from unittest import mock

import gba_xr
from gba_xr.terrain import assign
from gba_xr.workflows import early_checks
from tests.benchmarks.measuring import hardware, mountains, projected, scattered, seconds
from tests.benchmarks.terrain import STATIONS


@contextlib.contextmanager
def without_checks():
    """Of the DEMs, and of the result."""
    with (
        mock.patch.object(assign, "_check_dems"),
        mock.patch.object(early_checks, "checked", lambda result, *_: result),
    ):
        yield


def reduction(stations, dems):
    return stations.gba.reduce(dems, geoid=30.0).compute()


if __name__ == "__main__":
    warnings.simplefilter("ignore", gba_xr.GravityWarning)
    print(hardware())
    dem = projected(mountains(4096))
    coarse = dem.coarsen(x=8, y=8).mean()
    stations = scattered(dem, STATIONS)
    stations["gravity"] = 980_600 - 0.2 * stations.height.drop_attrs()
    reduction(stations.isel(station=slice(50)), [dem, coarse])
    for label, dems in (("One DEM", [dem]), ("Two DEMs", [dem, coarse]), ("A chunked DEM", [dem.chunk(1024)])):
        checked, unchecked = [], []
        for _ in range(3):  # in turn, since a machine's speed drifts
            checked.append(seconds(lambda: reduction(stations, dems), 1))  # noqa: B023
            with without_checks():
                unchecked.append(seconds(lambda: reduction(stations, dems), 1))  # noqa: B023
        print(f"{label}: {min(checked):.2f} s, of which the checks add {min(checked) / min(unchecked) - 1:.0%}")
