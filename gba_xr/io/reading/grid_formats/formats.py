"""Which reader takes a file."""

import os
import struct
import zlib
from collections.abc import Callable
from typing import NamedTuple

import xarray as xr

from gba_xr._errors import InputError
from gba_xr.io.reading.grid_formats import ermapper, geosoft, gravsoft, gxf, icgem, zmap
from gba_xr.io.reading.grid_formats.text import tidied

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
            return self.read(path)
        except InputError:
            raise
        except (ValueError, IndexError, OverflowError, struct.error, zlib.error) as error:
            raise InputError(
                f"{path} cannot be read as {self.name}: {error}. Correct that, or copy the file again."
            ) from error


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
