"""Honesty and cost of the density estimate. Run: python -m tests.benchmarks.density [errors] [size]

`errors` needs the public data in GBA_XR_DATA.
"""

import os
import sys
from pathlib import Path

import numpy as np

from tests.benchmarks.measuring import hardware, run_measured
from tests.support.mountain_survey import rockies_pool

_PROGRAM = """
import sys, time
from tests.support.closed_forms import scatter
survey = scatter({count})
survey["free_air_anomaly"][::50] += 20
survey["free_air_anomaly"] += __import__("numpy").random.default_rng(0).normal(0, 0.05, {count})
start = time.perf_counter()
survey.gba.estimate_density()
middle = time.perf_counter()
survey.gba.density_map(window=6e5 / {count} ** 0.5 / 3).compute()
open({path!r}, "w").write(f"{{middle - start}} {{time.perf_counter() - middle}}")
"""


def errors():
    pool = rockies_pool(Path(os.environ["GBA_XR_DATA"]) / "data", 3000)
    clean = pool.stations.assign(gravity=pool.gravity(2500))
    for radius in (50_000, 166_735):
        survey = clean.gba.assign_terrain(pool.dem, method="blocks", radius=radius)
        found = {
            name: float(survey.gba.estimate_density(estimator=name).density) - 2500 for name in ("local", "regression")
        }
        print(f"Terrain alone, radius {radius:,} m: errors", {name: round(error, 1) for name, error in found.items()})
    error, standard_error = pool.messy_estimates(survey, 200, 800)
    print(
        f"200 surveys of 800 stations with geology, noise and blunders: largest error {np.abs(error).max():.1f} kg/m³, "
        f"within two standard errors in {(np.abs(error) < 2 * standard_error).mean():.1%}"
    )


def size():
    import tempfile

    times = []
    for count in (100_000, 1_000_000):
        with tempfile.NamedTemporaryFile("r") as file:
            _, peak = run_measured([sys.executable, "-c", _PROGRAM.format(count=count, path=file.name)])
            times.append(np.array(file.read().split(), float))
        print(f"{count:,} stations: estimate {times[-1][0]:.1f} s, map {times[-1][1]:.1f} s, {peak:.2f} GB")
    print("Ten times the stations: estimate {:.1f}, map {:.1f} times as long".format(*times[1] / times[0]))


if __name__ == "__main__":
    print(hardware())
    for part in sys.argv[1:] or ["errors", "size"]:
        globals()[part]()
