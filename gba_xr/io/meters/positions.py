"""The positions and heights of stations, by their names."""

import dataclasses
import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset import names
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.station_checks import label_variable
from gba_xr.dataset.survey import Survey
from gba_xr.io.meters.sheets import STATION, Sheet, columns_of
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.stations import from_table, open_stations
from gba_xr.io.reading.tables.table import Table
from gba_xr.network.readings import POSITION_COLUMNS, abridged_list, describe_row, describe_rows, name_keys
from gba_xr.network.stations import HEIGHT_TOLERANCE, POSITION_TOLERANCE, chord_distance
from gba_xr.reduction.uncertainty import stated_error

_LABELS = {"name": STATION, "line": "line"}
#: A table's position is this far from the meter's before that is said, m. A header's is often rounded to 0.1°.
_FAR = 100_000.0


def has_positions(headers: list[str]) -> bool:
    roles = set(map(names.role_in, headers))
    return {"longitude", "latitude"} <= roles or {"x", "y"} <= roles


def _places(dataset: xr.Dataset) -> pd.DataFrame:
    survey = Survey(dataset)
    columns = dict(
        zip(
            POSITION_COLUMNS,
            to_wgs84(survey.position.x.values, survey.position.y.values, survey.position.crs),
            strict=False,
        )
    )
    columns |= {role: getattr(survey, role).values for role in POSITION_COLUMNS[2:4] if role in survey.heights_given}
    if (error := stated_error(dataset, "height", "length")) is not None:
        columns["height_error"] = error.values
    return pd.DataFrame(columns).reindex(columns=POSITION_COLUMNS)


def places_in(table: Table, without: list[int], crs: Any = None) -> pd.DataFrame:
    """For each row, as `open_stations` reads them. Some columns are known to be something else."""
    kept = [
        i
        for i, header in enumerate(table.headers)
        if i not in without and names.role_in(header) not in names.OBSERVATIONS
    ]
    own = dataclasses.replace(
        table,
        headers=[table.headers[i] for i in kept],
        columns=[table.columns[i] for i in kept],
        units=[table.units[i] for i in kept] if table.units else [],
    )
    return _places(from_table(own, ReaderOptions(crs=crs), {}))


def table_in(sheet: Sheet, crs: Any = None) -> pd.DataFrame | None:
    if (
        table := sheet.table(lambda headers: has_positions(headers) and "name" in columns_of(headers, _LABELS))
    ) is None:
        return None
    labels = columns_of(table.headers, _LABELS)
    places = places_in(table, list(labels.values()), crs)
    return places.assign(
        **{role: table.columns[column] for role, column in labels.items()}, file=table.name, file_line=table.lines
    )


def read_positions(source: Any, encoding: str | None, crs: Any) -> pd.DataFrame:
    if not isinstance(source, xr.Dataset | pd.DataFrame) and os.fspath(source).endswith((".nc", ".zarr")):
        source = open_stations(source, crs=crs)
    if isinstance(source, xr.Dataset):
        variables = list(map(str, source.variables))
        column = columns_of(variables, _LABELS).get("name")
        if (label := label_variable(Survey(source)) if column is None else variables[column]) is None:
            raise InputError("The positions have no variable with the stations' names. Add one called 'name'.")
        return _places(source).assign(name=source[label].values.astype(str), file="", file_line=0)
    sheets = Sheet.all_of(source, encoding)
    if not (tables := [table for sheet in sheets if (table := table_in(sheet, crs)) is not None]):
        raise InputError(
            f"{sheets[0].name} is no table of positions. Head its columns station, longitude, latitude and height."
        )
    return pd.concat(tables, ignore_index=True)


def _by_key(table: pd.DataFrame, wanted: np.ndarray) -> pd.DataFrame:
    table = table[table["latitude"].notna() & table["longitude"].notna()]
    if "line" in table:
        table = pd.concat([table, table.assign(name=table["line"].astype(str) + "/" + table["name"])])
    table = table.assign(key=name_keys(table["name"]))
    table = table[table["key"].isin(wanted)].reset_index(drop=True)
    first = table.drop_duplicates("key").set_index("key")
    others = first.loc[table["key"]]
    gaps = chord_distance(*(frame[axis].to_numpy() for frame in (table, others) for axis in POSITION_COLUMNS[:2]))
    rise = np.abs(table[POSITION_COLUMNS[2:4]].to_numpy(float) - others[POSITION_COLUMNS[2:4]].to_numpy(float))
    if (apart := np.flatnonzero((gaps > POSITION_TOLERANCE / 50) | (rise > HEIGHT_TOLERANCE).any(1))).size:
        raise InputError(
            f"The positions have one name at two places, {gaps[apart[0]]:,.0f} m apart: "
            f"{describe_row(others.iloc[apart[0]])} "
            f"and {describe_row(table.iloc[apart[0]])}. Delete the wrong one or, if they are two stations, rename one."
        )
    return first


def with_positions(readings: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The table beats what the meter recorded."""
    keys, readings = name_keys(readings["name"]), readings.copy()
    found = _by_key(table, keys).reindex(keys).set_axis(readings.index)
    known = found["latitude"].notna()
    if not known.any():
        raise InputError(
            f"The positions name none of the stations. They have {abridged_list(map(repr, table['name']))}, "
            "and the readings "
            f"{describe_rows(readings.drop_duplicates('name'))}. Spell them alike."
        )
    if len(lacking := readings[~known & readings["active"]].drop_duplicates("name")):
        spare = table["name"][~np.isin(name_keys(table["name"]), keys)]
        hint = f" No reading has the table's {abridged_list(map(repr, spare))}." * (0 < len(spare) <= 3)
        warn(
            f"positions: the table lacks {describe_rows(lacking)}.{hint} Add or rename them there, or they "
            "keep what the "
            "meter recorded, if anything."
        )
    gaps = chord_distance(
        *(frame[axis].to_numpy(float) for frame in (readings, found) for axis in POSITION_COLUMNS[:2])
    )
    if len(far := found[gaps > _FAR].drop_duplicates("name")):
        warn(
            f"hemisphere: the table puts {describe_rows(far)} up to {np.nanmax(gaps) / 1000:,.0f} km from where the "
            "meter was set. The table counts: check its signs, and the order of its columns."
        )
    readings.loc[known, POSITION_COLUMNS], readings.loc[known, "position_source"] = (
        found.loc[known, POSITION_COLUMNS],
        "table",
    )
    return readings
