"""An ordinary file gives what a clean one does, or a message that names the cause."""

import bz2
import csv
import gzip
import io
import lzma
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_stations
from gba_xr.io.reading import limits
from tests.support.scenes import has_flag, quietly

HEADER = ["Station", "Longitude", "Latitude", "Elevation", "Gravity", "Remark"]
ROWS = [
    ["007", 25.83, -27.41667, 1287.5, 978744.16, "ok"],
    ["NA", 25.605, -27.27333, 1317.9, 978732.67, "windy"],
    ["Évora", 25.625, -27.36333, 1304.0, 978739.85, "ok"],
    ["1.10", 25.7, -27.5, 1234.0, 978750.0, "µ"],
]
UNITS = ["", "deg", "deg", "m", "mGal", ""]


def as_csv(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def as_aligned(rows):
    return "".join("".join(f"{cell!s:>14}" for cell in row) + "\n" for row in rows)


def save(folder, kind, rows, encoding="utf-8", newline="\n"):
    path = folder / f"survey.{kind}"
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        path.write_bytes((as_csv if kind == "csv" else as_aligned)(rows).replace("\n", newline).encode(encoding))
    return path


def assert_clean(survey, rows=ROWS):
    names, *numbers, remarks = zip(*rows, strict=True)
    for role, expected in zip(("longitude", "latitude", "height", "gravity"), numbers, strict=True):
        assert_allclose(survey[role], expected, rtol=1e-9)
    texts = [values.values.tolist() for values in survey.variables.values() if values.dtype.kind in "OUT"]
    assert sorted(texts) == sorted([list(names), list(remarks)])


def read(folder, text, **options):
    (folder / "survey.txt").write_text(text, encoding="utf-8")
    return open_stations(folder / "survey.txt", **options)


FORMS = {
    "clean": [HEADER, *ROWS],
    "title": [["Gravity survey 1987, sheet 12"], ["Height in metres"], [], HEADER, *ROWS],
    "comments": [
        ["# exported 2020-01-01"],
        ["# latitude, longitude on WGS84"],
        HEADER,
        *ROWS[:2],
        ["# day 2"],
        *ROWS[2:],
    ],
    "units row": [HEADER, UNITS, *ROWS],
    "bracketed units row": [HEADER, [f"[{unit}]" if unit else "" for unit in UNITS], *ROWS],
    "empty rows": [[], HEADER, [], ROWS[0], [""] * 6, [], *ROWS[1:], [""] * 6, []],
    "rules": [HEADER, ["------"], *ROWS, ["======"]],
    "upper case": [[header.upper() for header in HEADER], *ROWS],
    "stray spaces": [[f" {cell} " for cell in row] for row in (HEADER, *ROWS)],
    "accents": [["Estación", "Länge", "Latitud", "Elevação", "Gravité", "Remarque"], *ROWS],
}


@pytest.mark.parametrize("kind", ["csv", "txt", "xlsx"])
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_table(tmp_path, kind, form):
    assert_clean(open_stations(save(tmp_path, kind, FORMS[form])))


@pytest.mark.parametrize("kind", ["csv", "txt"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(tmp_path, kind, encoding, newline):
    path = save(tmp_path, kind, FORMS["accents"], encoding, newline)
    if encoding == "cp1252":
        with pytest.warns(GravityWarning, match="read as cp1252.*encoding="):
            assert_clean(open_stations(path))
    assert_clean(open_stations(path, encoding=encoding if encoding == "cp1252" else None))


def test_a_stray_byte_in_utf8_is_named(tmp_path):
    path = save(tmp_path, "csv", FORMS["accents"])
    path.write_bytes(path.read_bytes().replace(b"windy", b"wind\xff"))
    with pytest.raises(InputError, match="line 3 is not UTF-8"):
        open_stations(path)


def test_a_cyrillic_code_page_is_detected(tmp_path):
    rows = [
        [name, *row[1:5], "хорошая погода"]
        for name, row in zip(["Москва", "Новгород", "Казань", "Тверь"], ROWS, strict=True)
    ]
    with pytest.warns(GravityWarning, match="cp1251"):
        assert_clean(open_stations(save(tmp_path, "csv", [HEADER, *rows], "cp1251")), rows)


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, bz2.compress, "zip"])
@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_compressed_files(tmp_path, pack, kind):
    plain, packed = save(tmp_path, kind, FORMS["clean"]), tmp_path / "packed"
    if pack == "zip":
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(plain, f"data/{plain.name}")
            archive.writestr("README.txt", "notes")
    else:
        packed.write_bytes(pack(plain.read_bytes()))
    assert_clean(open_stations(packed))


@pytest.mark.parametrize(
    "header",
    [
        "lon;lat;Elev (ft);g [µm/s²]",
        "LONG_DD;LAT_DD;elevation_ft;gravity_gu",
        "Longitud (°);Latitud (°);Cota en pies;Gravedad observada (µm/s2)",
    ],
)
def test_units_in_the_header_with_decimal_commas(tmp_path, header):
    survey = read(tmp_path, f"{header}\n25,5;-27,25;1.000;9.787.441,6\n25,6;-27,3;2000,5;9787000\n")
    assert_allclose([survey.height, survey.gravity], [[304.8, 609.7524], [978744.16, 978700]])
    assert survey.height.source_column == header.split(";")[2] and "height='" in survey.history


@pytest.mark.parametrize(
    ("longitude", "latitude"),
    [
        ("25°30'36\"W", "27°15'0\"S"), ("W 25 30 36", "S 27 15 00"), ("25:30:36 W", "27:15:00 s"), ("25d30m36sW", "-27d15m0s"),
        ("25.51W", "27.25 S"), ("-25 30.6", "−27°15′"), ("25º30,6'W", "27-15-00S"),
    ],
)  # fmt: skip
def test_degrees_minutes_and_seconds(tmp_path, longitude, latitude):
    survey = read(
        tmp_path,
        as_csv([["lon", "lat", "h", "faa"], [longitude, latitude, 10, 1.5], ["-0 30 0", "0°30'N", 10, 2.5]], "\t"),
    )
    assert_allclose([survey.longitude, survey.latitude], [[-25.51, -0.5], [-27.25, 0.5]])


def test_geosoft_xyz(tmp_path):
    text = (
        "/ XYZ EXPORT [01/01/2020]\n/ DATABASE [gravity.gdb]\n/\n/     X        Y     Elev       Gobs\n/======  =======  =======  =========\n"
        "Line  10\n 500000  7000000   1287.5  978744.16\n 500100  7000000        *  978732.67\nTie 900.1\n/ a remark\n 500200  7000100   1304.0          *\n"
    )
    with pytest.raises(InputError, match=r"no CRS.*crs="):
        read(tmp_path, text)
    survey = read(tmp_path, text, crs=32735)
    assert_allclose([survey.height, survey.gravity], [[1287.5, np.nan, 1304], [978744.16, 978732.67, np.nan]])
    assert survey.line.values.tolist() == ["10", "10", "900.1"]


def test_aligned_columns_with_blanks_in_names_and_empty_cells(tmp_path):
    rows = [
        ["Station name", "Lon", "Lat", "Elev (m)", "Free air"],
        ["BM 12", 25.5, -27.1, "", 12.5],
        ["Old mill", 25.6, -27.2, 1300.5, -3.25],
    ]
    survey = read(tmp_path, as_aligned(rows))
    assert survey["Station name"].values.tolist() == ["BM 12", "Old mill"]
    assert_allclose([survey.height, survey.free_air_anomaly], [[np.nan, 1300.5], [12.5, -3.25]])


@pytest.mark.parametrize("write", [as_csv, as_aligned])
def test_no_header_needs_numbers(tmp_path, write):
    with pytest.raises(InputError, match=r"no header.*by number"):
        read(tmp_path, write(ROWS))
    assert_clean(read(tmp_path, write(ROWS), columns={"lon": 2, "lat": "3", "height": 4, "gravity": 5}))


def test_choice_of_sheet(tmp_path):
    book = openpyxl.load_workbook(save(tmp_path, "xlsx", FORMS["clean"]))
    book.create_sheet("notes", 0).append(["read me first"])
    book.save(tmp_path / "book.xlsx")
    assert_clean(open_stations(tmp_path / "book.xlsx"))
    book.copy_worksheet(book["Sheet"]).delete_rows(2)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=r"'Sheet', 'Sheet Copy'.*sheet="):
        open_stations(tmp_path / "book.xlsx")
    for sheet in ("Sheet Copy", 3):
        assert_clean(open_stations(tmp_path / "book.xlsx", sheet=sheet), ROWS[1:])


def test_dataframes_and_netcdf(tmp_path):
    frame = pd.DataFrame(ROWS, columns=HEADER)
    assert_clean(open_stations(frame.set_index("Station")))
    frame.rename(columns={"Elevation": "levelled"}).to_xarray().to_netcdf(tmp_path / "survey.nc")
    survey = open_stations(tmp_path / "survey.nc", columns={"height": "levelled"})
    assert list(survey.dims) == ["station"]
    assert_allclose(survey.gba.free_air_anomaly(), open_stations(frame).gba.free_air_anomaly())


def test_the_users_choice_beats_a_header(tmp_path):
    survey = read(
        tmp_path,
        "lon,lat,height,gravity,g2,faa\n25,-27,10,1,979100,5\n",
        columns={"gravity": "g2", "ellipsoidal_height": "HEIGHT"},
    )
    assert survey.gravity_input == 1 and survey.ellipsoidal_height == 10
    assert_allclose(survey.gba.gravity_disturbance(), 979100 - survey.gba.normal_gravity())
    assert (
        read(
            tmp_path, "lon,lat,height,gravity,faa\n25,-27,10,979100,5\n", columns={"faa": "faa"}
        ).gba.free_air_anomaly()
        == 5
    )


def test_northern_ireland_lists_every_pair_of_candidates(data):
    with pytest.raises(
        InputError, match=r"'LAT \(DDMM.mm\)' or 'LAT'.*'HT \(dm\)' or 'HT \(m\)'.*'OBS' or 'OBS \(mgal\)'.*columns="
    ):
        open_stations(data / "northern-ireland/Ulst6Jan87.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat,h,g\n-27.4,125.8,1287,978744\n", r"line 2, column 'lat': 125.8 .*swapped"),
        ("lon,lat,h,g\n54.5,-6.2,96,981480\n", "seem swapped.*normal gravity"),
        ("lon,lat,h,g\n27 15 S,25 30 E,96,978744\n", "seem swapped"),
        ("lon,lat,h,g\n25 30 O,27 15 S,96,978744\n", "Write E or W"),
        ("lon,lat,h,g\n500000,7000000,1287,978744\n", "projected.*crs="),
        (
            "lon,lat,h,grav\n25.8,-27.4,1287,9.78744\n",
            r"column 'grav': values near 9.78744 look like m/s2.*grav \(m/s2\)",
        ),
        ("lon,lat,h,g\n25.8,-27.4,1287,9787440\n", "look like um/s2"),
        ("lon,lat,h,g\n25.8,-27.4,1287,3412.77\n", "not absolute gravity.*base station"),
        ("lon,lat,h (cubits),g\n25.8,-27.4,1287,978744\n", "'cubits' is not a known unit.*units="),
        ("lon,lat,h,g\n25.8,-27.4,12o7,978744\n", "line 2, column 'h': '12o7' is not a number"),
        ("lon,lat,h,g\n25.8,-27.4,1287,978744\n25,8,-27.4,1287,978744\n", "line 3 has 5 cells"),
        ("lon lat h g\n25.8 -27.4 1287 978744\n25.8 -27.4 978744\n", "line 3 has 3 cells"),
        ("lon,lat,elev,elev,g\n25.8,-27.4,1287,1288,978744\n", "'elev' or 'elev_'"),
        ("lon\tlat\th\tg\n25\t-27\t1,287\t978744\n", "decimals or thousands"),
        ("a,b,c\n1,2,3\n", "no longitude and latitude.*'a', 'b', 'c'"),
        ("lon,lat,h,g\n", "no rows"),
        ("", "no rows"),
    ],
)
def test_what_cannot_be_right(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("cell", "column"), [("-9999", 3), ("-9999", 4), ("0", 4), ("97874", 4), ("-999", 2), ("13o4", 3)]
)
def test_one_bad_cell_is_reported_and_its_station_flagged(tmp_path, cell, column):
    rows = [list(row) for row in ROWS * 5]
    rows[6][column] = cell
    with pytest.warns(GravityWarning, match=f"line 10, column '{HEADER[column]}': '?{cell}"):
        survey = read(tmp_path, "Title\n\n" + as_csv([HEADER, *rows]))
    assert np.flatnonzero(has_flag(quietly(survey.gba.reduce), "missing_input")).tolist() == [6]


@pytest.mark.slow_except(suffix=[".csv", ".nc"])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc", ".zarr"])
def test_our_own_tables_read_back_and_reduce_again(tmp_path, dem, stations, suffix):
    survey = stations.rename(gravity="faa").assign(faa=stations.height / 10, station=["=1+1", "'-x", *["007"] * 18])
    survey["height"][4] = np.nan
    result = quietly(
        open_stations(survey.drop_vars("spatial_ref").to_dataframe(), crs=32632).gba.reduce,
        dem,
        geoid=40.0,
        radius=5000,
    )
    result.gba.write(tmp_path / f"out{suffix}")
    back = open_stations(tmp_path / f"out{suffix}")
    assert back.station.values.tolist() == survey.station.values.tolist() and back.rio.crs == stations.rio.crs
    assert back.flags.values.tolist() == result.flags.values.tolist()
    again, expected = (quietly(data.gba.reduce, geoid=10.0, density=2000) for data in (back, result))
    assert set(again) == set(expected)
    assert_allclose(again.generalized_bouguer_anomaly, expected.generalized_bouguer_anomaly, atol=1e-6)


NAMES = st.text("abAZ019 .,;-_é'\"", min_size=1, max_size=8).map(str.strip).filter(bool)


@st.composite
def files(draw):
    count = draw(st.integers(1, 30))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    numbers = np.round(
        rng.uniform([-179, -60, -400, -200], [179, 60, 5000, 200], (count, 4)), draw(st.sampled_from([1, 2, 4, 6]))
    )
    names, order = draw(st.lists(NAMES, min_size=count, max_size=count)), draw(st.permutations(range(5)))
    delimiter, decimal = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"]))
    header = [
        draw(st.sampled_from(options))
        for options in (
            ["name", "ID"],
            ["lon", "Longitude (deg)"],
            ["LAT", "Breite"],
            ["z", "Höhe [m]"],
            ["faa", "Free-air anomaly"],
        )
    ]
    rows = [
        header,
        *(
            [name, *(str(value).replace(".", decimal) for value in row)]
            for name, row in zip(names, numbers, strict=True)
        ),
    ]
    text = as_csv(
        [[row[i] for i in order] for row in rows],
        delimiter,
        quoting=draw(st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])),
    )
    text = draw(st.sampled_from(["", "Survey 12\n\n", "# a, b; c\n"])) + text
    content = text.replace("\n", draw(st.sampled_from(["\n", "\r\n"]))).encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    )
    return content, header[0], names, numbers


@pytest.mark.slow
@settings(max_examples=200)
@given(files())
def test_a_table_in_any_dialect_reads_back_equal(tmp_path, file):
    content, label, names, numbers = file
    (tmp_path / "any").write_bytes(content)
    survey = open_stations(tmp_path / "any")
    assert survey[label].values.tolist() == names
    assert_allclose(
        np.column_stack([survey.longitude, survey.latitude, survey.height, survey.free_air_anomaly]), numbers
    )


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(["csv", "txt", "xlsx", "gz"]), st.data())
def test_a_damaged_file_never_gives_a_traceback(tmp_path, kind, drawn):
    content = save(tmp_path, kind.replace("gz", "csv"), FORMS["units row"] + ROWS * 3).read_bytes()
    content = bytearray(gzip.compress(content, mtime=0) if kind == "gz" else content)
    for _ in range(drawn.draw(st.integers(0, 5))):
        content[int(drawn.draw(st.floats(0, 0.999)) * len(content))] = drawn.draw(
            st.sampled_from(b'\0\n\r\t ,;."-9e#\xff\xc3') | st.integers(0, 255)
        )
    (tmp_path / "damaged").write_bytes(content[: int(drawn.draw(st.just(1.0) | st.floats(0, 1)) * len(content))])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GravityWarning)
            result = open_stations(tmp_path / "damaged").gba.reduce()
    except InputError:
        return
    assert (np.isfinite(result.free_air_anomaly) | has_flag(result, "missing_input")).all()


@pytest.mark.parametrize("packing", ["none", "gz", "zip"])
def test_limit_on_size_holds_after_unpacking(tmp_path, monkeypatch, packing):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    content, path = as_csv([HEADER, *ROWS * 5000]).encode(), tmp_path / "large"
    if packing == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", content)
    else:
        path.write_bytes(gzip.compress(content) if packing == "gz" else content)
    with pytest.raises(InputError, match=r"the limit.*Split it"):
        open_stations(path)


@pytest.mark.slow_except(delimiter=",")
@pytest.mark.parametrize("line", [1000, 131_074, 131_075])  # pandas reads in blocks of 131,072 rows here
@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_long_row_far_down_is_not_cut_short(tmp_path, line, delimiter):
    rows = ["lon,lat,h,faa"] + ["25.5,-27.5,1200.5,12.5"] * 140_000
    rows[line - 1] = "25.5,-27.5,1,200.5,12.5"
    with pytest.raises(InputError, match=f"line {line} has 5 cells"):
        read(tmp_path, "\n".join(rows).replace(",", delimiter))


def test_limits_on_columns_and_lines(tmp_path):
    for text, message in ((",".join(["1.5"] * 2000), "2,000 columns"), ("1" * 200_000, "over 100,000 characters")):
        with pytest.raises(InputError, match=message):
            read(tmp_path, text)


def test_a_file_from_a_newer_release_is_refused(tmp_path):
    xr.Dataset(attrs={"gba_xr_format_version": 99}).to_netcdf(tmp_path / "future.nc")
    with pytest.raises(InputError, match="newer gba-xr"):
        open_stations(tmp_path / "future.nc")
