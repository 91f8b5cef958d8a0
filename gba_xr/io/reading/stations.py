"""Open a table of stations."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr.dataset.position import as_crs, find_position, with_crs
from gba_xr.io.format import STORE_MAGIC, is_store, require_format
from gba_xr.io.paths import expand
from gba_xr.io.reading import sidecar, unpacking
from gba_xr.io.reading.relabelling import with_roles
from gba_xr.io.reading.stores import open_packed_store, open_store
from gba_xr.io.reading.tables.assembly import assemble
from gba_xr.io.reading.tables.choosing import role_named
from gba_xr.io.reading.tables.decoding import as_utf8
from gba_xr.io.reading.tables.table import Table
from gba_xr.io.reading.tables.text import read_text
from gba_xr.io.reading.tables.workbook import read_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".prn", ".xlsx")
_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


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
        elif content.startswith(_TIFF_MAGIC):
            raise _not_stations(name)
        elif unpacking.is_workbook(content):
            table, settings = read_workbook(content, name, wanted, decimal, sheet)
            dataset = _from_table(table, columns, units, crs, settings or {})
        else:
            settings, unedited = sidecar.settings_beside(path, content)
            marks = (decimal or ".", ",") if unedited else (decimal, None)
            table = read_text(as_utf8(content, name, encoding), name, wanted, *marks)
            dataset = _from_table(table, columns, units, crs, sidecar.fitted(table, settings))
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


def _from_table(
    table: Table, columns: dict[str, Any], units: dict[str, str], crs: Any, settings: dict[str, Any]
) -> xr.Dataset:
    require_format(settings.get("attributes", {}), table.name)
    crs = crs or settings.get("crs")
    return _located(assemble(table, columns, units, crs, settings), table.name, crs)


def _located(dataset: xr.Dataset, name: str, crs: Any) -> xr.Dataset:
    dataset = dataset if crs is None else with_crs(dataset, as_crs(crs))
    position = find_position(dataset, name)
    return dataset.set_coords([position.x.name, position.y.name])


def _not_stations(name: str) -> InputError:
    return InputError(f"{name} holds a grid, not stations. Open it with open_grid or open_dataset.")


def _from_store(dataset: xr.Dataset, name: str, columns: dict[str, Any], units: dict[str, str], crs: Any) -> xr.Dataset:
    dataset = _located(with_roles(dataset, name, columns, units), name, crs)
    position = find_position(dataset)
    if position.is_grid or position.x.ndim != 1:
        raise _not_stations(name)
    (dimension,) = position.x.dims
    return (dataset if dimension == "station" else dataset.swap_dims({dimension: "station"})).load()
