"""GRAVSOFT's text grids.

The label is south, north, west, east and the steps to the north and east, all at nodes. A UTM grid's label goes on
with its ellipsoid and zone. The rows follow from north to south, and 9999 is a void.
"""

import itertools
import math
import os
from decimal import Decimal

import numpy as np
import pyproj
import xarray as xr
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset.crs import with_crs
from gba_xr.io.reading import limits
from gba_xr.io.reading.grid_fields import HEMISPHERE_ASSUMED, with_fields
from gba_xr.io.reading.grid_formats.text import as_words, label, numbers_in, read_text, require_count
from gba_xr.io.reading.rasters import UNNAMED

#: By the number of the ellipsoid: the EPSG code of its datum, that of its zone 0, and the zones that EPSG has.
_DATUMS = {1: (4326, 32600, range(1, 61)), 2: (4230, 23000, range(28, 39)), 3: (4267, 26700, range(1, 23))}
#: How far the limits may be from a whole number of steps apart, in steps.
_MISFIT = 0.1
#: The most nodes that the rounding of a step may add or take away.
_MAX_DOUBT = 50


def _node_counts(span: float, step_word: bytes) -> list[int]:
    """The numbers of nodes that fit a span, given that its step was rounded in print. The likeliest is first."""
    step = float(step_word)
    if not (step > 0 and 0.5 < span / step < math.inf):
        return []
    last_digit = 10.0 ** int(Decimal(step_word.decode()).as_tuple().exponent)
    rounding = min(last_digit / 2, step / 100)
    doubt = min(_MISFIT + span / step * rounding / step, _MAX_DOUBT)
    arc_seconds = round(step * 3600, 1) / 3600
    likeliest = span / (arc_seconds if abs(arc_seconds - step) <= rounding else step)
    steps = range(max(math.ceil(span / step - doubt), 1), math.floor(span / step + doubt) + 1)
    return [count + 1 for count in sorted(steps, key=lambda count: abs(count - likeliest))]


def _shapes(words: list[bytes]) -> list[tuple[int, int]]:
    """The rows and columns that a label may stand for. There are none if it is no label."""
    try:
        south, north, west, east = map(float, words[:4])
        return list(itertools.product(_node_counts(north - south, words[4]), _node_counts(east - west, words[5])))
    except (ValueError, IndexError):
        return []


def _is_geographic(numbers: np.ndarray) -> bool:
    return bool(np.abs(numbers[:2]).max() <= 90 and np.abs(numbers[2:4]).max() <= 720)


def _layout(numbers: np.ndarray, shapes: list[tuple[int, int]]) -> tuple[int, tuple[int, int]] | None:
    """The length of the label and the shape of the first grid, which ends at the file's end or at another label."""
    layouts = list(itertools.product((6,) if _is_geographic(numbers) else (8, 6), shapes))
    for length, shape in layouts:
        if length + math.prod(shape) == numbers.size:
            return length, shape
    for length, shape in layouts:
        if _is_further_grid(numbers, length + math.prod(shape)):
            return length, shape
    return None


def _is_further_grid(numbers: np.ndarray, start: int) -> bool:
    """Whether a label of the same area stands here. Six values in a row may look like some label by chance."""
    first, second = numbers[:6], numbers[start : start + 6]
    if not _shapes([str(number).encode() for number in second]):
        return False
    for low, high in ((0, 1), (2, 3)):
        shared = min(first[high], second[high]) - max(first[low], second[low])
        if shared < max(first[high] - first[low], second[high] - second[low]) / 10:
            return False
    return True


def recognises(path: str, start: bytes) -> bool:
    """A table of numbers may start like a label. So without the usual suffix, the count of values must fit too."""
    suffix = os.path.splitext(path)[1].lower()
    shapes = _shapes(as_words(start[:1000]))
    if suffix == ".gri" or not shapes:
        return suffix == ".gri"
    if suffix == ".grd":
        return True
    try:
        return _layout(numbers_in(read_text(path)), shapes) is not None
    except ValueError:
        return False


def read(path: str) -> xr.Dataset:
    """The first grid of the file."""
    content = read_text(path)
    shapes = _shapes(as_words(content[:1000]))
    if not shapes:
        raise InputError(f"{path} does not start as a GRAVSOFT grid: south, north, west, east and two steps. Check it.")
    limits.require_grid_size(path, shapes[0], loaded=True)
    numbers = numbers_in(content)
    length, shape = _layout(numbers, shapes) or (6 if _is_geographic(numbers) else 8, shapes[0])
    end = length + math.prod(shape)
    if _is_further_grid(numbers, end):
        warn(f"{label(path)} has further grids after its first, which alone is read. To read another, cut it out.")
        numbers = numbers[:end]
    require_count(path, max(numbers.size - length, 0), shape, "label")

    south, north, west, east = numbers[:4]
    values = numbers[length:].reshape(shape)
    values[(values >= 9999) & (values < 10_000)] = np.nan
    axes = ("latitude", "longitude") if _is_geographic(numbers) else ("y", "x")
    coordinates = {axes[0]: np.linspace(north, south, shape[0]), axes[1]: np.linspace(west, east, shape[1])}
    dataset = xr.Dataset({UNNAMED: (axes, values)}, coordinates)
    if length == 6:
        return dataset
    ellipsoid, zone = numbers[6:8]
    crs = _utm(ellipsoid, zone)
    if crs is None:
        return with_fields(dataset, {"projection": f"UTM zone {zone:g} on ellipsoid {ellipsoid:g}"})
    dataset[UNNAMED].encoding[HEMISPHERE_ASSUMED] = True
    return with_crs(dataset, crs)


def _utm(ellipsoid: float, zone: float) -> pyproj.CRS | None:
    """The label has no hemisphere, so the northing counts from the equator."""
    if ellipsoid not in _DATUMS or zone not in range(1, 61):
        return None
    datum, first_code, zones = _DATUMS[int(ellipsoid)]
    if zone in zones:
        return pyproj.CRS.from_epsg(first_code + int(zone))
    geodetic = pyproj.CRS.from_epsg(datum)
    return ProjectedCRS(UTMConversion(str(int(zone))), f"{geodetic.name} / UTM zone {zone:g}N", geodetic_crs=geodetic)
