"""Time, peak memory and graph size on large DEMs. Run: python -m tests.benchmarks.large [PART ...]

The parts are surfaces, stations, scaling and graph. They need about 4 GB in the temporary folder.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import rasterio

import gba_xr
from tests.benchmarks.measuring import hardware, mountains, projected, run_measured, scattered, seconds

GBA = [sys.executable, "-m", "gba_xr"]


def tasks(result):
    return len(result.__dask_graph__())


def write_dem(path, size):
    """Synthetic mountains, repeated every 4,000 cells."""
    block = mountains(4000)
    profile = {"width": size, "height": size, "count": 1, "dtype": "float32", "crs": "EPSG:32632", "tiled": True}
    transform = rasterio.Affine(90, 0, 500_000 - 45 * size, 0, -90, 5_200_000)
    with rasterio.open(path, "w", transform=transform, bigtiff="if_safer", **profile) as file:
        for top in range(0, size, 4000):
            for left in range(0, size, 4000):
                file.write(block, 1, window=((top, top + 4000), (left, left + 4000)))
    return path


def surfaces(folder):
    dem = write_dem(folder / "4000.tif", 4000)
    wall, peak = run_measured([*GBA, "surfaces", dem, "--geoid", "48", "-o", folder / "surfaces.zarr"])
    graph = tasks(gba_xr.datum_surfaces(gba_xr.open_grid(dem, chunks=1024), geoid=48))
    print(f"4,000 x 4,000 nodes, file to Zarr: {wall:.0f} s, {peak:.2f} GB, {graph:,} tasks")


def stations(folder):
    dem = write_dem(folder / "20000.tif", 20_000)
    grid, rng = gba_xr.open_grid(dem), np.random.default_rng(0)
    x, y = (rng.uniform(axis.min(), axis.max(), 10_000) for axis in (grid.x, grid.y))
    pd.DataFrame({"x": x, "y": y, "height": 1800.0, "gravity": 980_300.0}).to_csv(folder / "survey.csv", index=False)
    command = [*GBA, "reduce", folder / "survey.csv", "--crs", "EPSG:32632", "--dem", dem, "--station-height", "given"]
    wall, peak = run_measured([*command, "-o", folder / "reduced.csv"])
    print(f"10,000 stations on 20,000 x 20,000 cells: {wall:.0f} s, {peak:.2f} GB")
    program = (
        f"import gba_xr; dem = gba_xr.open_grid({str(dem)!r}, chunks=1024);"
        f"gba_xr.open_stations({str(folder / 'survey.csv')!r}, crs=32632).gba.assign_terrain(dem).compute()"
    )
    wall, peak = run_measured([sys.executable, "-c", program])
    graph = tasks(gba_xr.open_stations(folder / "survey.csv", crs=32632).gba.assign_terrain(grid.chunk(1024)))
    print(f"  the same with the DEM in dask chunks: {wall:.0f} s, {peak:.2f} GB, {graph:,} tasks")


def scaling(folder):
    from distributed import Client

    dem = gba_xr.open_grid(write_dem(folder / "8000.tif", 8000), chunks=1024)

    def run(rows, columns):
        """Nodes in the middle of the DEM, so that all have their full zone."""
        nodes = dem[2048 : 2048 + rows, 2048 : 2048 + columns].to_dataset(name="height")
        return seconds(lambda: nodes.gba.assign_terrain(dem).gba.datum_levels().gba.write(folder / "part.zarr"), 1)

    run(8, 8)
    small, large = run(1000, 1000), run(2500, 4000)
    print(f"1 million nodes {small:.1f} s, 10 million {large:.1f} s: {large / small:.1f} times as long")

    def on_cluster(workers):
        with Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
            run(256, 256)
            return run(1024, 2048)

    # In turn, since a machine's speed drifts.
    gains = sorted(on_cluster(1) / on_cluster(2) for _ in range(3))
    print(f"2.1 million nodes on two workers: {gains[1]:.2f} times the speed of one ({gains[0]:.2f} to {gains[2]:.2f})")


def graph(folder):
    dem = projected(dask.array.zeros((100_000, 100_000), dtype="f4", chunks=1024))
    dem = dem.assign_coords(x=dem.x - dem.x.mean(), y=dem.y - dem.y.mean()).rio.write_crs(
        "+proj=laea +lat_0=0 +lon_0=20"
    )
    start = time.perf_counter()
    result = gba_xr.datum_surfaces(dem, geoid=20)
    print(f"100,000 x 100,000 nodes: graph built in {time.perf_counter() - start:.1f} s, {tasks(result):,} tasks")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gba_xr.GravityWarning)
    print(hardware())
    warm = projected(mountains(256))
    scattered(warm, 10).gba.assign_terrain(warm)
    for part in sys.argv[1:] or ["surfaces", "stations", "scaling", "graph"]:
        with tempfile.TemporaryDirectory() as folder:
            globals()[part](Path(folder))
