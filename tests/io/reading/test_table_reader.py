"""One reader serves stations, field books, positions, bases and calibrations, and passes on no library's warnings."""

import gzip
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_readings, open_stations
from gba_xr.io.meters.base_stations import read_bases
from gba_xr.io.reading.tables import formats, text
from gba_xr.io.reading.tables.table import Table

POSITIONS = pd.DataFrame(
    {"station": ["A", "B"], "longitude": [10.25, 10.5], "latitude": [45.25, 45.5], "height": [100.5, 200.5]}
)
STATIONS = POSITIONS.assign(gravity=[980_600.25, 980_610.5])
BOOK = pd.DataFrame(
    {"station": ["A", "B"], "time": ["2024-05-01 10:00", "2024-05-01 11:00"], "reading": [50.25, 125.5]}
)
CALIBRATION = pd.DataFrame({"counter": [0, 100, 200], "mgal": [0, 104.5, 209.0]})
#: For each kind of table: a sample, how to get some of its numbers, and what they are.
KINDS = {
    "stations": (STATIONS, lambda source: open_stations(source)["gravity"], [980_600.25, 980_610.5]),
    "book": (BOOK, lambda source: open_readings(source)["meter_reading"], [50.25, 125.5]),
    "positions": (POSITIONS, lambda source: open_readings(BOOK, positions=source)["height"], [100.5, 200.5]),
    "bases": (STATIONS, lambda source: read_bases(source)["gravity"], [980_600.25, 980_610.5]),
    "calibration": (
        CALIBRATION,
        lambda source: open_readings(BOOK, calibration=source)["meter_reading"],
        [50.25 * 1.045, 125.5 * 1.045],
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["frame", "indexed", "german", "gzip", "aligned", "xlsx"])
def test_every_kind_of_table_in_every_form(tmp_path, kind, form):
    table, read, expected = KINDS[kind]
    source = tmp_path / "table"
    if form == "frame":
        source = table
    elif form == "indexed":
        source = table.set_index(list(table.columns[:2])) if kind != "calibration" else table.set_index("counter")
    elif form == "german":
        source.write_bytes(("Messung\r\n\r\n" + table.to_csv(index=False, sep=";", decimal=",")).encode("utf-16"))
    elif form == "gzip":
        source.write_bytes(gzip.compress(table.to_csv(index=False).encode()))
    elif form == "aligned":
        source.write_text(table.to_string(index=False, col_space=20) + "\n")
    else:
        table.to_excel(source := tmp_path / "table.xlsx", index=False, startrow=2)
    assert_allclose(read(source), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_a_format_that_is_listed_serves_every_kind_of_table(tmp_path, monkeypatch, kind):
    table, read, expected = KINDS[kind]

    def read_made_up(sheet, options):
        return Table(sheet.name, list(table), [table[header] for header in table], np.arange(len(table)))

    made_up = formats.TableFormat(lambda sheet: sheet.content == b"MADE UP", read_made_up)
    monkeypatch.setattr(formats, "TABLE_FORMATS", (made_up, *formats.TABLE_FORMATS))
    (tmp_path / "table").write_bytes(b"MADE UP")
    assert_allclose(read(tmp_path / "table"), expected)


def test_a_row_of_units_under_the_header_of_bases(tmp_path):
    (tmp_path / "bases.csv").write_text("station,gravity\n,m/s2\nA,9.8060025\n")
    assert_allclose(read_bases(tmp_path / "bases.csv")["gravity"], [980_600.25])


def test_a_dataset_of_bases_goes_by_its_names_and_not_by_its_row_numbers():
    stations = open_stations(STATIONS.rename(columns={"station": "name"}).assign(name=["1", "0"]))
    assert read_bases(stations)["name"].tolist() == ["1", "0"]


def test_a_station_named_like_a_unit_is_no_row_of_units(tmp_path):
    (tmp_path / "book.csv").write_text("station,time,reading\nM,2024-05-01 10:00,\nB,2024-05-01 11:00,2.5\n")
    assert open_readings(tmp_path / "book.csv")["name"].values.tolist() == ["M", "B"]


@pytest.fixture
def long_table(tmp_path, monkeypatch):
    """Gives a function that writes a table of several blocks, with one row replaced. Only pandas may read it."""
    monkeypatch.setattr(text, "_CELLS_PER_BLOCK", 4 * 500)
    monkeypatch.setattr(text, "_read_by_line", None)
    monkeypatch.setattr(text, "split_aligned", None)

    def write(row, line):
        lines = ["10.5,45.5,100,980600.5"] * 1200
        lines[row] = line
        (tmp_path / "long.csv").write_text("\n".join(["longitude,latitude,height,gravity", *lines, ""]))
        return tmp_path / "long.csv"

    return write


def test_text_in_a_late_block_gives_our_warning_and_none_from_pandas(long_table):
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        stations = open_stations(long_table(1100, "10.5,45.5,lost,980600.5"))
    assert [warning.category for warning in given] == [GravityWarning]
    assert "line 1102, column 'height': 'lost'" in str(given[0].message)
    assert stations["height"].count() == 1199


@pytest.mark.parametrize("row", [499, 500, 501, 1000])
def test_a_surplus_cell_is_refused_at_the_edge_of_a_block(long_table, row):
    with pytest.raises(InputError, match=f"line {row + 2} has 5 cells"):
        open_stations(long_table(row, "10.5,45.5,100,5,980600.5"))


def test_what_openpyxl_warns_of_does_not_reach_the_user(tmp_path):
    """No default style, an unknown extension, a header that does not parse, and a date beyond the calendar."""
    STATIONS.assign(surveyed=1e10).to_excel(tmp_path / "plain.xlsx", index=False)
    book = openpyxl.load_workbook(tmp_path / "plain.xlsx")
    book.active["F2"].number_format = "yyyy-mm-dd"
    book.save(tmp_path / "plain.xlsx")
    extras = b'<headerFooter><oddHeader>x</oddHeader></headerFooter><extLst><ext uri="{0}"/></extLst></worksheet>'
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "odd.xlsx", "w") as odd:
        for part in plain.namelist():
            content = re.sub(rb"<cellStyles.*</cellStyles>", b"", plain.read(part))
            odd.writestr(part, content.replace(b"</worksheet>", extras))

    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        stations = open_stations(tmp_path / "odd.xlsx")
        assert not given
        openpyxl.load_workbook(tmp_path / "odd.xlsx")
        assert len(given) >= 3  # the user's own calls still warn
    assert_allclose(stations["gravity"], STATIONS["gravity"])
    assert stations["surveyed"].values[0] == "#VALUE!"


def test_a_book_whose_readings_are_formulas_with_no_value(tmp_path):
    BOOK.assign(reading=[50.25, "=C2+1"]).to_excel(tmp_path / "book.xlsx", index=False)
    with pytest.warns(GravityWarning, match="1 formulas, such as that in C3, have no stored value"):
        open_readings(tmp_path / "book.xlsx")


def test_tables_with_nothing_in_them(tmp_path):
    zipfile.ZipFile(tmp_path / "empty.zip", "w").close()
    with pytest.raises(InputError):
        read_bases(tmp_path / "empty.zip")
    (tmp_path / "book.txt").write_text("station time reading\n# day 1\n")
    with pytest.raises(InputError, match="a header and no readings"):
        open_readings(tmp_path / "book.txt", columns={"name": "station"})


@pytest.mark.parametrize(
    ("function", "argument", "value"),
    [
        (open_stations, "columns", "height"),
        (open_stations, "units", "ft"),
        (open_stations, "units", {"height": 0.3048}),
        (open_stations, "decimal", ".,"),
        (open_stations, "encoding", 1252),
        (open_readings, "columns", ["station", "reading"]),
        (open_readings, "encoding", True),
        (open_readings, "calibration", [1.04]),
        (open_readings, "calibration", True),
        (open_readings, "positions", {"A": (10, 45)}),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(function, argument, value):
    with pytest.raises(InputError, match=f"^{argument}"):
        function(STATIONS if function is open_stations else BOOK, **{argument: value})
