"""The ring between the terrain zone and the edge of the cap, which no DEM has described."""

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import QualityIssue
from gba_xr._remedy import remedy
from gba_xr.dataset import platforms
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.station_checks import StationCheck, eager_issues
from gba_xr.physics.cap import Cap, ring
from gba_xr.physics.constants import CRUST_DENSITY
from gba_xr.reduction.parameters import blockwise
from gba_xr.reduction.settings import reduction_attributes
from gba_xr.reduction.station_context import StationContext

#: What a ring adds to T and to W.
Ring = tuple[xr.DataArray | float, xr.DataArray | float]


def has_rim(context: StationContext) -> bool:
    return {"rim_height", "dem_coverage"} <= set(context.survey.dataset) and "radius" in context.terrain


def ring_of(context: StationContext, cap: Cap, outer: str) -> Ring:
    """The ring under a standard's `outer`. One at the station's own level adds nothing."""
    if outer == "station" or (outer == "auto" and not has_rim(context)):
        return 0.0, 0.0
    if outer == "rim":
        return ring_at_rim(context, cap)
    off_ground = context.off_ground
    if off_ground.chunks is None and not off_ground.any():
        return 0.0, 0.0
    rock, water = ring_at_rim(context, cap)
    return rock.where(off_ground, 0.0), water.where(off_ground, 0.0)


def ring_at_rim(context: StationContext, cap: Cap) -> tuple[xr.DataArray, xr.DataArray]:
    rim, terrain = context.level_of("rim_height"), context.terrain
    if rim is None or not has_rim(context):
        raise InputError(
            "An outer ring at the rim needs rim_height and the attribute 'radius', as assign_terrain stores them; a "
            "DataFrame loses attributes. Compute the terrain from a DEM"
            + remedy(", or use {}", "Standard", outer="station")
            + "."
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


def stored_ring_issues(context: StationContext, cap: Cap) -> list[QualityIssue]:
    """Find the ships and aircraft whose anomalies change if a file of format 1 is reduced again.

    That format put the outer ring at the station's level under every preset. The presets now put it on the ground.
    """
    stored = reduction_attributes(context.survey.dataset)
    if stored.get("outer") != "station" or stored.get("standard") == "custom" or not has_rim(context):
        return []
    rock, water = ring_of(context, cap, "auto")
    change = xr.DataArray(CRUST_DENSITY * rock + water)
    problem = "were stored with the outer ring at their own height, and are not on the ground. The default changes them"
    advice = remedy("Give {} for the stored values. ", "Standard", outer="station") + remedy(
        "Give {} for the right ones.", "Standard", outer="auto"
    )
    if change.chunks is None:
        problem += " by up to SIZE mGal"
        check = StationCheck(abs(change) > 0.01, problem, advice, "stored_settings", change, ".2f")
        return eager_issues(context.survey, [check])
    if not cap.angle or context.terrain["radius"] < stored.get("cap_radius", 0):
        text = f"Any {context.survey.position.points} at sea or in the air {problem}. {advice}"
        return [QualityIssue(text, "stored_settings")]
    return []
