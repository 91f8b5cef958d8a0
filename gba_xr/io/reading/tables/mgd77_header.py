"""What the header of an MGD77 or MGD77T survey says of its platform, its gravity datum and its normal gravity."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gba_xr._quality import warn
from gba_xr._remedy import ANY, remedy
from gba_xr.io.reading.tables.accounting import POTSDAM_ERROR
from gba_xr.io.reading.tables.table import ColumnNote, Table
from gba_xr.physics.normal import normal_gravity
from gba_xr.physics.standard import Standard

#: By code. A buoy is at the surface, as a ship is. Submersibles (2) and deep tows (7) are none of our platforms.
_PLATFORMS = {"2": "", "3": "air", "5": "ground", "6": "ground", "7": "", "8": "seabed"}
_FORMULAS = {"1": "1924", "2": "1930", "3": "1967", "4": "1980"}
#: Surveys before these dates are unlikely to be on IGSN 71, and on GRS80.
_IGSN71_ADOPTED = np.datetime64("1971-08")
_GRS80_ADOPTED = np.datetime64("1980-01")
#: Gravity and anomalies are stored to 0.1 mGal, and the series for normal gravity differ by as much.
_ROUNDING = 0.3


@dataclass(frozen=True)
class SurveyHeader:
    """The fields that bear on gravity, as text. They are empty where the header leaves them open."""

    identifier: str = ""
    platform_code: str = ""
    formula_code: str = ""
    formula_name: str = ""
    datum_code: str = ""
    datum_name: str = ""
    #: The fields of free text that may name a geodetic datum or a correction.
    comments: tuple[str, ...] = ()

    @property
    def formula(self) -> str:
        """The year of the formula for normal gravity; "other", or empty if it is not stated."""
        if self.formula_code in _FORMULAS:
            return _FORMULAS[self.formula_code]
        year = re.search(r"(?<!\d)(?:19)?(24|30|67|80)(?!\d)", self.formula_name)
        if year:
            return f"19{year[1]}"
        return "other" if self.formula_code == "8" else ""

    @property
    def datum(self) -> str:
        """The datum of gravity: "Potsdam", "IGSN 71" or "other". It is empty if it is not stated."""
        name = self.datum_name.upper()
        if self.datum_code == "3" or (self.datum_code != "2" and "IGSN" in name):
            return "IGSN 71"
        if self.datum_code == "2" or "POTSDAM" in name:
            return "Potsdam"
        return "other" if self.datum_code == "1" or (self.datum_code == "9" and name.strip("9")) else ""


def from_lines(lines: Mapping[int, str]) -> SurveyHeader:
    """From MGD77's lines of 80 characters, by their sequence number."""

    def text(sequence: int, first: int, last: int) -> str:
        return lines.get(sequence, "")[first - 1 : last].strip()

    comments = [text(5, 41, 78), text(14, 41, 78), *(text(sequence, 1, 78) for sequence in range(18, 25))]
    return SurveyHeader(
        identifier=text(1, 2, 9),
        platform_code=text(2, 40, 40),
        formula_code=text(14, 6, 6),
        formula_name=text(14, 7, 23),
        datum_code=text(14, 24, 24),
        datum_name=text(14, 25, 40),
        comments=tuple(comments),
    )


def from_cells(cells: list[str]) -> SurveyHeader:
    """From MGD77T's one record of 58 fields."""

    def text(number: int) -> str:
        return cells[number - 1].strip() if number <= len(cells) else ""

    return SurveyHeader(
        identifier=text(1),
        platform_code=text(9),
        formula_code=text(47),
        formula_name=text(48),
        datum_code=text(49),
        datum_name=text(50),
        comments=(text(19), text(51), text(58)),
    )


@dataclass(frozen=True)
class Track:
    """The records' values in degrees, metres and mGal, and the headers of the table's two observations."""

    latitude: np.ndarray
    time: np.ndarray
    depth: np.ndarray
    #: The height of the magnetometer above sea level, which is the only height that the format has.
    sensor_height: np.ndarray
    gravity: np.ndarray
    eotvos: np.ndarray
    anomaly: np.ndarray
    gravity_header: str
    anomaly_header: str


def apply_headers(table: Table, track: Track, surveys: Iterable[tuple[SurveyHeader, np.ndarray]]) -> None:
    """Give the table its platforms, heights, comments and notes. Each survey comes with the indices of its rows."""
    platform = np.full(table.lines.size, "ship", object)
    for header, rows in surveys:
        if not rows.size:
            continue
        platform[rows] = _PLATFORMS.get(header.platform_code, "ship")
        table.comments += [comment for comment in header.comments if comment and comment not in table.comments]
        notes = [*_gravity_notes(header, track, rows), *_anomaly_notes(header, track, rows)]
        for note in notes:
            _add_note(table, note, rows)

    height = np.select([platform == "air", platform == "seabed"], [track.sensor_height, -track.depth], np.nan)
    height[(platform == "air") & (height <= 0)] = np.nan
    if np.isfinite(height).any():
        table.append("height", height, "m")
    table.append("platform", platform)
    _warn_of_heights(table, platform, height)


def _add_note(table: Table, note: ColumnNote, rows: np.ndarray) -> None:
    """Surveys with the same note share one, so that it is given once."""
    same = next((old for old in table.notes if (old.header, old.text) == (note.header, note.text)), None)
    if same is None:
        same = ColumnNote(note.header, note.text, np.zeros(table.lines.size), note.is_about_datum)
        table.notes.append(same)
    np.asarray(same.shift)[rows] = note.shift


def _warn_of_heights(table: Table, platform: np.ndarray, height: np.ndarray) -> None:
    if (np.isfinite(height) & (platform == "air")).any():
        warn(f"{table.name} is from an aircraft. The altitude of its magnetometer is taken as the gravimeter's height.")
    lacking = np.flatnonzero(np.isnan(height) & (platform != "ship"))
    if lacking.size:
        carrier = {"air": "an aircraft", "ground": "a survey on land", "seabed": "the seabed", "": "under water"}
        warn(
            f"{table.name}: {lacking.size:,} records, such as line {table.lines[lacking[0]]}, are from "
            f"{carrier[platform[lacking[0]]]} and have no height, so they cannot be reduced. Open the file in Python, "
            "and assign the variable 'height' in metres."
        )


def _old_normal_gravity(formula: str, latitude: np.ndarray) -> np.ndarray:
    """γ at sea level in mGal, by the formula of 1930, 1967 or 1980."""
    latitude = latitude.clip(-90, 90)  # the reader refuses any others
    if formula == "1930":
        phi = np.radians(latitude)
        return 978_049.0 * (1 + 0.0052884 * np.sin(phi) ** 2 - 0.0000059 * np.sin(2 * phi) ** 2)
    standard = Standard(ellipsoid="GRS67" if formula == "1967" else "GRS80", free_air="linear")
    return normal_gravity(latitude, np.zeros_like(latitude), standard)


def _misfit(track: Track, rows: np.ndarray, formula: str, added: float | np.ndarray = 0.0) -> float:
    """How far the anomalies typically are from the gravity less a formula's. NaN if no record has both."""
    misfits = track.gravity[rows] + added - _old_normal_gravity(formula, track.latitude[rows]) - track.anomaly[rows]
    misfits = misfits[np.isfinite(misfits)]
    return float(np.median(np.abs(misfits))) if misfits.size else np.nan


def _doubt_of_datum(header: SurveyHeader, track: Track, rows: np.ndarray) -> str:
    """Why a survey that is taken to be on IGSN 71 may not be. It is empty if nothing suggests that."""
    if header.datum == "other":
        return f"its header names the gravity datum {header.datum_name or 'local'!r}, which is taken as IGSN 71."
    if header.datum:
        return ""
    fits_1930 = _misfit(track, rows, "1930") < _ROUNDING < _misfit(track, rows, "1980")
    if header.formula in ("1924", "1930") or fits_1930 or (track.time[rows] < _IGSN71_ADOPTED).any():
        return (
            "it states no gravity datum, so IGSN 71 is assumed. A survey of its date or its formula is often on the "
            f"Potsdam datum, and then {POTSDAM_ERROR:g} mGal too large."
        )
    return ""


def _gravity_notes(header: SurveyHeader, track: Track, rows: np.ndarray) -> Iterable[ColumnNote]:
    name = track.gravity_header
    doubt = _doubt_of_datum(header, track, rows)
    if header.datum == "Potsdam":
        text = f"its gravity is on the Potsdam datum. {POTSDAM_ERROR:g} mGal were taken off, for IGSN 71."
        text += remedy(" For another shift, give {}.", "open_stations", gravity_offset=ANY)
        yield ColumnNote(name, text, -POTSDAM_ERROR, is_about_datum=True)
    elif doubt:
        offset = ANY if header.datum else -POTSDAM_ERROR
        text = doubt + remedy(" To shift it, give {}.", "open_stations", gravity_offset=offset)
        yield ColumnNote(name, text, is_about_datum=True)

    formulas = ("1930", "1967", "1980")
    as_given = np.fmin.reduce([_misfit(track, rows, formula) for formula in formulas])
    corrected = np.fmin.reduce([_misfit(track, rows, formula, track.eotvos[rows]) for formula in formulas])
    if corrected < _ROUNDING and as_given > 3 * _ROUNDING:
        advice = remedy("Give {}.", "open_stations", columns={"free_air_anomaly": track.anomaly_header})
        yield ColumnNote(name, f"the gravity lacks the Eötvös correction that its anomalies have had. {advice}")


def _anomaly_notes(header: SurveyHeader, track: Track, rows: np.ndarray) -> Iterable[ColumnNote]:
    name, formula = track.anomaly_header, header.formula
    how = "enter its code in the survey's header"
    if formula in ("1930", "1967"):
        latitude = track.latitude[rows]
        shift = _old_normal_gravity(formula, latitude) - _old_normal_gravity("1980", latitude)
        text = f"its free-air anomalies were converted from the normal gravity of {formula} to that of GRS80."
        yield ColumnNote(name, text, np.nan_to_num(shift))
    elif formula in ("1924", "other"):
        yield ColumnNote(
            name,
            f"its free-air anomalies are on the formula {header.formula_name or formula!r}, and are not converted to "
            "GRS80. They may be off by tens of mGal. Use the observed gravity, or convert them first.",
        )
    elif not formula and (track.time[rows] < _GRS80_ADOPTED).any():
        yield ColumnNote(
            name,
            "it states no formula for normal gravity, so GRS80 is assumed, though the survey is older. That of 1930 "
            f"is up to 16 mGal above it. If you know the formula, {how}.",
        )

    doubt = _doubt_of_datum(header, track, rows)
    if header.datum == "Potsdam":
        text = f"its anomalies are on the Potsdam datum. {POTSDAM_ERROR:g} mGal were taken off, for IGSN 71."
        yield ColumnNote(name, text, -POTSDAM_ERROR)
    elif doubt:
        yield ColumnNote(name, f"{doubt} If you know the datum, {how}: 2 for Potsdam, or 3 for IGSN 71.")
