"""Which reader takes a file."""

import os
import struct
import zlib
from collections.abc import Callable
from typing import NamedTuple
from xml.etree import ElementTree

import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.crs import as_crs, stated_crs, with_crs
from gba_xr.io.paths import file_beside
from gba_xr.io.reading.grid_formats import ermapper, geosoft, gravsoft, gxf, icgem, zmap
from gba_xr.io.reading.grid_formats.text import read_text, tidied

#: A format is recognised by this many of a file's first bytes.
_START_BYTES = 20_000


class GridFormat(NamedTuple):
    name: str
    #: Takes the path, and the start of the file as text.
    recognises: Callable[[str, bytes], bool]
    #: Gives grids with NaN for voids. It may leave a damaged number to raise its ValueError.
    read: Callable[[str], xr.Dataset]

    def open(self, path: str) -> xr.Dataset:
        try:
            return _with_gdals_crs(self.read(path), path)
        except InputError:
            raise
        except (ValueError, IndexError, OverflowError, struct.error, zlib.error) as error:
            raise InputError(
                f"{path} cannot be read as {self.name}: {error}. Correct that, or copy the file again."
            ) from error


def _with_gdals_crs(dataset: xr.Dataset, path: str) -> xr.Dataset:
    """Where a format has no room for a CRS, GDAL and the programs built on it write one to NAME.aux.xml."""
    sidecar = file_beside(path, ".aux.xml")
    if sidecar is None or stated_crs(dataset) is not None:
        return dataset
    try:
        return with_crs(dataset, as_crs(ElementTree.fromstring(read_text(sidecar)).findtext("SRS")))
    except (ElementTree.ParseError, InputError):  # the grid then has no CRS, which has an error of its own
        return dataset


#: The first that recognises a file reads it.
GRID_FORMATS = (
    GridFormat("an ER Mapper grid", ermapper.recognises, ermapper.read),
    GridFormat("a Geosoft grid", geosoft.recognises, geosoft.read),
    GridFormat("an ICGEM grid", icgem.recognises, icgem.read),
    GridFormat("GXF", gxf.recognises, gxf.read),
    GridFormat("ZMAP", zmap.recognises, zmap.read),
    GridFormat("a GRAVSOFT grid", gravsoft.recognises, gravsoft.read),
)


def grid_format_of(path: str) -> GridFormat | None:
    """The format of a file, by its content where that shows it. None for any other file, and for a folder."""
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        start = tidied(file.read(_START_BYTES))
    return next((grid_format for grid_format in GRID_FORMATS if grid_format.recognises(path, start)), None)
