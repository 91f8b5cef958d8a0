"""What the benchmarks share: synthetic mountains, a clock, Harmonica's pace and peak memory."""

import os
import platform
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import rioxarray  # noqa: F401
import xarray as xr


def hardware():
    with open("/proc/cpuinfo") if sys.platform == "linux" else open(__file__) as file:
        model = next((line.split(":")[1].strip() for line in file if line.startswith("model name")), None)
    return f"{model or platform.processor()}, {psutil.cpu_count()} cores, Python {platform.python_version()}"


def public(name):
    return Path(os.environ["GBA_XR_DATA"]) / "data" / name


def mountains(size, cell=90.0, mean_slope=25.0, seed=0):
    """Synthetic fractal heights with a given mean slope in degrees, and ranges some 10 km apart."""
    rng = np.random.default_rng(seed)
    k = np.hypot(*np.meshgrid(np.fft.rfftfreq(size, cell), np.fft.fftfreq(size, cell)))
    spectrum = np.fft.rfft2(rng.standard_normal((size, size))) * (k**2 + 1e-4**2) ** -1.0
    heights = np.fft.irfft2(spectrum, (size, size))
    slopes = np.hypot(*np.gradient(heights[:1024, :1024], cell))
    scales = np.geomspace(0.01, 100, 400) / slopes.mean()
    angles = [np.degrees(np.arctan(scale * slopes[::4, ::4])).mean() for scale in scales]
    heights *= np.interp(mean_slope, angles, scales)
    return (heights - heights.min() + 1).astype(np.float32)


def projected(heights, cell=90.0):
    rows, columns = heights.shape
    x, y = 500_000 + cell * (np.arange(columns) - columns / 2), 5_200_000 - cell * np.arange(rows)
    return xr.DataArray(heights, {"y": y, "x": x}, ("y", "x")).rio.write_crs(32632)


def geographic(heights):
    """3 arc-seconds around 45° N, where the cells are 66 m by 93 m."""
    rows, columns = heights.shape
    x, y = 8 + np.arange(columns) / 1200, 45 + (rows / 2 - np.arange(rows)) / 1200
    return xr.DataArray(heights, {"y": y, "x": x}, ("y", "x")).rio.write_crs(4326)


def scattered(dem, count, seed=1):
    """Stations anywhere in their cells, at the height of the cell."""
    rng = np.random.default_rng(seed)
    x, y = (xr.DataArray(rng.uniform(axis.min(), axis.max(), count), dims="station") for axis in (dem.x, dem.y))
    height = dem.sel(x=x, y=y, method="nearest").values.astype(float)
    return xr.Dataset({"x": x, "y": y, "height": ("station", height)}).rio.write_crs(dem.rio.crs)


def seconds(function, repeats=3):
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def seconds_in_turn(*functions, repeats):
    """The median wall time of each. They take turns, since a machine's speed drifts."""
    return np.median([[seconds(function, 1) for function in functions] for _ in range(repeats)], axis=0)


def harmonica_pace(dem):
    """Harmonica's wall time per prism and station on all cores, for prisms of a projected DEM."""
    import harmonica

    part = dem[:500, :500]
    x, y = (a.ravel() for a in np.meshgrid(part.x, part.y))
    prisms = np.column_stack([x - 45, x + 45, y - 45, y + 45, np.zeros(x.size), part.values.ravel()])
    stations = scattered(part, 64)
    points = (stations.x.values, stations.y.values, stations.height.values)

    def run():
        harmonica.prism_gravity(points, prisms, np.full(x.size, 2670.0), "g_z", disable_checks=True)

    run()
    return seconds(run) / (x.size * 64)


def run_measured(command):
    """The wall time and the peak resident memory in GB of a command with all its child processes."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    errors = []
    reader = threading.Thread(target=lambda: errors.append(process.stderr.read()))
    reader.start()
    while process.poll() is None:
        try:
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
        except psutil.Error:
            continue
        time.sleep(0.05)
    reader.join()
    if process.returncode:
        raise RuntimeError(errors[0])
    return time.perf_counter() - start, peak / 1e9
