"""Records in NOAA's MGD77 format, old and new, and in MGD77T, its form with tabs.

By the format's description, their gravity has had its corrections for the Eötvös effect, drift and tares.
"""

import re

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.io.reading.tables import mgd77_header, text
from gba_xr.io.reading.tables.implied_roles import typed_numbers
from gba_xr.io.reading.tables.layout import Layout
from gba_xr.io.reading.tables.mgd77_header import SurveyHeader, Track
from gba_xr.io.reading.tables.table import Sheet, Table, TableOptions

_RECORD_LENGTH = 120
_HEADER_LINES = 24
_GRAVITY = "gravity (mGal)"
_EOTVOS = "eotvos_correction (mGal)"
_ANOMALY = "free_air_anomaly (mGal)"
#: The first and last column of each field, counted from 1, and the value of its last digit.
_FIELDS = {
    "latitude": (28, 35, 1e-5),
    "longitude": (36, 44, 1e-5),
    "water_depth": (52, 57, 0.1),
    _GRAVITY: (91, 97, 0.1),
    _EOTVOS: (98, 103, 0.1),
    _ANOMALY: (104, 108, 0.1),
}
#: These become columns only if they hold a value.
_FURTHER_FIELDS = {
    "two_way_time (s)": (46, 51, 1e-4),
    "magnetic_field (nT)": (61, 66, 0.1),
    "magnetic_field_2 (nT)": (67, 72, 0.1),
    "magnetic_residual (nT)": (73, 78, 0.1),
    "magnetic_diurnal (nT)": (80, 84, 0.1),
}
_MAGNETOMETER_DEPTH = (85, 90, 1.0)
_MINUTES = (23, 27, 1e-3)
#: Old records have two digits for the year. Lower ones than this are of the 21st century, as GMT reads them.
_OLDEST_YEAR = 39
#: A data record: its type, the survey, and the digits of the time and the position.
_RECORD = re.compile(rb"^[35].{8}[-+ \d.]{18}[-+ \d][- \d]{6}\d[-+ \d][- \d]{7}\d[^,;\t\n]{76}[ \t]*$", re.M)
_HEADER_START = re.compile(r"[14].{8}MGD77")

_TAB_FIELDS = """SURVEY_ID TIMEZONE DATE TIME LAT LON POS_TYPE NAV_QUALCO BAT_TTIME CORR_DEPTH BAT_CPCO BAT_TYPCO
    BAT_QUALCO MAG_TOT MAG_TOT2 MAG_RES MAG_RESSEN MAG_DICORR MAG_SDEPTH MAG_QUALCO GRA_OBS EOTVOS FREEAIR GRA_QUALCO
    LINEID POINTID"""
#: A survey's header, or the line of names above such headers. GMT leaves out the T.
_TAB_HEADER = re.compile(rb"^[^\t\n]*\t(?:MGD77T?|FORMAT_77)(?:\t.*)?$", re.M)
_TAB_NAMES = re.compile(rb"^#?SURVEY_ID\t.*\bGRA_OBS\b.*$", re.M)
_TAB_RECORD = re.compile(rb"[^\t\n]*\t[-+.\d]*\t\d{8}\t[.\d]*\t[-+.\d]+\t[-+.\d]+\t")
_SAMPLE_BYTES = 20_000


def is_mgd77(sheet: Sheet) -> bool:
    """Whether a data record comes soon. The header, if there is one, has 24 lines of 80 characters."""
    return _has_tabs(sheet) or bool(_RECORD.search(sheet.utf8[: 30 * _RECORD_LENGTH]))


def _has_tabs(sheet: Sheet) -> bool:
    start = sheet.utf8[:_SAMPLE_BYTES]
    if _TAB_NAMES.search(start) or _TAB_HEADER.match(start):
        return True
    return ".m77t" in sheet.name.lower() and bool(_TAB_RECORD.match(start))


def read_mgd77(sheet: Sheet, options: TableOptions) -> Table:
    """With the time in UTC, the depth in metres, and the platform. The surveys' headers become the table's notes."""
    return _read_tabs(sheet) if _has_tabs(sheet) else _read_fixed_columns(sheet)


def header_file_names(name: str) -> list[str]:
    """What the file of a survey's header may be called, if this is the file of its records."""
    stem, _, suffix = name.rpartition(".")
    if suffix.lower() not in ("a77", "m77t"):
        return []
    return [f"{stem}.{ending}" for ending in ("h77", "h77t", "H77", "H77T")]


def _headers_apart(sheet: Sheet) -> list[SurveyHeader]:
    """Those in the file beside the records, which may be in either form."""
    apart = Sheet(sheet.name, sheet.header_file, sheet.encoding)
    return _tab_headers(apart.utf8) or list(_records_and_headers(apart)[1].values())


def _surveys(identifiers: np.ndarray, headers: list[SurveyHeader]) -> list[tuple[SurveyHeader, np.ndarray]]:
    """Each survey's header and rows. The only header serves the only survey, whatever they are called."""
    indices, distinct = pd.factorize(identifiers, use_na_sentinel=False)
    by_identifier = {header.identifier: header for header in headers}
    default = headers[0] if len(headers) == len(distinct) == 1 else SurveyHeader()
    return [
        (by_identifier.get(str(identifier), default), np.flatnonzero(indices == number))
        for number, identifier in enumerate(distinct)
    ]


def _warn_of_quality(table: Table, is_doubtful: np.ndarray, what: str, header: str) -> None:
    if is_doubtful.any():
        warn(
            f"{table.name} marks the {what} of {is_doubtful.sum():,} records as poor or suspect, such as that of line "
            f"{table.lines[is_doubtful.argmax()]}. They are used all the same. To drop them, select by {header!r}."
        )


# MGD77


def _read_fixed_columns(sheet: Sheet) -> Table:
    records, headers = _records_and_headers(sheet)
    fields = {header: _field(records, *field) for header, field in _FIELDS.items()}
    columns = {"survey": records.str.slice(1, 9).str.strip().to_numpy(object), "time": _times(records), **fields}
    if not np.isfinite(fields[_GRAVITY]).any():
        del columns[_GRAVITY]
    table = Table(
        sheet.name,
        headers=list(columns),
        columns=[pd.Series(values, dtype=values.dtype) for values in columns.values()],
        lines=records.index.to_numpy() + 1,
        units=["m" if header == "water_depth" else "" for header in columns],
    )
    track = Track(
        latitude=fields["latitude"],
        time=columns["time"],
        depth=fields["water_depth"],
        sensor_height=-_field(records, *_MAGNETOMETER_DEPTH),
        gravity=fields[_GRAVITY],
        eotvos=fields[_EOTVOS],
        anomaly=fields[_ANOMALY],
        gravity_header=_GRAVITY,
        anomaly_header=_ANOMALY,
    )
    surveys = _surveys(columns["survey"], _headers_apart(sheet))
    if headers:  # each holds for the records under it, also where two surveys have one identifier
        header_of_row = np.searchsorted(list(headers), records.index)
        in_order = [SurveyHeader(), *headers.values()]
        surveys = [(header, np.flatnonzero(header_of_row == number)) for number, header in enumerate(in_order)]
    mgd77_header.apply_headers(table, track, surveys)
    _add_further_fields(table, records)
    table.understood = table.headers
    return table


def _add_further_fields(table: Table, records: pd.Series) -> None:
    for header, field in _FURTHER_FIELDS.items():
        values = _field(records, *field)
        if np.isfinite(values).any():
            table.append(header, values)
    segment = records.str.slice(108, 113).str.strip()
    segment = segment.where(segment != "99999", "")
    if (segment != "").any() and (records.str[0] == "5").all():
        table.append("line_id", segment.to_numpy(object))
    is_suspect = records.str[119].isin(["5", "6"]).to_numpy(bool)
    if is_suspect.any():
        table.append("suspect_navigation", is_suspect.astype(int))
    _warn_of_quality(table, is_suspect, "position", "suspect_navigation")


def _records_and_headers(sheet: Sheet) -> tuple[pd.Series, dict[int, SurveyHeader]]:
    """The data records, and the header of each survey. Both are indexed by the number of their line, from 0."""
    lines = pd.Series(sheet.text.split("\n"), dtype=object)
    is_padded = lines.str.len() > _RECORD_LENGTH
    lines[is_padded] = lines[is_padded].str.rstrip().str.ljust(_RECORD_LENGTH)
    is_record = (lines.str.len() == _RECORD_LENGTH) & lines.str[0].isin(["3", "5"])
    others = lines[~is_record & (lines.str.strip() != "")]
    first_record = is_record.argmax() if is_record.any() else len(lines)

    header_lines: dict[int, dict[int, str]] = {}
    start = None
    for number, line in zip(others.index.tolist(), others, strict=True):
        if _HEADER_START.match(line):
            start = number
            header_lines[start] = {}
        if start is not None and number - start < _HEADER_LINES and not is_record[start:number].any():
            sequence = int(line[78:80]) if line[78:80].strip().isdecimal() else number - start + 1
            header_lines[start][sequence] = line
        elif number > first_record:
            raise InputError(
                f"{sheet.name}, line {number + 1} is no MGD77 record of {_RECORD_LENGTH} characters. Mend or "
                "delete it; if it is the last, the file may be cut short."
            )
    return lines[is_record], {start: mgd77_header.from_lines(header) for start, header in header_lines.items()}


def _field(records: pd.Series, first: int, last: int, scale: float) -> np.ndarray:
    """A field's values. Nines mean that it has none, and leading blanks are zeros."""
    indices, digits = pd.factorize(records.str.slice(first - 1, last))
    digits = digits.where(~digits.str.fullmatch(r"[-+ 9]9+"), "").str.replace(r"(?<=[-+]) +", "", regex=True)
    return np.round(np.asarray(pd.to_numeric(digits, errors="coerce"), float) * scale, 6)[indices]


def _times(records: pd.Series) -> np.ndarray:
    """An old record, of type 3, has the zone in hundredths of an hour where a new one has the century."""
    is_old = (records.str[0] == "3").to_numpy(bool)
    short_year = pd.to_numeric(records.str.slice(14, 16), errors="coerce").to_numpy(float)
    old_year = short_year + np.where(short_year < _OLDEST_YEAR, 2000, 1900)
    year = np.where(is_old, old_year, _field(records, 13, 16, 1.0))
    zone = np.where(is_old, _field(records, 10, 14, 0.01), _field(records, 10, 12, 1.0))
    month_and_day = pd.to_numeric(records.str.slice(16, 20).str.replace(" ", "0"), errors="coerce").to_numpy(float)
    hour = pd.to_numeric(records.str.slice(20, 22).str.replace(" ", "0"), errors="coerce").to_numpy(float)
    minutes = 60 * np.where(hour <= 24, hour, np.nan) + np.nan_to_num(_field(records, *_MINUTES))
    return _utc(10_000 * year + month_and_day, minutes, zone)


def _utc(date: np.ndarray, minutes: np.ndarray, zone: np.ndarray) -> np.ndarray:
    """From dates such as 19720530, the minutes since midnight, and the hours that are to be added."""
    digits = np.where((date > 18e6) & (date < 22e6), date, 0).astype(int).astype(str)
    days = pd.to_datetime(digits, format="%Y%m%d", errors="coerce")
    minutes = minutes + 60 * np.nan_to_num(zone)
    minutes = np.where(np.abs(minutes) < 1e4, minutes, np.nan)
    return (days + pd.to_timedelta(minutes, "min")).round("ms").to_numpy("M8[ns]")


# MGD77T


def _tab_headers(content: bytes) -> list[SurveyHeader]:
    records = (line.decode().split("\t") for line in _TAB_HEADER.findall(content))
    return [mgd77_header.from_cells(cells) for cells in records if cells[1] != "FORMAT_77"]


def _read_tabs(sheet: Sheet) -> Table:
    """The columns keep the format's own names. Those that gba-xr uses under another name are added."""
    content = _TAB_HEADER.sub(b"", sheet.utf8)
    names = _TAB_NAMES.search(content)
    headers = names[0].decode().lstrip("#").rstrip().split("\t") if names else _TAB_FIELDS.split()
    if names:
        content = content.replace(names[0], b"")
    rows = [line.split("\t") for line in text.first_lines(content, sheet.name) if line.strip()]
    table = text.read_rows(sheet, content, Layout("\t", headers, [], 0, rows), TableOptions(decimal="."))
    table.understood = list(table.headers)

    def field(header: str) -> np.ndarray:
        if header not in table.headers:
            return np.full(table.lines.size, np.nan)
        return typed_numbers(table, table.headers.index(header))

    hours, minutes = np.divmod(field("TIME"), 100)
    track = Track(
        latitude=field("LAT"),
        time=_utc(field("DATE"), 60 * hours + minutes, field("TIMEZONE")),
        depth=field("CORR_DEPTH"),
        sensor_height=-field("MAG_SDEPTH"),
        gravity=field("GRA_OBS"),
        eotvos=field("EOTVOS"),
        anomaly=field("FREEAIR"),
        gravity_header="GRA_OBS",
        anomaly_header="FREEAIR",
    )
    table.append("time", track.time)
    table.append("water_depth", track.depth, "m")

    surveys = _surveys(table.columns[0].to_numpy(), _tab_headers(sheet.utf8) or _headers_apart(sheet))
    mgd77_header.apply_headers(table, track, surveys)
    _warn_of_quality(table, np.isin(field("GRA_QUALCO"), (3, 4, 5, 6)), "gravity", "GRA_QUALCO")
    _warn_of_quality(table, np.isin(field("NAV_QUALCO"), (3, 4, 5, 6)), "position", "NAV_QUALCO")
    return table
