"""MGD77, MGD77T, Geosoft XYZ, GMT's segments and ICGEM's points, by their descriptions. The files are synthetic."""

import boule
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_stations
from tests.support.scenes import warned

#: Normal gravity of GRS80 at 10° N, mGal.
NORMAL = boule.GRS80.normal_gravity((None, 10.0, 0.0))


@pytest.fixture
def read(tmp_path):
    def read_text(text, name="survey.txt", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return open_stations(tmp_path / name, **options)

    return read_text


def at_columns(width, fill, fields):
    """A line with each text from its column on, counted from 1."""
    line = fill * width
    for column, text in fields.items():
        line = line[: column - 1] + text + line[column - 1 + len(text) :]
    return line + "\n"


def header(platform="1", formula=" ", datum=" ", datum_name="", remark=""):
    fields = {1: {1: "4TEST01  MGD77"}, 2: {40: platform}, 14: {6: formula, 24: datum, 25: datum_name}, 18: {1: remark}}
    return "".join(at_columns(80, " ", {**fields.get(line, {}), 79: f"{line:02}"}) for line in range(1, 25))


def record(time="5TEST01  +00198505301200000", latitude="+1000000", gravity="9782215", anomaly="+9999", **further):
    fields = {1: time, 28: latitude, 36: "-03000000", 52: "030000", 91: gravity, 104: anomaly}
    return at_columns(120, "9", fields | {int(name[1:]): text for name, text in further.items()})


def test_potsdam_gravity_is_converted_once(read):
    text = header(formula="2", datum="2") + record() + header(datum="3") + record() + header(datum_name="POTSDAM")
    survey, (message,) = warned(read, text + record())
    assert "14 mGal were taken off" in message
    assert_allclose(survey.gba.free_air_anomaly(), 978_221.5 - NORMAL - np.array([14, 0, 14]), atol=1e-3)
    assert_allclose(read(header(datum="2") + record(), gravity_offset=-13.8).gravity, 978_207.7)


@pytest.mark.parametrize(("formula", "datum", "expected"), [("2", "2", 19.1), ("3", "3", 27.1), ("2", "3", 33.1)])
def test_anomalies_are_converted_to_grs80(read, formula, datum, expected):
    text = header(formula=formula, datum=datum) + record(latitude="+6500000", gravity="9999999", anomaly="+0280")
    with pytest.warns(GravityWarning, match="were converted|were taken off"):
        assert_allclose(read(text).gba.free_air_anomaly(), expected, atol=0.05)


@pytest.mark.parametrize(
    ("text", "finding"),
    [
        (header(formula="2") + record(), "states no gravity datum.*gravity_offset=-14"),
        (record("5TEST01  +00196505301200000"), "states no gravity datum"),
        (record(anomaly="+0172"), "states no gravity datum"),
        (header(datum="1", datum_name="HARBOUR") + record(), "'HARBOUR'"),
        (header(formula="1", datum="3") + record(gravity="9999999", anomaly="+0100"), "not converted"),
        (record("5TEST01  +00197505301200000", gravity="9999999", anomaly="+0100"), "states no formula"),
        (record(anomaly="+0831", c98="+00500"), "lacks the Eötvös correction"),
        (record(c120="5"), "position of 1 records as poor"),
        (header(remark="GRAVITY NOT CORRECTED FOR DRIFT") + record(), "taken as fully corrected"),
        (header(platform="2") + record(), "under water and have no height"),
    ],
)
def test_doubts_of_mgd77(read, text, finding):
    with pytest.warns(GravityWarning, match=finding) as caught:
        read(text)
    assert len(caught) == 1


def test_an_aircraft_is_no_ship(read):
    with pytest.warns(GravityWarning, match="aircraft and have no height"):
        survey = read(header(platform="3") + record())
    assert survey.platform == "air" and "height" not in survey
    with pytest.warns(GravityWarning, match="altitude of its magnetometer"):
        survey = read(header(platform="3") + record(c85="-  950") + header() + record(c85="+00010"))
    assert_allclose(survey.height, [950, 0])
    assert_allclose(read(header(platform="8") + record()).height, -3000)


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("3TEST01  +00007205301205000", "1972-05-30T12:05"),
        ("3TEST01  -05507205301205000", "1972-05-30T06:35"),
        ("3TEST01  +99999905301205500", "1999-05-30T12:05:30"),
        ("5TEST01  +101985 530 9 5000", "1985-05-30T19:05"),
    ],
)
def test_times_of_old_and_new_records(read, time, expected):
    assert read(record(time).replace("\n", "  \n")).time == np.datetime64(expected)


def test_a_damaged_record_between_surveys_is_named(read):
    with pytest.raises(InputError, match="line 26 is no MGD77 record"):
        read(header() + record() + record()[:90] + "\n" + header() + record())


NAMES = """SURVEY_ID TIMEZONE DATE TIME LAT LON POS_TYPE NAV_QUALCO BAT_TTIME CORR_DEPTH BAT_CPCO BAT_TYPCO BAT_QUALCO
MAG_TOT MAG_TOT2 MAG_RES MAG_RESSEN MAG_DICORR MAG_SDEPTH MAG_QUALCO GRA_OBS EOTVOS FREEAIR GRA_QUALCO LINEID POINTID"""
HEADING = "\t".join(NAMES.split()) + "\n"


def with_tabs(fields):
    """A record with each text in its field, counted from 1. Trailing tabs are left out."""
    return "\t".join(str(fields.get(number, "")) for number in range(1, max(fields) + 1)) + "\n"


POSITION = {1: "XX01", 2: -2, 3: 20010101, 4: 1230.5, 5: 10, 6: -140}
TAB_RECORDS = with_tabs({**POSITION, 10: 4500, 21: 978200.4, 22: 1.5}) + with_tabs(POSITION)


@pytest.mark.parametrize(("heading", "acronym"), [("", "MGD77T"), (HEADING, "MGD77T"), ("", "MGD77")])
def test_mgd77t(read, heading, acronym):
    survey = read(heading + TAB_RECORDS, "cruise.m77t")
    assert_allclose([survey.water_depth, survey.gravity], [[4500, np.nan], [978_200.4, np.nan]])
    assert survey.time[0] == np.datetime64("2001-01-01T10:30:30") and survey.platform[0] == "ship"

    top = "SURVEY_ID\tFORMAT_77\tCENTER_ID\n" + with_tabs({1: "XX01", 2: acronym, 9: 1, 47: 2, 49: 2})
    with pytest.warns(GravityWarning, match="Potsdam"):
        assert_allclose(read(top + heading + TAB_RECORDS).gravity[0], 978_186.4)


def test_mgd77t_with_anomalies_only_and_a_bad_one(read):
    text = HEADING + with_tabs({**POSITION, 23: 12.5}) + HEADING + with_tabs({**POSITION, 23: 80.5, 24: 4})
    with pytest.warns(GravityWarning, match="gravity of 1 records as poor.*line 4"):
        assert_allclose(read(text).gba.free_air_anomaly(), [12.5, 80.5])


ROW = "15.5 45.5 900.0 10.5\n"


def test_geosoft_flights_and_dates(read):
    text = f"/ Lon Lat Alt FAA\n//Flight 1\n//Date 2020/05/06\nLine 10\n{ROW}//date 2020/05/07\n{ROW}"
    survey = read(text + f"//Flight 2\nSpecial 20.1 / a calibration\n{ROW}")
    assert survey.line.values.tolist() == ["10", "10", "20.1"] and survey.flight.values.tolist() == [1, 1, 2]
    assert survey.date.dt.day.values.tolist() == [6, 7, 7]


def test_geosoft_lines_of_two_types_with_one_number(read):
    text = "/ Lon Lat Alt FAA\n" + "".join(f"{line}\n{ROW}" for line in ("Line 10", "TIE 10", "Trend 10", "Line10"))
    assert read(text).line.values.tolist() == ["10", "Tie 10", "Trend 10", "10"]


@pytest.mark.parametrize(
    ("first", "second", "labels"),
    [
        ("> track A", "> track B", ["track A", "track B"]),
        (">", ">", ["1", "2"]),
        ("> -W1p track", "> -W2p track", ["1", "2"]),
        ('> -L"north 1" -Z5', "> 12.5 13.5 14.5 -Lsouth -Z-6", ["north 1", "south"]),
    ],
)
def test_gmt_segments(read, first, second, labels):
    survey = read(f"# lon lat height faa\n{first}\n{ROW}{second}\n{ROW}")
    assert survey.line.values.tolist() == labels
    if "-Z" in first:
        assert_allclose(survey.segment_value, [5, -6])


def test_icgem_points(read):
    text = (
        " modelname synthetic\n refsysname WGS84\ndescription of columns ----\n 1 identifier (from input)\n"
        " 2 longitude (from input) [degree]\n 3 latitude (from input) [degree]\n 4 h_over_ell (from input) [meter]\n"
        " ----\n 5 gravity_potential [m**2/s**2] gravity_potential(h)\n 6 gravity [mGal] gravity(h)\n----\n\n"
        f"end_of_head ====\n1 15.0 10.0 0.000000E+00 6.26E+07 {NORMAL + 10:.9E}\n"
    )
    assert_allclose(read(text).gba.gravity_disturbance(), 10, atol=1e-3)
    with pytest.warns(GravityWarning, match="0.14 mGal lower"):
        read(text.replace("6 gravity ", "6 gravity_disturbance ").replace(f"{NORMAL + 10:.9E}", "10.0"))


@pytest.mark.parametrize("suffix", ["a77", "m77t"])
def test_a_header_in_a_file_of_its_own(read, tmp_path, suffix):
    (tmp_path / "cruise.h77t").write_text(with_tabs({1: "XX01", 2: "MGD77T", 9: 8, 49: 2}))
    with pytest.warns(GravityWarning, match="Potsdam"):
        survey = read(record() if suffix == "a77" else TAB_RECORDS.splitlines()[0], f"cruise.{suffix}")
    assert survey.platform == "seabed"
    assert_allclose(survey.gravity, 978_207.5 if suffix == "a77" else 978_186.4)
