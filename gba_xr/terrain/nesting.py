"""Put DEMs in order, and warn where they do not suit each other."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.raster.source import GridSource


def finest_first(dems: Sequence[xr.DataArray], fill_voids: float | None) -> list[GridSource]:
    """Only the last DEM has its voids filled: those of the others fall through to the next."""
    if not dems:
        raise InputError("The list of DEMs is empty. Give at least one.")
    sources = [GridSource(dem, "The DEM") for dem in dems]
    for order, source in enumerate(sources):
        source.order = order
    # Rounded, so that DEMs of one resolution stay in the order given.
    sources.sort(key=lambda source: round(10 * math.log(math.prod(source.geometry.cell_size()) or 1)))
    sources[-1].cleaning = dataclasses.replace(sources[-1].cleaning, fill=fill_voids)
    for fine, coarse in itertools.pairwise(sources):
        width, length = fine.geometry.cell_size()
        if min(width * fine.geometry.columns, length * fine.geometry.rows) < 2 * max(coarse.geometry.cell_size()):
            warn(
                f"{fine.what} is less than two cells of {coarse.what} wide, so the seam between them is rough "
                "beside the stations. Add a DEM whose resolution lies between the two."
            )
    return sources
