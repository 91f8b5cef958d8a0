"""Open the readings of a survey, from any meters."""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr._public import public
from gba_xr._quality import issue_log, warn
from gba_xr.dataset import outputs
from gba_xr.io.meters import burris, cg3, cg5, cg6, field_book, line_numbering, lynx, times
from gba_xr.io.meters import positions as places
from gba_xr.io.meters.calibration import Calibration, meter_key
from gba_xr.io.meters.sheets import Sheet
from gba_xr.io.paths import expand
from gba_xr.network.readings import describe_row, describe_rows, name_keys, readings_to_dataset, with_all_variables

_METERS = (lynx, cg6, cg3, cg5, burris)
_NUMBERINGS = ("station", "line+station")
#: The names of LaCoste & Romberg's meters.
_HAS_COUNTER = re.compile(r"(?i)(l\W?[&c]?\W?r\W*)?[gd]\W?\d{1,4}")


@public
def open_readings(
    paths: str | os.PathLike | Sequence[str | os.PathLike] | pd.DataFrame,
    *,
    calibration: Any = None,
    positions: Any = None,
    utc_offset: Any = None,
    columns: Mapping[str, str | int] | None = None,
    date_order: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Open the readings of relative gravimeters. Each file is known by its content.

    Parameters
    ----------
    paths : path, pattern, list of them, or pandas.DataFrame
        Files of Scintrex CG-3, CG-5 and CG-6 meters, of the Lynx tablet or of ZLS Burris meters; or field books, as
        text or workbooks, with a station, a date and time, and a reading.
    calibration : path, DataFrame, float or dict, optional
        For field books in the counter's units: LaCoste & Romberg's table, or mGal for each unit. A dict has one for
        each meter.
    positions : path, DataFrame or Dataset, optional
        Names, positions and heights. They replace those that the meters or the books have.
    utc_offset : float, str or dict, optional
        How many hours the clock was ahead of UTC, or its time zone, such as ``"Pacific/Auckland"``. A dict has one for
        each file or meter that needs it. By default what the file says, or UTC.
    columns : dict, optional
        For a role in a field book, its column's header or number. The roles are name, reading, date, time, year, month,
        day, hour, minute, second, meter, loop, active, sensor_height and note. For Scintrex meters,
        ``{"name": "line+station"}`` tells stations of the same number on different lines apart.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 01/02/2024, where no other date shows it.
    crs : optional
        Of the positions, if they are not longitude and latitude on WGS84.
    encoding : str, optional
        Of text files that are neither UTF-8 nor UTF-16.

    Returns
    -------
    xarray.Dataset
        Along ``reading``, with ``name``, ``meter``, ``time`` in UTC, and ``meter_reading`` in mGal, free of the
        meter's own tide correction. Set ``active`` to False to switch a reading off.

    Examples
    --------
    >>> open_readings("book.csv").meter_reading.attrs["units"]
    'mGal'
    """
    stated = {
        {"station": "name", "meter_reading": "reading"}.get(role, role): choice
        for role, choice in (columns or {}).items()
    }
    for role in stated:
        require_choice("columns", role, field_book.ROLES)
    if date_order is not None:
        require_choice("date_order", date_order, times.ORDERS)
    opener = _Opener(stated, date_order, crs, encoding)
    files = [] if isinstance(paths, pd.DataFrame) else expand(paths)
    bare = len({os.path.basename(file) for file in files}) == len(set(files))
    labels = [os.path.basename(file) if bare else os.path.relpath(file) for file in files]
    sources: list[tuple[Any, str]] = list(zip(files, labels, strict=True)) or [(paths, "")]
    with issue_log() as issues:  # for the report too
        frames = [frame for source, name in sources for frame in opener.frames(source, name)]
        frame = pd.concat([part.assign(part=number) for number, part in enumerate(frames)], ignore_index=True)
        frame = _in_utc(opener.calibrated(frame, calibration), utc_offset)
        rule = str(stated.get("name"))
        frame = opener.placed(
            line_numbering.named(with_all_variables(_once(frame)), rule if rule in _NUMBERINGS else None), positions
        )
        _warn_of_night_work(frame, np.isnan(frame["utc_offset"]))

    dataset = readings_to_dataset(frame.fillna({"utc_offset": 0.0, "sensor_height": 0.0, "dial": 0.0}))
    names = ", ".join(dict.fromkeys(name or "a DataFrame" for _, name in sources))
    dataset.attrs = {"source_file": names, "history": outputs.add_history({}, "open_readings")}
    dataset.encoding["issues"] = issues
    dataset.encoding["assumed"] = {
        "UTC": frame["file"][frame["utc_offset"].isna()].unique().tolist(),
        "mGal": opener.unitless,
    }
    return dataset


@dataclasses.dataclass
class _Opener:
    stated: dict[str, Any]
    order: str | None
    crs: Any
    encoding: str | None
    #: The tables of positions beside the books, and the books taken to be in mGal.
    positions: list[pd.DataFrame] = dataclasses.field(default_factory=list)
    unitless: list[str] = dataclasses.field(default_factory=list)

    def path(self, source: Any) -> Any:
        if isinstance(source, str | os.PathLike):
            return expand(source)[0]
        return source

    def frames(self, source: Any, name: str) -> list[pd.DataFrame]:
        sheets, found, others = Sheet.all_of(source, self.encoding, name), [], []
        for sheet in sheets:
            frame = self._frame(sheet)
            found.append(frame) if frame is not None else others.append(sheet)
        if not found:
            first = sheets[0].text.lstrip().partition("\n")[0][:120] if sheets else ""
            raise InputError(
                f"{name or 'The DataFrame'} is neither a known meter's file nor a field book; it begins {first!r}. A "
                "book needs columns headed station, date, time and reading, or say which they are with columns= "
                "(--column). Bases, positions and calibrations each have an option of their own."
            )
        self.positions += [table for sheet in others if (table := places.table_in(sheet, self.crs)) is not None]
        return found

    def _frame(self, sheet: Sheet) -> pd.DataFrame | None:
        meter = next((meter for meter in _METERS if meter.is_own(sheet.text[:20_000])), None)
        if meter is None:
            stated = {role: choice for role, choice in self.stated.items() if choice != _NUMBERINGS[1]}
            if (table := field_book.table_in(sheet, stated)) is None:
                return None
            frame = field_book.read(table, sheet, stated, self.order, self.crs)
        else:
            frame = meter.read(sheet.text, sheet.name)
            if "stamp" in frame:
                lines = frame["file_line"]
                frame["time"] = times.parse_stamps(
                    frame.pop("stamp"), self.order, lambda row: f"{sheet.name}, line {lines[row]}"
                )[0]
            frame = frame.assign(utc_offset=frame.get("utc_offset", 0.0))
        # Two books with no meter's name may be of two meters.
        frame = frame.assign(
            time=frame["time"].astype("M8[ns]"), meter=frame.get("meter", sheet.name), has_meter="meter" in frame
        )
        return (
            with_all_variables(frame)
            .assign(has_meter=frame["has_meter"], unit=frame.get("unit", "meter"))
            .astype({"height": float})
        )

    def placed(self, frame: pd.DataFrame, given: Any) -> pd.DataFrame:
        tables = self.positions if given is None else [places.read_positions(self.path(given), self.encoding, self.crs)]
        return places.with_positions(frame, pd.concat(tables)) if tables else frame

    def calibrated(self, frame: pd.DataFrame, given: Any) -> pd.DataFrame:
        books = frame[frame["unit"].isin(["", "counter"])]
        each = given if isinstance(given, Mapping) else {} if given is None else {None: given}
        tables = {key: Calibration.of(self.path(source), self.encoding) for key, source in each.items()}
        tables = {meter_key(table.meter if key is None else key): table for key, table in tables.items()}
        meters, used = books["meter"][books["has_meter"]].map(meter_key).nunique(), set()
        for meter, rows in books.groupby("meter"):
            fits_any = len(tables) == 1 and (not rows["has_meter"].all() or ("" in tables and meters == 1))
            if (
                table := tables.get(meter_key(meter)) or (next(iter(tables.values())) if fits_any else None)
            ) is not None:
                frame.loc[rows.index, "meter_reading"] = table(rows)
                used.add(table)
            elif tables or (rows["unit"] == "counter").any() or _HAS_COUNTER.fullmatch(str(meter)):
                raise InputError(
                    f"The readings of the meter {meter!r}, from {describe_row(rows.iloc[0])} on, need its "
                    "calibration. Give "
                    f"its table with calibration={{{meter!r}: FILE}} (--calibration {meter}=FILE), or 1 if they are "
                    "in mGal."
                )
            else:
                self.unitless += rows["file"].unique().tolist()
        if len(used) < len(tables):
            warn("calibration: a table was given that no readings need: theirs are in mGal already. Leave it out.")
        return frame


def _in_utc(frame: pd.DataFrame, given: Any) -> pd.DataFrame:
    for key, offset in (given if isinstance(given, Mapping) else {} if given is None else {None: given}).items():
        files = frame["file"].str.replace(r", sheet .*", "", regex=True)
        chosen = (
            (files == os.path.basename(str(key)))
            | (frame["file"] == key)
            | (frame["meter"] == str(key))
            | (key is None)
        )
        if not chosen.any():
            raise InputError(
                f"utc_offset names {key!r}, which is none of the files or meters: {', '.join(files.unique())}."
            )
        frame.loc[chosen, "utc_offset"] = times.hours_ahead(frame["time"][chosen], offset, files[chosen].iloc[0])
    return frame.assign(time=frame["time"] - pd.to_timedelta(frame["utc_offset"].fillna(0), "h"))


def _once(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the readings that an earlier file has too, as when one dump holds another."""
    if frame["part"].nunique() == 1:
        return frame
    by = [
        name_keys(frame["name"]),
        frame["time"],
        frame["meter_reading"].round(5),
        frame["meter"].where(frame["has_meter"], ""),
    ]
    first = frame.groupby(by, dropna=False)[["part", "file"]].transform("first")
    if (again := frame["part"] != first["part"]).any():
        warn(
            f"repeated: {again.sum():,} readings are in {first['file'][again].iloc[0]} already, and count once. They "
            f"begin at {describe_rows(frame[again].drop_duplicates('part'))}. Give each file once."
        )
    return frame[~again].reset_index(drop=True)


def _warn_of_night_work(frame: pd.DataFrame, is_assumed: pd.Series) -> None:
    """A book that says nothing of its clock is taken to be in UTC. That is unlikely if it puts the work at night."""
    for _, rows in frame[is_assumed & frame["longitude"].notna()].groupby("file"):
        hours, ahead = rows["time"].dt.hour, round(((rows["longitude"].iloc[0] + 180) % 360 - 180) / 15)
        if hours.between(6, 19).mean() > 0.95 and ((hours + ahead) % 24).between(5, 20).mean() < 0.7:
            warn(
                f"clock: the times from {describe_row(rows.iloc[0])} on are taken as UTC, which puts the work "
                "at night. If "
                f"they are local, give utc_offset= (--utc-offset), which is near {ahead} there. If not, give 0."
            )
