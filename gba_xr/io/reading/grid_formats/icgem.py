"""Grids from ICGEM's calculation service (.gdf).

The header has a keyword on each line, then the columns' names and units. The functionals are those of Barthelmes
(2013), Definition of functionals of the geopotential and their calculation from spherical harmonic models.
"""

import os
import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import in_words_for, remedy
from gba_xr.dataset import units
from gba_xr.io.reading import limits
from gba_xr.io.reading.grid_fields import with_fields
from gba_xr.io.reading.grid_formats.text import label, numbers_in, read_text, require_count

#: In a grid's encoding: the role that its file gives it, and why it can have none.
ROLE = "gba_role"
NO_ROLE = "gba_no_role"


class _Functional(NamedTuple):
    long_name: str
    role: str | None = None


_FUNCTIONALS = {
    "gravity_earth": _Functional("gravity on the Earth's surface", "gravity"),
    "gravity_ell": _Functional("gravity", "gravity"),
    "gravity_disturbance": _Functional("gravity disturbance on the Earth's surface", "gravity_disturbance"),
    "gravity_disturbance_geoid": _Functional("gravity disturbance on the geoid", "gravity_disturbance"),
    "gravity_disturbance_sa": _Functional("gravity disturbance, spherical approximation", "gravity_disturbance"),
    "gravity_anomaly": _Functional("free-air anomaly on the Earth's surface", "free_air_anomaly"),
    "gravity_anomaly_cl": _Functional("classical free-air anomaly", "free_air_anomaly"),
    "gravity_anomaly_sa": _Functional("free-air anomaly, spherical approximation", "free_air_anomaly"),
    "gravity_anomaly_bg": _Functional("simple Bouguer anomaly"),
    "gravitation_ell": _Functional("gravitation, without the centrifugal term"),
    "potential_ell": _Functional("gravitational potential"),
    "second_r_derivative": _Functional("second radial derivative of the disturbing potential"),
    "water_column": _Functional("equivalent water height"),
    "geoid": _Functional("geoid height"),
    "height_anomaly": _Functional("height anomaly on the Earth's surface"),
    "height_anomaly_ell": _Functional("height anomaly on the ellipsoid"),
}
_HEIGHTS = ("h_over_geoid", "h_over_ell", "height_over_ell")
_AXES = ("latitude", "longitude")
#: What normal gravity on GRS80 exceeds that on WGS84 by, mGal.
_GRS80_LESS_WGS84 = 0.143


def recognises(path: str, start: bytes) -> bool:
    """ICGEM's lists of points and of coefficients have the same kind of header, but no parallels."""
    has_keywords = b"latitude_parallels" in start and b"end_of_head" in start
    return has_keywords or os.path.splitext(path)[1].lower() == ".gdf"


def read(path: str) -> xr.Dataset:
    """The grid from south to north, with its unit. Its heights become coordinates."""
    head, has_end, body = read_text(path).partition(b"end_of_head")
    lines = [line.split() for line in head.decode("latin-1").splitlines() if line.strip()]
    header = {words[0]: " ".join(words[1:]) for words in lines[:-2]}
    if not (has_end and {"latitude_parallels", "longitude_parallels"} <= set(header) and set(_AXES) <= set(lines[-2])):
        raise InputError(f"{path} has not the whole header of an ICGEM grid. It may be cut short: fetch it again.")
    columns = lines[-2]
    column_units = dict(zip(columns, re.findall(r"\[(.*?)\]", " ".join(lines[-1])), strict=False))
    dataset = _on_nodes(path, header, columns, numbers_in(body.partition(b"\n")[2]))

    default_unit = header.pop("unit", "")
    for name, values in dataset.items():
        values.attrs["units"] = column_units.get(str(name)) or ("m" if name in _HEIGHTS else default_unit)
    functional = header.get("functional", columns[-1]).split()[0]
    dataset = _with_heights(dataset, header, functional)
    name = [column for column in columns if column not in _AXES][-1]
    _describe(dataset.variables[name], path, header, functional)
    return with_fields(dataset, header)


def _on_nodes(path: str, header: dict[str, str], columns: list[str], numbers: np.ndarray) -> xr.Dataset:
    """Each column as a grid, in whatever order the nodes are listed."""
    shape = (int(header.pop("latitude_parallels")), int(header.pop("longitude_parallels")))
    limits.require_grid_size(path, shape, loaded=True)
    require_count(path, numbers.size // len(columns), shape)
    table = dict(zip(columns, numbers.reshape(-1, len(columns)).T, strict=True))
    to_degrees = units.factor(header.pop("long_lat_unit", None), "angle", f"The position in {path}")
    latitudes, rows = np.unique(table.pop("latitude"), return_inverse=True)
    # Longitudes keep their order, since a grid may run across 0° or 180°.
    longitudes, first_seen, ranks = np.unique(table.pop("longitude"), return_index=True, return_inverse=True)
    order = np.argsort(first_seen)
    if not (np.diff(np.unwrap(longitudes[order], period=360)) > 0).all():
        order = np.arange(longitudes.size)
    cells = rows * shape[1] + np.argsort(order)[ranks]
    if (latitudes.size, longitudes.size) != shape or np.bincount(cells).max() > 1:
        raise InputError(f"{path} does not list each of its {shape[0]:,} x {shape[1]:,} nodes once. Fetch it again.")
    gap = float(header.pop("gapvalue", "nan"))
    grids = {}
    for name, values in table.items():
        grid = np.empty(values.size)
        grid[cells] = np.where(values == gap, np.nan, values)
        grids[name] = (_AXES, grid.reshape(shape))
    return xr.Dataset(grids, {"longitude": longitudes[order] * to_degrees, "latitude": latitudes * to_degrees})


def _with_heights(dataset: xr.Dataset, header: dict[str, str], functional: str) -> xr.Dataset:
    """With the height of the nodes as a coordinate: from its column, the header, or the functional's definition."""
    if len(dataset) > 1:
        dataset = dataset.set_coords([name for name in _HEIGHTS if name in dataset])
    shape = tuple(dataset.sizes[axis] for axis in _AXES)
    if "height_over_ell" in header:
        height, unit = [*header.pop("height_over_ell").split(), "m"][:2]
        metres = float(height) * units.factor(unit, "length", "The header's height_over_ell")
        return dataset.assign_coords(height_over_ell=(_AXES, np.full(shape, metres), {"units": "m"}))
    if functional == "gravity_disturbance_geoid" and "h_over_geoid" not in dataset.coords:
        return dataset.assign_coords(h_over_geoid=(_AXES, np.zeros(shape), {"units": "m"}))
    return dataset


def _describe(grid: xr.Variable, path: str, header: dict[str, str], functional: str) -> None:
    """Say what a grid holds, in place, and warn of what sets it apart from a survey's quantity of that name."""
    known = _FUNCTIONALS.get(functional)
    if known is None:
        return
    grid.attrs["long_name"] = known.long_name
    source = label(path)
    body = header.get("body", "earth")
    if body.lower() != "earth":
        warn(f"{source} is a grid of {body.title()}, but positions and normal gravity are the Earth's.")
    elif functional == "gravitation_ell":
        grid.encoding[NO_ROLE] = (
            f"{source} holds gravitation, which lacks the centrifugal term of up to 3,400 mGal, and so is no gravity. "
            "Ask ICGEM for the functional gravity_ell or gravity_earth."
        )
        if in_words_for(python="warn", command=""):  # a command knows what it is used for, and refuses it then
            warn(grid.encoding[NO_ROLE])
    elif known.role:
        grid.encoding[ROLE] = known.role

    reference = header.get("refsysname", "GRS80")
    is_anomaly = known.role in ("gravity_disturbance", "free_air_anomaly")
    is_geoid = functional.startswith(("geoid", "height_anomaly"))
    if (is_anomaly or is_geoid) and reference.upper() not in ("GRS80", "WGS84"):
        warn(f"{source} is relative to the ellipsoid {reference!r}, and is not converted. Ask ICGEM for it on GRS80.")
    elif is_anomaly and reference.upper() == "WGS84":
        advice = remedy("To reduce it, give {}.", "Standard", ellipsoid="WGS84")
        if advice:
            warn(f"{source} is relative to WGS84, and so is {_GRS80_LESS_WGS84} mGal higher than on GRS80. {advice}")
    if (is_anomaly or is_geoid) and re.match("(?i)no|excl", header.get("zero_degree_term", "")):
        warn(f"{source} lacks the term of degree zero, which is a constant. Ask ICGEM for a grid that includes it.")
