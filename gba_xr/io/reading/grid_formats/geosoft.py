"""The binary grids of Geosoft's Oasis montaj (version 2), with the .xml file that holds their CRS and unit."""

import os
import struct
import zlib
from typing import BinaryIO, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._input_files import note_read
from gba_xr._quality import warn
from gba_xr.dataset.crs import as_crs, with_crs
from gba_xr.io.paths import file_beside
from gba_xr.io.reading import limits
from gba_xr.io.reading.grid_fields import with_fields
from gba_xr.io.reading.grid_formats.geosoft_crs import crs_named, to_crs_unit
from gba_xr.io.reading.grid_formats.text import label, read_text, require_count
from gba_xr.io.reading.rasters import UNNAMED, rotated

_HEADER_BYTES = 512
#: Added to the size of an element if the values are compressed.
_COMPRESSED = 1024
#: A compressed block starts with a header of its own.
_BLOCK_HEADER_BYTES = 16
#: By the size of an element and the sign flag: its type, and the void.
_TYPES = {
    (1, 0): ("u1", 255),
    (1, 1): ("i1", -127),
    (2, 0): ("<u2", 65535),
    (2, 1): ("<i2", -32767),
    (4, 0): ("<u4", 4294967295),
    (4, 1): ("<i4", -2147483647),
    (4, 2): ("<f4", -1e32),
    **{(8, sign_flag): ("<f8", -1e32) for sign_flag in range(4)},
}


class _Header(NamedTuple):
    """The start of the file. A vector is a row if `ordering` is 1, and a column if it is -1."""

    element_size: int
    sign_flag: int
    elements: int
    vectors: int
    ordering: int
    element_step: float
    vector_step: float
    #: The bottom left node.
    x: float
    y: float
    rotation: float
    #: A value is the stored number over the factor, plus the base.
    base: float
    factor: float
    title: bytes
    map_number: bytes
    #: Codes that the format leaves to each program. Oasis montaj writes 0.
    projection: int
    x_unit: int
    y_unit: int
    z_unit: int


_LAYOUT = struct.Struct("<5i7d48s16s4i")


def recognises(path: str, start: bytes) -> bool:
    """Whether a file starts with the size of an element, plain or compressed, a sign flag and an ordering."""
    with open(path, "rb") as file:
        element_size, sign_flag, _, _, ordering = struct.unpack("<5i", file.read(20).ljust(20))
    is_size = element_size % _COMPRESSED in (1, 2, 4, 8) and 0 < element_size < 2 * _COMPRESSED
    return is_size and sign_flag in range(4) and abs(ordering) == 1


def read(path: str) -> xr.Dataset:
    """The grid, read whole, from south to north."""
    if os.path.getsize(path) < _HEADER_BYTES:
        raise InputError(f"{path} has only a part of a Geosoft header. It may be cut short: copy it again.")
    with open(path, "rb") as file:
        header = _Header(*_LAYOUT.unpack_from(file.read(_HEADER_BYTES)))
        if header.rotation % 360:
            raise rotated(path)
        values = _read_values(path, file, header)
    step_x, step_y = header.element_step, header.vector_step
    if header.ordering == -1:
        values = values.T
        step_x, step_y = step_y, step_x

    crs, factor, fields = _read_sidecar(path)
    easting = (header.x + step_x * np.arange(values.shape[1])) * factor
    northing = (header.y + step_y * np.arange(values.shape[0])) * factor
    dataset = xr.Dataset({UNNAMED: (("northing", "easting"), values)}, {"easting": easting, "northing": northing})
    codes = {"projection": header.projection, "z unit": header.z_unit}
    fields = {name: f"code {code}" for name, code in codes.items() if code > 0} | fields
    fields["label"] = header.title.partition(b"\0")[0].decode("latin-1")
    dataset = with_fields(dataset, fields)
    return dataset if crs is None else with_crs(dataset, crs)


def _read_values(path: str, file: BinaryIO, header: _Header) -> np.ndarray:
    """By vector and element, with NaN for voids. The file may be padded after them."""
    shape = (header.vectors, header.elements)
    limits.require_grid_size(path, shape, loaded=True)
    element_size = header.element_size % _COMPRESSED
    if (element_size, header.sign_flag) not in _TYPES:
        raise InputError(f"{path} is a Geosoft grid of colours, not of values. Export the grid that it was drawn from.")
    if not header.factor:
        raise ValueError("its values are scaled by 0")
    dtype, void = _TYPES[element_size, header.sign_flag]
    size = shape[0] * shape[1] * element_size
    if header.element_size > _COMPRESSED:
        content = _decompressed(file, size)
    else:
        content = file.read(min(size, os.path.getsize(path)))
    require_count(path, len(content) // element_size, shape)
    values = np.frombuffer(content, dtype).reshape(shape).astype(np.float64)
    values[values <= void if "f" in dtype else values == void] = np.nan
    return values / header.factor + header.base


def _decompressed(file: BinaryIO, size: int) -> bytes:
    """At most `size` bytes of the blocks. They are in zlib's format, whatever their header says."""
    table = file.read(16)
    file_size = os.fstat(file.fileno()).st_size
    block_count = int.from_bytes(table[8:12], "little")
    if 12 * block_count > file_size - file.tell():
        return b""
    offsets = np.frombuffer(file.read(8 * block_count), "<i8").tolist()
    lengths = np.frombuffer(file.read(4 * block_count), "<i4").tolist()
    content = bytearray()
    for offset, length in zip(offsets, lengths, strict=True):
        if len(content) == size or not 0 < offset < offset + length <= file_size:
            break
        file.seek(offset)
        content += zlib.decompressobj().decompress(file.read(length)[_BLOCK_HEADER_BYTES:], size - len(content))
    return bytes(content)


def _read_sidecar(path: str) -> tuple[pyproj.CRS | None, float, dict[str, str]]:
    """From NAME.grd.xml: the CRS, the factor from the grid's coordinates to its unit, and the other fields."""
    sidecar = file_beside(path, ".xml")
    if sidecar is None:
        return None, 1.0, {}
    note_read(sidecar)
    try:
        root = ElementTree.fromstring(read_text(sidecar))
    except ElementTree.ParseError as error:
        warn(f"{label(sidecar)} cannot be read ({error}), so any CRS and unit in it are not used. Copy it again.")
        return None, 1.0, {}
    # The lineage has the projections of the grids that this one was made from.
    projection = root.find(".//{*}dataset/{*}georeference/{*}projection")
    fields = {}
    for element in root.iterfind(".//{*}dataset/*"):
        if len(element) == 0:
            fields[element.tag.rpartition("}")[2]] = element.text or ""
    if projection is None:
        return None, 1.0, fields
    if projection.find("{*}warp") is not None:
        raise rotated(path)
    crs = _crs_of(projection)
    if crs is None:
        return None, 1.0, fields | {"projection": projection.get("name", "").strip("*")}
    unit = projection.find("{*}units")
    metres_per_unit = None if unit is None else float(unit.get("unit_scale", 0))
    return crs, to_crs_unit(metres_per_unit, crs), fields


def _crs_of(projection: ElementTree.Element) -> pyproj.CRS | None:
    if projection.get("type", "").upper() == "UNKNOWN":
        return None
    try:
        return as_crs(f"EPSG:{int(projection.get('wellknown_epsg', ''))}")
    except ValueError:
        return crs_named(projection.get("name", ""))
