"""Accuracy and cost of gridding. Run: python -m tests.benchmarks.gridding [PART...]

The parts are accuracy, honesty, speed, million, holdout and busy. The last two need the public data in GBA_XR_DATA.
"""

import itertools
import subprocess
import sys
import tempfile
import warnings

import numpy as np
import pandas as pd
import pyproj
from scipy.spatial import KDTree

import gba_xr
from tests.benchmarks.measuring import hardware, public, run_measured, seconds
from tests.support.buried import BODIES, CRS, INNER, ground, laplacian, misfit, other_bodies, pull, survey_over
from tests.support.scenes import at


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def level_grid(survey):
    return survey.gba.grid("anomaly", spacing=500, extent=INNER, height=4000, max_distance=1e4)


def accuracy():
    cases = [(1000, "random"), (9000, "random"), (9000, "clusters"), (9000, "roads")]
    for count, layout in cases:
        errors = [
            misfit(level_grid(survey_over(count, bodies, layout=layout)), bodies)
            for bodies in (BODIES, *map(other_bodies, (1, 2, 3)))
        ]
        largest = ", ".join(f"{np.abs(error).max():.3f}" for error in errors)
        print(f"{count:,} {layout}: {largest} mGal; Laplacian {max(np.abs(laplacian(e)).max() for e in errors):.4f}")


def honesty():
    x, y = np.meshgrid(*[np.arange(-20_000, 20_001, 1000.0)] * 2)
    for clearance in (0, 1000, 4000):
        points, shares = at(x.ravel(), y.ravel(), ground(x, y).ravel() + clearance, CRS), []
        cases = itertools.product((500, 2000), (0.02, 0.3), ("random", "clusters", "roads"))
        for seed, (count, noise, layout) in enumerate(cases):
            bodies = other_bodies(seed)
            model = survey_over(count, bodies, noise, layout, seed, on_ground=True).gba.fit("anomaly")
            found = model.predict(points, errors=True)
            truth = pull(points.x, points.y, points.height, bodies)
            shares.append(float(np.mean(abs(found.anomaly - truth) < 2 * found.anomaly_error)))
        print(f"{clearance} m up, within two errors: {np.mean(shares):.1%} ({min(shares):.0%} to {max(shares):.0%})")


def speed():
    import harmonica

    survey, larger = survey_over(9000), survey_over(90_000)
    nodes = (*np.meshgrid(*[np.arange(-20_000, 20_001, 500.0)] * 2), np.full((81, 81), 4000.0))

    def boosted():
        sources = harmonica.EquivalentSourcesGB(depth=2000, damping=1, window_size=20_000, random_state=0)
        return sources.fit((survey.x.values, survey.y.values, survey.height.values), survey.anomaly.values).predict(
            nodes
        )

    errors = [np.abs(misfit(level_grid(survey))).max(), np.abs(boosted() - pull(*nodes)).max()]
    ours, theirs = seconds(lambda: level_grid(survey)), seconds(boosted)
    print(
        f"9,000 stations: {ours:.1f} s and {errors[0]:.3f} mGal; EquivalentSourcesGB {theirs:.1f} s and {errors[1]:.3f}"
    )
    many = seconds(lambda: errors.append(np.abs(misfit(level_grid(larger))).max()), 1)
    print(f"Ours takes {ours / theirs:.2f} of its time. 90,000: {many / ours:.1f} times as long, {errors[2]:.3f} mGal")


def million():
    code = "from tests.benchmarks.gridding import *; e = abs(misfit(level_grid(survey_over(10**6)))).max(); assert e < 0.15, e"
    print("A million stations: {:.0f} s, {:.2f} GB".format(*run_measured([sys.executable, "-c", code])))


def real_surveys():
    """Bouguer anomalies, in UTM."""
    africa = gba_xr.open_stations(public("southern-africa/southern-africa-gravity.csv.xz"))
    inside = (abs(africa.longitude - 28) <= 2.4 + 1e-9) & (abs(africa.latitude + 25.05) <= 2.45 + 1e-9)
    dem = public("southern-africa/bushveld-topography-1arcmin.nc")
    bushveld = africa.isel(station=inside.values).gba.reduce(dem, radius=50_000).to_dataframe()
    ulster, lake = (
        pd.read_csv(public(name)) for name in ("northern-ireland/Ulst6Jan87.csv", "clear-lake/clear-lake-gravity.csv")
    )
    for name, crs, table in (
        ("Bushveld", 32735, bushveld[["longitude", "latitude", "height", "bouguer_anomaly"]]),
        ("Northern Ireland", 32629, ulster[["LONG", "LAT", "HT (m)", "BA (mgal)"]]),
        ("Clear Lake", 32610, lake[["lonWGS84", "latWGS84", "zWGS84", "CBA"]]),
    ):
        longitude, latitude, height, values = table.dropna().to_numpy().T
        yield name, at(*pyproj.Proj(crs)(longitude, latitude), height, crs).assign(anomaly=("station", values))


def tenths(count, repeats=3):
    for seed in range(repeats):
        order = np.random.default_rng(seed).permutation(count)
        yield order[count // 10 :], order[: count // 10]


def rival_errors(gridder, survey, axes, train, test):
    """One fit serves up to 3,600 stations. A larger survey is predicted in 16 parts, each from the 2,000 nearest."""
    points, values = np.array([survey.x, survey.y, survey.height])[:axes], survey.anomaly.values
    parts = [(train, test)]
    if train.size > 3600:
        strips = np.array_split(test[np.argsort(points[0, test])], 4)
        tests = [part for strip in strips for part in np.array_split(strip[np.argsort(points[1, strip])], 4)]
        gaps = (KDTree(points[:2, part].T).query(points[:2, train].T)[0] for part in tests)
        parts = [(train[np.argsort(gap)[:2000]], part) for gap, part in zip(gaps, tests, strict=True)]
    errors = []
    for near, held in parts:
        level = values[near].mean()
        gridder.fit(tuple(points[:, near]), values[near] - level)
        errors.append(gridder.predict(tuple(points[:, held])) + level - values[held])
    return np.concatenate(errors)


def holdout():
    """Each rival has the parameters that suit the 1,500 nearest to the middle."""
    import harmonica
    import verde

    for name, survey in real_surveys():
        middle = np.argsort(np.hypot(survey.x - survey.x.median(), survey.y - survey.y.median()).values)[:1500]
        spacing = np.sqrt(np.ptp(survey.x.values[middle]) * np.ptp(survey.y.values[middle]) / 1500)
        splines = [verde.Spline(damping=damping) for damping in 10.0 ** np.arange(-8, -2)]
        sources = [
            harmonica.EquivalentSources(depth=depth * spacing, damping=damping)
            for depth, damping in itertools.product((0.5, 1, 2, 4), (0.01, 0.1, 1, 10))
        ]
        scores = []
        for axes, options in ((2, splines), (3, sources)):
            trials = [
                rms([rival_errors(option, survey, axes, middle[train], middle[test]) for train, test in tenths(1500)])
                for option in options
            ]
            best = options[np.argmin(trials)]
            scores.append(rms([rival_errors(best, survey, axes, *split) for split in tenths(survey.x.size)]))
        errors, within = [], []
        for train, test in tenths(survey.x.size):
            found = survey.isel(station=train).gba.fit("anomaly").predict(survey.isel(station=test), errors=True)
            errors.append(found.anomaly.values - survey.anomaly.values[test])
            within.append(np.abs(errors[-1]) < 2 * found.anomaly_error.values)
        print(
            f"{name}: ours {rms(errors):.3f} mGal with {np.mean(within):.0%} within two errors; "
            f"verde.Spline {scores[0]:.3f}; harmonica.EquivalentSources {scores[1]:.3f}"
        )


def busy():
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable, "-m", "gba_xr", "grid", public("southern-africa/southern-africa-gravity.csv.xz"),
            "--dem", public("southern-africa/south-africa-topography.nc.xz"), "--geoid", public("earth/earth-geoid-10arcmin.nc"),
            "--spacing", "5000", "--to-crs", "ESRI:102022", "-o", f"{folder}/grid.nc",
        ]  # fmt: skip
        alone, peak = run_measured(command)
        other = subprocess.Popen([sys.executable, "-c", "import numpy\na = numpy.ones((999, 999))\nwhile True: a @ a"])
        try:
            beside = run_measured(command)[0]
        finally:
            other.kill()
    print(
        f"14,359 stations to a 5 km grid: {alone:.0f} s, {peak:.2f} GB; {beside / alone:.1f} times that beside a busy process"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    for part in sys.argv[1:] or ["accuracy", "honesty", "speed", "million", "holdout", "busy"]:
        globals()[part]()
