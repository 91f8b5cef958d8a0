"""Gravimeters' files and field books, as they are saved and as they are damaged."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gba_xr import GravityWarning, InputError, open_readings
from tests.support.networks import network

BOOK = network(0, 8, 2)[0].replace({"station": {"S3": "Écluse 3"}})
DUMPS = ["croatia-cg3m/010615K2.DAT", "pretoria-cg5/GravityCG5.txt", "austria-cg5/n221005b.TXT", "moscow/CG-5_1262_110A-KPRE.txt", "usgs-cg6/CG-6_TestData.dat", "usgs-burris/B44_2017-12-05.txt"]  # fmt: skip


def dated(form, clock="%H:%M:%S"):
    return BOOK.assign(date=BOOK["time"].dt.strftime(form), time=BOOK["time"].dt.strftime(clock))


def assert_is_the_book(readings):
    assert_array_equal(readings["name"], BOOK["station"])
    assert_array_equal(readings["time"], BOOK["time"])
    assert_allclose(readings["meter_reading"], BOOK["reading"], rtol=0, atol=1e-9)
    assert_allclose(readings["latitude"], BOOK["latitude"])


@pytest.mark.parametrize(
    "content",
    [
        BOOK.to_csv(index=False).encode("utf-16"),
        BOOK.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n").encode("cp1252"),
        BOOK.rename(columns=str.upper).to_csv(index=False, sep="\t").encode("utf-8-sig"),
        ("Survey of May 2024\n\n" + BOOK.to_csv(index=False).replace("\nS0", "\n,,,,,,\n\nS0")).encode(),
        *(dated(form).to_csv(index=False).encode() for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d")),
        dated("%Y-%m-%d", "%I:%M:%S %p").to_csv(index=False).encode(),
        BOOK.assign(time=BOOK["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")).to_csv(index=False).encode(),
        BOOK.assign(**{part: getattr(BOOK["time"].dt, part) for part in ("year", "month", "day", "hour", "minute", "second")}).drop(columns="time").to_csv(index=False).encode(),
        BOOK.assign(note='windy,\n"very"').to_csv(index=False).encode(),
    ],
    ids=range(14),
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:book.txt is not UTF-8")
def test_a_book_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "book.txt").write_bytes(content)
    assert_is_the_book(open_readings(tmp_path / "book.txt"))


def test_a_workbook_with_its_positions_on_another_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as file:
        BOOK.drop_duplicates("station")[["station", "latitude", "longitude"]].to_excel(
            file, sheet_name="Sites", index=False
        )
        BOOK[["station", "time", "reading"]].assign(note="two\nlines").to_excel(
            file, sheet_name="Book", index=False, startrow=2
        )
    assert_is_the_book(open_readings(tmp_path / "book.xlsx"))


def test_a_date_that_could_be_either_way_round_needs_a_word(tmp_path):
    (file := tmp_path / "book.csv").write_text(
        "station,date,time,reading\nA,01/02/2024,10:00,1\nB,01/02/2024,11:00,2\n"
    )
    with pytest.raises(InputError, match=r"line 2.*2024-01-02 or 2024-02-01.*date_order"):
        open_readings(file)
    assert open_readings(file, date_order="dmy")["time"].values[0] == np.datetime64("2024-02-01T10:00")


def test_a_local_clock_by_its_hours_or_its_zone():
    local = BOOK.assign(time=BOOK["time"] + pd.Timedelta(hours=2))
    for offset in (2, "Europe/Rome", {"M0": 2}):
        assert_is_the_book(open_readings(local, utc_offset=offset))


def test_other_headers_are_named_with_columns():
    book = BOOK.rename(columns={"station": "Wo", "reading": "Was"})
    with pytest.raises(InputError, match="columns="):
        open_readings(book)
    assert_is_the_book(open_readings(book, columns={"name": "Wo", "reading": "Was"}))


def test_a_counter_needs_its_table_and_the_table_is_checked():
    book = pd.DataFrame({"station": ["A", "B"], "time": ["2024-01-01 10:00"] * 2, "dial": [50.0, 225.0]})
    table = pd.DataFrame({"counter": [0, 100, 200], "mgal": [0, 104.0, 209.0], "factor": [1.04, 1.05, 1.06]})
    with pytest.raises(InputError, match="calibration"):
        open_readings(book)
    assert_allclose(open_readings(book, calibration=table)["meter_reading"], [52, 235.5])
    with pytest.raises(InputError, match=r"line 3.*do not fit"):
        open_readings(book, calibration=table.assign(mgal=[0, 104.0, 290.0]))
    with pytest.raises(InputError, match="runs from 0 to 300"):
        open_readings(book.assign(dial=[50, 350]), calibration=table)


@pytest.mark.parametrize("name", DUMPS)
@pytest.mark.parametrize("kept", [0.3, 0.6, 0.97])
def test_a_dump_that_is_cut_in_a_row_loses_that_row_and_says_so(data, tmp_path, name, kept):
    whole = open_readings(data / "meters" / name)
    line = int(whole["file_line"][20])
    lines = (data / "meters" / name).read_bytes().splitlines(keepends=True)
    last = lines[line - 1].rstrip()
    (tmp_path / "cut.txt").write_bytes(b"".join(lines[: line - 1]) + last[: int(kept * len(last))])
    with pytest.warns(GravityWarning, match=f"cut_off: cut.txt .* line {line}"):
        cut = open_readings(tmp_path / "cut.txt")
    assert_array_equal(cut["meter_reading"], whole["meter_reading"][:20])


def test_a_book_that_is_cut_in_a_number(tmp_path):
    (tmp_path / "book.csv").write_text(BOOK[["station", "time", "reading"]].to_csv(index=False)[:-7])
    with pytest.warns(GravityWarning, match=f"cut_off: book.csv .* line {len(BOOK) + 1}, at 'S0'"):
        assert open_readings(tmp_path / "book.csv").sizes["reading"] == len(BOOK) - 1


def test_rows_that_overflowed_are_switched_off(data, tmp_path):
    lines = (data / "meters/usgs-cg6/CG-6_TestData.dat").read_text().splitlines()
    cells = lines[29].split("\t")
    lines[29] = "\t".join([*cells[:3], "1000.0", *cells[4:8], "******", *cells[9:]])
    (tmp_path / "cg6.dat").write_text("\n".join(lines) + "\n")
    with pytest.warns(GravityWarning, match=rf"overflow.*'{cells[0]}' \(cg6.dat, line 30\)"):
        readings = open_readings(tmp_path / "cg6.dat")
    assert abs(readings.gba.adjust({"RMCL_1": 0})["gravity"]).max() < 0.01


def test_a_cg5_that_applied_no_tide_has_none_taken_off(data, tmp_path):
    file = data / "meters/moscow/CG-5_1262_110A-KPRE.txt"
    (tmp_path / "off.txt").write_bytes(re.sub(rb"(Tide Correction:\s*)YES", rb"\1NO", file.read_bytes()))
    on, off = open_readings(file), open_readings(tmp_path / "off.txt")
    assert_allclose(on["meter_reading"] - off["meter_reading"], on["meter_tide"], atol=1e-9)
    assert abs(on["meter_tide"]).max() > 0.01


def test_a_cg3_dump_sorted_by_station_and_one_that_passes_midnight(data, tmp_path):
    header = "".join((data / "meters/croatia-cg3m/010615K2.DAT").read_text("latin-1").splitlines(keepends=True)[:15])
    rows = [(1, "07:00"), (1, "19:30"), (2, "08:00"), (3, "23:50"), (3, "00:10"), (4, "00:40")]
    text = "".join(f"  {n}. 6850.110* 0.017  1. -1.  0.43  0.054  60  0  {clock}:00\n" for n, clock in rows)
    (tmp_path / "cg3.dat").write_text(header + text)
    assert list(open_readings(tmp_path / "cg3.dat")["time"].dt.day) == [1, 1, 1, 1, 2, 2]


def test_a_table_of_positions_beats_the_meters(data):
    folder = data / "meters/pretoria-cg5"
    with pytest.warns(GravityWarning, match="the table lacks '88888'"):
        readings = open_readings(folder / "GravityCG5.txt", positions=folder / "GravityDGPS.csv")
    first = readings.gba.adjust({"88888": 978_600}).to_dataframe().set_index("name").loc["1"]
    assert_allclose(first[["latitude", "longitude", "height"]].astype(float), [-25.62180278, 28.36018922, 1244.059])


def test_another_file_is_refused_with_its_first_line(tmp_path):
    (tmp_path / "notes.txt").write_text("Dear diary\n")
    with pytest.raises(InputError, match=r"notes.txt is neither.*Dear diary"):
        open_readings(tmp_path / "notes.txt")


@pytest.mark.parametrize(("header", "real"), [("sensor height", 0.25), ("sensor height (cm)", 25)])
@pytest.mark.parametrize("dummy", [-99, 9999])
def test_a_dummy_is_no_sensor_height(header, real, dummy):
    book = BOOK.assign(**{header: real})
    book.loc[0, header] = dummy
    with pytest.warns(GravityWarning, match=f"{dummy} m cannot be the sensor's height"):
        readings = open_readings(book)
    assert_allclose(readings["sensor_height"], [0] + [0.25] * (len(BOOK) - 1))
