"""Geosoft's Grid eXchange File (GXF), revisions 1 to 3.

A keyword stands on a line of its own after "#", and its data on the next. Other lines are comments. #GRID is last.
"""

import csv
import os
import re

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset import units
from gba_xr.dataset.crs import own_degrees, with_crs
from gba_xr.io.reading import limits
from gba_xr.io.reading.grid_fields import with_axis_unit, with_fields
from gba_xr.io.reading.grid_formats.geosoft_crs import crs_from_parameters, crs_named, to_crs_unit
from gba_xr.io.reading.grid_formats.text import is_null, label, numbers_in, read_text, require_count, with_nan_for
from gba_xr.io.reading.rasters import UNNAMED, rotated

_KEYWORDS = (
    "TITLE", "POINTS", "ROWS", "PTSEPARATION", "RWSEPARATION", "XORIGIN", "YORIGIN", "ROTATION", "SENSE", "TRANSFORM",
    "DUMMY", "GTYPE", "UNIT_LENGTH", "MAP_PROJECTION", "MAP_DATUM_TRANSFORM", "ZMINIMUM", "ZMAXIMUM",
)  # fmt: skip
#: For each #SENSE: whether a stored row runs along y, and whether the first point is at the top, and at the right.
_SENSES = {
    1: (False, False, False),
    -1: (True, False, False),
    2: (True, True, False),
    -2: (False, True, False),
    3: (False, True, True),
    -3: (True, True, True),
    4: (True, False, True),
    -4: (False, False, True),
}
#: Compressed numbers are in base 90, with "%" for 0. One that starts with "!" is a void. One that starts with a
#: quotation mark is followed by a count, and by the number to repeat.
_BASE = 90
_ZERO, _VOID, _REPEAT = b'%!"'

_Header = dict[str, list[str]]


def recognises(path: str, start: bytes) -> bool:
    has_keywords = all(re.search(rb"(?im)^#%s\w*[ \t]*$" % word, start) for word in (b"POIN", b"ROWS"))
    return has_keywords or os.path.splitext(path)[1].lower() == ".gxf"


def read(path: str) -> xr.Dataset:
    """The grid from north to south, with its CRS and unit if the file states them."""
    content = read_text(path)
    grid_line = re.search(rb"(?im)^#GRID[ \t]*$", content)
    header = _read_header(content[: grid_line.start()] if grid_line else b"")
    if grid_line is None or not (header.get("ROWS") and header.get("POINTS")):
        raise InputError(f"{path} lacks one of GXF's #POINTS, #ROWS and #GRID. It may be cut short: copy it again.")
    if _take_number(header, "ROTATION", 0) % 360:
        raise rotated(path)
    if absent := [f"#{key}" for key in ("PTSEPARATION", "RWSEPARATION", "XORIGIN", "YORIGIN") if key not in header]:
        warn(f"{label(path)} has no {', '.join(absent)}. GXF's defaults are used: steps of 1 from an origin of 0.")
    attributes = {"long_name": title.strip('" ')} if (title := _take_line(header, "TITLE")) else {}

    stored = _stored_values(path, header, content[grid_line.end() :])
    scale, offset, unit = [*_words(_take_line(header, "TRANSFORM")), "", "", ""][:3]
    values, x, y = _oriented(path, header, stored * float(scale or 1) + float(offset or 0))
    crs, factor = _take_crs(header, x.mean(), y.mean())
    dataset = xr.Dataset({UNNAMED: (("y", "x"), values, attributes)}, {"y": y * factor, "x": x * factor})
    dataset = with_axis_unit(dataset, next(iter(_words(_take_line(header, "UNIT_LENGTH"))), ""))
    fields = {key: "; ".join(lines) for key, lines in header.items()}
    dataset = with_fields(dataset, {"z unit": unit, **fields})
    return dataset if crs is None else with_crs(dataset, crs)


def _read_header(content: bytes) -> _Header:
    """The lines after each keyword. A keyword may be cut to four letters, and a line goes on after a backslash."""
    header: _Header = {}
    lines: list[str] = []
    for line in re.sub(r"\\[ \t]*\n", "", content.decode("latin-1")).split("\n"):
        if line.startswith("#"):
            word = line[1:].strip().upper()
            meant = [keyword for keyword in _KEYWORDS if len(word) >= 4 and keyword.startswith(word)]
            lines = header[meant[0] if len(meant) == 1 else word.lstrip("#")] = []
        elif line.strip():
            lines.append(line.strip())
    return header


def _words(line: str) -> list[str]:
    """The items of a line, which commas or blanks separate."""
    delimiter = "," if "," in line else " "
    items = next(csv.reader([line.replace("\t", " ")], delimiter=delimiter, skipinitialspace=True), [])
    if delimiter == " " or '"' in line:
        return [item.strip() for item in items if item.strip()]
    is_number = re.compile(r"[-+.\d]")
    return [word for item in items for word in (item.split() if is_number.match(item) else [item.strip()])]


def _take_line(header: _Header, keyword: str) -> str:
    """A keyword's first line, as any further ones are comments. It is then used, and so leaves the header."""
    return next(iter(header.pop(keyword, [])), "")


def _take_number(header: _Header, keyword: str, default: float) -> float:
    words = _words(_take_line(header, keyword))
    return float(numbers_in(words[0].encode("latin-1"))[0]) if words else default


def _stored_values(path: str, header: _Header, body: bytes) -> np.ndarray:
    """The numbers as they are stored, by row and point, with NaN for voids."""
    shape = (int(_take_number(header, "ROWS", 0)), int(_take_number(header, "POINTS", 0)))
    limits.require_grid_size(path, shape, loaded=True)
    digits = int(_take_number(header, "GTYPE", 0))
    dummy = _take_line(header, "DUMMY").strip('"')
    if digits:
        values, counts = _decompressed(body, digits)
        require_count(path, int(counts.sum()), shape)
        return np.repeat(values, counts).reshape(shape)
    is_number = re.match(r"[-+]?\.?\d", dummy)
    if dummy and not is_number:
        body = with_nan_for(dummy, body)
    values = numbers_in(body)
    require_count(path, values.size, shape)
    if is_number:
        values[is_null(values, dummy.split()[0])] = np.nan
    return values.reshape(shape)


def _decompressed(body: bytes, digits: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of a compressed grid, and how often each is repeated. Lines that start with "$" are comments."""
    if not 0 < digits < 9:
        raise ValueError(f"#GTYPE is {digits}")
    characters = np.frombuffer(re.sub(rb"(?m)^\$.*", b"", body).translate(None, b" \t\n"), np.uint8)
    words = characters[: characters.size // digits * digits].reshape(-1, digits)
    is_mark = np.isin(words[:, 0], (_VOID, _REPEAT))
    numbers = np.zeros(len(words))
    for column in words.T:
        if ((column < _ZERO) | (column >= _ZERO + _BASE))[~is_mark].any():
            raise ValueError("a character of #GRID is no digit in base 90")
        numbers = numbers * _BASE + column - _ZERO
    numbers[is_mark] = np.nan
    counts = (words[:, 0] != _REPEAT).astype(np.int64)
    repeats = np.flatnonzero(words[:-2, 0] == _REPEAT)
    counts[repeats + 1] = 0
    counts[repeats + 2] = np.nan_to_num(numbers[repeats + 1])
    if len(words) > 1 and words[-2, 0] == _REPEAT:  # it is cut after a count
        counts[-1] = 0
    return numbers, counts


def _oriented(path: str, header: _Header, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values from the north-west, and their x and y. The origin is the bottom left node, whatever the sense."""
    sense = _take_number(header, "SENSE", 1)
    if sense not in _SENSES:
        raise InputError(f"{path} has the #SENSE {sense:g}, and GXF has only 1 to 4 and -1 to -4. Correct it.")
    runs_along_y, starts_at_top, starts_at_right = _SENSES[int(sense)]
    step_x = _take_number(header, "PTSEPARATION", 1)
    step_y = _take_number(header, "RWSEPARATION", 1)
    if runs_along_y:
        values = values.T
        step_x, step_y = step_y, step_x
    if not starts_at_top:
        values = values[::-1]
    if starts_at_right:
        values = values[:, ::-1]
    x = _take_number(header, "XORIGIN", 0) + step_x * np.arange(values.shape[1])
    y = _take_number(header, "YORIGIN", 0) + step_y * np.arange(values.shape[0])
    return np.ascontiguousarray(values), x, y[::-1]


def _take_crs(header: _Header, x: float, y: float) -> tuple[pyproj.CRS | None, float]:
    """The CRS, and the factor from the file's coordinates to its unit. (x, y) is a place in the grid.

    EPSG's CRS of the stated name is used, unless the stated parameters put the grid elsewhere.
    """
    name, ellipsoid, method = [*map(_words, header.get("MAP_PROJECTION", [])), [], [], []][:3]
    shift = _words(header.get("MAP_DATUM_TRANSFORM", [""])[0])
    metres_per_unit = _metres_per_unit(_words(header.get("UNIT_LENGTH", [""])[0]))
    if not name:
        return None, 1.0
    named = crs_named(name[0])
    method = method or (["Geographic"] if "/" not in name[0] else [""])
    try:
        ellipsoid_numbers, parameters, shift_numbers = ([*map(float, line[1:])] for line in (ellipsoid, method, shift))
        built = crs_from_parameters(name[0].split("/")[0], ellipsoid_numbers, method[0], parameters, shift_numbers)
    except ValueError:  # a comment stands where a line of numbers may
        built = None
    candidates = [(crs, to_crs_unit(metres_per_unit, crs)) for crs in (named, built) if crs is not None]
    if not candidates:
        return None, 1.0
    for keyword in ("MAP_PROJECTION", "UNIT_LENGTH"):
        header.pop(keyword, None)
    places = [own_degrees(x * factor, y * factor, crs) for crs, factor in candidates]
    return candidates[0 if np.allclose(places[0], places[-1], atol=1e-4, rtol=0) else -1]


def _metres_per_unit(words: list[str]) -> float | None:
    """From #UNIT_LENGTH, which has a name and its length in metres."""
    if len(words) > 1:
        return float(words[1])
    return units.lookup(words[0], "length") if words else None
