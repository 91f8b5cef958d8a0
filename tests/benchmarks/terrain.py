"""Speed and error of the terrain engine, beside Harmonica. Run: python -m tests.benchmarks.terrain [--no-errors]

A prism equivalent is our wall time per station over Harmonica's per prism and station, on the same cores.
"""

import sys
import warnings

import numpy as np

import gba_xr
from tests.benchmarks.measuring import geographic, hardware, harmonica_pace, mountains, projected, scattered, seconds

STATIONS = 200_000
RADIUS = 166_735.0


def correction(stations, dem, **options):
    return stations.gba.assign_terrain(dem, **options).gba.terrain_correction().values


def speeds(dems):
    for name, dem in dems.items():
        stations = scattered(dem, STATIONS)
        for label, options in {
            "blocks": {"method": "blocks"},
            "smooth (the defaults)": {},
            "smooth, half the radius": {"radius": RADIUS / 2},
            "blocks, half the radius": {"method": "blocks", "radius": RADIUS / 2},
        }.items():
            correction(stations.isel(station=slice(10)), dem, **options)
            pace = harmonica_pace(dems["projected"])  # each time, since a machine's speed drifts
            time = seconds(lambda: stations.gba.assign_terrain(dem, **options))  # noqa: B023
            print(f"{name:<11}{label:<26}{time:6.2f} s {time / STATIONS / pace:6.1f} prism equivalents per station")


def errors(dems):
    """Against every cell through Harmonica: few stations at the full radius, more at 20 km."""
    for name, dem in dems.items():
        for count, radius in ((2, RADIUS), (60, 20_000.0)):
            stations = scattered(dem, count, seed=2)
            exact, fast = (correction(stations, dem, method=m, radius=radius) for m in ("exact", "blocks"))
            error = np.abs(fast - exact)
            print(
                f"{name:<11}{count:4} stations to {radius:7,.0f} m: largest error {error.max():.4f} mGal, "
                f"{(error / (0.02 + 5e-4 * np.abs(exact))).max():.0%} of the limit; corrections to {exact.max():.0f} mGal"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gba_xr.GravityWarning)  # most zones reach past the DEM
    heights = mountains(4096)
    dems = {"projected": projected(heights), "geographic": geographic(heights)}
    pace = harmonica_pace(dems["projected"])
    print(f"{hardware()}\nHarmonica: {pace * 1e9:.0f} ns per prism and station")
    speeds(dems)
    if "--no-errors" not in sys.argv:
        errors(dems)
