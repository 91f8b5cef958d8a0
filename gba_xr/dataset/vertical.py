"""The unit and the direction of heights, from a variable's attributes or from the vertical part of its CRS."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyproj
import xarray as xr

from gba_xr.dataset import names
from gba_xr.dataset.outputs import ORIGIN


class Vertical(NamedTuple):
    """The vertical axis of a CRS, which `as_crs` drops."""

    unit: str
    is_depth: bool
    #: Empty for heights above the ellipsoid.
    datum: str

    @staticmethod
    def of(crs: Any) -> "Vertical | None":
        return None if crs is None else _vertical(pyproj.CRS.from_user_input(crs).srs)

    @staticmethod
    def stated(data: xr.Dataset | xr.DataArray) -> "Vertical | None":
        variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
        texts = (v.attrs.get("crs_wkt") or v.attrs.get("spatial_ref") for v in variables.values())
        return next((_vertical(text) for text in texts if isinstance(text, str)), None)


@functools.lru_cache(maxsize=32)
def _vertical(text: str) -> Vertical | None:
    try:
        crs = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:  # the horizontal part says so
        return None
    axis = next((axis for axis in crs.axis_info if axis.direction in ("up", "down")), None)
    datum = next((part.datum.name if part.datum else part.name for part in crs.sub_crs_list[1:]), "")
    return None if axis is None else Vertical(axis.unit_name, axis.direction == "down", datum)


def height_attributes(name: Any, attributes: Mapping[Any, Any], vertical: Vertical | None) -> dict[Any, Any]:
    """The attributes of some heights, with what their CRS adds. Our own outputs are in metres, upward."""
    result = dict(attributes)
    if vertical is not None and ORIGIN not in result:
        if not (result.get("units") or names.unit_in(str(name or ""), "length")):
            result["units"] = vertical.unit
        if vertical.is_depth:
            result.setdefault("positive", "down")
    return result


def is_depth(attributes: Mapping[Any, Any]) -> bool:
    """Whether values count downward."""
    direction, standard_name = str(attributes.get("positive", "")).lower(), str(attributes.get("standard_name"))
    return direction == "down" or (not direction and ("depth_below" in standard_name or standard_name == "depth"))
