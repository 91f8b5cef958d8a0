"""Where a station is placed against the DEM and the sea: the rule behind `platform`, `station_height` and `sea`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gba_xr.dataset.flags import Flag
from gba_xr.dataset.platforms import AIR, DEEPEST_SHIP, GROUND, SEABED, SHIP, UNSTATED
from gba_xr.terrain.options import TerrainOptions

#: A station over a sea cell is on the ground if it is higher than any deck, m, and within so many cells of land.
SHORE_HEIGHT, SHORE_CELLS = 15.0, 3
#: Water this shallow, m, may be a beach.
_BEACH_DEPTH = 5.0
#: The DEM may be bent to a station by as much as a cell's width. That limit is kept within this range, m.
MISMATCH_RANGE = (100.0, 1000.0)


@dataclass(frozen=True)
class StationPlacement:
    """How each station enters its terrain correction. Heights are in metres, on the DEM's datum."""

    height: np.ndarray
    #: The height at which the terrain correction is computed.
    evaluation_height: np.ndarray
    #: By how much the DEM is raised under the station.
    bend: np.ndarray
    #: NaN for a station that sees no water.
    sea_level: np.ndarray
    flags: np.ndarray


@dataclass(frozen=True)
class DemSample:
    """What the finest DEM that has a value says at each station."""

    height: np.ndarray
    in_sea_cell: np.ndarray
    #: Whether land lies within SHORE_CELLS. It is filled in only for stations in a sea cell, above SHORE_HEIGHT.
    near_land: np.ndarray
    #: The longer side of the cell, m.
    cell_size: np.ndarray

    @classmethod
    def unknown(cls, count: int) -> "DemSample":
        """For stations that no DEM has been sampled at yet."""
        return cls(np.full(count, np.nan), np.zeros(count, bool), np.zeros(count, bool), np.zeros(count))


def place_stations(
    height: np.ndarray | None,
    platform: np.ndarray,
    sample: DemSample,
    sea_level: np.ndarray,
    options: TerrainOptions,
    bend: np.ndarray | None = None,
) -> StationPlacement:
    """Decide which stations see water, at what height each is evaluated, and how far the DEM is bent to meet it.

    Without heights, the stations are put on the ground or the sea's surface. With `bend`, they have been placed before.
    """
    if height is not None and bend is not None:
        return StationPlacement(height, height, bend, sea_level, np.zeros(bend.size))
    unstated, ground, ship, air, seabed = (platform == kind for kind in (UNSTATED, GROUND, SHIP, AIR, SEABED))
    dem_height = sample.height
    rule = options.station_height
    max_bend = np.clip(sample.cell_size, *MISMATCH_RANGE)
    over_sea = sample.in_sea_cell & (dem_height < sea_level)
    if height is None:
        # Beside the coast the smooth surface dips below sea level in land cells too. That is no dry basin.
        flooded = over_sea | ((dem_height < sea_level) & (options.sea in ("auto", "all")))
        height = np.where(ship | (flooded & unstated), sea_level, np.where(air, np.nan, dem_height))
    above_sea = height - sea_level

    # Archives give ships without a sounding the height 0, so the sign of the height cannot tell them from the ground.
    unsounded_ship = ground & over_sea & (np.abs(above_sea) < 1e-3) & (dem_height < sea_level - _BEACH_DEPTH)
    ship = ship | unsounded_ship
    ground = ground & ~unsounded_ship
    # Below sea level, and nearer to the DEM than to the sea's surface.
    on_bottom = (above_sea < 0) & (np.abs(height - dem_height) < -above_sea)
    ashore = unstated & over_sea & sample.near_land & (above_sea > SHORE_HEIGHT) & (above_sea <= max_bend)
    ashore = ashore & (rule != "given")

    sea_is_auto = options.sea == "auto"
    in_basin = (ground | air) & (on_bottom | (above_sea < DEEPEST_SHIP)) & (sample.in_sea_cell | sea_is_auto)
    dry = in_basin | (unstated & on_bottom & sea_is_auto)
    over_sea = over_sea & ~(dry | ground | ashore)

    # Anywhere between the bed and the surface is a good place at sea, and anywhere above the DEM in the air.
    highest_expected = np.where(air, np.inf, np.where(over_sea, sea_level, dem_height))
    mismatch = height - np.clip(height, dem_height, highest_expected)
    mismatch = np.where(ship, np.minimum(sea_level - dem_height, 0), mismatch)
    too_far = (np.abs(mismatch) > max_bend) & ~(unstated & (rule == "given"))
    is_bent = (ground | ship | (unstated & ~over_sea & (rule == "ground"))) & ~too_far
    afloat = ship | (over_sea & ~on_bottom & ~seabed) | (ashore & too_far)
    surface = np.where(afloat | ashore, sea_level, dem_height)
    return StationPlacement(
        height=height,
        evaluation_height=np.where(unstated & (rule == "dem"), surface, height),
        bend=np.where(is_bent, mismatch, 0.0),
        sea_level=np.where(dry, np.nan, sea_level),
        flags=(
            np.where(too_far, Flag.HEIGHT_MISMATCH.value, 0)
            | np.where(dry, Flag.BELOW_SEA_LEVEL.value, 0)
            | np.where(afloat, Flag.AFLOAT.value, 0)
        ),
    )


def is_aloft(clearance: Any, mismatched: Any, platform: Any, cell_size: float, station_height: str) -> Any:
    """Whether a station is in the air, from its stored variables. `clearance` is its height above the DEM, m."""
    if station_height == "given":
        # Nothing was bent, and so nothing flagged: is it higher than a slope within the cell could explain?
        seems_aloft = clearance > min(cell_size / 2, MISMATCH_RANGE[1])
    else:
        seems_aloft = mismatched & (clearance > 0)
    return (platform == AIR) | ((platform == UNSTATED) & seems_aloft)
