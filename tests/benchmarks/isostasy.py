"""Cost of isostasy, on the public data in GBA_XR_DATA. Run: python -m tests.benchmarks.isostasy [FOLDER]

The global grid is kept in FOLDER, if one is given.
"""

import sys
import tempfile
import warnings

import numpy as np
import xarray as xr

import gba_xr
from tests.benchmarks.measuring import hardware, public, run_measured, seconds
from tests.support.globes import R

RELIEF, GEOID = (public(f"earth/earth-{name}-10arcmin.nc") for name in ("topography", "geoid"))


def tesseroid_pace(stations):
    """Harmonica's seconds for each station, for the roots alone. The relief would take as long again."""
    import harmonica

    relief = xr.load_dataarray(RELIEF)[1:-1, :-1]
    x, y = (a.ravel() for a in np.meshgrid(relief.longitude, relief.latitude))
    heights, half = relief.values.ravel().astype(float), 1 / 12
    depths = np.maximum(heights * np.where(heights < 0, 1640, 2670) / 350, -22_000)
    ends = np.sort([R - 30_000 - depths, R - 30_000 + 0 * depths], axis=0)
    tesseroids = np.column_stack([x + 0.1 - half, x + 0.1 + half, y - half, y + half, *ends])
    points = stations.longitude.values, stations.latitude.values, R + stations.height.values

    def run(count):
        harmonica.tesseroid_gravity(
            points, tesseroids[:count], -350 * np.sign(depths[:count]), "g_z", disable_checks=True
        )

    run(10)
    return seconds(lambda: run(None), 1) / stations.height.size


def africa():
    survey = gba_xr.open_stations(public("southern-africa/southern-africa-gravity.csv.xz"))
    dem, count = public("southern-africa/south-africa-topography.nc.xz"), survey.height.size
    survey.gba.reduce(dem, geoid=GEOID, relief=RELIEF)
    without, whole = (seconds(lambda r=r: survey.gba.reduce(dem, geoid=GEOID, relief=r), 5) for r in (None, RELIEF))
    print(f"{count:,} stations: reduce {without:.2f} s; isostasy adds {(whole - without) / without:.2f} times that")
    pace = tesseroid_pace(survey.isel(station=slice(None, None, 2400)))
    print(f"Harmonica's tesseroids: {pace:.2f} s a station, {pace * count / (whole - without):,.0f} times as long")

    def command(*flags):
        files = ["--dem", dem, "--geoid", GEOID, "-o", f"{folder}/africa.csv"]
        return [sys.executable, "-m", "gba_xr", "reduce", survey.encoding["source"], *files, *flags]

    without, whole = (seconds(lambda f=f: run_measured(command(*f))) for f in ([], ["--relief", RELIEF]))
    print(f"The command: {without:.2f} s; isostasy adds {(whole - without) / without:.2f} times that")


def earth():
    files = ["--dem", RELIEF, "--geoid", GEOID, "--relief", RELIEF, "--platform", "air", "-o", f"{folder}/earth.nc"]
    wall, peak = run_measured(
        [sys.executable, "-m", "gba_xr", "reduce", public("earth/earth-gravity-10arcmin.nc"), *files]
    )
    with xr.open_dataset(f"{folder}/earth.nc") as result:
        names = ("bouguer_disturbance", "isostatic_disturbance")
        before, after = (float(xr.corr(result[name], result.dem_height)) for name in names)
        voids = int(result.isostatic_disturbance.isnull().sum())
    print(
        f"The globe at 10′: {wall:.0f} s, {peak:.2f} GB, {voids} NaN; correlation with height {before:.2f} to {after:.2f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        folder = sys.argv[1] if sys.argv[1:] else scratch
        africa()
        earth()
