"""Arguments of the wrong type to open_grid, open_dataset, write and the downloads."""

import io
from pathlib import Path

import numpy as np
import pytest

from gba_xr import InputError, fetch_dem, fetch_geoid, fetch_relief, open_dataset, open_grid

LEVEL = Path(__file__).parent / "format-2-grids" / "level.nc"
REGION = (9.0, 9.1, 45.0, 45.1)


@pytest.mark.parametrize(
    "chunks", [False, 0, -5, 1.5, "big", "100", b"m", {"z": 2}, {"x": True}, {"x": "big"}, np.array([1, 2]), object()]
)
def test_what_is_no_size_of_a_chunk_is_refused(chunks):
    with pytest.raises(InputError, match=r"chunks=.*side of a chunk"):
        open_grid(LEVEL, variable="height", chunks=chunks)
    with pytest.raises(InputError, match=r"chunks=.*side of a chunk"):
        open_dataset(LEVEL, chunks=chunks)


@pytest.mark.parametrize("chunks", [True, -1, 2, 2.0, np.int64(2), "auto", "1MB", {}, {"x": (3, 4), "y": None}])
def test_the_sizes_that_xarray_takes_give_chunks(chunks):
    assert open_grid(LEVEL, variable="height", chunks=chunks).chunks


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("units", ["m"], "units="),
        ("units", True, "units="),
        ("variable", ["height"], "take all with open_dataset"),
        ("variable", np.array([1, 2]), "take all with open_dataset"),
        ("variable", True, "Choose one with variable="),
        ("nodata", True, "nodata="),
        ("nodata", "0", "nodata="),
        ("nodata", [0, 1], "nodata="),
        ("crs", True, "not a CRS"),
        ("crs", np.array([1, 2]), "not a CRS"),
    ],
)
def test_open_grid_refuses_a_wrong_type(name, value, words):
    with pytest.raises(InputError, match=words):
        open_grid(LEVEL, **{"variable": "height", name: value})


def test_nan_of_any_width_is_no_further_void():
    assert open_grid(LEVEL, variable="height", nodata=np.float32("nan")).notnull().all()


@pytest.mark.parametrize("path", [None, 5, True, b"out.nc", ["out.nc"], io.BytesIO()])
def test_write_refuses_what_is_no_path(path):
    with pytest.raises(InputError, match="path of the output"):
        open_dataset(LEVEL).gba.write(path)


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (fetch_dem, {"ds_or_region": "1234"}, "nor a region"),
        (fetch_dem, {"ds_or_region": {1, 2, 3, 4}}, "nor a region"),
        (fetch_dem, {"ds_or_region": (False, True, False, True)}, "nor a region"),
        (fetch_dem, {"ds_or_region": (9, np.nan, 45, 46)}, "in degrees"),
        (fetch_dem, {"ds_or_region": REGION, "resolution": "30"}, "resolution="),
        (fetch_dem, {"ds_or_region": REGION, "resolution": np.array([30, 90])}, "resolution="),
        (fetch_dem, {"ds_or_region": REGION, "radius": True}, "radius="),
        (fetch_dem, {"ds_or_region": REGION, "max_download": "2"}, "max_download="),
        (fetch_geoid, {"model": ["egm96"]}, "model="),
        (fetch_geoid, {"max_download": True}, "max_download="),
        (fetch_relief, {"max_download": -1}, "is negative"),
    ],
)
def test_a_download_refuses_a_wrong_argument_before_it_fetches_anything(mirror, function, arguments, words):
    with pytest.raises(InputError, match=words):
        function(**arguments)
    assert not mirror.cache.exists()
