"""Open a table of stations."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr.dataset import flags, names, outputs, roles
from gba_xr.dataset.position import as_crs, find_position, with_crs
from gba_xr.io import spreadsheets, unpacking
from gba_xr.io.paths import expand
from gba_xr.io.stores import STORE_MAGIC, is_store, open_packed_store, open_store, require_format
from gba_xr.io.tables import values as cells
from gba_xr.io.tables.choosing import choose_columns, find_column, role_named
from gba_xr.io.tables.decoding import as_utf8
from gba_xr.io.tables.text import Table, read_text
from gba_xr.io.tables.workbook import read_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".prn", ".xlsx")
_UNITS = {"longitude": "degrees_east", "latitude": "degrees_north"}


def open_stations(
    path_or_dataframe: str | os.PathLike | pd.DataFrame,
    *,
    columns: Mapping[str, str | int] | None = None,
    crs: Any = None,
    units: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Open a table of stations.

    The columns that play a role get that role's name and standard units, and keep their header in the attribute
    ``source_column``. All others pass through. What is ambiguous is an error that names the argument to settle it.

    Parameters
    ----------
    path_or_dataframe : path or pandas.DataFrame
        Delimited or aligned text, Geosoft XYZ, xlsx, netCDF or Zarr; also in gz, xz, bz2 or zip.
    columns : dict, optional
        For a role, its column's header or its number from 1, as in ``{"height": "HT (m)"}``. The roles are
        longitude, latitude, x, y, height, ellipsoidal_height, geoid_height, gravity, gravity_disturbance and
        free_air_anomaly.
    crs : optional
        The CRS, which x and y need. Longitude and latitude are otherwise taken as WGS84.
    units : dict, optional
        For a role, its unit in place of what the file says, as in ``{"height": "ft"}``.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number from 1.
    encoding : str, optional
        Of a text file that is neither UTF-8 nor UTF-16, such as ``"cp1250"``.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not show it.

    Returns
    -------
    xarray.Dataset
        With the dimension ``station``.

    Examples
    --------
    >>> open_stations("survey.csv").gravity.attrs["units"]
    'mGal'
    """
    columns, units = dict(columns or {}), {role_named(role): unit for role, unit in (units or {}).items()}
    if decimal is not None:
        require_choice("decimal", decimal, ".,")
    if isinstance(path_or_dataframe, pd.DataFrame):
        return _from_table(_from_dataframe(path_or_dataframe, decimal), columns, units, crs, {})
    path, *others = expand(path_or_dataframe)
    if others:
        raise InputError(
            f"{path_or_dataframe} names {len(others) + 1} files. Open each, and join them with xarray.concat."
        )
    name, wanted = os.path.basename(path), [str(header) for header in columns.values()]
    if is_store(path):
        dataset = _from_store(open_store(path), name, columns, units, crs)
    else:
        files = unpacking.unpack(path)
        content = files.pop(unpacking.only_file(files, name, (*TABLE_SUFFIXES, ".nc")))
        if content.startswith(STORE_MAGIC):
            dataset = _from_store(open_packed_store(content, path), name, columns, units, crs)
        elif unpacking.is_workbook(content):
            table, settings = read_workbook(content, name, wanted, decimal, sheet)
            dataset = _from_table(table, columns, units, crs, settings or {})
        else:
            settings = _settings_beside(path)
            table = read_text(
                as_utf8(content, name, encoding), name, wanted, decimal or (settings and "."), settings and ","
            )
            dataset = _from_table(_unescaped(table) if settings else table, columns, units, crs, settings or {})
    dataset.attrs["source_file"] = name
    dataset.encoding["source"] = path
    return dataset


def _from_dataframe(frame: pd.DataFrame, decimal: str | None) -> Table:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    if frame.empty or frame.columns.astype(str).has_duplicates:
        raise InputError("The DataFrame is empty or repeats a column's name. Give it rows, and distinct names.")
    series = [column.reset_index(drop=True) for _, column in frame.items()]
    return Table(
        "The DataFrame", list(map(str, frame.columns)), series, np.arange(len(frame)), "position", decimal or "."
    )


def _settings_beside(path: str) -> Any:
    """Those that gba-xr wrote with a CSV file, if that is unchanged since."""
    try:
        settings = json.loads(Path(path + spreadsheets.SETTINGS_SUFFIX).read_text(encoding="utf-8"))
        return settings if settings["sha256"] == spreadsheets.checksum(path) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _unescaped(table: Table) -> Table:
    guard = re.compile(spreadsheets.FORMULA_START.replace("^", "^'"))
    table.headers = [guard.sub("", header) for header in table.headers]
    table.columns = [c if c.dtype.kind in "iuf" else c.str.replace(guard, "", regex=True) for c in table.columns]
    return table


def _from_table(
    table: Table, columns: dict[str, Any], units: dict[str, str], crs: Any, settings: dict[str, Any]
) -> xr.Dataset:
    require_format(settings.get("attributes", {}), table.name)
    stored, crs = settings.get("variables", {}), crs or settings.get("crs")
    crs = None if crs is None else as_crs(crs)
    barred = [name for name, attributes in stored.items() if outputs.ORIGIN in attributes or roles.UNUSED in attributes]
    chosen = choose_columns(table.headers, table.name, columns, barred, crs is not None and crs.is_projected)
    _require_position(table, chosen)

    variables: dict[str, xr.Variable] = {}
    role_of = {column: role for role, column in chosen.items()}
    for column, header in enumerate(table.headers):
        attributes = dict(stored.get(header, {}))
        listed = table.units[column].strip("()[] -") if table.units else ""
        if role := role_of.get(column):
            unit = units.get(role) or attributes.get("units") or listed or names.unit_in(header, names.KINDS[role])
            own = unit if role in ("x", "y") else _UNITS.get(role, "m" if names.KINDS[role] == "length" else "mGal")
            attributes = {"source_column": header, **attributes, **({"units": own} if own else {})}
            name = header if header == f"{role}_input" and role in names.OBSERVATIONS else role
            variables[name] = xr.Variable("station", cells.role_values(table, column, role, unit), attributes)
            continue
        values = cells.passed_through(table, column)
        if "flag_masks" in attributes:
            values = np.array([flags.from_words(text) for text in values], np.uint8)
            attributes["flag_masks"] = np.array(attributes["flag_masks"], np.uint8)
        elif outputs.ORIGIN in attributes and values.dtype.kind != "f":
            values = pd.to_numeric(values, errors="coerce").astype(float)
        name = header
        if outputs.ORIGIN not in attributes:
            attributes |= {"units": listed} if listed else {}
            attributes |= (
                {roles.UNUSED: 1}
                if names.read_header(header.removesuffix("_input")).role or header in names.KINDS
                else {}
            )
            while name in names.KINDS or (name != header and name in table.headers):
                name += "_input"
        variables[name] = xr.Variable("station", values, attributes)

    cells.require_unswapped({role: variables[role].values for role in chosen if role in variables}, table.name)
    taken = {role: table.headers[column] for role, column in chosen.items()}
    dataset = xr.Dataset(variables, attrs=settings.get("attributes", {}))
    dataset.attrs["history"] = outputs.add_history(dataset.attrs, outputs.call("open_stations", **taken))
    return _located(dataset, table.name, crs)


def _require_position(table: Table, chosen: dict[str, int]) -> None:
    if {"longitude", "latitude"} <= set(chosen) or {"x", "y"} <= set(chosen):
        return
    if not table.has_header:
        raise InputError(
            f"{table.name} has {len(table.headers)} columns and no header. Give the columns by number from 1, as in "
            "columns={'longitude': 1, 'latitude': 2, 'height': 3, 'gravity': 4} (--column longitude=1 ...)."
        )
    raise InputError(
        f"{table.name} has no longitude and latitude, nor x and y, among its columns: "
        f"{', '.join(map(repr, table.headers))}. Say which they are with columns= (--column longitude=HEADER ...)."
    )


def _located(dataset: xr.Dataset, name: str, crs: Any) -> xr.Dataset:
    dataset = dataset if crs is None else with_crs(dataset, as_crs(crs))
    position = find_position(dataset, name)
    return dataset.set_coords([position.x.name, position.y.name])


def with_roles(dataset: xr.Dataset, name: str, columns: Mapping[str, Any], units: Mapping[str, str]) -> xr.Dataset:
    """Give the variables of a netCDF file or a grid the roles and units that the user states."""
    headers = [str(key) for key, variable in dataset.variables.items() if variable.ndim]
    chosen = {role_named(role): headers[find_column(headers, choice, name)] for role, choice in columns.items()}
    displaced = [role for role in chosen if role in dataset.variables and role not in chosen.values()]
    dataset = dataset.rename(
        {**{role: f"{role}_input" for role in displaced}, **{h: role for role, h in chosen.items() if h != role}}
    ).copy()
    for role in displaced:
        dataset[f"{role}_input"].attrs[roles.UNUSED] = 1
    for role, header in chosen.items():
        attributes = dataset[role].attrs
        unit = attributes.get("units") or names.unit_in(header, names.KINDS[role])
        dataset[role].attrs = {"source_column": header, **({"units": unit} if unit else {})}
    found = roles.candidates(dataset)
    for role, unit in units.items():
        for variable in found.get(role, []):
            dataset[variable].attrs["units"] = unit
    return dataset


def _from_store(dataset: xr.Dataset, name: str, columns: dict[str, Any], units: dict[str, str], crs: Any) -> xr.Dataset:
    dataset = _located(with_roles(dataset, name, columns, units), name, crs)
    position = find_position(dataset)
    if position.is_grid or position.x.ndim != 1:
        raise InputError(f"{name} holds a grid, not stations. Open it with open_grid or xarray.open_dataset.")
    (dimension,) = position.x.dims
    return (dataset if dimension == "station" else dataset.swap_dims({dimension: "station"})).load()
