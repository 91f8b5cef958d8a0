"""From a table's cells to a Dataset of stations, with its roles named and in standard units."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn, warn_of
from gba_xr._remedy import ANY, remedy
from gba_xr.dataset import flags, names, outputs, roles, units
from gba_xr.dataset.crs import as_crs, crs_name, degrees_per_unit, has_old_ellipsoid
from gba_xr.dataset.survey import ambiguous_height_message
from gba_xr.dataset.vertical import Vertical
from gba_xr.io.reading import axis_order
from gba_xr.io.reading.options import ReaderOptions, warn_if_reduced
from gba_xr.io.reading.tables import accounting, angles, implied_roles
from gba_xr.io.reading.tables.columns import choose_station_columns, find_column
from gba_xr.io.reading.tables.table import Table
from gba_xr.io.reading.tables.values import further_values, pass_through_values, role_values

_ANGLE_UNITS = {"longitude": "degrees_east", "latitude": "degrees_north"}
_DEGREES_PER_GRAD = 0.9


def table_to_dataset(table: Table, options: ReaderOptions, settings: dict[str, Any]) -> tuple[xr.Dataset, Any]:
    """The stations, with a variable for each column in order, and their CRS if it is known.

    `settings` are those that gba-xr stored with the table. They are empty for the user's own.
    """
    warn_of(accounting.summary_rows(table))  # first, since it may explain an error
    try:
        return _stations(table, options, settings, ())
    except InputError:
        if options.variable not in table.headers or names.role_in(options.variable) in names.OBSERVATIONS:
            raise
    # The fault may lie in an observation, which will not be used.
    observations = [header for header in table.headers if names.role_in(header) in names.OBSERVATIONS]
    return _stations(table, options, settings, observations)


def _stations(
    table: Table, options: ReaderOptions, settings: dict[str, Any], unused: Collection[str]
) -> tuple[xr.Dataset, Any]:
    """The headers in `unused` claim no role."""
    table = dataclasses.replace(table, columns=list(table.columns))  # since the parts of angles are joined in it
    stored_attributes = settings.get("variables", {})
    further_columns = _further_columns(table, options, stored_attributes)
    taken = [table.headers[column] for column in further_columns.values()]
    columns = _role_columns(table, options, stored_attributes, [*unused, *taken])
    role_of_column = {column: role for role, column in (columns | further_columns).items()}
    if len(role_of_column) < len(columns) + len(further_columns):
        raise InputError(f"{table.name}: one column was given two roles. Give each role a column of its own.")
    role_by_header = {header: role_of_column.get(column) for column, header in enumerate(table.headers)}
    options = options.applied_to(table.name, columns, role_by_header)
    if not settings:
        options = _completed_by_crs(table, columns, options)

    variables: dict[str, xr.Variable] = {}
    for column, header in enumerate(table.headers):
        attributes = dict(stored_attributes.get(header, {}))
        role = role_of_column.get(column)
        if role is None:
            name, variable = _pass_through_variable(table, column, options, attributes)
        elif role in further_columns:
            name, variable = _further_variable(table, column, role, options, attributes)
        else:
            name, variable = _role_variable(table, column, role, options, attributes)
        variables[name] = variable

    attributes = dict(settings.get("attributes", {}))
    assumptions = []
    if not settings:
        _turn_depths_into_heights(table, columns, options, variables)
        degrees = {role: variables[role].values for role in _ANGLE_UNITS if role in columns}
        angles.warn_of_whole_degrees(table, columns, degrees)
        if _is_x_northing(table, columns, options, variables):
            variables["x"], variables["y"] = variables["y"], variables["x"]
            columns["x"], columns["y"] = columns["y"], columns["x"]
        used = {role: variables[role] for role in columns if role in variables}
        warn_of(accounting.find_issues(table, columns | further_columns, used, options))
        assumptions = accounting.assumptions(used, options.crs)
        if table.comments:
            attributes[accounting.COMMENTS] = accounting.kept_comments(table)

    named = columns | {role: further_columns[role] for role in options.further_columns}
    step = outputs.call("open_stations", **{role: table.headers[column] for role, column in named.items()})
    if assumptions:
        step += f", assuming {', '.join(assumptions)}"
    return xr.Dataset(variables, attrs={**attributes, "history": outputs.add_history(attributes, step)}), options.crs


def _further_columns(table: Table, options: ReaderOptions, stored_attributes: dict[str, Any]) -> dict[str, int]:
    """The columns of errors, depths and lines: the user's choices, and those that have the very name."""
    columns = {role: find_column(table.headers, choice, table.name) for role, choice in options.further_columns.items()}
    stated = [str(choice) for choice in options.columns.values()]
    for column, header in sorted(enumerate(table.headers), key=lambda item: len(item[1])):
        role = names.further_role_in(header)
        is_free = column not in columns.values() and header not in stated and str(column + 1) not in stated
        if role in (None, "line") or not is_free or outputs.ORIGIN in stored_attributes.get(header, {}):
            continue
        if implied_roles.holds_numbers(table, column):
            columns.setdefault(str(role), column)
    return columns


def _role_columns(
    table: Table, options: ReaderOptions, stored_attributes: dict[str, Any], unused: Collection[str]
) -> dict[str, int]:
    """The column of each role. Angles that stood in several columns are joined in the table."""
    excluded = [*unused, *angles.part_headers(table), *implied_roles.empty_observations(table)]
    if not (options.gravity_offset or options.units or options.observation_unit):
        excluded += implied_roles.relative_readings(table)
    for header, attributes in stored_attributes.items():
        if outputs.ORIGIN in attributes or roles.UNUSED in attributes:
            excluded.append(header)
    angle_parts = {
        role: angles.split_choice(table, options.columns[role]) for role in _ANGLE_UNITS if role in options.columns
    }
    stated = options.columns | {role: parts[0] for role, parts in angle_parts.items()}
    implied = {} if stored_attributes else implied_roles.heights(table, options)
    is_projected = options.crs is not None and as_crs(options.crs).is_projected
    columns = choose_station_columns(table.headers, table.name, stated | implied, excluded, is_projected)
    _require_position(table, columns)

    for role, column in columns.items():
        header = table.headers[column]
        spanned = table.spans.get(header, [])
        if role in stated:
            warn_if_reduced(role, header)
        elif spanned and role not in _ANGLE_UNITS:
            warn(
                f"{table.place(column)} spans {len(spanned) + 1} columns, and the first is taken as the {role}. For "
                + remedy(
                    "another, give {}; its own name confirms the first.", "open_stations", columns={role: spanned[0]}
                )
            )
        if role in _ANGLE_UNITS and not stored_attributes:
            angles.join_parts(table, column, role, angle_parts.get(role, [])[1:], columns.values())

    # Where the position's headers name no datum, or the user chose them, a reduction asks this when it needs a height.
    names_datum = "latitude" in columns.keys() - stated.keys() and names.datum_in(table.headers[columns["latitude"]])
    ambiguous_height = next(filter(names.is_height_on_a_datum, table.headers), None)
    if ambiguous_height and names_datum and not {"height", "ellipsoidal_height"} & set(columns):
        raise InputError(f"{table.name}: {ambiguous_height_message(ambiguous_height)}")
    return columns


def _require_position(table: Table, columns: dict[str, int]) -> None:
    if {"longitude", "latitude"} <= set(columns) or {"x", "y"} <= set(columns):
        return
    if not table.has_header:
        raise InputError(
            f"{table.name} has {len(table.headers)} columns and no header. Give the columns by number from 1"
            + remedy(", as in {}", "open_stations", columns={"longitude": 1, "latitude": 2, "height": 3, "gravity": 4})
            + "."
        )
    raise InputError(
        f"{table.name} has no longitude and latitude, nor x and y, among its columns: "
        f"{', '.join(map(repr, table.headers))}. "
        + remedy("Say which they are, as with {}.", "open_stations", columns={"longitude": ANY, "latitude": ANY})
    )


def _stated_unit(table: Table, column: int, role: str) -> str | None:
    return table.stated_unit(column, names.kind_of(role))


def _completed_by_crs(table: Table, columns: dict[str, int], options: ReaderOptions) -> ReaderOptions:
    """The options with the units that the CRS gives to columns that state none, or the CRS that the headers name."""
    if options.crs is None:
        datum = names.datum_in(table.headers[columns["latitude"]]) if "latitude" in columns else None
        return options if datum in (None, "wgs84") else dataclasses.replace(options, crs=names.DATUMS[str(datum)])

    crs = as_crs(options.crs)
    if "x" not in columns and crs.is_projected and has_old_ellipsoid(crs):
        warn(
            f"{table.name} has no x and y, so its longitude and latitude are taken to be on the datum of "
            f"{crs_name(crs)}. If they are from GNSS, leave the CRS out. Otherwise give that datum's geographic CRS."
        )
    crs_units = {}
    for role in _ANGLE_UNITS:
        if role in columns and crs.is_geographic and degrees_per_unit(crs) != 1:
            is_sexagesimal = table.columns[columns[role]][:100].astype(str).str.contains("[°:'′]").any()
            if not is_sexagesimal and units.squeeze(_stated_unit(table, columns[role], role) or "") in ("", "grad"):
                crs_units[role] = "gon"
    if "height" in columns:
        crs_units |= _height_unit_by_crs(table, columns, options)
    return dataclasses.replace(options, units=crs_units | options.units)


def _height_unit_by_crs(table: Table, columns: dict[str, int], options: ReaderOptions) -> dict[str, str]:
    """The unit of a compound CRS's vertical axis, by role, if nothing else states one for the height."""
    column = columns["height"]
    crs = pyproj.CRS.from_user_input(options.crs)
    vertical = Vertical.of(options.crs)
    if vertical and not vertical.datum and "ellipsoidal_height" not in columns:
        raise InputError(
            f"{table.place(column)} would be taken as above sea level, but the CRS {crs.name!r} has ellipsoidal "
            "heights. "
            + remedy("Say {}, or give ", "open_stations", columns={"ellipsoidal_height": table.headers[column]})
            + "a two-dimensional CRS."
        )
    if "height" in options.units or _stated_unit(table, column, "height"):
        return {}
    if vertical is None and "x" in columns and "foot" in crs.axis_info[0].unit_name:
        warn(
            f"{table.place(column)} states no unit and is taken as metres, though x and y are in feet. "
            + remedy("Say which, with {} or ", "open_stations", units={"height": "ft"})
            + remedy("{}.", "open_stations", units={"height": "m"})
        )
    return {"height": vertical.unit} if vertical else {}


def _turn_depths_into_heights(
    table: Table, columns: dict[str, int], options: ReaderOptions, variables: dict[str, xr.Variable]
) -> None:
    if "height" not in columns:
        return
    height = variables["height"]
    vertical = Vertical.of(options.crs)
    if vertical and vertical.is_depth:
        height.values = 0.0 - height.values
    elif "depth" in table.headers[columns["height"]].lower() and not (height.values < 0).any():
        height.values = 0.0 - height.values
        warn(f"{table.place(columns['height'])} holds depths, so its sign was turned. Otherwise rename it.")


def _is_x_northing(
    table: Table, columns: dict[str, int], options: ReaderOptions, variables: dict[str, xr.Variable]
) -> bool:
    if options.crs is None or not {"x", "y"} <= set(columns):
        return False
    headers = table.headers[columns["x"]], table.headers[columns["y"]]
    may_swap = axis_order.are_bare(*headers) and not {"x", "y"} & set(options.columns)
    x, y = variables["x"], variables["y"]
    crs = as_crs(options.crs)
    metres_per_unit = units.lookup(str(x.attrs.get("units")), "length")
    to_crs_unit = metres_per_unit / crs.axis_info[0].unit_conversion_factor if metres_per_unit else 1
    return axis_order.is_x_northing(to_crs_unit * x.values, to_crs_unit * y.values, crs, table.name, headers, may_swap)


def _role_variable(
    table: Table, column: int, role: str, options: ReaderOptions, attributes: dict[str, Any]
) -> tuple[str, xr.Variable]:
    """The name and the variable for a column with a role. `attributes` are those that were stored for it."""
    header = table.headers[column]
    attributes.pop(roles.UNUSED, None)
    if attributes.get(outputs.ORIGIN) == outputs.DERIVED:  # the user has chosen it as an input
        del attributes[outputs.ORIGIN]
    unit = options.units.get(role) or attributes.get("units") or _stated_unit(table, column, role)
    offset = options.gravity_offset if role == "gravity" else 0.0

    if role in _ANGLE_UNITS and unit and _is_in_grads(unit, options.crs, table.place(column)):
        # They stay in the unit of their CRS.
        values = np.round(role_values(table, column, role, "gon") / _DEGREES_PER_GRAD, 12)
        final_unit: str | None = "gon"
    else:
        # A table with a Bouguer anomaly may be opened for that alone.
        may_be_unused = role not in options.columns and not offset and any(map(names.is_reduced, table.headers))
        values = role_values(table, column, role, unit, offset, may_be_unused=may_be_unused)
        values = _with_notes_applied(table, header, values, has_datum=bool(offset))
        standard_unit = _ANGLE_UNITS.get(role, "m" if names.KINDS[role] == "length" else "mGal")
        final_unit = unit if role in ("x", "y") else standard_unit

    attributes = {"source_column": header, **attributes}
    if final_unit:
        attributes["units"] = final_unit
    if role in names.OBSERVATIONS and units.lookup(str(unit), "acceleration") not in (None, 1):
        attributes[roles.SOURCE_UNITS] = unit
    if offset:
        attributes["gravity_offset"] = offset
    variable = xr.Variable("station", values, attributes)
    variable.encoding[roles.UNIT_ASSUMED] = not unit
    keeps_header = header == f"{role}_input" and role in names.OBSERVATIONS
    return (header if keeps_header else role), variable


def _with_notes_applied(table: Table, header: str, values: np.ndarray, has_datum: bool) -> np.ndarray:
    """The values as the format's notes convert them, with a warning of each. `has_datum`: the user gave an offset."""
    for note in table.notes:
        if note.header == header and not (note.is_about_datum and has_datum):
            warn(f"{table.name}: {note.text}")
            values = values + note.shift
    return values


def _further_variable(
    table: Table, column: int, role: str, options: ReaderOptions, attributes: dict[str, Any]
) -> tuple[str, xr.Variable]:
    """Errors, depths or the labels of lines. They keep their unit, and also their header unless the user chose them."""
    name = header = table.headers[column]
    if role in options.further_columns:
        name = role
        attributes["source_column"] = header
    if role == "line":
        return name, xr.Variable("station", pass_through_values(table, column, is_label=True), attributes)
    unit = options.units_by_header.get(header) or attributes.get("units") or _stated_unit(table, column, role)
    if unit:
        attributes["units"] = unit
    return name, xr.Variable("station", further_values(table, column, role, unit), attributes)


def _is_in_grads(unit: str, crs: Any, place: str) -> bool:
    """Whether both the CRS and a column of angles are in grads."""
    if crs is None or degrees_per_unit(as_crs(crs)) == 1:
        return False
    return units.angle_factor(unit, _DEGREES_PER_GRAD, place) == _DEGREES_PER_GRAD


def _pass_through_variable(
    table: Table, column: int, options: ReaderOptions, attributes: dict[str, Any]
) -> tuple[str, xr.Variable]:
    """An output of ours comes back as it was. A user's column is kept from claiming a role that it was not given."""
    name = header = table.headers[column]
    values = pass_through_values(table, column)
    if "flag_masks" in attributes:
        values = np.array([flags.from_words(text) for text in values], np.uint8)
        attributes["flag_masks"] = np.array(attributes["flag_masks"], np.uint8)
    elif outputs.ORIGIN in attributes and values.dtype.kind != "f":
        values = pd.to_numeric(values, errors="coerce").astype(float)
    if outputs.ORIGIN not in attributes:
        if table.unit(column):
            attributes["units"] = table.unit(column)
        if names.role_in(header.removesuffix("_input")) and not names.role_in_attributes(attributes):
            attributes[roles.UNUSED] = 1
        is_displaced = names.further_role_in(header) in options.further_columns
        while name in names.KINDS or (is_displaced if name == header else name in table.headers):
            name += "_input"
    if options.units_by_header.get(header):
        attributes["units"] = options.units_by_header[header]
    return name, xr.Variable("station", values, attributes)
