"""Where a station is placed against the DEM and the sea: the rule behind `platform`, `station_height` and `sea`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gba_xr._errors import InputError
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.platforms import AIR, DEEPEST_SHIP, GROUND, HIGHEST_SHIP, SEABED, SHIP, UNDERGROUND, UNSTATED
from gba_xr.terrain.options import TerrainOptions

#: A station over a sea cell is on the ground if it is higher than any deck, m, and within so many cells of land.
SHORE_HEIGHT, SHORE_CELLS = 15.0, 3
#: Water this shallow, m, may be a beach.
_BEACH_DEPTH = 5.0
#: The DEM may be bent to a station by as much as a cell's width. That limit is kept within this range, m.
MISMATCH_RANGE = (100.0, 1000.0)
#: A DEM may show treetops this high, m, and miss a gorge that is as deep as this part of a cell's width.
CANOPY_HEIGHT, _GORGE_DEPTH = 25.0, 0.25
#: A ship's meter may be this far below a lake's level in the DEM, m.
_LAKE_DRAUGHT = 10.0
#: A lighter layer is ice, kg/m³.
_LIGHTEST_WATER = 950.0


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
    #: Of the ice and lakes at the station. NaN where there are none.
    layer_thickness: np.ndarray
    layer_density: np.ndarray


@dataclass(frozen=True)
class DemSample:
    """What the finest DEM that has a value says at each station."""

    height: np.ndarray
    in_sea_cell: np.ndarray
    #: Whether land lies within SHORE_CELLS. It is filled in only for stations in a sea cell, above SHORE_HEIGHT.
    near_land: np.ndarray
    #: The longer side of the cell, m.
    cell_size: np.ndarray
    #: The least height in the cell and those around it. It is filled in only for stations well below the DEM.
    lowest_height: np.ndarray
    #: Of all layers together. NaN where there are none.
    layer_thickness: np.ndarray
    layer_density: np.ndarray
    #: The top of the nearest layer within SHORE_CELLS. It is filled in only for ships outside the sea's cells.
    lake_level: np.ndarray

    @classmethod
    def unknown(cls, count: int) -> "DemSample":
        """For stations that no DEM has been sampled at yet."""
        height, *others = np.full((5, count), np.nan)
        return cls(height, np.zeros(count, bool), np.zeros(count, bool), np.zeros(count), *others)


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
        flags = np.zeros(bend.size)
        return StationPlacement(height, height, bend, sea_level, flags, sample.layer_thickness, sample.layer_density)
    unstated, ground, ship, air, seabed = (platform == kind for kind in (UNSTATED, GROUND, SHIP, AIR, SEABED))
    underground = platform == UNDERGROUND
    dem_height = sample.height
    rule = options.station_height
    max_bend = np.clip(sample.cell_size, *MISMATCH_RANGE)
    over_sea = sample.in_sea_cell & (dem_height < sea_level)
    if height is None:
        if underground.any():
            raise InputError("A grid from underground needs its heights. Give them as the variable 'height'.")
        # Beside the coast the smooth surface dips below sea level in land cells too. That is no dry basin.
        flooded = over_sea | ((dem_height < sea_level) & (options.sea in ("auto", "all")))
        height = np.where(ship | (flooded & unstated), sea_level, np.where(air, np.nan, dem_height))
    on_lake = np.zeros(height.size, bool)
    if options.layers:
        height, on_lake = _float_ships(height, ship, sample, sea_level)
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
    in_layer = (seabed | underground) & np.isfinite(sample.layer_thickness) & ~sample.in_sea_cell
    # The shores of a lake below sea level are dry, as they are for a ground station.
    in_low_lake = (on_lake & (on_bottom | (above_sea < DEEPEST_SHIP))) | (in_layer & (dem_height < sea_level))
    dry = in_basin | (((unstated & on_bottom) | in_low_lake) & sea_is_auto)
    over_sea = over_sea & ~(dry | ground | ashore)

    # Anywhere between the bed and the surface is a good place at sea, and anywhere above the DEM in the air.
    highest_expected = np.where(air, np.inf, np.where(over_sea, sea_level, dem_height))
    lowest_expected = np.where(seabed & in_layer, dem_height - sample.layer_thickness, dem_height)
    mismatch = height - np.clip(height, np.where(underground, -np.inf, lowest_expected), highest_expected)
    water_level = np.where(on_lake, sample.lake_level, sea_level)
    mismatch = np.where(ship, np.minimum(water_level - dem_height, 0), mismatch)
    too_far = (np.abs(mismatch) > max_bend) & ~(unstated & (rule == "given"))
    is_bent = (ground | ship | (unstated & ~over_sea & (rule == "ground"))) & ~too_far
    afloat = ship | (over_sea & ~on_bottom & ~seabed & ~underground) | (ashore & too_far)
    off_lake = on_lake & ((height > water_level + HIGHEST_SHIP) | (height < water_level - _LAKE_DRAUGHT))
    seems_underground = height < sample.lowest_height - CANOPY_HEIGHT - _GORGE_DEPTH * sample.cell_size
    seems_underground &= unstated & ~over_sea & (rule == "ground")
    has_layer = np.where(ship, on_lake, np.isfinite(sample.layer_thickness))
    surface = np.where(afloat | ashore, sea_level, dem_height)
    return StationPlacement(
        height=height,
        evaluation_height=np.where(unstated & (rule == "dem"), surface, height),
        bend=np.where(is_bent, mismatch, 0.0),
        sea_level=np.where(dry, np.nan, sea_level),
        flags=(
            np.where(too_far | off_lake | seems_underground, Flag.HEIGHT_MISMATCH.value, 0)
            | np.where(dry, Flag.BELOW_SEA_LEVEL.value, 0)
            | np.where(afloat, Flag.AFLOAT.value, 0)
        ),
        layer_thickness=np.where(has_layer, np.nan_to_num(sample.layer_thickness), np.nan),
        layer_density=np.where(has_layer, sample.layer_density, np.nan),
    )


def _float_ships(
    height: np.ndarray, ship: np.ndarray, sample: DemSample, sea_level: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The heights with each ship on its water, and whether that is a layer.

    A ship has no height of its own if it is at exactly sea level, or far below both sea level and the lake.
    """
    above_sea = height - sea_level
    is_sounding = (above_sea < DEEPEST_SHIP) & ~(height > sample.lake_level + DEEPEST_SHIP)
    # A ship at the front of a glacier is at sea, wherever the DEM has that front.
    beside_ice = (sample.layer_density < _LIGHTEST_WATER) & (above_sea < HIGHEST_SHIP)
    on_lake = ship & np.isfinite(sample.lake_level) & ~beside_ice
    lacks_height = (np.abs(above_sea) < 1e-3) | is_sounding
    height = np.where(ship & (above_sea < DEEPEST_SHIP) & ~on_lake, sea_level, height)
    return np.where(on_lake & lacks_height, sample.lake_level, height), on_lake


def is_aloft(clearance: Any, mismatched: Any, platform: Any, cell_size: float, station_height: str) -> Any:
    """Whether a station is in the air, from its stored variables. `clearance` is its height above the DEM, m."""
    if station_height == "given":
        # Nothing was bent, and so nothing flagged: is it higher than a slope within the cell could explain?
        seems_aloft = clearance > min(cell_size / 2, MISMATCH_RANGE[1])
    else:
        seems_aloft = mismatched & (clearance > 0)
    return (platform == AIR) | ((platform == UNSTATED) & seems_aloft)
