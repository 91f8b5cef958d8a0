"""A DataFrame's index, and pandas' own types."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gba_xr import open_readings, open_stations

pytestmark = pytest.mark.filterwarnings("ignore:Left out for lack")
FRAME = pd.DataFrame(
    {"name": list("ABC"), "lon": 15.0, "lat": 45.0, "height": [300, 100, 200], "faa": [1.5, 2.5, 3.5]},
)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.sort_values("height"),
        FRAME[FRAME.height < 250],
        FRAME.set_axis(["c", "a", "b"]),
        FRAME.set_axis(pd.Index([2, 0, 1], name="id")),
        pd.concat([FRAME, FRAME.assign(name=list("DEF"), lon=16.0, height=[50, 60, 70])]),
    ],
)
def test_a_result_goes_back_to_its_own_rows(frame):
    frame = frame.copy()
    frame["result"] = open_stations(frame).gba.reduce(geoid=0.0).height.to_series()
    assert_allclose(frame["result"], frame["height"])


def test_the_index_adds_no_column_to_a_spreadsheet(tmp_path):
    open_stations(FRAME.sort_values("height")).gba.write(tmp_path / "out.csv")
    assert "station" not in pd.read_csv(tmp_path / "out.csv")
    assert "station" not in open_stations(FRAME).coords


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_nullable_and_categorical_columns(backend):
    frame = FRAME.assign(
        height=[300, None, 200], name=["007", None, "C"], key=[2**60 + 1, 2, 3], ok=[True, None, False]
    )
    frame = frame.convert_dtypes(dtype_backend=backend)
    frame = frame.assign(faa=FRAME.faa.astype("category"), platform=pd.Categorical(["ground", None, "air"]))
    stations = open_stations(frame)
    assert_allclose([stations.height, stations.free_air_anomaly], [[300, np.nan, 200], FRAME.faa])
    assert_allclose(stations.ok, [1, np.nan, 0])
    assert stations.key.values[0] == 2**60 + 1
    assert [list(stations[name].values) for name in ("name", "platform")] == [["007", "", "C"], ["ground", "", "air"]]


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_a_dataset_of_pandas_own_arrays_is_reduced_and_gridded(stations, backend):
    frame = stations.drop_vars("spatial_ref").to_dataframe().reset_index(drop=True).assign(name="A")
    frame = frame.assign(height=frame.height.round(), platform=pd.Categorical(["ground"] * len(frame)))
    plain, nullable = (
        rows.to_xarray().assign_coords(spatial_ref=stations.spatial_ref).gba.reduce(geoid=40.0)
        for rows in (frame.astype({"platform": object}), frame.convert_dtypes(dtype_backend=backend))
    )
    assert_allclose(nullable.free_air_anomaly, plain.free_air_anomaly)
    grids = [result.gba.grid("free_air_anomaly", spacing=3000, height=3000) for result in (plain, nullable)]
    assert_allclose(grids[1].free_air_anomaly, grids[0].free_air_anomaly)


def test_the_index_is_not_taken_for_the_names_of_stations():
    book = pd.DataFrame({"station": ["A", "C"], "time": ["2024-05-01 10:00", "2024-05-01 11:00"], "reading": [5, 6]})
    readings = open_readings(book, positions=open_stations(FRAME.sort_values("height")))
    assert_allclose(readings.height, [300, 200])
