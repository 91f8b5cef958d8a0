"""Open a table of stations."""

import dataclasses
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr._public import public
from gba_xr._remedy import remedy
from gba_xr.dataset import concatenation, names, platforms
from gba_xr.dataset.crs import as_crs, with_crs
from gba_xr.dataset.dataframes import with_row_index
from gba_xr.dataset.position import find_position
from gba_xr.dataset.survey import Survey
from gba_xr.dataset.vertical import Vertical
from gba_xr.io.format import STORE_MAGIC, is_store, require_format, upgraded
from gba_xr.io.paths import expand
from gba_xr.io.reading import axis_order, stored_settings
from gba_xr.io.reading.netcdf_zarr import open_packed_store, open_store
from gba_xr.io.reading.options import ReaderOptions, require_encoding
from gba_xr.io.reading.station_platforms import with_platform
from gba_xr.io.reading.tables import georeference
from gba_xr.io.reading.tables.described import DescribedSheet, DescribedTable, Description
from gba_xr.io.reading.tables.formats import TABLE_FORMATS, open_sheets, read_table
from gba_xr.io.reading.tables.layout import SAMPLE_LINES, count_roles, infer_layout
from gba_xr.io.reading.tables.packages import warn_of_idle
from gba_xr.io.reading.tables.station_dataset import table_to_dataset
from gba_xr.io.reading.tables.table import Sheet, Table, TableOptions
from gba_xr.io.reading.tables.workbook import SETTINGS_TITLE, is_worksheet
from gba_xr.io.reading.variable_roles import with_roles

#: Of the file in an archive that holds the stations.
_SUFFIXES = (".nc", *(suffix for table_format in TABLE_FORMATS for suffix in table_format.suffixes))
_SAMPLE_STATIONS = 100_000
_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@public
def open_stations(
    path_or_dataframe: str | os.PathLike | pd.DataFrame,
    *,
    columns: Mapping[str, str | int] | None = None,
    crs: Any = None,
    units: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    platform: str | Sequence[str] | None = None,
    gravity_offset: float = 0.0,
) -> xr.Dataset:
    """Open a table of stations.

    The columns that play a role get that role's name and standard units, and keep their header in the attribute
    ``source_column``. All others pass through. What is ambiguous is an error that names the argument to settle it.

    Parameters
    ----------
    path_or_dataframe : path, pandas.DataFrame or geopandas.GeoDataFrame
        Delimited or aligned text, Geosoft XYZ, MGD77, ASEG-GDF2, GeoJSON, xlsx, xls, netCDF or Zarr; with the extra
        ``gis``, a GeoPackage, a Shapefile or Parquet; also in gz, xz, bz2 or zip. A DataFrame's index becomes the
        coordinate ``station``, unless it counts from 0, holds named labels, or a column has that name.
    columns : dict, optional
        For a role, its column's header or its number from 1, as in ``{"height": "HT (m)"}``. The roles are
        longitude, latitude, x, y, height, ellipsoidal_height, geoid_height, gravity, gravity_disturbance,
        free_air_anomaly, platform, line, gravity_error, height_error and water_depth. Degrees, minutes and seconds in
        columns of their own are ``"2+3+4"``.
    crs : optional
        The CRS, which x and y need, in place of the file's own. It does not reproject. Longitude and latitude are
        otherwise taken as WGS84. The vertical part of a compound CRS gives the unit of a height that states none.
    units : dict, optional
        For a role or for any column's header, its unit in place of what the file says, as in ``{"height": "ft"}``.
    sheet : str or int, optional
        The sheet of a workbook or the layer of a GIS file, by name or by number from 1. In ASEG-GDF2, the type of
        record.
    encoding : str, optional
        Of a text file that is neither UTF-8 nor UTF-16, such as ``"cp1250"``.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not show it.
    platform : {"ground", "ship", "air", "seabed", "underground", "surface"} or a list of them, optional
        What carried the meter, for all stations or for each. By default, a column of that name says it. A ship with no
        height is at sea level, and a ship's height below −20 m becomes its ``water_depth``. ``"surface"`` is a ship
        where the height is negative, and the ground elsewhere.
    gravity_offset : float
        Added to the gravity, mGal: for an archive that stores it less a constant, such as 900000.

    Returns
    -------
    xarray.Dataset
        With the dimension ``station``. Gravity is in mGal, heights in metres, and longitude and latitude in degrees,
        or in grads if the CRS is. x and y keep their unit.

    Examples
    --------
    >>> open_stations("survey.csv").gravity.attrs["units"]
    'mGal'
    """
    options = ReaderOptions.of(columns, units, crs, platform, gravity_offset)
    return read_stations(path_or_dataframe, options, sheet=sheet, encoding=encoding, decimal=decimal)


def read_stations(
    source: Any,
    options: ReaderOptions,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """`open_stations`, for a caller that has the ReaderOptions already."""
    require_encoding(encoding)
    if decimal not in (None, ""):
        require_choice("decimal", decimal, (".", ","))
    table_options = TableOptions(
        named_headers=[str(header) for header in options.columns.values()],
        decimal=decimal,
        label_column=options.further_columns.get("line"),
    )
    if isinstance(source, pd.DataFrame):
        warn_of_idle("a DataFrame", sheet=sheet, encoding=encoding)
        table = read_table(open_sheets(source)[0], table_options)
        return with_row_index(stations_from_table(table, options, {}, prefers_degrees=True), source.index)

    path, *other_paths = expand(source)
    if other_paths:
        raise InputError(f"{source} names {len(other_paths) + 1} files. Open each, and join them with xarray.concat.")
    name = os.path.basename(path)
    sheets = [] if is_store(path) else open_sheets(path, encoding=encoding, worksheet=sheet, only_suffixes=_SUFFIXES)
    if sheets and isinstance(sheets[0], DescribedSheet):
        dataset = stations_from_table(read_table(sheets[0], table_options), options, {})
    elif sheets and is_worksheet(sheets[0]):
        warn_of_idle(name, encoding=encoding)
        dataset = _stations_from_workbook(sheets, name, sheet, options, table_options)
    elif not sheets or sheets[0].content.startswith(STORE_MAGIC):
        warn_of_idle(name, sheet=sheet, encoding=encoding, decimal=decimal)
        store = open_packed_store(sheets[0].content, path) if sheets else open_store(path)
        dataset = _stations_from_store(store, name, options)
    elif sheets[0].content.startswith(_TIFF_MAGIC):
        raise _grid_error(name)
    else:
        warn_of_idle(name, sheet=sheet)
        dataset = _stations_from_file(sheets[0], path, options, table_options)
    dataset.attrs["source_file"] = name
    dataset.encoding["source"] = path
    return dataset


def _stations_from_file(sheet: Sheet, path: str, options: ReaderOptions, table_options: TableOptions) -> xr.Dataset:
    settings, is_unedited = stored_settings.read_sidecar(path, sheet.content)
    if is_unedited:
        table_options = dataclasses.replace(table_options, decimal=table_options.decimal or ".", delimiter=",")
    table = read_table(sheet, table_options)
    if not (settings and stored_settings.sidecar_fits(table, settings)):
        return stations_from_table(table, options, {})
    stored_settings.remove_formula_guards(table)
    return stations_from_table(table, options, settings)


def _stations_from_workbook(
    sheets: list[Sheet], name: str, choice: str | int | None, options: ReaderOptions, table_options: TableOptions
) -> xr.Dataset:
    """`choice` is the worksheet that the user asked for."""
    by_title = {sheet.title: sheet for sheet in sheets}
    settings = {}
    if SETTINGS_TITLE in by_title:
        settings = stored_settings.read_settings_worksheet(by_title[SETTINGS_TITLE])
        if len(by_title) > 1 and (settings or choice not in (None, SETTINGS_TITLE)):
            del by_title[SETTINGS_TITLE]
    sheet = _worksheet_of_stations(list(by_title.values()), name, table_options.named_headers)
    sheet = dataclasses.replace(sheet, name=f"{name}, sheet {sheet.title!r}")
    return stations_from_table(read_table(sheet, table_options), options, settings)


def _worksheet_of_stations(sheets: list[Sheet], name: str, named_headers: Collection[str]) -> Sheet:
    """The only one with rows of numbers under known headers, or else the only one with rows of numbers."""
    with_numbers = []
    with_headers = []
    for sheet in sheets:
        layout = infer_layout(sheet.text.split("\n", SAMPLE_LINES), named_headers, "\t")
        if layout.rows:
            with_numbers.append(sheet)
            if count_roles(layout.headers, named_headers) > 1:
                with_headers.append(sheet)
    candidates = with_headers or with_numbers or sheets[:1]
    if len(candidates) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in candidates)
        advice = remedy("Choose one, as with {}.", "open_stations", sheet=candidates[0].title)
        raise InputError(f"{name} has tables on the sheets {titles}. {advice}")
    return candidates[0]


def stations_from_table(
    table: Table, options: ReaderOptions, settings: dict[str, Any], prefers_degrees: bool = False
) -> xr.Dataset:
    """A table's stations, with their CRS and platform. `settings` are those that gba-xr stored beside it, if any.

    `prefers_degrees` is for a GeoDataFrame, whose longitude and latitude are its position as they are a DataFrame's.
    """
    if not isinstance(table, DescribedTable):
        dataset = _checked_stations(table, options, settings)
        return stored_settings.restore_scalars(dataset) if settings else dataset
    settings = stored_settings.embedded_settings(table)
    table = table.with_description(settings=settings)
    table.comments = table.description.comment.splitlines()
    table, options = georeference.georeferenced(table, options, prefers_degrees)
    dataset = _checked_stations(table, options, settings)
    if settings:
        return stored_settings.restore_variables(dataset, table, settings)
    headers = {name: variable.attrs.get("source_column", name) for name, variable in dataset.variables.items()}
    georeference.warn_of_cut_headers(table, {role: headers[role] for role in names.KINDS if role in headers}, options)
    return _with_notes(dataset, headers, table.description)


def _with_notes(dataset: xr.Dataset, headers: dict[Any, str], description: Description) -> xr.Dataset:
    """With what the file says in words, in place. `headers` has that of each variable."""
    for name, header in headers.items():
        if description.long_names.get(header, header) != header:
            dataset.variables[name].attrs["long_name"] = description.long_names[header]
    if description.comment:
        dataset.attrs["comment"] = description.comment
    return dataset


def _checked_stations(table: Table, options: ReaderOptions, settings: dict[str, Any]) -> xr.Dataset:
    require_format(settings.get("attributes", {}), table.name)
    options = dataclasses.replace(options, crs=options.crs or settings.get("crs"))
    is_copy_of_mgd77t = {"SURVEY_ID", "GRA_OBS"} <= set(table.headers) and "platform" not in table.headers
    if options.platform is None and is_copy_of_mgd77t:
        options = dataclasses.replace(options, platform="ship")
    dataset, crs = table_to_dataset(table, options, settings)
    dataset = upgraded(dataset)
    # The table's checks have seen every longitude and latitude, and each search for the position copies them all.
    is_checked = "longitude" in dataset or (crs is not None and as_crs(crs).is_projected)
    dataset = _with_position(dataset, table.name, crs, is_checked)
    has_column = any(str(name).strip().lower() == platforms.NAME for name in dataset.variables)
    if has_column or options.platform is not None or options.platform_column is not None:
        dataset = with_platform(dataset, options, table.name, table.headers)
    if "longitude" in dataset.coords and dataset["longitude"].attrs["units"] != "gon":
        step = 1 + dataset.sizes["station"] // _SAMPLE_STATIONS
        values = {role: dataset[role].values[::step] for role in Survey(dataset).variables_by_role if role in dataset}
        axis_order.check_latitude_by_gravity(values, table.name)
    is_plain_wgs84 = crs is None and not settings
    return dataset if is_plain_wgs84 else _with_crs_checksum(dataset, Vertical.of(crs))


def _stations_from_store(dataset: xr.Dataset, name: str, options: ReaderOptions) -> xr.Dataset:
    """The stations of a netCDF file or a Zarr store, in memory."""
    vertical = Vertical.of(options.crs) or Vertical.stated(dataset)
    dataset = _with_position(with_roles(dataset, name, options), name, options.crs)
    position = find_position(dataset)
    if position.is_grid or position.x.ndim != 1:
        raise _grid_error(name)
    (dimension,) = position.x.dims
    if dimension != "station":
        dataset = dataset.swap_dims({dimension: "station"})
    return _with_crs_checksum(with_platform(dataset.load(), options, name), vertical)


def _with_crs_checksum(dataset: xr.Dataset, vertical: Vertical | None) -> xr.Dataset:
    """One station shows whether they need it."""
    datum = vertical.datum if vertical else ""
    first = concatenation.with_crs_checksum(dataset.isel(station=slice(1)), datum)
    if concatenation.CRS_CHECKSUM in first or concatenation.CRS_CHECKSUM in dataset:
        return concatenation.with_crs_checksum(dataset, datum)
    return dataset


def _with_position(dataset: xr.Dataset, name: str, crs: Any, is_checked: bool = False) -> xr.Dataset:
    """With the CRS, if there is one, and the position as coordinates. `is_checked` says that all are on the Earth."""
    if crs is not None:
        dataset = with_crs(dataset, as_crs(crs))
    position = find_position(dataset.isel(station=slice(1)) if is_checked else dataset, name)
    return dataset.set_coords([position.x.name, position.y.name])


def _grid_error(name: str) -> InputError:
    return InputError(f"{name} holds a grid, not stations. Open it with open_grid or open_dataset.")
