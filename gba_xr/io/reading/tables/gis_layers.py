"""GeoPackages and Shapefiles, through GDAL.

GDAL picks its driver by a file's content, and some drivers fetch what a file refers to. So it is shown only a copy
whose content has been checked here, in a folder that holds nothing else.
"""

import contextlib
import re
import sqlite3
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path

from gba_xr._errors import InputError
from gba_xr._remedy import option, remedy
from gba_xr.dataset import names
from gba_xr.io.format import SETTINGS_TAG, parsed_settings, require_gis
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables.arrow import from_arrow, points_of_arrow
from gba_xr.io.reading.tables.described import DescribedTable, damaged, require_size
from gba_xr.io.reading.tables.points import claimants, with_points

SQLITE_MAGIC = b"SQLite format 3\0"
SHAPEFILE_MAGIC = b"\0\0\x27\x0a"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
#: The most bytes in the name of a Shapefile's field.
_NAME_LENGTH = 10
#: A virtual table that is no index, or one of GDAL's SQL functions that open other sources.
_REFERS_OUTSIDE = re.compile(r"(?is)^create\s+virtual(?!\s+table\s+\S+\s+using\s+rtree\b)|ogr_geocode|gdal_get_")
#: Where QGIS keeps a GeoPackage's colours and projects.
_QGIS_TABLES = ("layer_styles", "qgis_projects")


def choose_layer(layers: list[str], candidates: list[str], choice: str | int | None, name: str) -> str:
    """The layer that the user chose by name or by number from 1, or else the only one of the candidates."""
    if choice is None and len(candidates) == 1:
        return candidates[0]
    if choice is None:
        raise InputError(
            f"{name} has the layers {', '.join(map(repr, candidates))}. "
            + remedy("Choose one, as with {}.", "open_stations", sheet=candidates[0])
        )
    if choice in layers:
        return str(choice)
    if str(choice).isdecimal() and 1 <= int(choice) <= len(layers):
        return layers[int(choice) - 1]
    raise InputError(f"{name} has no layer {choice!r}. It has {', '.join(map(repr, layers))}, numbered from 1.")


def read_geopackage(content: bytes, name: str, choice: str | int | None) -> DescribedTable:
    """The chosen layer or, without a choice, the only one of points."""
    require_gis(name, "pyogrio", "pyarrow")
    import pyogrio

    with _copied({"layers.gpkg": content}, name, "a GeoPackage") as folder:
        path = folder / "layers.gpkg"
        _require_plain_geopackage(path, content, name)
        shapes = {layer: str(shape) for layer, shape in pyogrio.list_layers(path) if layer not in _QGIS_TABLES}
        points = [layer for layer, shape in shapes.items() if "Point" in shape or shape == "Unknown"]
        tables = [layer for layer, shape in shapes.items() if shape == "None"]
        layer = choose_layer(list(shapes), points or tables or list(shapes), choice, name)
        table = _read_layer(path, name if len(shapes) == 1 else f"{name}, layer {layer!r}", layer=layer)
        metadata = pyogrio.read_info(path, layer=layer)["layer_metadata"] or {}
    settings = parsed_settings(metadata.get(SETTINGS_TAG))
    own_headers = settings.get("headers", {})
    table.headers = [own_headers.get(header, header) for header in table.headers]
    return table.with_description(settings=settings)


def _require_plain_geopackage(path: Path, content: bytes, name: str) -> None:
    """Refuse a database that is cut short, has no layers, or takes its rows from elsewhere."""
    page_size, page_count = struct.unpack(">16xH10xI", content[:32].ljust(32, b"\xff"))
    size = page_count * (65_536 if page_size == 1 else page_size)
    if len(content) < size:
        raise damaged(name, "a GeoPackage", f"it ends after {len(content):,} bytes")
    with contextlib.closing(sqlite3.connect(path)) as database:
        schema = dict(database.execute("SELECT name, coalesce(sql, '') FROM sqlite_master"))
        if "gpkg_contents" not in schema or not content[68:].startswith(b"GP"):
            raise InputError(f"{name} is an SQLite database, but no GeoPackage. Export the stations as one, or as CSV.")
        for table, sql in schema.items():
            if _REFERS_OUTSIDE.search(sql):
                raise InputError(
                    f"{name}: the table {table!r} may refer to data outside the file, and nothing is downloaded. "
                    "Export the layer of stations to a GeoPackage of its own."
                )
        kinds = {kind for (kind,) in database.execute("SELECT data_type FROM gpkg_contents")}
    if not kinds & {"features", "attributes", "aspatial"}:
        raise InputError(f"{name} has no layer of stations. If it holds a grid, open it with open_grid.")


def read_shapefile(parts: dict[str, bytes], name: str, encoding: str | None) -> DescribedTable:
    """`parts` are the files by their suffix."""
    require_gis(name, "pyogrio", "pyarrow")
    _require_whole_shapefile(parts, name)
    with _copied({f"layer{suffix}": content for suffix, content in parts.items()}, name, "a Shapefile") as folder:
        table = _read_layer(folder / "layer.shp", name, encoding=encoding)
    geometry = table.description.geometry or ()
    cut_headers = [
        header
        for header in table.headers
        if len(header.encode()) == _NAME_LENGTH and header not in geometry and not _is_whole_word(header)
    ]
    roles = {
        role: header
        for header in cut_headers
        for role in names.KINDS
        if role.startswith(header.lower().replace(" ", "_")) and not claimants(table.headers, role)
    }
    return table.with_description(cut_headers=cut_headers, roles=roles)


def _is_whole_word(header: str) -> bool:
    return header.isalpha() and names.role_in(header) is not None


def _require_whole_shapefile(parts: dict[str, bytes], name: str) -> None:
    """By the lengths in the files' own headers. GDAL would give what is left of them."""
    missing = [suffix for suffix in SHAPEFILE_PARTS[:3] if suffix not in parts]
    if missing:
        raise InputError(f"{name} lacks its {' and '.join(missing)}. Put all the files of the Shapefile in one folder.")
    for suffix in (".shp", ".shx"):
        content = parts[suffix]
        if not content.startswith(SHAPEFILE_MAGIC) or len(content) < max(100, 2 * int.from_bytes(content[24:28])):
            raise damaged(name, "a Shapefile", f"its {suffix} is incomplete")
    row_count, header_size, row_size = struct.unpack("<4xIHH", parts[".dbf"][:12].ljust(12, b"\xff"))
    if len(parts[".dbf"]) < header_size + row_count * row_size:
        raise damaged(name, "a Shapefile", "its .dbf is incomplete")
    shape_count = (int.from_bytes(parts[".shx"][24:28]) - 50) // 4
    if shape_count != row_count:
        raise InputError(
            f"{name} has {shape_count:,} shapes, but its .dbf has {row_count:,} rows, so they do not belong together. "
            "Export the layer again."
        )


@contextlib.contextmanager
def _copied(files: dict[str, bytes], name: str, kind: str) -> Iterator[Path]:
    """A folder with these files. What the libraries raise within it becomes an InputError."""
    import pyarrow as pa
    from pyogrio.errors import DataLayerError, DataSourceError

    with tempfile.TemporaryDirectory() as folder:
        for file_name, content in files.items():
            Path(folder, file_name).write_bytes(content)
        try:
            yield Path(folder)
        except (DataSourceError, DataLayerError, pa.ArrowException, sqlite3.Error, OSError) as error:
            raise damaged(name, kind, str(error).replace(folder, "")) from error


def _read_layer(path: Path, name: str, layer: str | None = None, encoding: str | None = None) -> DescribedTable:
    import pyarrow as pa
    import pyogrio

    batches = []
    row_count = size = 0
    try:
        with pyogrio.open_arrow(path, layer=layer, encoding=encoding, use_pyarrow=True) as (about, reader):
            for batch in reader:
                batches.append(batch)
                row_count += batch.num_rows
                size += batch.nbytes
                require_size(name, row_count, batch.num_columns)
                if size > limits.UNPACKED_BYTES:
                    raise limits.too_large(name)
            columns = pa.Table.from_batches(batches, reader.schema)
        columns.validate(full=True)
    except (UnicodeError, pa.ArrowInvalid) as error:
        if not re.search("(?i)utf-?8", str(error)):
            raise
        raise InputError(
            f"{name} states no encoding for its text, or a wrong one. Name the right one, such as 'cp1252', with "
            f"{option('open_stations', 'encoding')}."
        ) from error
    if about["geometry_type"] is None:
        return from_arrow(columns, row_count, name, "row")
    geometry = about["geometry_name"] or "wkb_geometry"
    table = from_arrow(columns.drop_columns([geometry]), row_count, name, "feature")
    return with_points(table, points_of_arrow(columns[geometry], name), about["crs"])
