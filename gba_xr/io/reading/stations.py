"""Open a table of stations."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr._public import public
from gba_xr._quality import warn
from gba_xr.dataset import concatenation
from gba_xr.dataset.crs import as_crs, with_crs
from gba_xr.dataset.position import find_position
from gba_xr.dataset.survey import Survey
from gba_xr.dataset.vertical import Vertical
from gba_xr.io.format import STORE_MAGIC, is_store, require_format, upgraded
from gba_xr.io.paths import expand
from gba_xr.io.reading import stored_settings, unpacking
from gba_xr.io.reading.netcdf_zarr import open_packed_store, open_store
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.station_platforms import with_platform
from gba_xr.io.reading.tables import mgd77
from gba_xr.io.reading.tables.decoding import as_utf8
from gba_xr.io.reading.tables.station_dataset import assemble
from gba_xr.io.reading.tables.table import Table
from gba_xr.io.reading.tables.text import read_text
from gba_xr.io.reading.tables.values import require_unswapped
from gba_xr.io.reading.tables.workbook import read_workbook
from gba_xr.io.reading.variable_roles import with_roles

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".prn", ".xlsx", ".xls", ".ast", ".mgd77", ".a77", ".m77t")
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
    path_or_dataframe : path or pandas.DataFrame
        Delimited or aligned text, Geosoft XYZ, MGD77, xlsx, xls, netCDF or Zarr; also in gz, xz, bz2 or zip.
    columns : dict, optional
        For a role, its column's header or its number from 1, as in ``{"height": "HT (m)"}``. The roles are
        longitude, latitude, x, y, height, ellipsoidal_height, geoid_height, gravity, gravity_disturbance,
        free_air_anomaly and platform. Degrees, minutes and seconds in columns of their own are ``"2+3+4"``.
    crs : optional
        The CRS, which x and y need. Longitude and latitude are otherwise taken as WGS84. The vertical part of a
        compound CRS gives the unit of a height that states none.
    units : dict, optional
        For a role, its unit in place of what the file says, as in ``{"height": "ft"}``.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number from 1.
    encoding : str, optional
        Of a text file that is neither UTF-8 nor UTF-16, such as ``"cp1250"``.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not show it.
    platform : {"ground", "ship", "air", "seabed", "surface"} or a list of them, optional
        What carried the meter, for all stations or for each. By default, a column of that name says it. A ship with no
        height is at sea level, and a ship's height below −20 m becomes its ``water_depth``. ``"surface"`` is a ship
        where the height is negative, and the ground elsewhere.
    gravity_offset : float
        Added to the gravity, mGal: for an archive that stores it less a constant, such as 900000.

    Returns
    -------
    xarray.Dataset
        With the dimension ``station``.

    Examples
    --------
    >>> open_stations("survey.csv").gravity.attrs["units"]
    'mGal'
    """
    choices = ReaderOptions.of(columns, units, crs, platform, gravity_offset)
    return read_stations(path_or_dataframe, choices, sheet=sheet, encoding=encoding, decimal=decimal)


def read_stations(
    source: Any,
    choices: ReaderOptions,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    if decimal is not None:
        require_choice("decimal", decimal, ".,")
    if isinstance(source, pd.DataFrame):
        warn_of_idle("a DataFrame", sheet=sheet, encoding=encoding)
        return from_table(_from_dataframe(source, decimal), choices, {})
    path, *others = expand(source)
    if others:
        raise InputError(f"{source} names {len(others) + 1} files. Open each, and join them with xarray.concat.")
    name, wanted = os.path.basename(path), [str(header) for header in choices.columns.values()]
    content = b""
    if not is_store(path):
        files = unpacking.unpack(path)
        content = files.pop(unpacking.only_file(files, name, (*TABLE_SUFFIXES, ".nc")))
    if is_store(path) or content.startswith(STORE_MAGIC):
        warn_of_idle(name, sheet=sheet, encoding=encoding, decimal=decimal)
        dataset = _from_store(open_packed_store(content, path) if content else open_store(path), name, choices)
    elif content.startswith(_TIFF_MAGIC):
        raise _not_stations(name)
    elif unpacking.is_workbook(content):
        warn_of_idle(name, encoding=encoding)
        table, settings = read_workbook(content, name, wanted, decimal, sheet)
        dataset = from_table(table, choices, settings or {})
    else:
        warn_of_idle(name, sheet=sheet)
        settings, unedited = stored_settings.settings_beside(path, content)
        text, marks = as_utf8(content, name, encoding), (decimal or ".", ",") if unedited else (decimal, None)
        table = mgd77.read_mgd77(text, name) if mgd77.is_mgd77(text) else read_text(text, name, wanted, *marks)
        dataset = from_table(table, choices, stored_settings.fitted(table, settings))
    dataset.attrs["source_file"] = name
    dataset.encoding["source"] = path
    return dataset


def warn_of_idle(name: str, **options: Any) -> None:
    """Options for another format do no harm, and a script may give them for all its files."""
    for option in (option for option, value in options.items() if value is not None):
        warn(f"{option}= (--{option}) has no effect on {name}. Check that this is the file you meant, or leave it out.")


def _from_dataframe(frame: pd.DataFrame, decimal: str | None) -> Table:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    if frame.empty or frame.columns.astype(str).has_duplicates:
        raise InputError("The DataFrame is empty or repeats a column's name. Give it rows, and distinct names.")
    series = [column.reset_index(drop=True) for _, column in frame.items()]
    return Table(
        "The DataFrame", list(map(str, frame.columns)), series, np.arange(len(frame)), "position", decimal or "."
    )


def from_table(table: Table, choices: ReaderOptions, settings: dict[str, Any]) -> xr.Dataset:
    require_format(settings.get("attributes", {}), table.name)
    choices = dataclasses.replace(choices, crs=choices.crs or settings.get("crs"))
    if choices.platform is None and {"SURVEY_ID", "GRA_OBS"} <= set(table.headers):  # MGD77T, the form with tabs
        choices = dataclasses.replace(choices, platform="ship")
    dataset, crs = assemble(table, choices, settings)
    dataset = with_platform(_located(upgraded(dataset), table.name, crs), choices, table.name, table.headers)
    if "longitude" in dataset.coords and dataset["longitude"].attrs["units"] != "gon":
        require_unswapped(
            {role: dataset[role].values for role in Survey(dataset).variables_by_role if role in dataset}, table.name
        )
    return _marked(dataset, Vertical.of(crs))


def _marked(dataset: xr.Dataset, vertical: Vertical | None) -> xr.Dataset:
    return concatenation.with_crs_checksum(dataset, vertical.datum if vertical else "")


def _located(dataset: xr.Dataset, name: str, crs: Any) -> xr.Dataset:
    dataset = dataset if crs is None else with_crs(dataset, as_crs(crs))
    position = find_position(dataset, name)
    return dataset.set_coords([position.x.name, position.y.name])


def _not_stations(name: str) -> InputError:
    return InputError(f"{name} holds a grid, not stations. Open it with open_grid or open_dataset.")


def _from_store(dataset: xr.Dataset, name: str, choices: ReaderOptions) -> xr.Dataset:
    vertical = Vertical.of(choices.crs) or Vertical.stated(dataset)
    dataset = _located(with_roles(dataset, name, choices), name, choices.crs)
    position = find_position(dataset)
    if position.is_grid or position.x.ndim != 1:
        raise _not_stations(name)
    (dimension,) = position.x.dims
    dataset = (dataset if dimension == "station" else dataset.swap_dims({dimension: "station"})).load()
    return _marked(with_platform(dataset, choices, name), vertical)
