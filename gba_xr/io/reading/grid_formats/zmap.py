"""ZMAP+ text grids.

The header stands between two lines that start with "@". The values follow in fields of one width: column by column
from the west, and each column from the north.
"""

import re

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.io.reading import limits
from gba_xr.io.reading.grid_fields import with_fields
from gba_xr.io.reading.grid_formats.text import is_null, label, numbers_in, read_text, require_count, with_nan_for
from gba_xr.io.reading.rasters import UNNAMED

_FIRST_LINE = re.compile(rb"(?im)^@[^\n]*,\s*GRID\s*,\s*\d+\s*,?\s*$")
_COMMENT = re.compile(rb"(?m)^[!+].*\n?")
_LABELLED_COMMENT = re.compile(r"(?m)^![ \t]*(\w[\w ()-]{0,60}?)[ \t.]*[:=][ \t]*(\S.*)$")
#: The fields of the header's second and third lines.
_FIELD_COUNT = 11


def recognises(path: str, start: bytes) -> bool:
    return bool(_FIRST_LINE.match(_COMMENT.sub(b"", start).lstrip()))


def read(path: str) -> xr.Dataset:
    """The grid, without a CRS, which the format lacks."""
    content = read_text(path)
    first_line = _FIRST_LINE.search(content)
    assert first_line is not None
    header, has_end, body = content[first_line.end() :].partition(b"\n@")
    lines = _COMMENT.sub(b"", header).decode("latin-1").strip().splitlines()
    fields = [field.strip() for line in lines for field in line.strip().removesuffix(",").split(",")]
    if not has_end or len(fields) < _FIELD_COUNT:
        raise InputError(f"{path} has only a part of a ZMAP header. It may be cut short: copy it again.")
    width, null, null_text, decimals, start_column = fields[:5]
    shape = (int(fields[5]), int(fields[6]))
    limits.require_grid_size(path, shape, loaded=True)

    body = _COMMENT.sub(b"", body.partition(b"\n")[2])
    body = _in_words(body, int(width), int(start_column or 1))
    if null_text:
        body = with_nan_for(null_text, body)
    values = numbers_in(body)
    require_count(path, values.size, shape)
    if null:
        values[is_null(values, null)] = np.nan
    if int(decimals or 0) and b"." not in body:
        warn(
            f"{label(path)} has no decimal points, so its values have the {decimals} decimals that its header implies."
        )
        values /= 10 ** int(decimals)

    comments = content[: first_line.start()].decode("latin-1")
    west, east, south, north = numbers_in(" ".join(fields[7:_FIELD_COUNT]).encode())
    is_at_edges = "created by gdal" in comments.lower()
    x = _axis(west, east, shape[1], is_at_edges)
    y = _axis(north, south, shape[0], is_at_edges)
    if not is_at_edges:
        warn(
            f"{label(path)}: ZMAP does not say where its limits lie. They are taken as the outer nodes, as Oasis "
            f"montaj writes them, which gives steps of {x[1] - x[0]:.6g} and {y[0] - y[1]:.6g}. If they are the edges "
            "of cells, convert the file with gdal_translate, which takes them so."
        )
    dataset = xr.Dataset({UNNAMED: (("y", "x"), values.reshape(shape, order="F"))}, {"y": y, "x": x})
    return with_fields(dataset, dict(_LABELLED_COMMENT.findall(comments)))


def _axis(first: float, last: float, count: int, is_at_edges: bool) -> np.ndarray:
    margin = (last - first) / count / 2 if is_at_edges else 0.0
    return np.linspace(first + margin, last - margin, count)


def _in_words(body: bytes, width: int, start_column: int) -> bytes:
    """The values with blanks between them. Those that fill their fields touch each other."""
    if start_column > 1:
        body = b"\n".join(line[start_column - 1 :] for line in body.split(b"\n"))
    if width < 1 or not re.search(rb"\S{%d}" % (width + 1), body):
        return body
    lines = [line.rstrip() for line in body.split(b"\n")]
    if any(len(line) % width for line in lines):
        return body
    return b"\n".join(b" ".join(line[at : at + width] for at in range(0, len(line), width)) for line in lines)
