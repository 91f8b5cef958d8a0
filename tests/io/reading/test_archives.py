"""Tables as archives and field crews keep them."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_stations
from tests.support.closed_forms import K
from tests.support.scenes import advised, quietly, warned

FREE_AIR = [8.86, 11.38, 5.23]


def opened(tmp_path, text, **options):
    (tmp_path / "in.txt").write_text(text, encoding="utf-8")
    return open_stations(tmp_path / "in.txt", **options)


@pytest.mark.parametrize("name", ["deg_min.csv", "deg_min_brackets.csv"])
def test_degrees_and_minutes_in_columns(cases, tmp_path, name):
    stations = open_stations(cases / name)
    stations.gba.write(tmp_path / "out.csv")
    for same in (stations, open_stations(tmp_path / "out.csv"), open_stations(pd.read_csv(cases / name))):
        assert_allclose(same.gba.free_air_anomaly(), FREE_AIR[: stations.sizes["station"]], atol=0.01)
        assert same.longitude[0] == -120.5


@pytest.mark.parametrize(
    "text",
    [
        "lat_deg,lat_min,lon_deg,lon_min\n-0,30.5,-0,15\n",
        "lat_deg;lat_min;lon_deg;lon_min\n-0,0;30,5;0;-15\n",
        "LATD LATM LATS LOND LONM LONS\n-0 30 30 -0 15 0\n",
        "Lat°,Lat',Lat'',Lon°,Lon',Lon''\n-0,30,30,-0,15,0\n",
        "lat,min,sec,N/S,lon,min,sec,E/W\n0,30,30,S,0,15,0,W\n",
        "Latitude,,,Longitude,,\ndeg,min,sec,deg,min,sec\n-0,30,30,-0,15,0\n",
        "lat,lat_hem,lon,lon_hem\n0.508333333333,S,0.25,w\n",
        "lat,lat_min,lon,lon_min\n-0.508333333333,30.5,-0.25,15\n",
    ],
)
def test_other_angles_in_parts(tmp_path, text):
    stations = opened(tmp_path, text)
    assert_allclose([stations.latitude[0], stations.longitude[0]], [-30.5 / 60, -0.25])


def test_minutes_without_a_header(gba, cases):
    pd.read_csv(cases / "deg_min.csv").to_csv("in.csv", header=False, index=False)
    command = ("reduce", "in.csv", "--column", "height=6", "--column", "gravity=7", "-o", "out.csv")
    errors = gba(*command, "--column", "latitude=2", "--column", "longitude=4")[2]
    assert "could be minutes" not in gba(*command, *advised(errors, "--column longitude"))[2]
    assert_allclose(pd.read_csv("out.csv").free_air_anomaly, FREE_AIR, atol=0.01)


def test_minutes_that_cannot_be_and_a_lost_sign(tmp_path):
    with pytest.raises(InputError, match="line 2, column 'lat_min': 4830 cannot be minutes"):
        opened(tmp_path, "lat_deg,lat_min,lon\n37,4830,1.5\n")
    with pytest.warns(GravityWarning, match="line 3.*make those minutes negative"):
        opened(tmp_path, "lat,lon_deg,lon_min\n51.5,-1,2\n51.5,0,58\n")


def test_gravity_less_a_constant(gba, cases):
    status, _, errors = gba("reduce", cases / "gravity_offset.csv", "-o", "out.csv")
    assert status == 2
    assert gba("reduce", cases / "gravity_offset.csv", *advised(errors, "--gravity-offset"), "-o", "out.csv")[0] == 0
    assert_allclose(pd.read_csv("out.csv").free_air_anomaly, FREE_AIR[:2], atol=0.01)
    assert_allclose(open_stations("out.csv").gravity, [979_830, 979_795])
    pd.read_csv(cases / "gravity_offset.csv").to_xarray().to_netcdf("in.nc")
    assert_allclose(open_stations("in.nc", gravity_offset=900_000).gba.free_air_anomaly(), FREE_AIR[:2], atol=0.01)
    with pytest.raises(InputError, match="with gravity_offset=900000"):
        open_stations("out.csv", gravity_offset=900_000)


def test_a_bouguer_anomaly_is_already_reduced(gba, cases):
    status, _, errors = gba("reduce", cases / "bouguer_only.csv", "-o", "out.csv")
    assert status == 2 and "already reduced" in errors and "--column" not in errors
    assert (
        "already reduced"
        in gba("reduce", cases / "bouguer_only.csv", "--column", "free_air_anomaly=bouguer_anomaly", "-o", "out.csv")[2]
    )
    stations = open_stations(cases / "bouguer_only.csv")
    restored = stations.assign(
        free_air_anomaly=stations.bouguer_anomaly + 4.1936e-5 * 2670 * stations.height.variable.values
    )
    assert_allclose(restored.gba.simple_bouguer_anomaly(), stations.bouguer_anomaly, atol=1e-3)
    assert_allclose(K, 4.1936e-5, rtol=1e-5)
    assert stations.gba.grid("bouguer_anomaly", spacing=0.05).bouguer_anomaly.max() < -100
    with pytest.warns(GravityWarning, match="'CBA' seems to be a Bouguer anomaly"):
        open_stations(pd.DataFrame({"lon": [1.5], "lat": 2.0, "CBA": 3.0}), columns={"gravity_disturbance": "CBA"})


def test_old_workbooks(cases, tmp_path):
    stations = open_stations(cases / "old_excel.xls")
    assert (stations["name"].item(), stations.height.item(), stations.gravity.item()) == ("ALDER", 115, 978_160)
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Nothing here")
    sheet = book.add_sheet("data")
    for column, header in enumerate(["id", "lat", "lon", "day"]):
        sheet.write(2, column, header)
    for column, (value, style) in enumerate(
        [(7, "000"), (45.5 / 24, "[h]°mm'ss"), (9.25, "General"), (datetime.date(2020, 1, 2), "yyyy-mm-dd")]
    ):
        sheet.write(3, column, value, xlwt.easyxf(num_format_str=style))
    book.save(str(tmp_path / "in.xls"))
    stations = open_stations(tmp_path / "in.xls")
    assert (stations.id.item(), stations.latitude.item(), stations.day.item()[:10]) == ("007", 45.5, "2020-01-02")
    (tmp_path / "cut.xls").write_bytes((tmp_path / "in.xls").read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        open_stations(tmp_path / "cut.xls")


@pytest.mark.parametrize("style", ["[h]°mm'ss", '[h]"°"mm"\'"ss.0', "[h]:mm:ss"])
def test_angles_formatted_as_times(tmp_path, style):
    book = openpyxl.Workbook()
    for row in (["lat", "lon"], [45.5 / 24, 9.2575 / 24], [0.5 / 24, 120.25 / 24]):
        book.active.append(row)
    for cell in (*book.active[2], *book.active[3]):
        cell.number_format = style
    book.save(tmp_path / "in.xlsx")
    stations = open_stations(tmp_path / "in.xlsx")
    assert_allclose([stations.latitude, stations.longitude], [[45.5, 0.5], [9.2575, 120.25]])


def test_formulas_without_a_value(tmp_path):
    book = openpyxl.Workbook()
    for row in (["lat", "lon", "elev"], [45.5, 9.5, 100], [45.6, 9.5, "=C2+5"]):
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    with pytest.warns(GravityWarning, match="1 formulas, such as that in C3"):
        assert_allclose(open_stations(tmp_path / "in.xlsx").height, [100, np.nan])


def test_indonesian_headers_in_one_row_and_in_two(cases):
    two, (message,) = warned(open_stations, cases / "two_row_header.xlsx")
    for stations in (open_stations(cases / "indonesian.csv"), two):
        assert_allclose(
            [stations.longitude, stations.latitude, stations.height], [[110, 110.1], [-7.5, -7.6], [70, 90]]
        )
        assert_allclose(stations.gravity, [978_200, 978_205], atol=0.11)
    assert "columns={'gravity': 'GRAV 2'}" in message
    assert_allclose(
        open_stations(cases / "two_row_header.xlsx", columns={"gravity": "GRAV 2"}).gravity, [978_200.2, 978_205.2]
    )


@pytest.mark.parametrize(
    ("header", "role"),
    [
        ("Station,Coordinates,,Elevation,Gravity\n,Lat,Lon,(ft),(mGal)", "height"),
        ("Station,Position,,Height,Gravity\nname,Latitude,Longitude,ellipsoidal,observed", "ellipsoidal_height"),
        ("Пункт,Широта,Долгота,Высота (ft),Сила тяжести", "height"),
        ("点号,纬度,经度,高程 (ft),重力值", "height"),
    ],
)
def test_other_headers(tmp_path, header, role):
    stations = opened(tmp_path, f"{header}\nA,45.5,9.5,100,980600.5\nB,45.6,9.6,100,980601.5\n")
    assert_allclose([stations.latitude, stations.gravity], [[45.5, 45.6], [980_600.5, 980_601.5]])
    assert_allclose(stations[role], 30.48 if "ft" in header else 100)


def test_a_datum_in_a_header_is_the_crs_and_gives_way_to_plain_names(tmp_path):
    assert opened(tmp_path, "lon_NAD27,lat_NAD27\n-100.5,40.5\n").rio.crs.to_epsg() == 4267
    assert opened(tmp_path, "lonWGS84,latWGS84,lon,lat,OG,gravity\n1.5,2.5,3.5,4.5,7.5,978000.5\n").longitude == 3.5


def test_clear_lake_is_asked_about_its_heights(gba, data):
    path = data / "clear-lake/clear-lake-gravity.csv"
    status, _, errors = gba("reduce", path, "--geoid", -30.15, "-o", "out.csv")
    assert status == 2 and "--column height=zWGS84" in errors
    assert (
        gba("reduce", path, "--geoid", -30.15, *advised(errors, "--column ellipsoidal_height"), "-o", "out.csv")[0] == 0
    )
    result = pd.read_csv("out.csv")
    assert abs((result.free_air_anomaly - result.FAA).median()) < 1.5  # the survey's own is on GRS67


def test_northern_ireland_is_offered_the_right_columns(gba, data):
    command = ("reduce", data / "northern-ireland/Ulst6Jan87.csv", "--standard", "grs67", "-o", "out.csv")
    remedy = advised(gba(*command)[2], "--column")
    assert "latitude=LAT" in remedy and gba(*command, *remedy)[0] == 0
    result = pd.read_csv("out.csv", low_memory=False)
    assert_allclose(result.free_air_anomaly, result["FAA (mgal)"], atol=0.05)


def record(latitude="-3440000", longitude="+01770000", depth="006000", gravity="9797250", anomaly="+0420"):
    fields = [
        "5",
        "CRUISE01",
        "+00",
        "1987031506",
        "30500",
        latitude,
        longitude,
        "1",
        "999999",
        depth,
        "991",
        "999999" * 2,
        "999999",
        "9",
        "99999",
        "999999",
        gravity,
        "+00312",
        anomaly,
        "99999",
        "999999",
        "9",
    ]
    assert len("".join(fields)) == 120
    return "".join(fields) + "\n"


@pytest.mark.parametrize("header", ["", "".join(f"{'4CRUISE01MGD77' * (n == 1):<78}{n:02}\n" for n in range(1, 25))])
def test_mgd77(tmp_path, header):
    stations = opened(
        tmp_path, header + record() + record(longitude="-12030000", depth="999999", gravity="9999999", anomaly="+9999")
    )
    assert stations.platform.values.tolist() == ["ship"] * 2 and stations.time[0] == np.datetime64(
        "1987-03-15T06:30:30"
    )
    assert_allclose(
        [stations.longitude, stations.height, stations.water_depth], [[17.7, -120.3], [0, 0], [600, np.nan]]
    )
    assert_allclose(stations.gba.free_air_anomaly(), [42.01, np.nan], atol=0.01)
    assert_allclose(opened(tmp_path, header + record(gravity="9999999")).gba.free_air_anomaly(), 42)
    with pytest.warns(GravityWarning, match="1 records.*have a free-air anomaly but no gravity"):
        opened(tmp_path, text := record() + record(gravity="9999999"))
    assert_allclose(
        quietly(opened, tmp_path, text, columns={"free_air_anomaly": "free_air_anomaly (mGal)"}).gba.free_air_anomaly(),
        42,
    )
    with pytest.raises(InputError, match="may be cut short"):
        opened(tmp_path, header + record() + record()[:95])


def test_options_that_would_have_no_effect(gba, cases):
    stations = open_stations(cases / "deg_min.csv")
    with pytest.raises(InputError, match=r"only under a density map.*density=2400"):
        stations.gba.reduce(base_density=2400)
    with pytest.raises(InputError, match="added to absolute gravity"):
        open_stations(cases / "faa_topo.csv", gravity_offset=900_000)
    with pytest.raises(InputError, match=r"units=\{'height': 'ft'"):
        open_stations(cases / "deg_min.csv", units={"ellipsoidal_height": "ft"})
    with pytest.warns(GravityWarning, match=r"sheet=.*has no effect"):
        open_stations(cases / "deg_min.csv", sheet=2)
    for flags in (("--dem-nodata", 0), ("--unit", "dem=ft"), ("--unit", "ft")):
        assert gba("reduce", cases / "deg_min.csv", *flags, "-o", "out.csv")[0] == 2


def test_an_unreadable_cell_gets_one_warning(gba, cases):
    frame = pd.concat([pd.read_csv(cases / "deg_min.csv")] * 4, ignore_index=True)
    frame.loc[2, "elev_m"] = -9999
    frame.to_csv("in.csv", index=False)
    errors = gba("reduce", "in.csv", "--geoid", 0, "-o", "out.csv")[2]
    assert "line 4" in errors and "missing_input" not in errors
