"""All that a table says is used, passed through, or warned of. The tables are synthetic."""

import ast
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_stations
from tests.support.scenes import advised, warned

GRAVITY = "lon,lat,elev,gravity\n15.1,45.1,1000,980400.5\n15.2,45.2,1100,980390.5\n"
ANOMALY = "lon,lat,elev,faa\n15.1,45.1,1000,120.5\n15.2,45.2,1100,130.5\n"
PROJECTED = "x,y,elev,faa\n500000.5,5000000.5,1000,12.5\n501000.5,5001000.5,1100,13.5\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "survey.txt").write_text(text, encoding="utf-8")
        return open_stations(tmp_path / "survey.txt", **options)

    return read_text


def with_column(text, header, *cells):
    lines = text.splitlines()
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, (header, *cells), strict=True))


def first_option(message):
    """The first option that a message gives a value to, as keywords."""
    name, value = re.search(r"(\w+)=(\{.*?\}|'.*?'|-?\d+)", message.partition("but")[2] or message).groups()
    return {name: ast.literal_eval(value)}


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("# Elevations in feet\n" + GRAVITY, "height", 304.8),
        ("Survey of 1987,,,\nHeights (ft MSL),,,\n" + GRAVITY, "height", 304.8),
        ("# heights in feet, gravity in mGal, x and y in metres\n" + GRAVITY, "height", 304.8),
        ("# units: degrees, feet, mGal\n" + GRAVITY, "height", 304.8),
        (GRAVITY + "# all altitudes are in US survey feet\n", "height", 304.8),
        (with_column(GRAVITY, "ElevUnits", "ft", "ft"), "height", 304.8),
        (with_column(GRAVITY, "unit", "Feet", "Feet"), "height", 304.8),
        (with_column(GRAVITY, "z_unit", "cm", "cm"), "height", 10),
        (with_column(GRAVITY, "Alt_Ortometrica", 955, 1055), "height", 955),
        ("/ Anomalies in µm/s²\n" + ANOMALY, "free_air_anomaly", 12.05),
        ("# free air in gravity units (g.u.)\n" + ANOMALY, "free_air_anomaly", 12.05),
        (with_column(ANOMALY, "grav_unit", "microGal", "microGal"), "free_air_anomaly", 0.1205),
        ("# Heights are above the WGS84 ellipsoid\n" + GRAVITY, "ellipsoidal_height", 1000),
        (with_column(GRAVITY, "height_type", "ellipsoidal", "ellipsoidal"), "ellipsoidal_height", 1000),
        ("# Gravity datum: Potsdam\n" + GRAVITY, "gravity", 980386.5),
        (with_column(GRAVITY, "GravDatum", "POTSDAM", "POTSDAM"), "gravity", 980386.5),
        ("# Longitude is positive west\n" + GRAVITY, "longitude", -15.1),
        (with_column(GRAVITY, "Depth (fathoms?)", 0, 0) + "# Elev: feet\n", "height", 304.8),
        (with_column(ANOMALY.replace("elev", "z"), "Bathy (m)", 3000, 3100), "water_depth", 3000),
        (GRAVITY.replace("elev", "RL_height"), "height", 1000),
        (with_column(GRAVITY.replace("elev", "h"), "N", 45.1, 45.2), "geoid_height", 45.1),
    ],
)
def test_following_the_warning_gives_the_right_value(read, text, name, expected):
    _, (message,) = warned(read, text)
    assert_allclose(read(text, **first_option(message))[name][0], expected)


@pytest.mark.parametrize(
    ("text", "options", "finding"),
    [
        ("# Datum: NAD27\n" + GRAVITY, {}, "crs='EPSG:4267'"),
        ("# EPSG:32634\n" + PROJECTED, {"crs": 32633}, "taken to be in"),
        ("# UTM zone 34N\n" + PROJECTED, {"crs": 32633}, "taken to be in"),
        ("# ED50 UTM 33\n" + PROJECTED, {"crs": 32633}, "taken to be in"),
        (with_column(PROJECTED, "Zone", 33, 34), {"crs": 32633}, "'34'.*a file of its own"),
        (with_column(GRAVITY, "z_unit", "m", "ft"), {}, "a file of its own"),
        ("# Anomalies on the 1930 International Formula\n" + ANOMALY, {}, "up to 16 mGal"),
        ("# normal gravity: GRS67\n" + ANOMALY, {}, "standard='grs67'"),
        ("# Not corrected for earth tides\n" + GRAVITY, {}, "taken as fully corrected"),
        ("# Eötvös correction not applied\n" + ANOMALY, {}, "taken as fully corrected"),
        ("# missing value = 1100\n" + GRAVITY, {}, "1 such cells of 'elev'"),
        ("# z is positive down\n" + GRAVITY, {}, "positive upward"),
        (with_column(GRAVITY, "Tide (mGal)", 0.08, -0.05), {}, "taken to have had this correction"),
        (with_column(GRAVITY, "EOTCOR", 50.1, 49.0), {}, "taken to have had this correction"),
        (with_column(GRAVITY, "InstrHeight", 0.45, 0.5), {}, "holds at the sensor"),
        (with_column(GRAVITY, "radar_alt", 150.5, 160.5), {}, "If that is the ground's"),
        (with_column(GRAVITY.replace("980390.5", ""), "FAA", 1.5, 2.5), {}, "line 3, have a free-air anomaly"),
    ],
)
def test_what_bears_on_the_result_is_warned_of_once(read, text, options, finding):
    _, (message,) = warned(read, text, **options)
    assert re.search(finding, message)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("# Heights in metres above sea level; gravity in mGal on IGSN 71\n" + GRAVITY, {}),
        ("# Heights were converted from feet\n# Contour interval 20 ft\n# Foot survey, by GFZ Potsdam\n" + GRAVITY, {}),
        ("# elevation accuracy 2 ft\n# repeatability of gravity 20 microGal\n" + ANOMALY, {}),
        ("# elevations in feet\n" + GRAVITY.replace("elev", "elev (m)"), {}),
        ("# NAD83, GRS80 ellipsoid\n# corrected for tide and drift\n# tide_system tide_free\n" + GRAVITY, {}),
        ("# EPSG:32633, WGS84 / UTM zone 33N\n# missing: -9999\n" + PROJECTED, {"crs": 32633}),
        ("# Anomalies by the formula of 1930\n" + GRAVITY, {}),
        (with_column(GRAVITY, "Elev_unit", "m", "m"), {}),
        (with_column(GRAVITY, "tide", 0, 0), {}),
        (with_column(with_column(GRAVITY, "tide", 0.1, 0.2), "reading", 3000.5, 2990.5), {}),
        (with_column(with_column(GRAVITY, "FreeAirCorrection", 308.6, 339.5), "TerrainCorrection", 1.5, 2.5), {}),
        (with_column(with_column(GRAVITY, "type", "foot", "car"), "DEM_height", 990.5, 1090.5), {}),
    ],
)
def test_a_table_that_agrees_with_its_reading_gets_no_warning(read, text, options):
    survey, messages = warned(read, text, **options)
    assert messages == []
    assert_allclose(survey.height, [1000, 1100])


def test_a_dataframe_is_accounted_for_too():
    frame = pd.DataFrame({"lon": [15.1], "lat": [45.1], "z": [1000.0], "z_units": pd.Categorical(["ft"])})
    with pytest.warns(GravityWarning, match="unused_input: .*'z_units' says 'ft'"):
        open_stations(frame)


def test_comments_are_kept(read):
    assert read("# Sheet 12\n" + GRAVITY + "# day 2\n").source_comments == "Sheet 12\nday 2"


def test_the_history_states_what_was_assumed(read):
    assert read(ANOMALY).history.endswith("assuming positions on WGS84, height in m, free_air_anomaly in mGal")
    assert "assuming" not in read(GRAVITY, crs=4326, units={"height": "m"}).history


def test_a_station_is_no_record_of_a_line(read):
    text = "name,lon,lat,h\nBase 1 / old,15.1,45.1,100\n>5,15.2,45.2,200\nLine 7,15.3,45.3,300\n"
    assert read(text).name.values.tolist() == ["Base 1 / old", ">5", "Line 7"]


def test_a_row_of_means_is_named(read):
    with pytest.warns(GravityWarning, match="line 4 is labelled 'Mean'"):
        read("name,lon,lat,h\nA,15.1,45.1,100\nB,15.3,45.3,300\nMean,15.2,45.2,200\n")


def test_a_sentence_is_no_header(read):
    text = "# The lon and faa data from a synthetic cruise at sea\n15.1 45.1 12.5\n15.2 45.2 13.5\n"
    assert_allclose(read(text, columns={"lon": 1, "lat": 2, "faa": 3}).free_air_anomaly, [12.5, 13.5])


# Columns that are not used


def relative_survey(path, gravity_header="ObsGrav"):
    longitude, latitude = np.random.default_rng(0).uniform(0, 0.1, (2, 40))
    columns = {"lon": longitude, "lat": latitude, "height": 200.0, gravity_header: 566.5, "cba": -20.0}
    pd.DataFrame(columns).to_csv(path, index=False)


def test_relative_gravity_is_refused_only_when_it_is_used(tmp_path):
    relative_survey(tmp_path / "in.csv")
    survey = open_stations(tmp_path / "in.csv")
    assert_allclose(survey.cba, -20)
    with pytest.raises(InputError, match="not absolute gravity"):
        survey.gba.free_air_anomaly()


@pytest.mark.slow
def test_the_command_needs_no_observation_for_a_variable(gba):
    relative_survey("in.csv")
    pd.read_csv("in.csv").rename(columns={"cba": "resid"}).assign(g="lost", tc=1.5).to_csv("in.csv", index=False)
    command = ["grid", "in.csv", "--spacing", 0.02, "--interpolator", "linear", "-o", "out.csv"]
    status, printed, _ = gba(*command, "--variable", "resid")
    assert status == 0 and "Passed through: 'ObsGrav', 'g', 'tc'." in printed
    assert_allclose(pd.read_csv("out.csv").resid.dropna(), -20)
    assert "the gravity could be" in gba(*command, "--variable", "resid", "--density", 2400)[2]


@pytest.mark.slow
def test_the_command_words_the_remedy(gba, tmp_path):
    (tmp_path / "in.csv").write_text("# Elevations in feet\n" + GRAVITY)
    command = ["reduce", tmp_path / "in.csv", "-o", "out.csv"]
    assert "unused_input" not in gba(*command, *advised(gba(*command)[2], "--unit"))[2]
    assert_allclose(pd.read_csv("out.csv").height, [304.8, 335.28])


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("start", ["", "\ufeff", "# "])
def test_joined_files(read, delimiter, start):
    text = GRAVITY.replace("gravity\n", "gravity\ndeg,deg,ft,mGal\n").replace(",", delimiter)
    second = text.upper() if start != "# " else re.sub("deg.*\n", "", text)
    assert_allclose(read(text + start + second).height, [304.8, 335.28] * 2)
    with pytest.raises(InputError, match="line 5 is a second header"):
        read(text + start + "lat,lon,elev,gravity\n45.1,15.1,900,980400.5\n".replace(",", delimiter))
    with pytest.raises(InputError, match="line 6 is a second header"):
        read(text + text.replace("ft", "m"))


@pytest.mark.parametrize("row", [3, 450])
def test_a_note_beside_a_worksheet(tmp_path, row):
    book = openpyxl.Workbook()
    book.active.append(["lon", "lat", "height", "gravity"])
    for number in range(460):
        book.active.append([10 + number / 1000, 45, 200, 980_560])
    book.active[f"G{row}"] = "windy"
    book.save(tmp_path / "note.xlsx")
    survey = open_stations(tmp_path / "note.xlsx")
    assert_allclose(survey.gravity, np.full(460, 980_560))
    assert survey.column_7[row - 2] == "windy"


# Headers


@pytest.mark.parametrize(
    ("header", "role", "value"),
    [
        ("A(air libre)", "free_air_anomaly", 100),
        ("Anom. aire libre (gu)", "free_air_anomaly", 10),
        ("FAAmGal", "free_air_anomaly", 100),
        ("Alt_Ortometrica", "height", 100),
        ("Cota ortométrica (m)", "height", 100),
        ("ElevFt", "height", 30.48),
        ("gndelev", "height", 100),
        ("Alt_Geometrica", "ellipsoidal_height", 100),
        ("Abs (Gal)", "gravity", 980_000),
    ],
)
def test_headers_of_archives(header, role, value):
    frame = pd.DataFrame({"LatDegree": [45.5], "LongDegree": [10.5], header: [980 if role == "gravity" else 100]})
    survey = open_stations(frame)
    assert_allclose([survey.latitude, survey.longitude, survey[role]], [[45.5], [10.5], [value]])


def test_readings_give_way_to_absolute_gravity(read):
    survey = read(with_column(GRAVITY.replace("gravity", "Abs (mGal)"), "Obs", 3000.5, 2990.5))
    assert_allclose([survey.gravity, survey.Obs], [[980_400.5, 980_390.5], [3000.5, 2990.5]])


def test_the_ground_is_not_taken_for_an_aircraft(read):
    text = with_column(ANOMALY.replace("elev", "gndelev"), "gps_alt", 1500.5, 1600.5)
    survey, messages = warned(read, text)
    assert "height" not in survey and len(messages) == 2


def test_h_is_ellipsoidal_beside_capital_h(read):
    text = "lat,lon,h,H,gravity\n45.0,15.0,545.0,500.0,980475.658\n"
    assert_allclose(read(text).gba.free_air_anomaly(), 10, atol=1e-3)
    assert_allclose(read(text, units={"h": "ft"}).ellipsoidal_height, 545 * 0.3048)
    with pytest.warns(GravityWarning, match="'ellipsoidal_height': 'h', 'height': 'H'"):
        read(text, columns={"height": "h"})
    with pytest.raises(InputError, match=r"the height could be.*columns=\{'height': 'H'"):
        read(text.replace("545.0", "0.3"))


@pytest.mark.parametrize("header", ["corr_terreno", "BA_geoid", "resid", "line_corr", "CBA (no terrain)"])
def test_a_quantity_is_no_label(read, header):
    assert_allclose(read(with_column(GRAVITY, header, 1.5, 2.25))[header], [1.5, 2.25])


@pytest.mark.parametrize("header", ["StationID", "SURVEYID", "siteno", "BlockNo", "filename"])
def test_a_label_is_no_quantity(read, header):
    assert read(with_column(GRAVITY, header, "1.10", "1.1"))[header].values.tolist() == ["1.10", "1.1"]


def test_numbers_that_start_late(read):
    survey = read("/ Lon Lat Alt CBA\n" + "15.0 45.0 900.0 *\n" * 450 + "15.0 45.0 900.0 -3.5\n")
    assert_allclose(survey.CBA[-2:], [np.nan, -3.5])


def test_any_column_can_be_the_line_or_an_error(read):
    text = with_column(with_column(with_column(GRAVITY, "Profil", "010", "10"), "sd", 30, 40), "line", 7, 7)
    survey = read(text, columns={"line": "Profil", "gravity_error": "sd"}, units={"sd": "uGal"})
    assert survey.line.values.tolist() == ["010", "10"] and survey.line_input.values.tolist() == ["7", "7"]
    assert survey.gravity_error.values.tolist() == [30, 40] and survey.gravity_error.units == "uGal"


def test_a_unit_for_any_column(read):
    text = with_column(with_column(GRAVITY, "TC", 21, 23), "FAA", 100, 110)
    survey = read(text, units={"tc": "um/s2", "FAA": "gu", "elev": "ft"})
    assert (survey.TC.units, survey.FAA.units) == ("um/s2", "gu")
    assert_allclose([survey.TC, survey.height], [[21, 23], [304.8, 335.28]])
    with pytest.raises(InputError, match=r"'tcc', which is not a role.*'TC'"):
        read(text, units={"tcc": "gu"})


# Dummies


@pytest.mark.parametrize(
    ("header", "real", "dummy"),
    [
        ("gravity_error", 0.02, -99),
        ("gravity_error", 0.02, 99.9),
        ("Gravity error (µGal)", 200, -1),
        ("height_error", 0.5, 9999),
        ("water_depth", 3000, 99999.9),
        ("water_depth", 3000, -999),
        ("height", 120, -99),
        ("height", 120, 9999.99),
        ("free_air_anomaly", 20, 999.9),
        ("geoid_height", 45, -99.99),
    ],
)
def test_dummies_in_every_column_that_is_used(header, real, dummy):
    with pytest.warns(GravityWarning, match="position 1.*dummy"):
        survey = open_stations(pd.DataFrame({"lon": 15.0, "lat": 45.0, header: [real, dummy]}))
    assert_allclose(survey[header], [real, np.nan])


@pytest.mark.parametrize(("header", "values"), [("height", [10, 99]), ("height", [700, 999]), ("faa", [-80, -99.9])])
def test_nines_among_their_like_are_values(header, values):
    (variable,) = open_stations(pd.DataFrame({"lon": -99.0, "lat": 45.0, header: values})).values()
    assert_allclose(variable, values)


def test_longitudes_may_run_past_360():
    assert_allclose(open_stations(pd.DataFrame({"lon": [359, 360, 361], "lat": 50})).longitude, [-1, 0, 1])
    with pytest.raises(InputError, match=r"450\.5 cannot be a longitude"):
        open_stations(pd.DataFrame({"lon": [45.04, 450.5], "lat": 50}))


def test_a_named_line_keeps_its_digits(read):
    survey = read(with_column(GRAVITY, "Profil", "1.10", "1.1"), columns={"line": "Profil"})
    assert survey.line.values.tolist() == ["1.10", "1.1"]


def test_netcdf_takes_the_same_options(tmp_path):
    pd.DataFrame({"lon": [15.1], "lat": 45.1, "tc": 21.0, "sd": 30.0, "track": 7}).to_xarray().to_netcdf(
        tmp_path / "a.nc"
    )
    columns = {"line": "track", "gravity_error": "sd"}
    survey = open_stations(tmp_path / "a.nc", columns=columns, units={"tc": "gu", "gravity_error": "uGal"})
    assert (survey.tc.units, survey.gravity_error.units, survey.line.item()) == ("gu", "uGal", 7)
