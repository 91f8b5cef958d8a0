"""The positions and heights of stations, by their names."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import ArgumentError, InputError
from gba_xr._quality import warn
from gba_xr.dataset import names
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.dataframes import with_plain_arrays, without_row_index
from gba_xr.dataset.station_checks import label_variable
from gba_xr.dataset.survey import Survey
from gba_xr.io.paths import expand
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.stations import open_stations, stations_from_table
from gba_xr.io.reading.tables.columns import STATION_SPELLINGS, columns_by_spelling
from gba_xr.io.reading.tables.formats import find_table, open_sheets
from gba_xr.io.reading.tables.table import Sheet, Table
from gba_xr.network.readings import POSITION_COLUMNS, abridged_list, describe_row, describe_rows, name_keys
from gba_xr.network.stations import HEIGHT_TOLERANCE, POSITION_TOLERANCE, chord_distance
from gba_xr.reduction.uncertainty import stated_error

_LABEL_SPELLINGS = {"name": STATION_SPELLINGS, "line": "line"}
_HEIGHTS = ["height", "ellipsoidal_height"]
#: Two rows of a table with one name may be this far apart, m.
_REPEAT_TOLERANCE = POSITION_TOLERANCE / 50
#: A table's position may be this far from the meter's, m. That in a meter's header is often rounded to 0.1°.
_METER_TOLERANCE = 100_000.0


def read_positions(source: Any, encoding: str | None, crs: Any) -> pd.DataFrame:
    """Names, and positions on WGS84 with heights in metres, from a path, a DataFrame or a Dataset."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame | xr.Dataset):
        raise ArgumentError(f"positions cannot be a {type(source).__name__}. Give a path, a DataFrame or a Dataset.")
    if isinstance(source, str | os.PathLike):
        source = expand(source)[0]
        if source.endswith((".nc", ".zarr")):
            source = open_stations(source, crs=crs)
    if isinstance(source, xr.Dataset):
        return _named_positions(without_row_index(with_plain_arrays(source)))
    sheets = open_sheets(source, encoding=encoding)
    tables = position_tables(sheets, crs)
    if not tables:
        raise InputError(
            f"{sheets[0].name} is no table of positions. Head its columns station, longitude, latitude and height."
        )
    return pd.concat(tables, ignore_index=True)


def position_tables(sheets: list[Sheet], crs: Any) -> list[pd.DataFrame]:
    """The names and positions on each sheet that has them."""
    tables = []
    for sheet in sheets:
        if table := find_table(sheet, _is_header):
            label_columns = columns_by_spelling(table.headers, _LABEL_SPELLINGS)
            labels = {role: table.columns[column] for role, column in label_columns.items()}
            positions = positions_of_rows(table, list(label_columns.values()), crs)
            tables.append(positions.assign(**labels, file=table.name, file_line=table.lines))
    return tables


def has_positions(headers: list[str]) -> bool:
    roles = set(map(names.role_in, headers))
    return {"longitude", "latitude"} <= roles or {"x", "y"} <= roles


def _is_header(headers: list[str]) -> bool:
    return has_positions(headers) and "name" in columns_by_spelling(headers, _LABEL_SPELLINGS)


def positions_of_rows(table: Table, other_columns: list[int], crs: Any) -> pd.DataFrame:
    """Each row's position, as `open_stations` reads it. `other_columns` are known to hold something else."""
    columns = [
        column
        for column, header in enumerate(table.headers)
        if column not in other_columns and names.role_in(header) not in names.OBSERVATIONS
    ]
    return _positions_of_stations(stations_from_table(table.select(columns), ReaderOptions(crs=crs), {}))


def _positions_of_stations(dataset: xr.Dataset) -> pd.DataFrame:
    survey = Survey(dataset)
    position = survey.position
    longitude, latitude = to_wgs84(position.x.values, position.y.values, position.crs)
    columns = {"longitude": longitude, "latitude": latitude}
    columns |= {role: getattr(survey, role).values for role in _HEIGHTS if role in survey.heights_given}
    height_error = stated_error(Survey(dataset), "height", "length")
    if height_error is not None:
        columns["height_error"] = height_error.values
    return pd.DataFrame(columns).reindex(columns=POSITION_COLUMNS)


def _named_positions(dataset: xr.Dataset) -> pd.DataFrame:
    variables = [str(name) for name in dataset.variables]
    column = columns_by_spelling(variables, _LABEL_SPELLINGS).get("name")
    label = label_variable(Survey(dataset)) if column is None else variables[column]
    if label is None:
        raise InputError("The positions have no variable with the stations' names. Add one called 'name'.")
    return _positions_of_stations(dataset).assign(name=dataset[label].values.astype(str), file="", file_line=0)


def _distances(first: pd.DataFrame, second: pd.DataFrame) -> np.ndarray:
    """From each row of one table to that of the other, m."""
    return chord_distance(
        first["longitude"].to_numpy(float),
        first["latitude"].to_numpy(float),
        second["longitude"].to_numpy(float),
        second["latitude"].to_numpy(float),
    )


def _indexed_by_key(table: pd.DataFrame, keys: np.ndarray) -> pd.DataFrame:
    """One row for each of the names' `keys` that the table has, also as LINE/STATION. Repeats must agree."""
    table = table[table["latitude"].notna() & table["longitude"].notna()]
    if "line" in table:
        table = pd.concat([table, table.assign(name=table["line"].astype(str) + "/" + table["name"])])
    table = table.assign(key=name_keys(table["name"]))
    table = table[table["key"].isin(keys)].reset_index(drop=True)
    by_key = table.drop_duplicates("key").set_index("key")

    first_rows = by_key.loc[table["key"]]
    distances = _distances(table, first_rows)
    height_gaps = np.abs(table[_HEIGHTS].to_numpy(float) - first_rows[_HEIGHTS].to_numpy(float))
    conflicts = np.flatnonzero((distances > _REPEAT_TOLERANCE) | (height_gaps > HEIGHT_TOLERANCE).any(1))
    if conflicts.size:
        row = conflicts[0]
        raise InputError(
            f"The positions have one name at two places, {distances[row]:,.0f} m apart: "
            f"{describe_row(first_rows.iloc[row])} and {describe_row(table.iloc[row])}. Delete the wrong one or, if "
            "they are two stations, rename one."
        )
    return by_key


def with_positions(readings: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The readings with the table's positions in place of those that the meter recorded."""
    keys = name_keys(readings["name"])
    positions = _indexed_by_key(table, keys).reindex(keys).set_axis(readings.index)
    is_listed = positions["latitude"].notna()
    if not is_listed.any():
        raise InputError(
            f"The positions name none of the stations. They have {abridged_list(map(repr, table['name']))}, and the "
            f"readings {describe_rows(readings.drop_duplicates('name'))}. Spell them alike."
        )

    unlisted = readings[~is_listed & readings["active"]].drop_duplicates("name")
    if len(unlisted):
        unread = table["name"][~np.isin(name_keys(table["name"]), keys)]
        hint = f" No reading has the table's {abridged_list(map(repr, unread))}." if 0 < len(unread) <= 3 else ""
        warn(
            f"the table lacks {describe_rows(unlisted)}.{hint} Add or rename them there, or they keep what the meter "
            "recorded, if anything.",
            label="positions",
        )
    distances = _distances(readings, positions)
    distant = positions[distances > _METER_TOLERANCE].drop_duplicates("name")
    if len(distant):
        warn(
            f"the table puts {describe_rows(distant)} up to {np.nanmax(distances) / 1000:,.0f} km from where the "
            "meter was set. The table counts: check its signs, and the order of its columns.",
            label="hemisphere",
        )

    readings = readings.copy()
    readings.loc[is_listed, POSITION_COLUMNS] = positions.loc[is_listed, POSITION_COLUMNS]
    readings.loc[is_listed, "position_source"] = "table"
    return readings
