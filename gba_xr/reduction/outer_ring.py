"""The ring between the terrain zone and the edge of the cap, which no DEM has described."""

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import platforms
from gba_xr.dataset.flags import Flag
from gba_xr.physics.cap import Cap, ring
from gba_xr.reduction.parameters import blockwise
from gba_xr.reduction.station_context import StationContext

#: What a ring adds to T and to W.
Ring = tuple[xr.DataArray | float, xr.DataArray | float]


def has_rim(context: StationContext) -> bool:
    return {"rim_height", "dem_coverage"} <= set(context.survey.dataset) and "radius" in context.terrain


def ring_of(context: StationContext, cap: Cap, outer: str) -> Ring:
    """A ring at the station's own level adds nothing."""
    if outer == "station" or (outer == "auto" and not has_rim(context)):
        return 0.0, 0.0
    if outer == "rim":
        return ring_at_rim(context, cap)
    if (where := context.off_ground).chunks is None and not where.any():
        return 0.0, 0.0
    rock, water = ring_at_rim(context, cap)
    return rock.where(where, 0.0), water.where(where, 0.0)


def ring_at_rim(context: StationContext, cap: Cap) -> tuple[xr.DataArray, xr.DataArray]:
    rim, terrain = context.level_of("rim_height"), context.terrain
    if rim is None or not has_rim(context):
        raise InputError(
            "outer='rim' needs rim_height and the attribute 'radius', as assign_terrain stores them; a DataFrame "
            "loses attributes. Compute the terrain from a DEM, or use outer='station'."
        )
    inner = terrain.get("inner_radius", 0.0)
    # Where the DEM ends early, the ring starts at the radius of a circle with the area covered.
    coverage = context.survey.dataset["dem_coverage"].reset_coords(drop=True)
    start = np.sqrt(inner**2 + coverage * (terrain["radius"] ** 2 - inner**2))
    height = context.height
    if terrain.get("station_height") == "dem":
        on_dem = xr.where(context.afloat, 0.0, context.dem_height)
        height = xr.where(context.is_on(platforms.UNSTATED), on_dem, height)
    rock = blockwise(ring, rim - height, start, cap=cap)
    flooded = context.has_flag(Flag.SEA_IN_ZONE) & (rim < 0)
    water = blockwise(ring, -height, start, cap=cap) - rock
    return rock, context.water_density * water.where(flooded, 0.0)
