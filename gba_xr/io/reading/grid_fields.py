"""Account for all that a grid's file says: its header fields, tags and attributes.

A reader gives `with_fields` every field that it did not use. Those with a meaning that is common to all formats, such
as a unit, are used there. The others are passed through. Once the grid is placed, `field_issues` finds among them the
ones that may bear on the result.
"""

import math
import re
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from gba_xr._quality import QualityIssue
from gba_xr._remedy import option
from gba_xr.dataset import names, roles, units
from gba_xr.dataset.crs import WGS84, crs_name, geocentric, has_old_ellipsoid, is_ballpark, same_crs
from gba_xr.dataset.position import Position

#: In a grid's encoding, until it is placed: the fields of its file that were not used.
_FIELDS = "gba_unused_fields"
#: The attribute that passes those fields through, one to a line.
SOURCE_HEADER = "source_header"
#: In a grid's encoding: its file gives a UTM zone, but no hemisphere.
HEMISPHERE_ASSUMED = "gba_hemisphere_assumed"
#: Two CRSs agree if they put a grid's corners this close, m. WGS84 and the datums on GRS80 differ by up to 2 m.
_SAME_PLACE = 5.0
#: No datum lies further from another, m.
_LARGEST_DATUM_SHIFT = 1000.0

#: The names of fields, as `units.squeeze` gives them.
_VALUE = "(z|value|data|grid|band|vertical|vert|elevation|elev|height|depth|gravity)"
_UNIT_OF_VALUES = re.compile(f"{_VALUE}(units?|unitname|uom)|unitofmeasure(ment)?|unittype")
_VERTICAL_DATUM = re.compile("(vertical|vert|v|z|height|elevation|depth)(datum|crs|ref|system)")


def with_fields(dataset: xr.Dataset, fields: Mapping[str, Any], name: Hashable = None) -> xr.Dataset:
    """Note, in place, the fields that a reader did not use: for the grid of this name, or else for all."""
    for key, variable in dataset.variables.items():
        if variable.ndim >= 2 and key in dataset.data_vars and name in (None, key):
            unused = _apply_common_fields(variable, {field: _as_text(value) for field, value in fields.items()})
            variable.encoding[_FIELDS] = variable.encoding.get(_FIELDS, {}) | unused
    return dataset


def with_axis_unit(dataset: xr.Dataset, unit: str) -> xr.Dataset:
    """Note, in place, the unit that a header gives for x and y. They are converted to their CRS's when they are used.

    Programs write metres where they know no unit, so that is only held against the CRS.
    """
    if units.lookup(unit, "length") in (None, 1):
        return with_fields(dataset, {"axis unit": unit})
    dataset["x"].attrs["units"] = dataset["y"].attrs["units"] = unit
    return dataset


def _as_text(value: Any) -> str:
    return " ".join(str(value).split())


def _apply_common_fields(variable: xr.Variable, fields: dict[str, str]) -> dict[str, str]:
    """Give a grid the unit and the kind of height that the fields state. The result has the other fields."""
    unused = {}
    for field, value in fields.items():
        key = units.squeeze(field)
        if _UNIT_OF_VALUES.fullmatch(key) and unit_factor(value) and not variable.attrs.get("units"):
            variable.attrs["units"] = value
        elif _VERTICAL_DATUM.search(key) and re.search(r"(?i)el+ipsoid|\bhae\b", value):
            variable.attrs["vertical_datum"] = "ellipsoid"
        elif value:
            unused[field] = value
    return unused


def unit_factor(unit: Any) -> float | None:
    """The factor of a unit to metres, mGal or the like. None for an angle, and for what is no known unit."""
    factors = (units.lookup(str(unit), kind) for kind in units.FACTORS if kind != "angle")
    return next(filter(None, factors), None)


def _number_in(value: str) -> float:
    """The number that a text starts with, or NaN."""
    match = re.match(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?![\w.-]*\d)", value)
    return float(match[0]) if match else math.nan


@dataclass(frozen=True)
class _Grid:
    """What a field is held against."""

    values: xr.DataArray
    position: Position
    has_heights: bool
    #: Whether the CRS is WGS84 only because none was stated.
    is_crs_assumed: bool


def _contradicts_unit(key: str, value: str, grid: _Grid) -> bool:
    in_use = grid.values.attrs.get("units") or roles.unit_of(grid.values, "length")
    if value == in_use or _says_nothing(value):
        return False
    factor = unit_factor(value)
    if not _UNIT_OF_VALUES.fullmatch(key):  # a bare "units" may be that of the axes
        is_angle = units.lookup(value, "angle") is not None
        is_metres = units.lookup(value, "length") == 1
        if is_angle or (is_metres and grid.position.crs.is_projected):
            return False
    return factor != (unit_factor(in_use) or 1.0)


def _contradicts_axis_unit(key: str, value: str, grid: _Grid) -> bool:
    metres = units.lookup(value, "length")
    crs = grid.position.crs
    return metres is not None and crs.is_projected and abs(metres / crs.axis_info[0].unit_conversion_factor - 1) > 1e-4


def _is_scale(key: str, value: str, grid: _Grid) -> bool:
    number = _number_in(value)
    is_map_scale = key == "scale" and (number > 1000 or ":" in value)
    return math.isfinite(number) and number != 1 and not is_map_scale


def _is_not_zero(key: str, value: str, grid: _Grid) -> bool:
    return any(float(number) for number in re.findall(r"\d+\.?\d*", value))


def _is_height(key: str, value: str, grid: _Grid) -> bool:
    number = _number_in(value)
    counts_rows = key == "height" and number in grid.values.shape
    return math.isfinite(number) and number != 0 and not (grid.has_heights or counts_rows)


def _is_void(key: str, value: str, grid: _Grid) -> bool:
    return abs(_number_in(value)) < 1e30


def _is_not_sea_level(key: str, value: str, grid: _Grid) -> bool:
    return bool(re.search(r"(?i)\b(lat|mllw|mlws?|mhws?|mhhw)\b|chart|low.water|high.water|lake|local", value))


def _is_other_tide(key: str, value: str, grid: _Grid) -> bool:
    """Surveys are in the tide-free or the zero-tide system, and the two differ by 0.01 mGal."""
    return units.squeeze(value) not in ("tidefree", "zerotide") and not _says_nothing(value)


def _is_stated(key: str, value: str, grid: _Grid) -> bool:
    return not _says_nothing(value) and _number_in(value) != 0


def _says_nothing(value: str) -> bool:
    return units.squeeze(value) in ("", "none", "no", "false", "na", "null", "unknown", "unspecified", "undefined")


def _contradicts_crs(key: str, value: str, grid: _Grid) -> bool:
    crs = _crs_in(key, value)
    zone = re.search(r"(?i)(?:utm|mga)(?:[\s_]*zone)?[\s_]*(\d\d?)(?!\d)", value)
    if crs is None and zone and grid.position.crs.utm_zone:
        return int(zone[1]) != int(grid.position.crs.utm_zone[:-1])
    if crs is None:
        is_plain = re.search(r"(?i)wgs.?(19)?84|grs.?(19)?80|geog|geodetic|lat.*lon|lon.*lat|sea.?level|geoid", value)
        return grid.is_crs_assumed and not (is_plain or _says_nothing(value))
    if has_old_ellipsoid(crs) != has_old_ellipsoid(grid.position.crs):
        return True
    names_only_datum = crs.is_geographic and grid.position.crs.is_projected
    return not names_only_datum and _distance_between(crs, grid.position) > _SAME_PLACE


def _crs_in(key: str, value: str) -> pyproj.CRS | None:
    """The CRS that a field names beyond doubt. PROJ would find one for almost any word."""
    code = value if "epsg" in key and value.isdecimal() else names.DATUMS.get(units.squeeze(value))
    if not (code or re.match(r"(?i)epsg:|\+proj=|\+init=|(proj|geog|compd_?|compound)cr?s\[", value)):
        return None
    try:
        crs = pyproj.CRS(f"EPSG:{code}" if code else value).to_2d()
    except pyproj.exceptions.CRSError:
        return None
    return crs if crs.is_geographic or crs.is_projected else None


def _unit_advice() -> str:
    return f"Say which unit the values have with {option('open_grid', 'units')}."


def _void_advice() -> str:
    return f"If that value stands for a void, give it as {option('open_grid', 'nodata')}."


def _crs_advice() -> str:
    return f"Check the CRS, and give it as {option('open_grid', 'crs')}."


@dataclass(frozen=True)
class _Topic:
    """A kind of field that may bear on the result."""

    name: str
    #: Matches the whole of a field's squeezed name.
    pattern: str
    #: Whether a field of this name and value says something other than what the grid is taken for.
    matters: Callable[[str, str, _Grid], bool]
    #: A function if it names an option, which is worded when it is needed.
    advice: str | Callable[[], str]


_TOPICS = (
    _Topic(
        "unit",
        f"units?|{_UNIT_OF_VALUES.pattern}",
        _contradicts_unit,
        _unit_advice,
    ),
    _Topic("axis unit", "(axis|xy|horizontal|map|linear|coordinate)units?", _contradicts_axis_unit, _crs_advice),
    _Topic(
        "scale",
        f"{_VALUE}?(scale|scalefactor|scaling|multiplier|factor|exaggeration)",
        _is_scale,
        "If the values still need that factor, apply it to a copy of the grid.",
    ),
    _Topic(
        "offset",
        f"{_VALUE}?(add)?(offset|shift)",
        _is_not_zero,
        "If the values still need that offset, add it to a copy of the grid.",
    ),
    _Topic(
        "void",
        "(nodata|missing|fill|null|dummy|blank)(value)?",
        _is_void,
        _void_advice,
    ),
    _Topic(
        "height",
        "(flight|flying|survey|observation|sensor|mean)?(height|altitude|elevation|clearance)(m|overell)?"
        "|upward(continu.*)?|continuation.*",
        _is_height,
        "If the grid lies at that height, give it a variable 'height' or 'ellipsoidal_height'.",
    ),
    _Topic(
        "vertical datum",
        f".*({_VERTICAL_DATUM.pattern}).*|datum",
        _is_not_sea_level,
        "Heights are taken as above sea level. Add that datum's own height to a copy of the grid.",
    ),
    _Topic("tide", ".*tid(e|al).*", _is_other_tide, "No tide is added or taken off. Check that none is due."),
    _Topic(
        "rotation",
        "(grid|map)?(rotation|rotangle|azimuth|warp)(angle|deg|degrees)?",
        _is_not_zero,
        "The rows are taken to run along the x axis. If they do not, resample the grid without rotation.",
    ),
    _Topic(
        "crs",
        "(map|horizontal|geodetic|grid)?(crs|srs|epsg(code)?|proj4?(string|text)?|proj(ection|type)|prjtype|datum"
        "|ellipsoid|spheroid|coordinate(reference)?system)(name)?",
        _contradicts_crs,
        _crs_advice,
    ),
    _Topic(
        "correction",
        ".*(correction|corrected|bouguer|reductiondensity).*",
        _is_stated,
        "Check that this correction is not made a second time.",
    ),
)


def field_issues(
    dataset: xr.Dataset, position: Position, source: str, *, settled: Collection[str], is_crs_assumed: bool
) -> list[QualityIssue]:
    """An issue for each unused field that may bear on the result. The fields become an attribute, in place.

    `settled` has the topics on which the user has overruled the file: "unit" or "void".
    """
    by_role = roles.variables_by_role(dataset)
    heights = {*by_role.get("height", ()), *by_role.get("ellipsoidal_height", ())}
    issues: list[QualityIssue] = []
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        fields = variable.encoding.pop(_FIELDS, {})
        grid = _Grid(dataset[name], position, bool(heights - {name}), is_crs_assumed)
        issues += _issues_of(fields, grid, source, settled)
        lines = [f"{key}: {value}" for key, value in fields.items() if key not in {*variable.attrs, *dataset.attrs}]
        if lines:
            variable.attrs[SOURCE_HEADER] = "\n".join(lines)
    return issues


def _issues_of(fields: dict[str, str], grid: _Grid, source: str, settled: Collection[str]) -> Iterator[QualityIssue]:
    for field, value in fields.items():
        key = units.squeeze(field)
        for topic in _TOPICS:
            if topic.name not in settled and re.fullmatch(topic.pattern, key) and topic.matters(key, value, grid):
                advice = topic.advice() if callable(topic.advice) else topic.advice
                yield QualityIssue(f"{source} says {field} = {value[:80]!r}, which is not used. {advice}")
                break


def _distance_between(crs: pyproj.CRS, position: Position) -> float:
    """How far another CRS would move the grid, m. Infinite if its coordinates cannot be in that CRS."""
    if crs.is_geographic != position.crs.is_geographic:
        return math.inf
    x, y = position.outline()
    distances = np.linalg.norm(geocentric(x, y, crs) - geocentric(x, y, position.crs), axis=-1)
    distances = distances[np.isfinite(distances)]
    return float(distances.max()) if distances.size else math.inf


def crs_conflict_issues(
    dataset: xr.Dataset, own_crs: pyproj.CRS, position: Position, source: str
) -> list[QualityIssue]:
    """An issue if the CRS that the user gave puts the grid elsewhere than the file's own does."""
    lacks_hemisphere = any(HEMISPHERE_ASSUMED in values.encoding for values in dataset.values())
    adds_hemisphere = lacks_hemisphere and position.crs.utm_zone == str(own_crs.utm_zone).replace("N", "S")
    if adds_hemisphere or same_crs(own_crs, position.crs):
        return []
    distance = _distance_between(own_crs, position)
    x, y = position.outline()
    adds_datum = distance < _LARGEST_DATUM_SHIFT and is_ballpark(x, y, own_crs, WGS84)
    if distance <= _SAME_PLACE or adds_datum:
        return []
    size = f"{distance / 1000:,.0f} km" if distance >= 10_000 else f"{distance:,.0f} m"
    moved = f"That moves the grid by {size}. " if math.isfinite(distance) else ""
    return [
        QualityIssue(
            f"{source} says that its CRS is {crs_name(own_crs)}, but {crs_name(position.crs)} was given and is used. "
            f"{moved}If the file is right, leave out {option('open_grid', 'crs')}."
        )
    ]
