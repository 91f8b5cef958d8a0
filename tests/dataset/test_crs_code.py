"""The code by which joined surveys are told to have come in different CRSs."""

import warnings

import pyproj
import pytest

from gba_xr.dataset.concatenation import crs_code
from gba_xr.dataset.crs import as_crs

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +lon_0=10 +ellps=WGS84 +o_lat_p="


@pytest.mark.parametrize("epsg", [32735, 3395, 3031, 2154, 2263, 2180, 27700])
@pytest.mark.parametrize("dialect", ["WKT2_2019", "WKT1_GDAL", "WKT1_ESRI"])
def test_the_dialects_of_wkt_give_one_code(epsg, dialect):
    assert crs_code(as_crs(pyproj.CRS(epsg).to_wkt(dialect))) == crs_code(as_crs(epsg)) != 0


@pytest.mark.parametrize(
    "spelling",
    [
        "EPSG:25832",
        "EPSG:32632+5773",
        "+proj=utm +zone=32 +datum=WGS84",
        "+proj=tmerc +lon_0=9 +k=0.9996 +x_0=500000 +ellps=GRS80 +towgs84=0,0,0",
    ],
)
def test_one_projection_on_earth_centred_datums_has_one_code(spelling):
    assert crs_code(as_crs(spelling)) == crs_code(as_crs(32632))


def test_other_zones_units_axes_datums_and_meridians_have_other_codes_and_nothing_warns():
    systems = [4326, 4230, 4267, 4275, 4807, 32632, 32633, 32732, 23032, 2263, 32118, 5513, 5514, 2065, 3857, 3395]
    systems += ["+proj=utm +zone=32 +datum=WGS84 +units=km", f"{ROTATED}30", f"{ROTATED}40"]
    with warnings.catch_warnings(action="error"):
        codes = {crs_code(as_crs(system)) for system in systems}
    assert len(codes) == len(systems)
