"""What a grid's file says is used, passed through or warned of, and each conversion is stated."""

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, open_dataset, open_grid, open_stations
from tests.support.scenes import ORIGIN, at, grid, warned

FLAT = grid(np.full((20, 20), 1000.0))


def tagged(path, **tags):
    FLAT.rio.to_raster(path)
    with rasterio.open(path, "r+") as file:
        file.update_tags(**tags)
    return path


def stored(path, **attributes):
    FLAT.to_dataset(name="z").assign_attrs(attributes).to_netcdf(path)
    return path


def height_in_use(dem):
    """What the terrain correction takes the middle of a DEM for, and the warnings about the DEM."""
    result, messages = warned(at(*ORIGIN, 0).gba.assign_terrain, dem, radius=300, station_height="dem")
    return result.dem_height.values.item(), [text for text in messages if "converted" in text or "corners" in text]


def test_units_that_rioxarray_wrote_as_tags_of_the_file(gba, cases):
    files = cases / "grids"
    assert gba("reduce", files / "faa.nc", "--dem", files / "feet-tagged.tif", "--geoid", 0, "-o", "a.nc")[0] == 0
    assert_allclose(open_grid("a.nc", variable="bouguer_anomaly").mean(), -36.6, atol=0.05)
    assert gba("reduce", files / "faa-ums2.tif", "--dem", files / "feet-tagged.tif", "--geoid", 0, "-o", "b.nc")[0] == 0
    assert_allclose(open_dataset("b.nc").gba.free_air_anomaly(), 20)


@pytest.mark.parametrize(("make", "name"), [(tagged, "a.tif"), (stored, "a.nc")])
@pytest.mark.parametrize(
    "field",
    [
        {"z_scale": "0.1"},
        {"VerticalOffset": "-30"},
        {"z_units": "fathoms"},
        {"vertical_datum": "MLLW"},
        {"flight_height": "2500 m"},
        {"tide_system": "mean tide"},
        {"rotation": "12.5"},
        {"EPSG": "32633"},
        {"projection": "UTM zone 31"},
        {"datum": "NAD27"},
        {"terrain_correction": "applied"},
        {"dummy": "-1"},
        {"xy_units": "ft"},
    ],
)
def test_a_field_that_may_bear_on_the_result_gets_one_warning(tmp_path, make, name, field):
    ((key, value),) = field.items()
    _, messages = warned(open_grid, make(tmp_path / name, **field))
    assert len(messages) == 1 and messages[0].startswith(f"{name} says {key} = {value!r}, which is not used. ")


@pytest.mark.parametrize(("make", "name"), [(tagged, "a.tif"), (stored, "a.nc")])
def test_fields_that_agree_with_the_grid_pass_in_silence(tmp_path, make, name):
    fields = {
        "z_scale": "1.0", "scale": "1:24000", "vertical_datum": "NAVD88", "height": "20", "tide_system": "tide_free",
        "rotation": "0.0", "EPSG": "32632", "projection": "UTM zone 32", "datum": "WGS84", "units": "degrees",
        "terrain_correction": "none", "geospatial_lat_units": "degrees_north", "author": "Ann",
    }  # fmt: skip
    opened = open_grid(make(tmp_path / name, **fields))
    assert_allclose(opened, 1000)
    assert make is stored or "author: Ann" in opened.source_header


@pytest.mark.parametrize(("make", "name"), [(tagged, "a.tif"), (stored, "a.nc")])
def test_fields_with_a_common_meaning_are_used(tmp_path, make, name):
    opened = open_grid(make(tmp_path / name, Vertical_Units="feet", vertical_datum="WGS84 ellipsoid"))
    assert (opened.units, opened.vertical_datum) == ("feet", "ellipsoid")


def test_following_the_advice_ends_the_warning(tmp_path):
    assert open_grid(tagged(tmp_path / "a.tif", z_units="Fuesse"), units="ft").units == "ft"
    assert open_grid(tagged(tmp_path / "b.tif", dummy="1000"), nodata=1000).isnull().all()
    path = tmp_path / "c.nc"
    xr.Dataset(
        {"z": (("lat", "lon"), np.ones((2, 2)))}, {"lat": [40, 41], "lon": [-99, -98]}, {"datum": "ED50"}
    ).to_netcdf(path)
    with pytest.warns(GravityWarning, match="datum = 'ED50'.*crs="):
        open_grid(path)
    assert open_grid(path, crs=4230).rio.crs.to_epsg() == 4230


def test_tiles_may_spell_their_unit_differently(tmp_path):
    assert open_grid([tagged(tmp_path / "a.tif", units="metres"), tagged(tmp_path / "b.tif")]).shape == FLAT.shape


@pytest.mark.parametrize("chunks", [None, 10])
@pytest.mark.parametrize("driver", ["GTiff", "AAIGrid"])
def test_a_dem_in_feet_that_the_user_has_converted(tmp_path, driver, chunks):
    FLAT.rio.to_raster(tmp_path / "dem", driver=driver)
    feet = open_grid(tmp_path / "dem", units="ft", chunks=chunks)
    assert_allclose(feet, 1000)
    assert height_in_use(feet) == (pytest.approx(304.8), [])
    (message,) = height_in_use(feet * 0.3048)[1]
    assert "has the unit 'ft'" in message and "set its attribute 'units' to 'm'" in message
    assert height_in_use((feet * 0.3048).assign_attrs(units="m")) == (pytest.approx(304.8), [])
    feet *= 0.3048
    assert len(height_in_use(feet)[1]) == 1


def test_a_dem_that_the_user_has_unpacked(tmp_path):
    FLAT.astype("i2").assign_attrs(scale_factor=0.5, add_offset=100.0).rio.to_raster(tmp_path / "a.tif")
    for masked in (False, True):
        packed = rioxarray.open_rasterio(tmp_path / "a.tif", masked=masked)
        assert height_in_use(packed) == (pytest.approx(600), [])
    by_hand = packed * packed.scale_factor + packed.add_offset
    (message,) = height_in_use(by_hand)[1]
    assert "delete those two attributes" in message
    del by_hand.attrs["scale_factor"], by_hand.attrs["add_offset"]
    assert height_in_use(by_hand) == (pytest.approx(600), [])


def test_stations_from_netcdf_need_no_conversion(tmp_path):
    stations = at(*ORIGIN, 1000).assign(faa=("station", [200.0], {"units": "um/s2"}))
    stations["height"].attrs["units"] = "ft"
    stations.to_netcdf(tmp_path / "a.nc")
    opened = open_stations(tmp_path / "a.nc")
    assert (opened.height.units, opened.faa.units) == ("m", "mGal")
    assert_allclose([opened.height.item(), opened.faa.item()], [304.8, 20])


def test_coordinates_at_the_corners_of_cells():
    centred = FLAT.assign_attrs(transform=FLAT.rio.transform())
    at_corners = centred.assign_coords(x=FLAT.x - 45, y=FLAT.y + 45)
    for dem in (at_corners, at_corners[3:, 2:], at_corners[::-1]):
        (message,) = height_in_use(dem)[1]
        assert "grid.assign_coords(x=grid.x + 45, y=grid.y - 45)" in message
    for dem in (centred, centred[3:, 2:], centred[::2, ::2], centred.coarsen(x=2, y=2).mean()):
        assert height_in_use(dem)[1] == []
