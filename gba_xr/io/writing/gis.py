"""Write GeoParquet and GeoPackage: a point for each station or node, with the settings in the file's metadata."""

import contextlib
import itertools
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.position import find_position
from gba_xr.io.format import GEOPACKAGE_MARK, SETTINGS_TAG, as_json, has_pending_edits, require_gis
from gba_xr.io.writing.safe_names import distinct_names
from gba_xr.io.writing.spreadsheets import batches_of_rows, table_settings, with_units_in_names

#: A point in well-known binary: little-endian (1), of the type Point (1).
_WKB_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])
_LAYER = "gravity"


def require_fits_gis(target: Path) -> None:
    """Refuse, before any long work, what the libraries cannot write or what would destroy other layers."""
    if target.suffix.lower() == ".parquet":
        require_gis(target.name, "pyarrow")
        return
    require_gis(target.name, "pyogrio", "pyarrow")
    if has_pending_edits(target):
        raise InputError(f"{target.name} is open in another program. Close it there, or choose another name.")
    if not target.is_file():
        return
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(f"{target.as_uri()}?immutable=1", uri=True)) as database,
    ):
        layers = [layer for (layer,) in database.execute("SELECT table_name FROM gpkg_contents")]
        if len(set(layers) - {"layer_styles"}) > 1:
            raise InputError(f"{target.name} has several layers, which would all be replaced. Choose another name.")


def _settings(dataset: xr.Dataset) -> dict[str, Any]:
    """Those of any table, and what else gives the variables back as they were."""
    settings = table_settings(dataset)
    variables = {name: dataset.variables[name] for name in settings["variables"]}
    return settings | {
        "types": {
            name: "O" if variable.dtype.kind in "OUST" else variable.dtype.str for name, variable in variables.items()
        },
        "scalars": [name for name, variable in variables.items() if dataset.dims and not variable.ndim],
        "coordinates": [name for name in variables if name in dataset.coords],
    }


def _arrow_column(cells: pd.Series, durations_as_numbers: bool) -> Any:
    """NaN becomes null."""
    import pyarrow as pa

    if cells.dtype.kind == "m" and durations_as_numbers:
        return pa.array(cells).cast(pa.int64())
    if cells.dtype.kind in "iufbmM":
        return pa.array(cells)
    text = cells.astype(object).map(lambda cell: cell.decode() if isinstance(cell, bytes) else str(cell), "ignore")
    return pa.array(text.astype(object), pa.string())


def _geometry(x: np.ndarray, y: np.ndarray) -> Any:
    """Null where a coordinate is missing."""
    import pyarrow as pa

    points = np.ones(x.size, _WKB_POINT)
    points["x"], points["y"] = x, y
    shapes = pa.Array.from_buffers(pa.binary(_WKB_POINT.itemsize), x.size, [None, pa.py_buffer(points.tobytes())])
    return shapes.cast(pa.binary()).take(pa.array(np.arange(x.size), mask=~np.isfinite(x + y)))


def _layer(
    dataset: xr.Dataset, headers: list[str], geometry: str, durations_as_numbers: bool = False
) -> tuple[Any, pyproj.CRS | None]:
    """A stream of Arrow batches with these headers and the geometry, and the geometry's CRS."""
    import pyarrow as pa

    x_name, y_name = f"{geometry}\0x", f"{geometry}\0y"
    names = list(table_settings(dataset)["variables"])
    try:
        position = find_position(dataset)
        crs, x, y = position.crs, position.x.variable.to_base_variable(), position.y.variable.to_base_variable()
    except InputError:  # an adjustment may have no positions
        crs, x, y = None, xr.Variable((), np.nan), xr.Variable((), np.nan)

    def batches() -> Iterator[Any]:
        for table in batches_of_rows(dataset.assign({x_name: x, y_name: y})):
            columns = [_arrow_column(table[name], durations_as_numbers) for name in names]
            points = _geometry(table[x_name].to_numpy(), table[y_name].to_numpy())
            yield pa.record_batch([*columns, points], names=[*headers, geometry])

    stream = batches()
    first = next(stream)
    return pa.RecordBatchReader.from_batches(first.schema, itertools.chain([first], stream)), crs


def _free_name(name: str, headers: list[str]) -> str:
    while name in map(str.casefold, headers):
        name += "_"
    return name


def write_parquet(dataset: xr.Dataset, path: Path) -> None:
    """GeoParquet 1.0, which is also plain Parquet. Each field's metadata has its unit."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    dataset = with_units_in_names(dataset)
    settings = _settings(dataset)
    headers = list(settings["variables"])
    geometry = _free_name("geometry", headers)
    stream, crs = _layer(dataset, headers, geometry)
    about = {"encoding": "WKB", "geometry_types": ["Point"], "crs": crs.to_json_dict() if crs else None}
    geo = {"version": "1.0.0", "primary_column": geometry, "columns": {geometry: about}}
    fields = []
    for field in stream.schema:
        unit = settings["variables"].get(field.name, {}).get("units")
        fields.append(field.with_metadata({"units": str(unit)}) if unit else field)
    schema = pa.schema(fields, {"geo": json.dumps(geo), SETTINGS_TAG: as_json(settings)})
    with pa.OSFile(str(path), "wb") as file, pq.ParquetWriter(file, schema) as writer:
        for batch in stream:
            writer.write_batch(batch)


def write_geopackage(dataset: xr.Dataset, path: Path) -> None:
    """One layer of points. SQLite ignores the case of names, so some may change: the settings have their own."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    dataset = with_units_in_names(dataset)
    settings = _settings(dataset)
    renamed = distinct_names(dataset, list(settings["variables"]), str, ignore_case=True)
    headers = [renamed.get(name, name) for name in settings["variables"]]
    settings["headers"] = {header: name for name, header in renamed.items()}
    geometry = _free_name("geom", headers)
    stream, crs = _layer(dataset, headers, geometry, durations_as_numbers=True)
    if crs is None:
        stream = stream.read_all().drop_columns([geometry])
    try:
        pyogrio.write_arrow(
            stream,
            path,
            layer=_LAYER,
            driver="GPKG",
            geometry_name=geometry if crs else None,
            geometry_type="Point" if crs else None,
            crs=crs.to_wkt() if crs else None,
            layer_metadata={SETTINGS_TAG: as_json(settings)},
            dataset_options={"VERSION": "1.2"},  # which older GIS programs open without a warning
            layer_options={"FID": _free_name("fid", headers), "GEOMETRY_NAME": geometry},
        )
        with contextlib.closing(sqlite3.connect(path)) as database, database:
            database.execute("UPDATE gpkg_contents SET description = ? || last_change", [GEOPACKAGE_MARK])
    except (DataSourceError, DataLayerError, sqlite3.Error) as error:
        raise OSError(str(error)) from error
