"""What headers and the CRS say of a height's unit and datum, and of an angle's sign."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_grid, open_stations

PLACE = {"lon": [-84.3], "lat": [36.7]}


def read(columns, **options):
    return open_stations(pd.DataFrame(columns), **options)


@pytest.mark.parametrize(
    ("header", "role", "metres"),
    [
        ("Height (ft MSL)", "height", 304.8),
        ("Elev_ft_NAVD88", "height", 304.8),
        ("Elev (m a.s.l.)", "height", 1000),
        ("Elevation (NAVD88)", "height", 1000),
        ("Alt (HAE)", "ellipsoidal_height", 1000),
        ("Height (ellipsoidal)", "ellipsoidal_height", 1000),
        ("Elev (ft, ellipsoid)", "ellipsoidal_height", 304.8),
    ],
)
def test_unit_and_datum_in_a_header(header, role, metres):
    survey = read({**PLACE, header: [1000]})
    assert list(survey) == [role]
    assert_allclose(survey[role], metres)


def test_an_unknown_remark_is_not_guessed_at():
    with pytest.raises(InputError, match=r"units={'height'.*m, ft or km.*ellipsoidal_height"):
        read({**PLACE, "Height (WGS84)": [1000]})


def test_a_hemisphere_in_a_header_is_the_sign():
    survey = read({"Lon (W)": [84.3], "Lat (N)": [36.7]})
    assert (survey.longitude.item(), survey.latitude.item()) == (-84.3, 36.7)
    twice = {"Lon (°W)": [-84.3], "Lat": [36.7]}
    with pytest.raises(InputError, match=r"negative as well.*'longitude': 'degrees'"):
        read(twice)
    assert read(twice, units={"longitude": "degrees"}).longitude.item() == -84.3


def test_the_vertical_part_of_a_crs():
    plane = {"x": [2.4e6], "y": [8e5]}
    assert_allclose(read({**plane, "Elev": [3937]}, crs="EPSG:2274+6360").height, 1200)
    assert_allclose(read({**plane, "Elev (m)": [1200]}, crs="EPSG:2274+6360").height, 1200)
    with pytest.warns(GravityWarning, match="taken as metres, though x and y are in feet"):
        read({**plane, "Elev": [3937]}, crs="EPSG:2274")
    with pytest.raises(InputError, match="has ellipsoidal heights"):
        read({**PLACE, "height": [100]}, crs="EPSG:4979")


@pytest.mark.parametrize(("value", "near"), [(-999, -1200), (9999, 9800)])
def test_a_doubtful_dummy_is_a_height_only_among_its_like(value, near):
    place = {"lon": -84.3, "lat": 36.7}
    assert read({**place, "height": [near, value]}).height[1] == value
    with pytest.warns(GravityWarning, match="dummy"):
        assert np.isnan(read({**place, "height": [300, value]}).height[1])


def test_the_wrong_opener_names_the_right_one(tmp_path, dem):
    dem.rio.to_raster(path := tmp_path / "dem.tif")
    with pytest.raises(InputError, match=r"holds a grid.*open_grid"):
        open_stations(path)
    with pytest.raises(InputError, match="use variable="):
        open_grid(f"{path}?grid")
