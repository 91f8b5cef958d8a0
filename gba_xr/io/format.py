"""What readers and writers agree on: the version of our files, its upgrades, and where the settings are kept."""

import contextlib
import hashlib
import importlib
import json
import os
import sqlite3
import zipfile
from pathlib import Path
from typing import Any

import rasterio
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import platforms, roles, voids

#: The attribute with the version of the layout of our files, and the version that is written.
FORMAT_ATTRIBUTE = "gba_xr_format_version"
FORMAT_VERSION = 2
#: The first bytes of the kinds of netCDF file.
STORE_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
#: The tag of a GeoTIFF, and the key in the metadata of a GeoPackage or a Parquet file, with the settings as JSON.
SETTINGS_TAG = "gba_xr_settings"
#: The settings of a CSV file are in a file with this after its name.
SETTINGS_SUFFIX = ".json"
#: Our GeoPackage's layer is described by this and the time of its last change, which any edit moves on.
GEOPACKAGE_MARK = "Written by gba-xr at "
#: The attribute with a variable's own name, where Zarr has it under another.
OWN_NAME = "gba_name"
#: A spreadsheet takes text that starts with one of these for a formula.
FORMULA_START = r"^(?='*[=+\-@\t\r])"


def require_gis(name: str, *libraries: str) -> None:
    """Refuse the file that `name` calls, unless these libraries of the extra `gis` can be imported."""
    for library in libraries:
        try:
            importlib.import_module(library)
        except ImportError as error:
            raise InputError(
                f"{name} needs {' and '.join(libraries)}, of which {library} cannot be imported. Install gba-xr's "
                'extra for GIS files: pip install "gba-xr[gis]", or pip install pyogrio pyarrow.'
            ) from error


def is_store(path: str) -> bool:
    """Whether a path is a netCDF file or a Zarr store."""
    if os.path.isdir(path):
        return any(os.path.exists(os.path.join(path, name)) for name in (".zgroup", "zarr.json"))
    with open(path, "rb") as file:
        return file.read(4) in STORE_MAGIC


def is_own_output(path: Path) -> bool:
    """Whether gba-xr wrote a file. A table that was edited since is the user's own."""
    suffix = path.suffix.lower()
    try:
        if suffix == ".csv":
            settings = json.loads(Path(f"{path}{SETTINGS_SUFFIX}").read_text(encoding="utf-8"))
            with path.open("rb") as table:
                return settings["sha256"] == hashlib.file_digest(table, "sha256").hexdigest()
        if suffix == ".xlsx":
            with zipfile.ZipFile(path) as workbook:
                # Spreadsheet programs put their own name here when they save.
                is_unedited = b"openpyxl" in workbook.read("docProps/app.xml").lower()
                return is_unedited and any(
                    FORMAT_ATTRIBUTE.encode() in workbook.read(part) for part in workbook.namelist()
                )
        if suffix in (".tif", ".tiff"):
            with rasterio.open(path) as raster:
                return SETTINGS_TAG in raster.tags()
        if suffix == ".gpkg":
            uri = f"{path.absolute().as_uri()}?immutable=1"
            with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
                query = "SELECT description = ? || last_change FROM gpkg_contents"
                return database.execute(query, [GEOPACKAGE_MARK]).fetchall() == [(1,)]
        if suffix == ".parquet":
            import pyarrow.parquet

            with path.open("rb") as table:
                return SETTINGS_TAG.encode() in pyarrow.parquet.read_metadata(table).metadata
        with xr.open_dataset(path, engine="zarr" if path.is_dir() else "netcdf4", decode_cf=False) as store:
            return FORMAT_ATTRIBUTE in store.attrs
    except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile, sqlite3.Error):
        return False


def has_pending_edits(path: str | Path) -> bool:
    """Whether a program that has a GeoPackage open keeps changes to it in SQLite's write-ahead log."""
    log = f"{path}-wal"
    return os.path.isfile(log) and os.path.getsize(log) > 0


def parsed_settings(text: str | bytes | None) -> dict[str, Any]:
    """The settings that were stored as JSON. They are empty if there are none, or if they are not ours."""
    try:
        settings = json.loads(text or "")
        return settings if all(isinstance(settings[key], dict) for key in ("attributes", "variables")) else {}
    except (ValueError, KeyError, TypeError):
        return {}


def require_format(attributes: dict, path: str) -> None:
    """Refuse a file whose format is newer than this release's."""
    if int(attributes.get(FORMAT_ATTRIBUTE, 0)) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer gba-xr. Upgrade gba-xr to read it.")


def as_json(settings: dict[str, Any], indent: int | None = None) -> str:
    """Attributes, for the formats that cannot hold them as they are."""
    return json.dumps(settings, indent=indent, default=_json_value)


def _json_value(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def with_own_names(dataset: xr.Dataset) -> xr.Dataset:
    """With the names that Zarr could not hold."""
    renamed: dict[Any, Any] = {}
    for name, variable in dataset.variables.items():
        own_name = variable.attrs.get(OWN_NAME)
        if own_name is not None and own_name not in dataset.variables and own_name not in renamed.values():
            renamed[name] = variable.attrs.pop(OWN_NAME)
    return dataset.rename(renamed) if renamed else dataset


def upgraded(dataset: xr.Dataset) -> xr.Dataset:
    """Give a file the names and, if its format is an earlier one, the meaning that it was written with.

    Attributes change in place.
    """
    dataset = with_own_names(dataset)
    if int(dataset.attrs.get(FORMAT_ATTRIBUTE, 0)) != 1:
        return dataset
    for name, variable in dataset.variables.items():
        # Format 1 kept the valid range of a packed input beside the unpacked values.
        variable.attrs = {key: value for key, value in variable.attrs.items() if key not in voids.RANGE_ATTRIBUTES}
        # It knew no platforms, so its terrain corrections owe nothing to a column of that name.
        if str(name).strip().lower() == platforms.NAME and "flags" in dataset:
            variable.attrs[roles.UNUSED] = 1
    return dataset
