"""The adjustment of large networks: `python -m tests.benchmarks.network [PYTHON_WITH_GSOLVE]`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from gba_xr import open_readings
from tests.benchmarks.measuring import hardware, run_measured, seconds
from tests.support.networks import BASE, misses, network

GSOLVE = """
import sys, time
import pandas as pd
from gsolve import GravityObservations, GravitySites, GravitySurvey, ReferenceGravity
from gsolve.tide.earth_tide import LongmanTidalCorrection
book = pd.read_csv(sys.argv[1], parse_dates=["time"])
start = time.perf_counter()
places = book.drop_duplicates("station")
sites = GravitySites(site_id=places.station.values, latitude=places.latitude.values, longitude=places.longitude.values, height_ellipsoidal=places.height.values)
sites.set_reference_gravity(ReferenceGravity(site_id=["S0"], gravity=[980400.0]))
readings = GravityObservations(site_id=book.station.values, datetime=book.time.values, meter_id=book.meter.values, meter_reading_mgal=book.reading.values, loop=book.time.dt.date.astype(str).values)
readings.apply_earth_tide_correction(sites, tide_corrector=LongmanTidalCorrection())
readings.calculate_tide_corrected_gravity()
result = GravitySurvey(readings, sites).solve_lstsq(method=2, use_loops=True)
print(time.perf_counter() - start)
"""


def survey(stations, folder):
    """Ten readings for each station, in days of 20 new stations and 11 old ones."""
    book, truth = network(0, stations, stations // 20, repeats=6, revisits=11)
    book.to_csv(file := Path(folder) / f"{stations}.csv", index=False)
    return file, truth, len(book)


def measure(stations, folder):
    file, truth, count = survey(stations, folder)

    def run():
        return open_readings(file).gba.adjust({"S0": BASE})

    off, errors = misses(run(), truth)
    took = seconds(run)
    print(
        f"{stations:,} stations, {count:,} readings: {took:.2f} s, {np.mean(off <= 2 * errors):.1%} within two errors"
    )
    return file, took


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        (small, short), (large, long) = measure(1000, folder), measure(10_000, folder)
        command = [sys.executable, "-m", "gba_xr", "adjust", large, "--base", f"S0={BASE}", "-o", f"{folder}/out.csv"]
        print(
            f"Ten times the network: {long / short:.1f} times the time.",
            "As a command: {:.1f} s, {:.2f} GB".format(*run_measured(command)),
        )
        if sys.argv[1:]:
            theirs = float(subprocess.check_output([sys.argv[1], "-c", GSOLVE, small], text=True).split()[-1])
            print(f"gsolve on the smaller network: {theirs:.1f} s, {theirs / short:.1f} times ours")
