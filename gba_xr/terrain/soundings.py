"""Compare the DEMs with the depths that ships have sounded."""

from collections.abc import Iterator, Sequence

import numpy as np

from gba_xr._quality import QualityIssue
from gba_xr._remedy import option
from gba_xr.dataset import platforms
from gba_xr.dataset.position import Position
from gba_xr.dataset.survey import Survey
from gba_xr.physics.constants import CRUST_DENSITY, FOOT, SLAB_FACTOR
from gba_xr.raster.source import GridSource
from gba_xr.terrain.dem_samples import TooCostlyError, heights_at, sampled
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.seam_steps import LABEL

#: So many soundings are compared, within so many squares of each DEM.
_SOUNDINGS, _SQUARES = 4000, 16
#: A sounding may miss the range of the DEM around it by so many metres and this share of its depth.
_SLACK, _SLACK_SHARE = 15.0, 0.05
#: Old tracks have stray soundings, so it takes more than this share of them to blame the DEM.
_SHARE = 0.2
#: The ratios of a sounding to the DEM's depth that a unit explains.
_RATIOS = {
    1 / FOOT: "The soundings seem to be in feet.",
    FOOT: "The DEM seems to be in feet.",
    1 / (6 * FOOT): "The soundings seem to be in fathoms.",
    6 * FOOT: "The DEM seems to be in fathoms.",
}


def check_soundings(
    survey: Survey,
    position: Position,
    dems: Sequence[GridSource],
    layers: Sequence[GridSource],
    options: TerrainOptions,
) -> Iterator[QualityIssue]:
    """Whether the sea under the ships is as deep in the DEMs, which come finest first, as it was sounded."""
    sounded = survey.optional("water_depth", "length")
    if sounded is None or options.sea == "none" or not platforms.may_hold(survey.platform, platforms.SHIP):
        return
    x, y, depth, platform = sampled(position, _SOUNDINGS, abs(sounded), survey.platform)
    is_sounded = (platform == platforms.SHIP) & (depth > 0)
    x, y, depth = x[is_sounded], y[is_sounded], depth[is_sounded]
    seabed = np.full((3, x.size), np.nan)
    try:
        for dem in dems:
            wanted = np.isnan(seabed[0])
            seabed[:, wanted] = heights_at(dem, x[wanted], y[wanted], position.crs, _SQUARES)
        for layer in layers:  # there the DEM has the surface of a lake
            seabed[:, heights_at(layer, x, y, position.crs, _SQUARES).highest > 0] = np.nan
    except TooCostlyError as error:
        yield error.as_issue("compared with the soundings")
        return
    in_dem, deepest, shallowest = options.sea_level - seabed
    # A ship where the DEM has only land has a check of its own.
    compared = deepest > 0
    miss = np.maximum(depth - deepest, shallowest - depth)
    is_off = compared & (miss > _SLACK + _SLACK_SHARE * depth)
    if is_off.sum() <= _SHARE * compared.sum():
        return

    size = float(np.median(np.abs(depth - in_dem)[is_off]))
    effect = SLAB_FACTOR * (CRUST_DENSITY - options.water_density) * size
    worst = int(np.where(is_off, miss, -np.inf).argmax())
    ratio = np.median(in_dem[is_off] / depth[is_off])
    causes = [text for factor, text in _RATIOS.items() if abs(ratio * factor - 1) < 0.05]
    yield QualityIssue(
        f"{is_off.sum():,} of {compared.sum():,} soundings that were compared differ from the DEM, typically by "
        f"{size:,.0f} m, which is about {effect:.0f} mGal. At {x[worst]:.8g}, {y[worst]:.8g} the ship has "
        f"{depth[worst]:,.0f} m of water and the DEM {in_dem[worst]:,.0f} m. The DEM's depths are used. "
        + "".join(f"{cause} " for cause in causes)
        + f"Check the unit of each and the ship's positions, or add a better DEM to {option('reduce', 'dem')}.",
        LABEL,
    )
