"""Parquet and GeoParquet, and the Arrow tables that GDAL's layers come as."""

import dataclasses
import json
import os
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr.dataset.dataframes import plain_values
from gba_xr.io.format import SETTINGS_TAG, parsed_settings, require_gis
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables.described import DescribedTable, damaged, numbered_table, require_size
from gba_xr.io.reading.tables.points import Points, points_of_wkb, with_points

PARQUET_MAGIC = b"PAR1"
#: That of a geometry which states none (GeoParquet 1.1).
_DEFAULT_CRS = "OGC:CRS84"
#: Text that takes fewer bytes than this for each row is stored as a list of distinct values, and is read so.
_BYTES_PER_REPEAT = 4


def is_parquet(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return starts_as_parquet(file.read(5))


def starts_as_parquet(content: bytes) -> bool:
    """A text may start with PAR1 too, but then goes on with text."""
    return content.startswith(PARQUET_MAGIC) and content[4:5] < b" " and content[4:5] not in (b"\t", b"\n", b"\r")


def read_parquet(source: str | bytes, name: str) -> DescribedTable:
    """The table in a file, or in its content."""
    require_gis(name, "pyarrow")
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pa.OSFile(source) if isinstance(source, str) else pa.BufferReader(source) as stream:
            layout = pq.read_metadata(stream)
            metadata = layout.metadata or {}
            geometries = _geometry_columns(layout, metadata)
            repeated = _repeated_text(layout, name) - set(geometries)
            columns = pq.ParquetFile(stream, metadata=layout, read_dictionary=list(repeated)).read()
        if columns.nbytes > limits.UNPACKED_BYTES:
            raise limits.too_large(name)
        geometry = next(iter(geometries), None)
        # The boxes that speed up searches, and further geometries, are no data of the stations.
        boxes = [entry["covering"]["bbox"]["xmin"][0] for entry in geometries.values() if "covering" in entry]
        table = from_arrow(columns.drop_columns([*geometries, *boxes]), columns.num_rows, name, "row")
        table = table.with_description(settings=parsed_settings(metadata.get(SETTINGS_TAG.encode())))
        if geometry is None:
            return table
        entry = geometries[geometry]
        return with_points(table, points_of_arrow(columns[geometry], name), entry.get("crs", _DEFAULT_CRS))
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise damaged(name, "Parquet", error) from error


def _geometry_columns(layout: Any, metadata: dict[bytes, bytes]) -> dict[str, dict[str, Any]]:
    """What GeoParquet or Parquet's own type says of each geometry, the primary one first."""
    if b"geo" in metadata:
        geo = json.loads(metadata[b"geo"])
        return {geo["primary_column"]: {}} | geo["columns"]
    geometries = {}
    for column in map(layout.schema.column, range(layout.num_columns)):
        logical_type = json.loads(column.logical_type.to_json())
        if logical_type["Type"] in ("Geometry", "Geography"):
            crs = logical_type.get("crs") or _DEFAULT_CRS
            if isinstance(crs, str) and crs.startswith("projjson:"):
                crs = metadata[crs.removeprefix("projjson:").encode()].decode()
            geometries[column.path] = {"crs": crs.replace("srid:", "EPSG:") if isinstance(crs, str) else crs}
    return geometries


def _repeated_text(layout: Any, name: str) -> set[str]:
    """The columns of text that repeats. A file that is too large once unpacked is refused here, unread."""
    require_size(name, layout.num_rows, layout.num_columns)
    groups = [layout.row_group(number) for number in range(layout.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(layout.num_columns)]
    if sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks) > limits.UNPACKED_BYTES:
        raise limits.too_large(name)
    return {
        chunk.path_in_schema
        for chunk in chunks
        if chunk.physical_type == "BYTE_ARRAY" and chunk.total_uncompressed_size < _BYTES_PER_REPEAT * chunk.num_values
    }


def from_arrow(columns: Any, row_count: int, name: str, row_word: str) -> DescribedTable:
    """An Arrow table without its geometry. A field's metadata may hold its unit."""
    headers = ["index" if header == "__index_level_0__" else header for header in columns.column_names]
    if len(set(headers)) < len(headers):
        headers = columns.column_names
    if len(set(headers)) < len(headers):
        raise InputError(f"{name} repeats a column's name. Export it with distinct names.")
    table = numbered_table(name, dict(zip(headers, map(_cells, columns.columns), strict=True)), row_count, row_word)
    notes = [field.metadata or {} for field in columns.schema]
    stated_units = [(note.get(b"units") or note.get(b"unit") or b"").decode() for note in notes]
    return dataclasses.replace(table, units=stated_units if any(stated_units) else [])


def _cells(column: Any) -> pd.Series:
    """Text stays in Arrow's memory. Times are in UTC, and what is neither number, time nor text becomes text."""
    import pyarrow as pa
    from pyarrow import types

    kind = column.type
    if types.is_string(kind) or types.is_large_string(kind):
        return pd.Series(pd.arrays.ArrowExtensionArray(column), copy=False)
    if types.is_decimal(kind) or types.is_null(kind) or (types.is_boolean(kind) and column.null_count):
        column = column.cast(pa.float64())
    elif types.is_date(kind):
        column = column.cast(pa.timestamp("ms"))
    elif types.is_timestamp(kind):
        column = column.cast(pa.timestamp(kind.unit))
    elif types.is_dictionary(kind):
        values = plain_values(column.to_pandas())
        return pd.Series(values, dtype=values.dtype, copy=False)
    elif not (types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind) or types.is_duration(kind)):
        return pd.Series(["" if cell is None else str(cell) for cell in column.to_pylist()], dtype=object)
    values = column.to_numpy()
    if not values.flags.writeable and column.num_chunks == 1 and values.dtype.kind in "iuf":
        # The same memory, but open to writing, which saves the Dataset a copy.
        chunk = column.chunk(0)
        values = np.frombuffer(chunk.buffers()[1], values.dtype, len(chunk), chunk.offset * values.itemsize)
    return pd.Series(values, copy=False)


def points_of_arrow(column: Any, name: str) -> Points:
    """The points of a geometry in well-known binary, or in GeoArrow's fields x, y and z."""
    import pyarrow as pa

    shapes = column.combine_chunks()
    if isinstance(shapes, pa.ExtensionArray):
        shapes = shapes.storage
    is_other_shape = np.zeros(len(shapes), bool)
    coordinates = np.full((len(shapes), 3), np.nan, order="F")
    if pa.types.is_struct(shapes.type):
        for field, values in zip(shapes.type, shapes.flatten(), strict=True):
            if field.name in ("x", "y", "z"):
                coordinates[:, "xyz".index(field.name)] = values.to_numpy(zero_copy_only=False)
        return Points(coordinates, is_other_shape)
    if pa.types.is_nested(shapes.type):
        return Points(coordinates, ~is_other_shape)
    shapes = shapes.cast(pa.large_binary())
    _, offset_buffer, content = shapes.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[shapes.offset :][: len(shapes) + 1]
    return points_of_wkb(np.frombuffer(content or b"", np.uint8), offsets[:-1], offsets[1:], name)
