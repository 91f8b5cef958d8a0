"""The CRS as Geosoft states it: by name, or by an ellipsoid and a projection's parameters (GXF revision 3)."""

import math
import re
from collections.abc import Sequence

import pyproj
from pyproj.crs import ProjectedCRS

from gba_xr.dataset import units

_TAIL = "x_0 y_0"
#: For each of GXF's methods, squeezed: PROJ's projection, and its parameters in GXF's order. Lengths are in metres.
_METHODS = {
    "transversemercator": ("tmerc", f"lat_0 lon_0 k_0 {_TAIL}"),
    "transversemercatorsouthoriented": ("tmerc +axis=wsu", f"lat_0 lon_0 k_0 {_TAIL}"),
    "transversemercatorsouthorientated": ("tmerc +axis=wsu", f"lat_0 lon_0 k_0 {_TAIL}"),
    "lambertconicconformal1sp": ("lcc", f"lat_1 lon_0 k_0 {_TAIL}"),
    "lambertconicconformal2sp": ("lcc", f"lat_1 lat_2 lat_0 lon_0 {_TAIL}"),
    "mercator1sp": ("merc", f"lat_0 lon_0 k_0 {_TAIL}"),
    "mercator2sp": ("merc", f"lat_ts lon_0 {_TAIL}"),
    "hotineobliquemercator": ("omerc +no_uoff", f"lat_0 lonc alpha gamma k_0 {_TAIL}"),
    "labordeobliquemercator": ("labrd", f"lat_0 lon_0 azi k_0 {_TAIL}"),
    "newzealandmapgrid": ("nzmg", f"lat_0 lon_0 {_TAIL}"),
    "obliquestereographic": ("sterea", f"lat_0 lon_0 k_0 {_TAIL}"),
    "polarstereographic": ("stere", f"lat_ts lon_0 k_0 {_TAIL}"),
    "swissobliquecylindrical": ("somerc", f"lat_0 lon_0 {_TAIL}"),
    "albersconic": ("aea", f"lat_1 lat_2 lat_0 lon_0 {_TAIL}"),
    "equidistantconic": ("eqdc", f"lat_1 lat_2 lat_0 lon_0 {_TAIL}"),
    "polyconic": ("poly", f"lat_0 lon_0 k_0 {_TAIL}"),
    "geographic": ("longlat", ""),
}


def crs_named(name: str) -> pyproj.CRS | None:
    """The CRS of exactly this name. PROJ would find one for almost any word."""
    name = name.strip(' "')
    if not re.fullmatch(r"\w[\w ()/.,'+-]*", name) or "unknown" in name.lower():
        return None
    try:
        crs = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        return None
    is_exact = units.squeeze(crs.name) == units.squeeze(name)
    return crs.to_2d() if is_exact and (crs.is_geographic or crs.is_projected) else None


def crs_from_parameters(
    datum_name: str, ellipsoid: Sequence[float], method: str, parameters: Sequence[float], shift: Sequence[float]
) -> pyproj.CRS | None:
    """A CRS in metres or degrees, or None for a method that is not known.

    `ellipsoid` is the semi-major axis, the eccentricity and the prime meridian. `shift` has the seven parameters to
    WGS84, which count only if EPSG has no datum of that name.
    """
    projection, keys = _METHODS.get(units.squeeze(method), ("", ""))
    if not projection or len(ellipsoid) < 2 or len(parameters) < len(keys.split()):
        return None
    values = dict(zip(keys.split(), parameters, strict=False))
    if projection == "lcc":
        values.setdefault("lat_0", values["lat_1"])
    if projection == "stere":
        values["lat_0"] = math.copysign(90, values["lat_ts"])
    text = f"+proj={projection} +a={ellipsoid[0]} +e={ellipsoid[1]}"
    text += "".join(f" +{key}={value}" for key, value in values.items())
    if any(ellipsoid[2:3]):
        text += f" +pm={ellipsoid[2]}"
    datum = crs_named(datum_name)
    try:
        crs = pyproj.CRS(text)
        if datum is None or not datum.is_geographic or not _has_axis(datum, ellipsoid[0]):
            return pyproj.CRS(f"{text} +towgs84={','.join(map(str, shift))}") if len(shift) in (3, 7) else crs
        if crs.is_geographic:
            return datum
        return ProjectedCRS(crs.coordinate_operation, f"{datum.name} / {method}", crs.coordinate_system, datum)
    except pyproj.exceptions.CRSError:
        return None


def _has_axis(crs: pyproj.CRS, semi_major_axis: float) -> bool:
    return crs.ellipsoid is not None and abs(crs.ellipsoid.semi_major_metre - semi_major_axis) < 1


def to_crs_unit(metres_per_unit: float | None, crs: pyproj.CRS) -> float:
    """The factor from the unit of a file's coordinates to that of their CRS."""
    if not metres_per_unit or crs.is_geographic:
        return 1.0
    factor = metres_per_unit / crs.axis_info[0].unit_conversion_factor
    return 1.0 if abs(factor - 1) < 1e-7 else factor
