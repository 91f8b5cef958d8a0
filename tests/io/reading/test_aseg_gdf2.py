"""ASEG-GDF2: synthetic surveys that follow the format's description, and the society's own examples."""

import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_stations

DEFINITION = """\
DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76
DEFN 1 ST=RECD,RT=DATA;RT:A4;SITE:A8
DEFN 2 ST=RECD,RT=DATA;EASTING:F9.1:UNIT=m;NORTHING:F9.1:UNIT=m
DEFN 3 ST=RECD,RT=DATA;ELEV:F7.1:NULL=-777.7,UNIT=ft,NAME=Height of the mark
DEFN 4 ST=RECD,RT=DATA;RINGS:2I3:NULL=-9
DEFN 5 ST=RECD,RT=DATA;GOBS:D15.8:UNITS=micrometres per second squared
DEFN 6 ST=RECD,RT=;END DEFN
"""
ALIGNED = [
    "COMM A synthetic survey",
    "DATABASE 1   500000.06400000.0 1000.0  1 -9 0.97951234D+07",
    "DATA007      501000.06401000.0 -777.7  3  4 0.97951300D+07",
]
SEPARATED = [["A", "500000", "6400000", "1000.", "1", "-9", "9795123.4"], ["007", "501000", "6401000", "-777.70", "3", "4", "9795130.0"]]  # fmt: skip
UTM = "PROJGDA94 / MGA zone 54     GDA94      6378137 0.0818191910428 0Transverse Mercator      0 141 0.9996 500000 10000000"


@pytest.fixture
def survey(tmp_path):
    def write(records=ALIGNED, end="\n", **parts):
        for suffix, text in ({"dfn": DEFINITION, "met": UTM, "dat": "\n".join(records) + end} | parts).items():
            if text is not None:
                (tmp_path / f"survey.{suffix}").write_text(text)
        return tmp_path / "survey.dat"

    return write


def assert_true_values(stations):
    assert stations.rio.crs.to_epsg() == 28354
    assert_allclose([stations.x, stations.y], [[500_000, 501_000], [6_400_000, 6_401_000]])
    assert_allclose(stations.height, [304.8, np.nan])
    assert_allclose(stations.gravity, [979_512.34, 979_513.0], rtol=1e-13)
    assert_allclose([stations.RINGS_1, stations.RINGS_2], [[1, 3], [np.nan, 4]])
    assert stations.SITE[1] == "007"


def test_fixed_widths_with_numbers_that_touch(survey):
    stations = open_stations(survey(des="COMM Synthetic\nCOMM survey\n"))
    assert_true_values(stations)
    assert stations.SITE[0] == "BASE 1"
    assert stations.height.long_name == "Height of the mark"
    assert "Synthetic\nsurvey" in stations.attrs.values()


@pytest.mark.parametrize("separator", ["\t", ",", " ", "   "])
@pytest.mark.parametrize("start", [[], ["DATA"]])
def test_separated_fields(survey, separator, start):
    assert_true_values(open_stations(survey([separator.join(start + row) for row in SEPARATED])))


def test_by_its_definition_or_in_an_archive(survey, tmp_path):
    assert_true_values(open_stations(survey([line.removeprefix("DATA") for line in ALIGNED]).with_suffix(".dfn")))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in tmp_path.glob("survey.*"):
            archive.write(part, part.name.upper())
    assert_true_values(open_stations(tmp_path / "a.zip"))


def test_a_station_whose_name_starts_like_a_comment(survey):
    rows = [" ".join(["COMMON", *SEPARATED[0][1:]]), " ".join(SEPARATED[1])]
    assert open_stations(survey(rows)).SITE[0] == "COMMON"


def test_the_crs(survey):
    import pyproj

    assert_true_values(open_stations(survey(met=None, prj=pyproj.CRS(28354).to_wkt("WKT1_ESRI"))))
    assert_true_values(open_stations(survey(met=UTM.replace("MGA zone 54", "UTM zone 54S"))))
    with pytest.warns(GravityWarning, match="states the CRS"):
        assert open_stations(survey(), crs=28355).rio.crs.to_epsg() == 28355
    with pytest.warns(GravityWarning, match="parameters of another projection"):
        assert_true_values(open_stations(survey(met=UTM.replace("zone 54", "zone 55"))))
    with pytest.warns(GravityWarning, match="not understood"), pytest.raises(InputError, match="crs="):
        open_stations(survey(met="the usual grid", prj=""))


def test_a_second_type_of_record(survey):
    path = survey([*ALIGNED, "BASE  12.5"], dfn=DEFINITION + "DEFN 1 ST=RECD,RT=BASE;RT:A4;DRIFT:F6.1;END DEFN\n")
    with pytest.raises(InputError, match=r"types 'DATA', 'BASE'.*sheet='DATA'"):
        open_stations(path)
    assert_true_values(open_stations(path, sheet="DATA"))


@pytest.mark.parametrize("lost", [1, 3, 4, 10, 15, 30])
def test_a_file_that_is_cut_short(survey, lost):
    with pytest.raises(InputError, match=r"line 3.*cut short"):
        open_stations(survey([*ALIGNED[:2], ALIGNED[2][:-lost]], end=""))


@pytest.mark.parametrize("parts", [{"dat": ""}, {"dfn": ""}, {"dfn": DEFINITION[:42]}, {"dfn": DEFINITION[:148]}])
def test_a_part_that_is_empty_or_cut_short(survey, parts):
    with pytest.raises(InputError, match="cut short"):
        open_stations(survey(**parts))


def test_an_array_beyond_the_limit(survey):
    with pytest.raises(InputError, match="the limit is 1,000"):
        open_stations(survey(dfn=DEFINITION.replace("2I3", "999999999I3")))


def test_a_decimal_point_that_may_be_implied(survey):
    with pytest.warns(GravityWarning, match=r"'ELEV' has the format F7.1, but no decimal point"):
        open_stations(survey([ALIGNED[1].replace(" 1000.0", "  10000")]))


def test_the_ellipsoidal_free_air_anomaly_of_an_example_is_the_disturbance(data):
    columns = {"gravity": "OBSGAAGD07GU", "ellipsoidal_height": "GRS80HTM"}
    stations = open_stations(data / "aseg/LooneyTunesValley_1930.dat", columns=columns)
    assert stations.sizes["station"] == 50
    assert stations.DIFFHTM.isnull().any()
    assert_allclose(stations.gba.gravity_disturbance(standard="hinze2005"), stations.EFAAGU / 10, atol=0.002)


def test_an_example_whose_east_and_north_are_degrees(data):
    stations = open_stations(data / "aseg/NeverNeverLand_1904.dat").isel(station=0)
    values = [stations[role] for role in ("longitude", "latitude", "height", "gravity")]
    assert_allclose(values, [142.027846, -33.002843, 50.996, 979_538.653], rtol=1e-12)
