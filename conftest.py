"""What the examples in docstrings take for granted: a DEM, a synthetic survey on it, its reduction, and so on."""

import functools
import gc
import os

import matplotlib
import matplotlib.pyplot
import pytest
import xarray as xr
from hypothesis import HealthCheck, Phase, settings

from gba_xr import open_readings
from tests.support.networks import network
from tests.support.scenes import hills, synthetic_survey

# The tests run in several processes, whose BLAS threads would otherwise spin against each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test may reach a provider's server, or touch the user's cache.
os.environ.update(GBA_XR_MIRROR="offline:", GBA_XR_CACHE=os.path.join(os.devnull, "cache"))
matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    phases=[Phase.generate],  # each example is too slow to shrink
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Looking for garbage among the imports' objects would take a tenth of the tests' time."""
    gc.freeze()
    gc.set_threshold(50_000)


@functools.cache
def _examples():
    dem = hills()
    survey = synthetic_survey(dem, count=300, radius=5000)
    reduced = survey.gba.reduce(dem, geoid=-31.0, radius=5000)
    level = reduced.gba.grid("gravity_disturbance", spacing=500, to_crs=32632, height=2000)
    return {"xr": xr, "dem": dem, "survey": survey, "reduced": reduced, "level": level} | {
        "book": (book := network()[0]),
        "readings": open_readings(book),
    }


@pytest.fixture(autouse=True)
def _doctest_setting(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("doctest_namespace").update(_examples())
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
        _examples()["dem"].rio.to_raster("dem.tif")
        _examples()["survey"].gba.write("survey.csv")
        _examples()["book"].to_csv("book.csv", index=False)
    yield
    matplotlib.pyplot.close("all")
