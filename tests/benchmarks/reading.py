"""Reading a million stations, beside pandas. Run: python -m tests.benchmarks.reading"""

import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import gba_xr
from tests.benchmarks.measuring import hardware, run_measured, seconds_in_turn


def table(count):
    rng = np.random.default_rng(0)
    numbers = rng.uniform([100, -30, 0, 978_500], [140, -15, 2000, 979_000], (count, 4)).round(5)
    return pd.DataFrame(numbers, columns=["longitude", "latitude", "height", "gravity"]).assign(
        name=[f"S{n:07}" for n in range(count)]
    )


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        clean, other, million = Path(folder, "clean.csv"), Path(folder, "other.csv"), table(1_000_000)
        million.to_csv(clean, index=False)
        forms = {
            "clean": {},
            "semicolons, decimal commas, CRLF, BOM": {
                "sep": ";",
                "decimal": ",",
                "lineterminator": "\r\n",
                "encoding": "utf-8-sig",
            },
            "blanks": {"sep": " "},
        }
        for label, options in forms.items():
            million.to_csv(other, index=False, **options)
            ours, with_objects, with_arrow = seconds_in_turn(
                lambda: gba_xr.open_stations(other),
                lambda: pd.read_csv(clean, dtype={"name": object}),
                lambda: pd.read_csv(clean),
                repeats=7,
            )
            print(
                f"{label}: {ours:.2f} s, {ours / with_objects:.1f} times pandas's with text as Python's strings, "
                f"and {ours / with_arrow:.1f} times with Arrow's"
            )
        points = gpd.points_from_xy(million["longitude"], million["latitude"], crs=4326)
        layouts = {
            "Parquet": million,
            "Parquet without names": million.drop(columns="name"),
            "GeoParquet": gpd.GeoDataFrame(million.drop(columns=["longitude", "latitude"]), geometry=points),
        }
        parquet = Path(folder, "stations.parquet")
        for label, frame in layouts.items():
            frame.to_parquet(parquet)
            pace, *ours = seconds_in_turn(
                lambda: pd.read_parquet(parquet),
                lambda: gba_xr.open_stations(parquet),
                lambda: gba_xr.open_stations(parquet).load(),
                repeats=21,
            )
            ratio, loaded = ours / pace
            print(f"{label}: {ratio:.2f} times pandas's {pace:.3f} s, and {loaded:.2f} with text as Python's strings")
        for count in (1000, 1_000_000, 2_000_000, 4_000_000):
            table(count).to_csv(clean, index=False)
            _, peak = run_measured([sys.executable, "-c", f"import gba_xr; gba_xr.open_stations({str(clean)!r})"])
            print(f"{count:,} rows: {peak:.2f} GB")
