"""How a station stands to the DEM: the one rule behind `platform`, `station_height` and `sea`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gba_xr.dataset.flags import Flag
from gba_xr.dataset.platforms import AIR, DEEPEST_SHIP, GROUND, SEABED, SHIP, UNSTATED
from gba_xr.terrain.options import TerrainOptions

#: A station over a sea cell is on the ground if it is higher than any deck, m, and within so many cells of land.
SHORE_HEIGHT, SHORE_CELLS = 15.0, 3
#: Water this shallow, m, may be a beach.
_SHOAL = 5.0
#: A station can be bent to the DEM by a cell's width, but by no less and no more than these, m.
MISMATCH_RANGE = (100.0, 1000.0)


@dataclass(frozen=True)
class StationPlacement:
    """Per station. Heights are on the DEM's datum."""

    height: np.ndarray
    #: The height at which the terrain correction is computed.
    level: np.ndarray
    bend: np.ndarray
    #: NaN for a station that sees no water.
    sea_level: np.ndarray
    flags: np.ndarray


@dataclass(frozen=True)
class DemSample:
    """What the finest DEM that has a value says at each station."""

    height: np.ndarray
    in_sea_cell: np.ndarray
    #: Needed only in a sea cell, above SHORE_HEIGHT.
    near_land: np.ndarray
    cell_size: np.ndarray

    @classmethod
    def unknown(cls, count: int) -> "DemSample":
        return cls(np.full(count, np.nan), np.zeros(count, bool), np.zeros(count, bool), np.zeros(count))


def place_stations(
    height: np.ndarray | None,
    platform: np.ndarray,
    footing: DemSample,
    sea_level: np.ndarray,
    options: TerrainOptions,
    bend: np.ndarray | None = None,
) -> StationPlacement:
    """Without heights, the stations are put on the ground or the sea's surface. A bend is one already found."""
    if height is not None and bend is not None:
        return StationPlacement(height, height, bend, sea_level, np.zeros(bend.size))
    guessed, ground, ship, air, seabed = (platform == kind for kind in (UNSTATED, GROUND, SHIP, AIR, SEABED))
    dem, rule, limit = footing.height, options.station_height, np.clip(footing.cell_size, *MISMATCH_RANGE)
    over_sea = footing.in_sea_cell & (dem < sea_level)
    if height is None:
        # Beside the coast the smooth surface dips below sea level in land cells too. That is no dry basin.
        flooded = over_sea | ((dem < sea_level) & (options.sea in ("auto", "all")))
        height = np.where(ship | (flooded & guessed), sea_level, np.where(air, np.nan, dem))
    above_sea = height - sea_level
    # Archives give ships without a sounding the height 0, so the sign of the height cannot tell them from the ground.
    ship = ship | (adrift := ground & over_sea & (np.abs(above_sea) < 1e-3) & (dem < sea_level - _SHOAL))
    ground = ground & ~adrift
    on_bottom = (above_sea < 0) & (np.abs(height - dem) < -above_sea)
    ashore = guessed & over_sea & footing.near_land & (above_sea > SHORE_HEIGHT) & (above_sea <= limit)
    ashore &= rule != "given"

    auto = options.sea == "auto"
    in_basin = (ground | air) & (on_bottom | (above_sea < DEEPEST_SHIP)) & (footing.in_sea_cell | auto)
    dry = in_basin | (guessed & on_bottom & auto)
    over_sea &= ~(dry | ground | ashore)

    # Anywhere between the bed and the surface is a good place at sea, and anywhere above the DEM in the air.
    mismatch = height - np.clip(height, dem, np.where(air, np.inf, np.where(over_sea, sea_level, dem)))
    mismatch = np.where(ship, np.minimum(sea_level - dem, 0), mismatch)
    too_far = (np.abs(mismatch) > limit) & ~(guessed & (rule == "given"))
    bends = (ground | ship | (guessed & ~over_sea & (rule == "ground"))) & ~too_far
    afloat = ship | (over_sea & ~on_bottom & ~seabed) | (ashore & too_far)
    level = np.where(guessed & (rule == "dem"), np.where(afloat | ashore, sea_level, dem), height)
    flags = too_far * Flag.HEIGHT_MISMATCH.value + dry * Flag.BELOW_SEA_LEVEL.value + afloat * Flag.AFLOAT.value
    return StationPlacement(height, level, np.where(bends, mismatch, 0.0), np.where(dry, np.nan, sea_level), flags)


def is_aloft(clearance: Any, mismatched: Any, platform: Any, cell_size: float, station_height: str) -> Any:
    """Whether a station is in the air, from what is stored of its stance. `clearance` is its height above the DEM."""
    # With nothing bent and so nothing flagged: higher than a slope within the cell could explain.
    given = clearance > min(cell_size / 2, MISMATCH_RANGE[1])
    guess = given if station_height == "given" else mismatched & (clearance > 0)
    return (platform == AIR) | ((platform == UNSTATED) & guess)
