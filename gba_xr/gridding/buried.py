"""Stations on the seabed or underground in a fit.

The field that is fitted is the one outside the masses, continued down to the stations. A meter under water reads
less than that by twice the slab of the water above it (the Poincaré–Prey reduction). Under rock the difference
depends on the shape of the ground, and only a Bouguer reduction takes it off.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gba_xr.dataset import platforms
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.covariance import Points
from gba_xr.gridding.field import Field
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.reduction.station_context import StationContext


def buried_columns(survey: Survey) -> dict[str, xr.DataArray]:
    """What lies above each station, or nothing if none can be buried. Depths are in metres, and NaN if not known."""
    context = StationContext(survey)
    is_stated = platforms.may_hold(survey.platform, platforms.SEABED, platforms.UNDERGROUND)
    if not (survey.has_any_height and (is_stated or context.terrain.get("sea") == "all")):
        return {}
    column = context.column
    cover_above = column.cover_above
    if survey.heights_given == {"ellipsoidal_height"} and context.dem_height is None:
        # Without a geoid, only the ships tell where the sea's surface is.
        sea_level = context.height.where(context.afloat).mean().fillna(0.0)
        cover_above = xr.where(context.submerged, (sea_level - context.height).clip(min=0), 0.0)
    return {
        "submerged": context.submerged,
        "underground": context.underground,
        "depth": column.rock_above + cover_above,
        "rock_above": column.rock_above,
        "water_term": xr.where(context.submerged, 2 * SLAB_FACTOR * column.cover_density * cover_above, 0.0),
    }


@dataclass(eq=False)
class FieldUnderWater(Field):
    """Of a quantity that keeps the water's attraction. Read under water, it gives what a meter there would."""

    #: Counted from `base`, m.
    water_level: float = 0.0
    #: What the water above takes off for each metre of depth, in the values' unit.
    water_gradient: float = 0.0
    #: Whether `surface` is the top of the water and the land. If not, it is the seabed.
    has_top: bool = False

    def values(self, points: Points, on_ground: np.ndarray) -> np.ndarray:
        values = super().values(points, on_ground)
        low = np.flatnonzero(points.heights < self.water_level)
        top = np.full(low.size, self.water_level)
        if self.has_top and low.size:  # dry land may lie below sea level
            top = np.minimum(top, self.surface.height(points.directions[low]))
        values[low] -= self.water_gradient * (top - points.heights[low]).clip(min=0)
        return values
