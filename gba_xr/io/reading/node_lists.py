"""Grids that are saved as a table with a row for each node: XYZ text, CSV and workbooks."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._remedy import in_words_for
from gba_xr.dataset import flags, names
from gba_xr.dataset.crs import WGS84, as_crs, transform, with_crs
from gba_xr.io.format import require_format, upgraded
from gba_xr.io.reading import stored_settings
from gba_xr.io.reading.tables.described import DescribedSheet
from gba_xr.io.reading.tables.formats import open_sheets, read_table
from gba_xr.io.reading.tables.numbers import parse_numbers
from gba_xr.io.reading.tables.table import Sheet, Table, TableOptions, cells_as_text
from gba_xr.io.reading.tables.values import role_values
from gba_xr.io.reading.tables.workbook import SETTINGS_TITLE, is_worksheet
from gba_xr.raster.geometry import MERCATORS, unevenness

#: In the encoding of a grid from a table: the headers of its x and y.
HEADERS = "gba_headers"

#: A lattice may have this many nodes for each that is listed.
_MAX_SPARSENESS = 20
#: How far a listed point may lie from its node, in steps.
_MAX_MISFIT = 0.1


class _AxisFit(NamedTuple):
    """An even axis through some coordinates."""

    #: The node nearest to each coordinate.
    indices: np.ndarray
    nodes: np.ndarray
    #: The largest distance from a node, in steps.
    misfit: float


def _fit_axis(values: np.ndarray) -> _AxisFit:
    distinct = np.unique(values)
    first, last = distinct[0], distinct[-1]
    gaps = np.diff(distinct)
    # The coordinates are rounded in print, so the step is taken over the whole length.
    count = int(np.round(gaps / np.median(gaps)).sum()) + 1
    steps = (values - first) / (last - first) * (count - 1)
    indices = np.round(steps).astype(int)
    if count > _MAX_SPARSENESS * values.size:
        return _AxisFit(indices, np.empty(0), np.inf)
    return _AxisFit(indices, np.linspace(first, last, count), float(np.abs(steps - indices).max()))


def _fit_latitudes(y: np.ndarray) -> _AxisFit:
    """Latitudes may be even in a Mercator projection instead, as those of satellite altimetry are."""
    best = _fit_axis(y)
    if best.misfit <= 0.01 or np.abs(y).max() >= 90:
        return best
    for mercator in MERCATORS:
        _, northings = transform(0.0, y, WGS84, mercator)
        fit = _fit_axis(northings)
        if fit.misfit < best.misfit / 3 and fit.nodes.size > 3:
            _, latitudes = transform(0.0, fit.nodes, mercator, WGS84)
            best = fit._replace(nodes=latitudes)
    return best


def _on_nodes(
    rows: _AxisFit, columns: _AxisFit, variables: dict[str, np.ndarray], axes: tuple[str, str]
) -> xr.Dataset | None:
    """Each variable as a grid, with NaN at the nodes that are not listed. None if one is listed twice."""
    shape = (rows.nodes.size, columns.nodes.size)
    indices = (rows.indices, columns.indices)
    count = rows.indices.size
    if shape[0] * shape[1] > _MAX_SPARSENESS * count or np.unique(np.ravel_multi_index(indices, shape)).size < count:
        return None
    grids = {}
    for name, values in variables.items():
        grid = np.full(shape, np.nan)
        grid[indices] = values
        grids[name] = (axes, grid)
    return xr.Dataset(grids, {axes[0]: rows.nodes, axes[1]: columns.nodes})


def pivoted(x: np.ndarray, y: np.ndarray, variables: dict[str, np.ndarray], axes: tuple[str, str]) -> xr.Dataset | None:
    """Points as a grid, with NaN where one is absent; None unless they lie on a lattice. `axes` names y and x."""
    if not all(np.isfinite(values).all() and np.ptp(values) > 0 for values in (x, y)):
        return None
    rows = _fit_latitudes(y) if np.abs(x).max() <= 360 else _fit_axis(y)
    columns = _fit_axis(x)
    if max(rows.misfit, columns.misfit) > _MAX_MISFIT:
        return None
    if unevenness(rows.nodes) > 1e-6:  # which only latitudes are
        axes = ("latitude", "longitude")
    return _on_nodes(rows, columns, variables, axes)


def _stations_error(path: str) -> InputError:
    how = in_words_for(
        python="gba_xr.open_stations(path).gba.grid(variable, spacing=S, height=M)",
        command=f"gba grid {path} --spacing S --height M -o FILE",
    )
    return InputError(
        f"{path} is a table of stations. Grid it first: {how}. "
        "A table opens as a grid only if it lists the nodes of a regular grid."
    )


def open_node_list(path: str) -> xr.Dataset:
    """The grids in a table, with their settings if gba-xr wrote it. A table of stations is an InputError."""
    table, settings = _read_with_settings(path)
    require_format(settings.get("attributes", {}), path)
    axes = _stored_axes(settings)
    if axes is not None:
        return _with_settings(_stored_grid(table, settings, axes), settings)

    grid = _inferred_grid(table, path)
    rows, columns = grid.sizes.values()
    # A few stations, or a profile, fit some lattice by chance. Of a table that was written as stations, more is asked.
    fewest_nodes = rows * columns / 2 if settings else 0
    if len(table.lines) < max(rows + columns, fewest_nodes):
        raise _stations_error(path)
    return _with_settings(grid, settings) if settings else grid


def _read_with_settings(path: str) -> tuple[Table, dict[str, Any]]:
    """The table, and the settings that gba-xr stored with it. They are empty if there are none."""
    sheets = open_sheets(path, name=path)
    if is_worksheet(sheets[0]):
        return _read_workbook(sheets, path)
    (sheet,) = sheets
    if isinstance(sheet, DescribedSheet) and sheet.table is not None:
        return stored_settings.without_points(sheet.table)
    settings, is_unedited = stored_settings.read_sidecar(path, sheet.content)
    table = read_table(sheet, TableOptions(decimal=".", delimiter=",") if is_unedited else TableOptions())
    if not (settings and stored_settings.sidecar_fits(table, settings)):
        return table, {}
    stored_settings.remove_formula_guards(table)
    return table, settings


def _read_workbook(sheets: list[Sheet], path: str) -> tuple[Table, dict[str, Any]]:
    """Only a workbook with one table counts as a grid, since there is no argument to choose among several."""
    settings: dict[str, Any] = {}
    for sheet in sheets:
        if sheet.title == SETTINGS_TITLE:
            settings = stored_settings.read_settings_worksheet(sheet)
    filled = [sheet for sheet in sheets if sheet.text.strip() and not (settings and sheet.title == SETTINGS_TITLE)]
    if len(filled) > 1:
        raise _stations_error(path)
    table = read_table((filled or sheets)[0], TableOptions())
    has_all_columns = set(settings.get("variables", ())) <= set(table.headers)
    return table, settings if has_all_columns else {}


def _stored_axes(settings: dict[str, Any]) -> tuple[str, str] | None:
    """The headers of y and x, if the table was written from a grid. Only a grid's axes are written with their range."""
    headers = {}
    for header, attributes in settings.get("variables", {}).items():
        if "actual_range" in attributes:
            headers[attributes.get("axis")] = header
    return (headers["Y"], headers["X"]) if "X" in headers and "Y" in headers else None


def _stored_axis(values: np.ndarray) -> _AxisFit:
    """The distinct coordinates, running the way that they do in the table."""
    nodes, indices = np.unique(values, return_inverse=True)
    if values[0] > values[-1]:
        return _AxisFit(nodes.size - 1 - indices, nodes[::-1], 0.0)
    return _AxisFit(indices, nodes, 0.0)


def _stored_numbers(cells: pd.Series, decimal: str, attributes: dict[str, Any]) -> np.ndarray:
    """A column that gba-xr wrote, where only an empty cell is a void, and flags and booleans are words."""
    if "flag_masks" in attributes:
        return np.array([flags.from_words(text) for text in cells_as_text(cells)])
    if cells.dtype.kind in "iufb":
        return cells.to_numpy(float, na_value=np.nan)
    return parse_numbers(cells_as_text(cells).str.lower().replace({"true": "1", "false": "0"}), decimal)


def _stored_grid(table: Table, settings: dict[str, Any], axes: tuple[str, str]) -> xr.Dataset:
    """A grid that gba-xr wrote. Its axes need no fitting, since their digits are all there."""
    variables = {}
    for header, cells in zip(table.headers, table.columns, strict=True):
        variables[header] = _stored_numbers(cells, table.decimal, settings["variables"].get(header, {}))
    y, x = (variables.pop(header) for header in axes)
    grid = _on_nodes(_stored_axis(y), _stored_axis(x), variables, axes) if np.isfinite(x + y).all() else None
    if grid is None:
        raise InputError(
            f"{table.name} does not list each node of a regular grid once. Read its rows with open_stations. "
            "A grid with a third dimension opens again only from .nc or .zarr."
        )
    return grid


def _with_settings(grid: xr.Dataset, settings: dict[str, Any]) -> xr.Dataset:
    """With the stored attributes and CRS, and with flags as whole numbers."""
    grid = grid.assign_attrs(settings["attributes"])
    for name in list(grid.variables):
        attributes = {**grid[name].attrs, **settings["variables"].get(name, {})}
        if "flag_masks" in attributes and grid[name].notnull().all():
            grid[name] = grid[name].astype(np.uint8)
            attributes["flag_masks"] = np.array(attributes["flag_masks"], np.uint8)
        grid[name].attrs = attributes
    grid.encoding.pop(HEADERS, None)  # x is the easting in all that gba-xr writes
    if settings.get("crs"):
        grid = with_crs(grid, as_crs(settings["crs"]))
    return upgraded(grid)


def _holds_numbers(table: Table, column: int) -> bool:
    """Whether any cell is a number. A column with none holds labels."""
    cells = table.columns[column]
    return cells.dtype.kind in "iuf" or bool(np.isfinite(parse_numbers(cells_as_text(cells), table.decimal)).any())


def _inferred_grid(table: Table, path: str) -> xr.Dataset:
    """The numeric columns on the lattice that the points fit. Without known headers, x and y are the first two."""
    column_of = {names.role_in(header): column for column, header in enumerate(table.headers)}
    is_geographic = "longitude" in column_of and "latitude" in column_of
    y_role, x_role = ("latitude", "longitude") if is_geographic else ("y", "x")
    x_column = column_of.get(x_role, 0)
    y_column = column_of.get(y_role, 1)
    value_columns = []
    for column, cells in enumerate(table.columns):
        # The one value of plain XYZ may have misprints among its numbers. Among more columns, text is a label.
        is_value = _holds_numbers(table, column) if len(table.columns) == 3 else cells.dtype.kind in "iuf"
        if is_value and column not in (x_column, y_column):
            value_columns.append(column)
    if not value_columns:
        raise _stations_error(path)
    if not (is_geographic or (_holds_numbers(table, x_column) and _holds_numbers(table, y_column))):
        raise _stations_error(path)

    x = role_values(table, x_column, x_role, None)
    y = role_values(table, y_column, y_role, None)
    # As the role "x", values get no limits and no unit.
    variables = {table.headers[column]: role_values(table, column, "x", None) for column in value_columns}
    grid = pivoted(x, y, variables, (y_role, x_role))
    if grid is None:
        raise _stations_error(path)
    for column in value_columns:
        header = table.headers[column]
        unit = table.stated_unit(column, "length")
        if unit:
            grid[header].attrs["units"] = unit
    if not is_geographic and "x" in column_of and "y" in column_of:
        grid.encoding[HEADERS] = table.headers[x_column], table.headers[y_column]
    return grid
