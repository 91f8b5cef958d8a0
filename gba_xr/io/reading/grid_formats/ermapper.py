"""ER Mapper's grids: a text header NAME.ers, and the values in a file NAME. GDAL reads the values."""

import os
import re

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.crs import stated_crs
from gba_xr.io.paths import file_beside
from gba_xr.io.reading.grid_fields import with_axis_unit, with_fields
from gba_xr.io.reading.grid_formats.text import read_text, require_count
from gba_xr.io.reading.rasters import open_raster, rotated

#: The entries that GDAL uses, in lower case and with the block that they stand in.
_USED = re.compile(
    r"datasetheader\.(version|name|datasettype|datatype|byteorder|headeroffset|datafile)"
    r"|rasterinfo\.(celltype|nullcellvalue|nrof.*|registrationcell[xy])"
    r"|coordinatespace\.(coordinatetype|rotation|units)|(cellinfo|registrationcoord)\..*|bandid\.(value|units)"
)
#: These blocks hold statistics and outlines.
_IGNORED_BLOCKS = {"regioninfo", "fftinfo", "sensorinfo"}


def _header_path(path: str) -> str | None:
    return path if path.lower().endswith(".ers") else file_beside(path, ".ers")


def recognises(path: str, start: bytes) -> bool:
    return _header_path(path) is not None


def read(path: str) -> xr.Dataset:
    """Each band as a lazy variable. `path` is that of the header or of the values."""
    path = _header_path(path) or path
    entries = _read_entries(path)
    if re.search("[1-9]", entries.get("coordinatespace.rotation", "")):  # which GDAL does not always heed
        raise rotated(path)
    dataset = open_raster(path)
    _require_all_values(path, entries, dataset)
    crs = stated_crs(dataset)
    unused = {key.partition(".")[2]: value for key, value in entries.items() if not _USED.fullmatch(key)}
    if crs is not None:
        unused = {key: value for key, value in unused.items() if key not in ("datum", "projection")}
    # GDAL knows metres and feet only, and neither beside an EPSG code.
    dataset = with_axis_unit(dataset, entries.get("coordinatespace.units", ""))
    return with_fields(dataset, unused)


def _read_entries(path: str) -> dict[str, str]:
    """Each value by "block.name", in lower case."""
    entries = {}
    blocks: list[str] = []
    for line in read_text(path).decode("latin-1").splitlines():
        name, is_entry, value = line.partition("=")
        words = name.lower().split()
        if is_entry and blocks and not _IGNORED_BLOCKS & set(blocks):
            entries[f"{blocks[-1]}.{name.strip().lower()}"] = value.strip().strip('"')
        elif words[1:] == ["begin"]:
            blocks.append(words[0])
        elif words[1:] == ["end"] and blocks:
            blocks.pop()
    if blocks or not entries:
        raise InputError(f"{path} has only a part of an ER Mapper header. It may be cut short: copy it again.")
    return entries


def _require_all_values(path: str, entries: dict[str, str], dataset: xr.Dataset) -> None:
    """GDAL would find that the values are cut short only on reading the last of them."""
    size = re.search(r"(\d+)(Bit|Byte)", entries.get("rasterinfo.celltype", ""))
    values_path = os.path.splitext(path)[0]
    if size is None or "datasetheader.datafile" in entries or not os.path.isfile(values_path):
        return
    cell_bytes = int(size[1]) // (8 if size[2] == "Bit" else 1) * len(dataset.data_vars)
    stored_bytes = os.path.getsize(values_path) - int(entries.get("datasetheader.headeroffset", 0))
    shape = (dataset.sizes["y"], dataset.sizes["x"])
    require_count(values_path, min(max(stored_bytes, 0) // max(cell_bytes, 1), int(np.prod(shape))), shape)
