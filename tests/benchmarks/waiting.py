"""How long a small job takes, as multiples of importing xarray and rioxarray. Run: python -m tests.benchmarks.waiting

It needs the public data in GBA_XR_DATA.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import hardware, public, seconds

GBA = Path(sys.executable).with_name("gba")
IMPORT = [sys.executable, "-c", "import xarray, rioxarray"]


def ratio(command, folder, cache):
    """Each run stands between two imports, since a machine's speed drifts."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache), "PYTHONDONTWRITEBYTECODE": ""}

    def time(arguments):
        return seconds(
            lambda: subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, check=True), 1
        )

    before, own, after = time(IMPORT), time(command), time(IMPORT)
    return 2 * own / (before + after)


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "two.csv").write_text("lon,lat,height,gravity\n-71.30,44.27,1880,980080\n-71.5,44.5,320,980450\n")
        reduce = [GBA, "reduce", "two.csv", "--dem", public("dems/N44W072.hgt"), "--radius", "20000", "-o", "out.csv"]
        ratio(reduce, folder, "warm")
        for label, command, caches in (
            ("The first reduce", reduce, "abc"),
            ("A later reduce", reduce, "aaaaa"),
            ("The first demo", [GBA, "demo"], "def"),
        ):
            ratios = [ratio(command, folder, cache) for cache in caches]
            print(f"{label}: {statistics.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})")
