"""From a table's cells to a Dataset of stations."""

from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from gba_xr._errors import InputError, warn
from gba_xr.dataset import flags, names, outputs, roles
from gba_xr.dataset.position import as_crs, height_unit
from gba_xr.io.reading.tables import values as cells
from gba_xr.io.reading.tables.choosing import choose_columns
from gba_xr.io.reading.tables.table import Table

_UNITS = {"longitude": "degrees_east", "latitude": "degrees_north"}


def assemble(
    table: Table, columns: dict[str, Any], units: dict[str, str], crs: Any, settings: dict[str, Any]
) -> xr.Dataset:
    """`settings` are those that gba-xr stored with the table."""
    stored = settings.get("variables", {})
    barred = [name for name, attributes in stored.items() if outputs.ORIGIN in attributes or roles.UNUSED in attributes]
    chosen = choose_columns(table.headers, table.name, columns, barred, crs is not None and as_crs(crs).is_projected)
    _require_position(table, chosen)
    if crs is not None and "height" in chosen and not settings:
        units = {**_height_by_crs(table, chosen, crs, "height" in units), **units}

    variables: dict[str, xr.Variable] = {}
    role_of = {column: role for role, column in chosen.items()}
    for column, header in enumerate(table.headers):
        attributes = dict(stored.get(header, {}))
        if role := role_of.get(column):
            name, values = _in_role(table, column, role, units.get(role), attributes)
        else:
            name, values = _without_role(table, column, attributes)
        variables[name] = values

    cells.require_unswapped({role: variables[role].values for role in chosen if role in variables}, table.name)
    step = outputs.call("open_stations", **{role: table.headers[column] for role, column in chosen.items()})
    attributes = settings.get("attributes", {})
    return xr.Dataset(variables, attrs={**attributes, "history": outputs.add_history(attributes, step)})


def _height_by_crs(table: Table, chosen: dict[str, int], crs: Any, has_unit: bool) -> dict[str, str]:
    """The unit that the CRS gives to a height that states none."""
    column, full = chosen["height"], pyproj.CRS.from_user_input(crs)
    header, unit = table.headers[column], height_unit(crs)
    if unit and not full.is_compound and "ellipsoidal_height" not in chosen:
        raise InputError(
            f"{table.place(column)} would be taken as above sea level, but the CRS {full.name!r} has ellipsoidal "
            f"heights. Say columns={{'ellipsoidal_height': {header!r}}} (--column), or give a two-dimensional CRS."
        )
    if has_unit or table.unit(column) or names.unit_in(header, "length"):
        return {}
    if unit is None and "x" in chosen and "foot" in full.axis_info[0].unit_name:
        warn(
            f"{table.place(column)} states no unit and is taken as metres, though x and y are in feet. "
            "Say which with units= (--unit height=ft or height=m)."
        )
    return {"height": unit} if unit else {}


def _in_role(
    table: Table, column: int, role: str, unit: str | None, attributes: dict[str, Any]
) -> tuple[str, xr.Variable]:
    header, kind = table.headers[column], names.KINDS[role]
    attributes.pop(roles.UNUSED, None)
    if attributes.get(outputs.ORIGIN) == outputs.DERIVED:  # the user has chosen it as an input
        del attributes[outputs.ORIGIN]
    unit = unit or attributes.get("units") or table.unit(column) or names.unit_in(header, kind)
    own = unit if role in ("x", "y") else _UNITS.get(role, "m" if kind == "length" else "mGal")
    attributes = {"source_column": header, **attributes, **({"units": own} if own else {})}
    name = header if header == f"{role}_input" and role in names.OBSERVATIONS else role
    return name, xr.Variable("station", cells.role_values(table, column, role, unit), attributes)


def _without_role(table: Table, column: int, attributes: dict[str, Any]) -> tuple[str, xr.Variable]:
    """An output of ours comes back as it was. A user's column is kept from claiming a role that it was not given."""
    name = header = table.headers[column]
    values = cells.passed_through(table, column)
    if "flag_masks" in attributes:
        values = np.array([flags.from_words(text) for text in values], np.uint8)
        attributes["flag_masks"] = np.array(attributes["flag_masks"], np.uint8)
    elif outputs.ORIGIN in attributes and values.dtype.kind != "f":
        values = pd.to_numeric(values, errors="coerce").astype(float)
    if outputs.ORIGIN not in attributes:
        if unit := table.unit(column):
            attributes["units"] = unit
        if names.role_in(header.removesuffix("_input")) and not names.role_in_attributes(attributes):
            attributes[roles.UNUSED] = 1
        while name in names.KINDS or (name != header and name in table.headers):
            name += "_input"
    return name, xr.Variable("station", values, attributes)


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
