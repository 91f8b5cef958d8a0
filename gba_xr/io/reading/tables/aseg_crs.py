"""The CRS of an ASEG-GDF2 survey: its PROJ record, or well-known text in a .prj."""

import math
import re

import pyproj
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import TransverseMercatorConversion

from gba_xr._quality import warn
from gba_xr._remedy import remedy
from gba_xr.dataset import names, units
from gba_xr.dataset.crs import same_crs
from gba_xr.io.reading.tables.points import earth_crs

_WKT = re.compile(r"\s*[A-Z_]+\[")
FORTRAN_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
#: The names of the CRS and the datum, the major axis, the eccentricity or the inverse flattening, the prime meridian,
#: and for a projection its method and parameters.
_RECORD = re.compile(
    rf"(?m)^PROJ(?P<names>.*?)\s*(?P<major>6\d{{6}}\.?\d*)\s+(?P<shape>{FORTRAN_NUMBER})"
    rf"\s+(?P<meridian>{FORTRAN_NUMBER})\s*(?P<method>[A-Za-z].*?)?(?P<parameters>(?:\s+{FORTRAN_NUMBER})*)\s*$"
)


def stated_crs(texts: dict[str, str], crs_names: list[str], datum: str | None, name: str) -> pyproj.CRS | None:
    """`texts` are the files by suffix. `crs_names` are what the .dfn calls the CRS, and `datum` that of a field."""
    for suffix in (".met", ".prj", ".dfn", ".des", ".dat"):
        text = texts.get(suffix, "")
        if _WKT.match(text) and suffix in (".met", ".prj"):
            return earth_crs(text, name)
        line = re.search(r"(?m)^PROJ.{1,500}$", text)
        record = line and _RECORD.match(line[0])
        crs = _crs_of_record(record, name) if record else None
        if crs is not None:
            return crs
        if record or (text.strip() and suffix in (".met", ".prj")):
            warn(
                f"{name}: the CRS in its {suffix} is not understood, and is not used. "
                + remedy("Give it with {}.", "open_stations", crs=...)
            )
    named = next(filter(None, map(_named_crs, crs_names)), None)
    return named or (pyproj.CRS(names.DATUMS[datum]) if datum else None)


def _named_crs(crs_name: str) -> pyproj.CRS | None:
    """PROJ also answers with names that are only similar, which do not count."""
    if not re.fullmatch(r"[A-Za-z][\w ()/.-]{2,}", crs_name):
        return None
    code = names.DATUMS.get(units.squeeze(crs_name))
    try:
        crs = pyproj.CRS(code or crs_name)
    except pyproj.exceptions.CRSError:
        return None
    is_placed = crs.is_geographic or crs.is_projected
    return crs if is_placed and (code or units.squeeze(crs.name) == units.squeeze(crs_name)) else None


def _crs_of_record(record: re.Match[str], name: str) -> pyproj.CRS | None:
    """From the parameters of a transverse Mercator projection, and otherwise by name."""
    labels = re.split(r"\s{2,}|\t", record["names"].strip())
    words = labels[0].split()
    # Where single blanks part the two names, the CRS's ends at one of them.
    beginnings = [" ".join(words[:count]) for count in range(len(words), 0, -1)]
    named = next(filter(None, map(_named_crs, beginnings if len(labels) == 1 else labels[:1])), None)
    parameters = [fortran_number(text) for text in record["parameters"].split()]
    method = units.squeeze(record["method"] or "")
    on_datum = next(filter(None, map(_named_crs, (labels[-1], labels[0].partition("/")[0].strip()))), None)
    geographic = on_datum.geodetic_crs if on_datum else _on_ellipsoid(record)
    assert geographic is not None
    if method in ("", "geographic", "geodetic"):
        return named or geographic
    if method != "transversemercator" or len(parameters) < 5:
        return named if named is not None and named.is_projected else None

    latitude, longitude, scale, easting, northing = parameters[:5]
    conversion = TransverseMercatorConversion(latitude, longitude, easting, northing, scale)
    title = f"{geographic.name} / transverse Mercator on {longitude:g}°"
    crs = pyproj.CRS(ProjectedCRS(conversion, name=title, geodetic_crs=geographic).to_wkt())
    code = crs.to_epsg()
    if code is not None:
        crs = pyproj.CRS(code)
    if named is None or not named.is_projected:
        return crs
    place = pyproj.Transformer.from_crs(crs, named, always_xy=True).transform(easting, northing - 1e6)
    metres = named.axis_info[0].unit_conversion_factor
    # The record has no unit, so its false easting may be in the CRS's feet.
    if same_crs(crs, named) or metres != 1 or math.dist(place, (easting, northing - 1e6)) < 1:
        return named
    warn(
        f"{name}: its PROJ record names {named.name}, but has the parameters of another projection. The parameters are "
        "used." + remedy(" If the name is right, give {}.", "open_stations", crs=named.to_string())
    )
    return crs


def _on_ellipsoid(record: re.Match[str]) -> pyproj.CRS:
    """Longitude and latitude on a datum that is known only by its ellipsoid."""
    shape = fortran_number(record["shape"])
    ellipsoid = {"a": fortran_number(record["major"]), "rf" if shape > 1 else "e": shape}
    return pyproj.CRS({"proj": "longlat", **ellipsoid, "pm": fortran_number(record["meridian"])})


def fortran_number(text: str) -> float:
    return float(re.sub("[dD]", "e", text))
