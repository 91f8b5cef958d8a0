"""Accuracy and cost of gridding. Run: python -m tests.benchmarks.gridding [PART...]

The parts are in PARTS. speed and holdout need GMT's program `gmt`. The last three need the public data in GBA_XR_DATA.
"""

import itertools
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy.spatial import KDTree

import gba_xr
from tests.benchmarks.measuring import hardware, public, run_measured, seconds
from tests.support.buried import BODIES, INNER, laplacian, misfit, other_bodies, survey_over
from tests.support.scenes import at
from tests.support.surveys import SHAPES, synthetic, with_runs

#: The tension of `gmt surface` that its manual advises for potential fields.
TENSION = 0.25


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def level_grid(survey):
    return survey.gba.grid("anomaly", spacing=500, extent=INNER, height=4000, max_distance=1e4)


def accuracy():
    cases = [(1000, "random"), (9000, "random"), (90_000, "random"), (9000, "clusters"), (9000, "roads")]
    for count, layout in cases:
        errors = [
            misfit(level_grid(survey_over(count, bodies, layout=layout)), bodies)
            for bodies in (BODIES, *map(other_bodies, (1, 2, 3)))
        ]
        largest = ", ".join(f"{np.abs(error).max():.3f}" for error in errors)
        print(f"{count:,} {layout}: {largest} mGal; Laplacian {max(np.abs(laplacian(e)).max() for e in errors):.4f}")


def harmonica_speed():
    import harmonica

    survey, nodes = survey_over(9000, BODIES), level_grid(survey_over(1000, BODIES))
    sources = harmonica.EquivalentSourcesGB(depth=2000, damping=1, window_size=20e3, random_state=0)
    points = tuple(survey[name].values for name in ("x", "y", "height"))
    level = (*np.meshgrid(nodes.x, nodes.y), nodes.height.values)
    theirs = seconds(lambda: sources.fit(points, survey.anomaly.values).predict(level), 2)
    print(f"9,000 stations take {seconds(lambda: level_grid(survey)) / theirs:.2f} of EquivalentSourcesGB's time")


def honesty():
    """Four surveys of each shape."""
    for shape in SHAPES:
        surveys = [synthetic(shape, 2000, seed, noise=1.0 if shape == "aircraft" else 0.05) for seed in range(4)]
        models, figures = [survey.stations.gba.fit("anomaly") for survey in surveys], []
        for above in (0, 700, 2000):
            true, stated = [], []
            for survey, model in zip(surveys, models, strict=True):
                points, truth = survey.points(above=above + 3000 * (shape == "aircraft"))
                found = model.predict(points, errors=True)
                true.append(found.anomaly.values - truth)
                stated.append(found.anomaly_error.values)
            figures.append(f"{np.mean(np.abs(true) < 2 * np.array(stated)):4.0%} {rms(stated) / rms(true):4.1f}")
        print(f"{shape:10} within two errors, and stated over true RMS, at 0, 700 and 2,000 m: {' | '.join(figures)}")


def runs():
    """Runs of 2 to 15 stations that share an error of 6 mGal."""
    for shape in ("roads", "lines", "scattered"):
        marked, bad = [], []
        for seed in range(4):
            stations, is_bad = with_runs(synthetic(shape, 2000, seed).stations, [2, 3, 5, 8, 12, 15], seed)
            marked += list(stations.gba.fit("anomaly").residuals.outlier.values)
            bad += list(is_bad)
        marked, bad = np.array(marked), np.array(bad)
        print(
            f"{shape}: {marked[bad].mean():.1%} of the runs' stations are marked, and {marked[~bad].mean():.2%} of others"
        )


def gmt_grid(stations, extent, spacing, folder, tension=TENSION):
    """A function that runs `gmt blockmean | gmt surface`, and the file that it writes."""
    np.savetxt(Path(folder, "stations.xyz"), np.column_stack([stations.x, stations.y, stations.anomaly]))
    frame = "-R{}/{}/{}/{} -I{}".format(*extent, spacing)
    command = f"gmt blockmean stations.xyz {frame} | gmt surface {frame} -T{tension} -Ggmt.nc"
    return lambda: subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True), Path(
        folder, "gmt.nc"
    )


def wide_grid(survey, **options):
    """1000 by 1000 nodes."""
    return survey.stations.gba.grid("anomaly", spacing=100, extent=(-49_950, 49_950) * 2, **options).compute()


def speed():
    survey, larger = (synthetic("scattered", count, width=100e3) for count in (20_000, 200_000))
    grid = wide_grid(survey, errors=True)
    ours, with_errors = seconds(lambda: wide_grid(survey)), seconds(lambda: wide_grid(survey, errors=True))
    truth = grid.anomaly.values - survey.misfit(grid)  # NaN at our few blank nodes, which count for neither
    error = rms(grid.anomaly.values - truth)
    print(f"20,000 stations to a million nodes: {ours:.2f} s, {with_errors:.2f} s with errors; RMS error {error:.3f}")
    for tension in (0, TENSION):
        with tempfile.TemporaryDirectory() as folder:
            run, path = gmt_grid(survey.stations, (-49_950, 49_950) * 2, 100, folder, tension)
            theirs, their_error = seconds(run, 1), rms(xr.load_dataarray(path).values - truth)
        print(
            f"GMT with tension {tension}: {theirs:.1f} s and {their_error:.3f}. Our time over GMT's is "
            f"{ours / theirs:.2f}, {with_errors / theirs:.2f} with errors; our error {error / their_error:.2f}"
        )
    print(f"Ten times the stations take {seconds(lambda: wide_grid(larger), 1) / ours:.1f} times as long")


def grid_a_million():
    survey = synthetic("scattered", 10**6, width=100e3)
    assert rms(survey.misfit(wide_grid(survey).isel(x=slice(0, None, 10), y=slice(0, None, 10)))) < 0.15


def million():
    command = [sys.executable, "-c", "from tests.benchmarks.gridding import grid_a_million; grid_a_million()"]
    print("A million stations: {:.0f} s, {:.2f} GB".format(*run_measured(command)))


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


def folds(survey, by_blocks):
    """Five times, a tenth of the stations; or a tenth of the squares that are a twentieth of the survey wide."""
    x, y = survey.x.values, survey.y.values
    side = max(np.ptp(x), np.ptp(y)) / 20
    group = np.unique(x // side * 1e6 + y // side, return_inverse=True)[1] if by_blocks else np.arange(x.size)
    fold = np.random.default_rng(0).permutation(group.max() + 1)[group] % 10
    return [(survey.isel(station=fold != number), survey.isel(station=fold == number)) for number in range(5)]


def gmt_errors(train, held, survey):
    """On a grid of about 400 nodes a side."""
    spacing = round(max(np.ptp(survey.x.values), np.ptp(survey.y.values)) / 400)
    extent = [
        spacing * (int(end // spacing) + step)
        for axis in (survey.x, survey.y)
        for end, step in ((axis.min(), -2), (axis.max(), 3))
    ]
    with tempfile.TemporaryDirectory() as folder:
        run, path = gmt_grid(train, extent, spacing, folder)
        run()
        x, y = (xr.DataArray(axis.values, dims="station") for axis in (held.x, held.y))
        return xr.load_dataarray(path).interp(x=x, y=y).values - held.anomaly.values


def holdout():
    for (name, survey), by_blocks in itertools.product(real_surveys(), (False, True)):
        errors, stated, theirs = [], [], []
        for train, held in folds(survey, by_blocks):
            found = train.gba.fit("anomaly").predict(held, errors=True)
            errors += list(found.anomaly.values - held.anomaly.values)
            stated += list(found.anomaly_error.values)
            theirs += list(gmt_errors(train, held, survey))
        print(
            f"{name}, {'blocks' if by_blocks else 'at random'}: {rms(errors):.3f} mGal, with "
            f"{np.mean(np.abs(errors) < 2 * np.array(stated)):.0%} within two errors; GMT {rms(theirs):.3f}"
        )


def rivals():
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


PARTS = (accuracy, harmonica_speed, honesty, runs, speed, million, holdout, rivals, busy)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    for part in PARTS:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
