"""From a table's cells to a Dataset of stations."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset import flags, names, outputs, roles
from gba_xr.dataset import units as unit_table
from gba_xr.dataset.crs import as_crs, crs_name, degrees_per_unit, has_old_ellipsoid
from gba_xr.dataset.survey import ambiguous_height_message
from gba_xr.dataset.vertical import Vertical
from gba_xr.io.reading import axis_order
from gba_xr.io.reading.options import ReaderOptions, warn_if_reduced
from gba_xr.io.reading.tables import angles
from gba_xr.io.reading.tables import values as cells
from gba_xr.io.reading.tables.columns import choose_columns
from gba_xr.io.reading.tables.table import Table

_UNITS = {"longitude": "degrees_east", "latitude": "degrees_north"}


def assemble(table: Table, choices: ReaderOptions, settings: dict[str, Any]) -> tuple[xr.Dataset, Any]:
    """The stations, and their CRS. `settings` are those that gba-xr stored with the table."""
    stored = settings.get("variables", {})
    chosen = _chosen(table, choices, stored)
    choices = choices.applied_to(table.name, chosen)
    if not settings:
        choices = _with_what_the_crs_says(table, chosen, choices)

    variables: dict[str, xr.Variable] = {}
    role_of = {column: role for role, column in chosen.items()}
    for column, header in enumerate(table.headers):
        attributes = dict(stored.get(header, {}))
        if role := role_of.get(column):
            name, values = _in_role(table, column, role, choices, attributes)
        else:
            name, values = _without_role(table, column, attributes)
        variables[name] = values
    if not settings:
        _settle_directions(table, chosen, choices, variables)

    step = outputs.call("open_stations", **{role: table.headers[column] for role, column in chosen.items()})
    attributes = settings.get("attributes", {})
    return xr.Dataset(variables, attrs={**attributes, "history": outputs.add_history(attributes, step)}), choices.crs


def _chosen(table: Table, choices: ReaderOptions, stored: dict[str, Any]) -> dict[str, int]:
    """The column of each role. Angles that stood in parts are whole afterwards."""
    barred = [name for name, attributes in stored.items() if outputs.ORIGIN in attributes or roles.UNUSED in attributes]
    parts = {role: angles.split_choice(table, choices.columns[role]) for role in _UNITS if role in choices.columns}
    stated = choices.columns | {role: first for role, (first, *_) in parts.items()}
    projected = choices.crs is not None and as_crs(choices.crs).is_projected
    chosen = choose_columns(table.headers, table.name, stated, [*barred, *angles.part_headers(table)], projected)
    _require_position(table, chosen)
    for role, column in chosen.items():
        header = table.headers[column]
        if role in stated:
            warn_if_reduced(role, header)
        elif others := [name for name in table.spans.get(header, []) if role not in _UNITS]:
            warn(
                f"{table.place(column)} spans {len(others) + 1} columns, and the first is taken as the {role}. For "
                f"another, give columns= (--column '{role}={others[0]}'); its own name confirms the first."
            )
        if role in _UNITS and not stored:
            angles.join_parts(table, column, role, parts.get(role, [])[1:], chosen.values())
    unsure = next(filter(names.is_height_on_a_datum, table.headers), None)
    # Where the position's headers name no datum, or the user chose them, a reduction asks this when it needs a height.
    names_datum = "latitude" in chosen.keys() - stated.keys() and names.datum_in(table.headers[chosen["latitude"]])
    if unsure and names_datum and not {"height", "ellipsoidal_height"} & set(chosen):
        raise InputError(f"{table.name}: {ambiguous_height_message(unsure)}")
    return chosen


def _stated_unit(table: Table, column: int, role: str) -> str | None:
    return table.unit(column) or names.unit_in(table.headers[column], names.KINDS[role])


def _with_what_the_crs_says(table: Table, chosen: dict[str, int], choices: ReaderOptions) -> ReaderOptions:
    """The units that the CRS gives to columns that state none, or the CRS that the headers name."""
    if choices.crs is None:
        datum = names.datum_in(table.headers[chosen["latitude"]]) if "latitude" in chosen else None
        return choices if datum in (None, "wgs84") else dataclasses.replace(choices, crs=names.DATUMS[str(datum)])
    crs, units = as_crs(choices.crs), {}
    if "x" not in chosen and crs.is_projected and has_old_ellipsoid(crs):
        warn(
            f"{table.name} has no x and y, so its longitude and latitude are taken to be on the datum of "
            f"{crs_name(crs)}. If they are from GNSS, leave the CRS out. Otherwise give that datum's geographic CRS."
        )
    for role in (role for role in _UNITS if role in chosen and crs.is_geographic and degrees_per_unit(crs) != 1):
        in_parts = table.columns[chosen[role]][:100].astype(str).str.contains("[°:'′]").any()
        if not in_parts and unit_table.squeeze(_stated_unit(table, chosen[role], role) or "") in ("", "grad"):
            units[role] = "gon"
    if "height" in chosen:
        units |= _height_by_crs(table, chosen, choices.crs, "height" in choices.units)
    return dataclasses.replace(choices, units=units | choices.units)


def _height_by_crs(table: Table, chosen: dict[str, int], crs: Any, has_unit: bool) -> dict[str, str]:
    column, full, vertical = chosen["height"], pyproj.CRS.from_user_input(crs), Vertical.of(crs)
    if vertical and not vertical.datum and "ellipsoidal_height" not in chosen:
        raise InputError(
            f"{table.place(column)} would be taken as above sea level, but the CRS {full.name!r} has ellipsoidal "
            f"heights. Say columns={{'ellipsoidal_height': {table.headers[column]!r}}} (--column), or give a "
            "two-dimensional CRS."
        )
    if has_unit or _stated_unit(table, column, "height"):
        return {}
    if vertical is None and "x" in chosen and "foot" in full.axis_info[0].unit_name:
        warn(
            f"{table.place(column)} states no unit and is taken as metres, though x and y are in feet. "
            "Say which with units= (--unit height=ft or height=m)."
        )
    return {"height": vertical.unit} if vertical else {}


def _settle_directions(
    table: Table, chosen: dict[str, int], choices: ReaderOptions, variables: dict[str, xr.Variable]
) -> None:
    """Turn depths into heights, and a northing that is headed X into y."""
    if "height" in chosen:
        height, vertical = variables["height"], Vertical.of(choices.crs)
        if vertical and vertical.is_depth:
            height.values = 0.0 - height.values
        elif "depth" in table.headers[chosen["height"]].lower() and not (height.values < 0).any():
            height.values = 0.0 - height.values
            warn(f"{table.place(chosen['height'])} holds depths, so its sign was turned. Otherwise rename it.")
    angles.warn_of_whole_degrees(table, chosen, {role: variables[role].values for role in _UNITS if role in chosen})
    if {"x", "y"} <= set(chosen) and choices.crs is not None:
        headers = table.headers[chosen["x"]], table.headers[chosen["y"]]
        bare = axis_order.are_bare(*headers) and not {"x", "y"} & set(choices.columns)
        x, y, crs = variables["x"], variables["y"], as_crs(choices.crs)
        scale = (unit_table.lookup(str(x.attrs.get("units")), "length") or 0) / crs.axis_info[
            0
        ].unit_conversion_factor or 1
        if axis_order.is_x_northing(scale * x.values, scale * y.values, crs, table.name, headers, bare):
            variables["x"], variables["y"], chosen["x"], chosen["y"] = y, x, chosen["y"], chosen["x"]


def _in_role(
    table: Table, column: int, role: str, choices: ReaderOptions, attributes: dict[str, Any]
) -> tuple[str, xr.Variable]:
    header, kind = table.headers[column], names.KINDS[role]
    attributes.pop(roles.UNUSED, None)
    if attributes.get(outputs.ORIGIN) == outputs.DERIVED:  # the user has chosen it as an input
        del attributes[outputs.ORIGIN]
    unit = choices.units.get(role) or attributes.get("units") or _stated_unit(table, column, role)
    offset = choices.gravity_offset if role == "gravity" else 0.0
    in_grads = kind == "angle" and choices.crs is not None and degrees_per_unit(as_crs(choices.crs)) != 1
    if in_grads := in_grads and bool(unit) and unit_table.angle_factor(unit, 0.9, table.place(column)) == 0.9:
        unit = "gon"
    values = cells.role_values(table, column, role, unit, offset)
    own = unit if role in ("x", "y") or in_grads else _UNITS.get(role, "m" if kind == "length" else "mGal")
    values = np.round(values / 0.9, 12) if in_grads else values  # they stay in the unit of their CRS
    attributes = {"source_column": header, **attributes, **({"units": own} if own else {})}
    attributes |= {"gravity_offset": offset} if offset else {}
    name = header if header == f"{role}_input" and role in names.OBSERVATIONS else role
    variable = xr.Variable("station", values, attributes)
    variable.encoding[roles.UNIT_ASSUMED] = not unit
    return name, variable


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
