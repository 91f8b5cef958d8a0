"""Settings for every test, and the objects and files that the examples in docstrings take for granted."""

import functools
import gc
import os
import re

import matplotlib
import matplotlib.pyplot
import pytest
import xarray as xr
from hypothesis import HealthCheck, Phase, settings

from gba_xr import open_readings
from tests.support.networks import network
from tests.support.scenes import hills, synthetic_survey

pytest_plugins = ["tests.support.selection"]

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
# Looking for garbage among the imports' objects would take a tenth of the tests' time.
gc.set_threshold(50_000)


def pytest_collection_finish():
    """All is imported by now, and need never be searched for garbage."""
    gc.freeze()


#: The names that an example may use, and how each is built.
EXAMPLE_OBJECTS = {
    "xr": lambda: xr,
    "dem": hills,
    "survey": lambda: synthetic_survey(_example("dem"), count=300, radius=5000),
    "reduced": lambda: _example("survey").gba.reduce(_example("dem"), geoid=-31.0, radius=5000),
    "level": lambda: _example("reduced").gba.grid("gravity_disturbance", spacing=500, to_crs=32632, height=2000),
    "book": lambda: network()[0],
    "readings": lambda: open_readings(_example("book")),
}
#: The files that an example may open, and how each is written.
EXAMPLE_FILES = {
    "dem.tif": lambda path: _example("dem").rio.to_raster(path),
    "survey.csv": lambda path: _example("survey").gba.write(path),
    "book.csv": lambda path: _example("book").to_csv(path, index=False),
}


@functools.cache
def _example(name):
    return EXAMPLE_OBJECTS[name]()


@pytest.fixture(autouse=True)
def _prepare_doctest(request):
    """Run an example in a scratch folder, with those of the objects and files that it mentions."""
    if not isinstance(request.node, pytest.DoctestItem):
        return
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    source = "".join(example.source for example in request.node.dtest.examples)
    words = re.findall(r"\w+", source)
    namespace = request.getfixturevalue("doctest_namespace")
    for name in EXAMPLE_OBJECTS:
        if name in words:
            namespace[name] = _example(name)
    for path, write in EXAMPLE_FILES.items():
        if path in source:
            write(path)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    matplotlib.pyplot.close("all")
