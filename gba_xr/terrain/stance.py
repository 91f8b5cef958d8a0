"""How a station stands to the DEM: the rules behind `station_height` and `sea`."""

from dataclasses import dataclass

import numpy as np

from gba_xr.dataset.flags import Flag
from gba_xr.terrain.options import Options

#: A station can be bent to the DEM by a cell's width, but by no less and no more than these, m.
MISMATCH_RANGE = (100.0, 1000.0)


@dataclass(frozen=True)
class Stance:
    """Per station. Heights are on the DEM's datum."""

    height: np.ndarray
    #: The height at which the terrain correction is computed.
    level: np.ndarray
    bend: np.ndarray
    #: NaN for a station that sees no water.
    sea_level: np.ndarray
    flags: np.ndarray


def take_stance(
    height: np.ndarray | None,
    dem_height: np.ndarray,
    in_sea_cell: np.ndarray,
    cell_size: np.ndarray,
    sea_level: np.ndarray,
    options: Options,
) -> Stance:
    """Without heights, the stations are put on the ground or the sea's surface."""
    over_sea = in_sea_cell & (dem_height < sea_level)
    if height is None:
        # Beside the coast the smooth surface dips below sea level in land cells too. That is no dry basin.
        flooded = over_sea | ((dem_height < sea_level) & (options.sea in ("auto", "all")))
        height = np.where(flooded, sea_level, dem_height)
    on_bottom = (height < sea_level) & (np.abs(height - dem_height) < np.abs(height - sea_level))
    dry = on_bottom & (options.sea == "auto")
    over_sea = over_sea & ~dry
    afloat = over_sea & ~on_bottom

    # Anywhere between the bed and the surface is a good place for a station at sea.
    mismatch = height - np.clip(height, dem_height, np.where(over_sea, sea_level, dem_height))
    too_far = (np.abs(mismatch) > np.clip(cell_size, *MISMATCH_RANGE)) & (options.station_height != "given")
    bend = np.where((options.station_height == "ground") & ~too_far & ~over_sea, mismatch, 0.0)
    level = np.where(afloat, sea_level, dem_height) if options.station_height == "dem" else height
    flags = too_far * Flag.HEIGHT_MISMATCH.value + dry * Flag.BELOW_SEA_LEVEL.value + afloat * Flag.AFLOAT.value
    return Stance(height, level, bend, np.where(dry, np.nan, sea_level), flags)
