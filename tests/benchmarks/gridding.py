"""Accuracy and cost of gridding. Run: python -m tests.benchmarks.gridding [holdout] [africa] [size]

The first two need the public data in GBA_XR_DATA.
"""

import itertools
import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr

import gba_xr
from tests.benchmarks.measuring import hardware, run_measured, seconds
from tests.support.scenes import at


def public(name):
    return Path(os.environ["GBA_XR_DATA"]) / "data" / name


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def holdout():
    """The rivals are global fits, each with the parameters that five-fold cross-validation picks."""
    import harmonica
    import verde

    survey = gba_xr.open_stations(public("southern-africa/southern-africa-gravity.csv.xz"))
    survey = survey.isel(
        station=((abs(survey.longitude - 28) <= 2.4 + 1e-9) & (abs(survey.latitude + 25.05) <= 2.45 + 1e-9)).values
    )
    survey = survey.gba.reduce(public("southern-africa/bushveld-topography-1arcmin.nc"), radius=50_000)
    values = survey.bouguer_anomaly.values
    x, y = pyproj.Proj(32735)(survey.longitude.values, survey.latitude.values)
    points = np.array([x, y, survey.height.values])

    def errors(gridder, train, test):
        axes = 2 if isinstance(gridder, verde.Spline) else 3
        level = values[train].mean()
        return (
            gridder.fit(tuple(points[:axes, train]), values[train] - level).predict(tuple(points[:axes, test]))
            + level
            - values[test]
        )

    rivals = {
        "verde.Spline": [verde.Spline(damping=damping) for damping in (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3)],
        "harmonica.EquivalentSources": [
            harmonica.EquivalentSources(depth=depth, damping=damping)
            for depth, damping in itertools.product((3e3, 6e3, 10e3, 20e3), (0.01, 0.1, 1, 10))
        ],
    }
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(values.size)
        test, train = order[: values.size // 10], order[values.size // 10 :]
        if seed == 0:
            folds = [(np.delete(train, np.s_[k::5]), train[k::5]) for k in range(5)]
            best = {
                name: min(options, key=lambda g: rms(np.concatenate([errors(g, *fold) for fold in folds])))
                for name, options in rivals.items()
            }
        scores = {name: rms(errors(gridder, train, test)) for name, gridder in best.items()}
        grid = survey.isel(station=train).gba.grid(
            "bouguer_anomaly",
            spacing=1000,
            to_crs=32735,
            max_distance=1e5,
            extent=(x.min() - 2e3, x.max() + 2e3, y.min() - 2e3, y.max() + 2e3),
        )
        ours = rms(grid.bouguer_anomaly.interp(x=xr.DataArray(x[test]), y=xr.DataArray(y[test])) - values[test])
        others = ", ".join(f"{name} {score:.3f}" for name, score in scores.items())
        print(f"Held-out tenth {seed}: ours {ours:.3f} mGal, {others}: {ours / min(scores.values()):.3f} of the best")


def africa():
    with tempfile.TemporaryDirectory() as folder:
        wall, peak = run_measured([
            sys.executable, "-m", "gba_xr", "grid", public("southern-africa/southern-africa-gravity.csv.xz"),
            "--dem", public("southern-africa/south-africa-topography.nc.xz"), "--geoid", public("earth/earth-geoid-10arcmin.nc"),
            "--spacing", "5000", "--to-crs", "ESRI:102022", "-o", f"{folder}/grid.nc",
        ])  # fmt: skip
    print(f"14,359 stations to a 5 km grid: {wall:.0f} s, {peak:.2f} GB")


def size():
    """Synthetic surveys of one station per 100 km², to a 5 km grid."""
    times = []
    for count in (500, 14_000, 140_000):
        rng = np.random.default_rng(0)
        x, y = rng.uniform(-0.5, 0.5, (2, count)) * 1e4 * count**0.5
        survey = at(x, y, 1000.0, "+proj=laea +lat_0=0 +lon_0=20")
        survey["anomaly"] = "station", 20 * np.sin(x / 3e4) * np.cos(y / 5e4) + rng.normal(0, 0.5, count)
        times.append(seconds(lambda: survey.gba.grid("anomaly", spacing=5000), 1))  # noqa: B023
    print(f"14,000 stations {times[1]:.0f} s, 140,000 {times[2]:.0f} s: {times[2] / times[1]:.1f} times as long")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    for part in sys.argv[1:] or ["holdout", "africa", "size"]:
        globals()[part]()
