"""Terrain corrections for all nodes of a DEM, beside the linear FFT. Run: python -m tests.benchmarks.nodes [SIZE...]

A prism equivalent is the wall time per node over Harmonica's per prism and station, on the same cores.
"""

import functools
import sys
import warnings

import numpy as np
import xarray as xr
from scipy import fft

import gba_xr
from tests.benchmarks.measuring import geographic, hardware, harmonica_pace, mountains, projected, run_measured, seconds
from tests.support.scenes import ZONE_ONLY, at

RADIUS, CELL = 166_735.0, 90.0


def linear_fft(heights):
    """Gρ/2 · Σ (h − h₀)² / r³ · area, in mGal, as three convolutions that are padded so that nothing wraps."""
    shape = [fft.next_fast_len(size + min(size, int(RADIUS / CELL)), real=True) for size in heights.shape]
    r = np.hypot(*np.meshgrid(*(fft.fftfreq(size, 1 / size) * CELL for size in shape), indexing="ij", sparse=True))
    kernel = fft.rfft2(np.where((r > 0) & (r < RADIUS), CELL**2 / np.maximum(r, CELL) ** 3, 0), workers=-1)
    h = heights - heights.mean(dtype=float)
    ones, first, second = (
        fft.irfft2(fft.rfft2(power, shape, workers=-1) * kernel, shape, workers=-1)[: len(h), : h.shape[1]]
        for power in (np.ones(h.shape), h.astype(float), h.astype(float) ** 2)
    )
    return 6.6743e-6 * 2670 / 2 * (second - 2 * h * first + h**2 * ones)


def against_stations(result, dem, found=None):
    """The largest difference from 3,000 of the nodes given as stations: in mGal, and over 0.02 mGal + 0.05%."""
    rows, columns = (xr.DataArray(a) for a in np.random.default_rng(0).integers(len(dem), size=(2, 3000)))
    nodes = result.isel(y=rows, x=columns)
    stations = at(nodes.x, nodes.y, nodes.height, dem.rio.crs).gba.assign_terrain(dem, station_height="given")
    truth, ours = (part.gba.terrain_correction(standard=ZONE_ONLY).values for part in (stations, nodes))
    error = np.abs((ours if found is None else found[rows, columns]) - truth)
    return f"off by up to {error.max():.3f} mGal, {(error / (0.02 + 5e-4 * np.abs(truth))).max():.2f} of the limit"


def cases(size):
    heights = mountains(size)
    land, coast = projected(heights), projected(heights - np.quantile(heights, 1 / 3).astype("f4"))
    flight = xr.Dataset({"height": xr.full_like(land, heights.max() + 500), "gravity": xr.full_like(land, 979_500)})
    for name, dem in {"projected": land, "geographic": geographic(heights), "a third sea": coast}.items():
        yield name, dem, lambda dem=dem: gba_xr.datum_surfaces(dem)
    yield "one flight height", land, lambda: flight.assign(platform="air").gba.assign_terrain(land)


def speeds(size):
    for name, dem, run in cases(size):
        results, pace = [run()] if size <= 2048 else [], harmonica_pace(projected(dem.values))
        time = seconds(lambda: results.__setitem__(slice(None), [run()]), 3 if size <= 2048 else 1)  # noqa: B023
        print(
            f"{size}², {name}: {time:.1f} s, {time / dem.size / pace:.1f} equivalents; {against_stations(results[0], dem)}"
        )
        if name == "projected":
            time = seconds(functools.partial(linear_fft, dem.values))
            error = against_stations(results[0], dem, linear_fft(dem.values))
            print(f"  linear FFT: {time:.1f} s, {time / dem.size / pace:.1f} equivalents; {error}")
    code = f"from tests.benchmarks.nodes import *; gba_xr.datum_surfaces(projected(mountains({size})))"
    print(f"{size}², all in memory: {run_measured([sys.executable, '-c', code])[1]:.2f} GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gba_xr.GravityWarning)  # most zones reach past the DEM
    print(hardware())
    for size in sys.argv[1:] or [2048, 4096]:
        speeds(int(size))
