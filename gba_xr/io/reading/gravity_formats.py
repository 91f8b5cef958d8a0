"""Grids that GDAL does not read: Geosoft and ICGEM through Harmonica, and GRAVSOFT."""

import codecs
import os
import struct
import zlib

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.io.reading import limits, unpacking
from gba_xr.io.reading.rasters import UNNAMED
from gba_xr.io.reading.windowed import unreadable

#: What Harmonica's readers raise on a damaged file.
_DAMAGED = (OSError, ValueError, IndexError, KeyError, NotImplementedError, TypeError, struct.error, zlib.error)


def is_geosoft(path: str) -> bool:
    """Whether a file starts as a Geosoft grid: with the size of an element, plain or compressed, and an ordering."""
    with open(path, "rb") as file:
        header = file.read(20).ljust(20)
    element_size, _, _, _, ordering = struct.unpack("<5i", header)
    return element_size % 1024 in (1, 2, 4, 8) and 0 < element_size < 2048 and abs(ordering) == 1


def open_geosoft(path: str) -> xr.DataArray:
    """A Geosoft Oasis montaj grid, read whole and without a CRS."""
    import harmonica

    with open(path, "rb") as file:
        limits.require_grid_size(path, struct.unpack("<2i", file.read(16)[8:]), loaded=True)
    try:
        grid = harmonica.load_oasis_montaj_grid(path)
    except _DAMAGED as error:
        raise unreadable(path, error) from error
    if grid.attrs["rotation"]:
        raise InputError(f"{path} is rotated against its CRS. Export it without rotation.")
    return grid.drop_attrs()


def open_icgem(path: str) -> xr.Dataset:
    """A grid from ICGEM's calculation service (.gdf), with its units. Its heights become coordinates."""
    import harmonica

    if os.path.getsize(path) > limits.UNPACKED_BYTES:
        raise limits.too_large(path)
    try:
        dataset = harmonica.load_icgem_gdf(path)
    except _DAMAGED as error:
        raise unreadable(path, error) from error
    header = dataset.attrs
    dataset = dataset.where(dataset != float(header.get("gapvalue", "nan")))
    columns = header.get("attributes", "").split()
    column_units = dict(zip(columns, header.get("attributes_units", "").split(), strict=False))
    for name, values in dataset.items():
        default_unit = "m" if name == "height_over_ell" else header.get("unit", "")
        values.attrs = {"units": column_units.get(str(name), default_unit).strip("[]")}
    heights = [name for name in ("h_over_geoid", "height_over_ell") if name in dataset and len(dataset) > 1]
    return dataset.set_coords(heights).drop_attrs(deep=False)


def _gravsoft_shape(words: list[bytes]) -> tuple[int, int] | None:
    """The rows and columns, by a label of south, north, west, east and the two steps. None if it is no such label."""
    try:
        south, north, west, east, step_y, step_x = (float(word.lower().replace(b"d", b"e")) for word in words[:6])
        counts = np.array([(north - south) / step_y, (east - west) / step_x]) + 1
    except (ValueError, ZeroDivisionError):
        return None
    fits = np.isfinite(counts).all() and (counts > 1.5).all() and (np.abs(counts - np.round(counts)) < 0.1).all()
    return (round(counts[0]), round(counts[1])) if fits else None


def open_gravsoft(path: str, required: bool) -> xr.Dataset | None:
    """A GRAVSOFT text grid. For another kind of text: None or, if it is `required` to be one, an error.

    A UTM grid has two more numbers in its label: its ellipsoid and zone.
    """
    with open(path, "rb") as file:
        shape = _gravsoft_shape(file.read(1000).removeprefix(codecs.BOM_UTF8).split())
    if shape is None and required:
        raise InputError(f"{path} does not start as a GRAVSOFT grid: south, north, west, east and two steps. Check it.")
    if shape is None:
        return None
    (content,) = unpacking.unpack(path).values()
    # Fortran writes 1.0D3 for 1.0e3, and DOS ended files with \x1a.
    words = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a").lower().replace(b"d", b"e").split()
    south, north, west, east = map(float, words[:4])
    is_geographic = max(abs(south), abs(north)) <= 90 and max(abs(west), abs(east)) <= 720
    count = shape[0] * shape[1]
    label_lengths = (6,) if is_geographic else (6, 8)
    if len(words) - count not in label_lengths:
        if not required:
            return None
        raise InputError(
            f"{path} has {len(words) - 6:,} values, and its label calls for {shape[0]:,} x {shape[1]:,}. "
            "It may be cut short: copy it again."
        )
    try:
        values = np.array(words[-count:], float).reshape(shape)
    except ValueError as error:
        raise unreadable(path, error) from error
    axes = ("latitude", "longitude") if is_geographic else ("y", "x")
    coordinates = {axes[0]: np.linspace(north, south, shape[0]), axes[1]: np.linspace(west, east, shape[1])}
    is_void = (values >= 9999) & (values < 10_000)
    return xr.Dataset({UNNAMED: (axes, np.where(is_void, np.nan, values))}, coordinates)
