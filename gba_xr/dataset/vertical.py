"""The unit and the direction of heights, from a variable's attributes or from the vertical part of its CRS."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyproj
import xarray as xr

from gba_xr.dataset import names
from gba_xr.dataset.crs import variables_of
from gba_xr.dataset.outputs import ORIGIN


class Vertical(NamedTuple):
    """The vertical axis of a CRS, which `as_crs` drops."""

    unit: str
    is_depth: bool
    #: Empty for heights above the ellipsoid.
    datum: str

    @staticmethod
    def of(crs: Any) -> "Vertical | None":
        """That of a `crs` argument, if it has one."""
        return None if crs is None else _vertical(pyproj.CRS.from_user_input(crs).srs)

    @staticmethod
    def stated(data: xr.Dataset | xr.DataArray) -> "Vertical | None":
        """That of the CRS which the data carry, if it has one."""
        for variable in variables_of(data).values():
            wkt = variable.attrs.get("crs_wkt") or variable.attrs.get("spatial_ref")
            if isinstance(wkt, str):
                return _vertical(wkt)
        return None


@functools.lru_cache(maxsize=32)
def _vertical(text: str) -> Vertical | None:
    try:
        crs = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:  # reading the horizontal part reports it
        return None
    axis = next((axis for axis in crs.axis_info if axis.direction in ("up", "down")), None)
    if axis is None:
        return None
    datum = ""
    if len(crs.sub_crs_list) > 1:
        vertical_crs = crs.sub_crs_list[1]
        datum = vertical_crs.datum.name if vertical_crs.datum else vertical_crs.name
    return Vertical(axis.unit_name, axis.direction == "down", datum)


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
    """Whether values count downward, by their CF attributes."""
    direction = str(attributes.get("positive", "")).lower()
    if direction:
        return direction == "down"
    standard_name = str(attributes.get("standard_name"))
    return standard_name == "depth" or "depth_below" in standard_name
