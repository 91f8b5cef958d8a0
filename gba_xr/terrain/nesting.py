"""Put DEMs in order, and warn where they do not suit each other."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, warn
from gba_xr.raster.lattice import Window
from gba_xr.raster.source import Source

_ROWS, _PROBES = 9, 12
#: Water as shallow as this, in metres, may be an error of the coarser DEM.
_SHALLOW = 5.0


def finest_first(dems: Sequence[xr.DataArray], fill_voids: float | None) -> list[Source]:
    """Only the last DEM has its voids filled: those of the others fall through to the next."""
    if not dems:
        raise InputError("The list of DEMs is empty. Give at least one.")
    sources = [Source(dem, "The DEM") for dem in dems]
    # Rounded, so that DEMs of one resolution stay in the order given.
    sources.sort(key=lambda source: round(10 * math.log(math.prod(source.lattice.cell_size()) or 1)))
    sources[-1].cleaning = dataclasses.replace(sources[-1].cleaning, fill=fill_voids)
    for fine, coarse in itertools.pairwise(sources):
        width, length = fine.lattice.cell_size()
        if min(width * fine.lattice.columns, length * fine.lattice.rows) < 2 * max(coarse.lattice.cell_size()):
            warn(
                f"{fine.what} is less than two cells of {coarse.what} wide, so the seam between them is rough "
                "beside the stations. Add a DEM whose resolution lies between the two."
            )
    return sources


def warn_of_hidden_sea(sources: list[Source]) -> None:
    """Land DEMs store the sea as 0, which hides the depths of a coarser one. A few rows are enough to show it."""
    if any(source.arrays for source in sources):  # only dask could read them
        return
    for fine in sources[:-1]:
        lattice = fine.lattice
        rows = np.linspace(0, lattice.rows - 1, _ROWS).astype(int).tolist()
        heights = np.vstack([fine.read(Window(row, row + 1, 0, lattice.columns)) for row in rows])
        which, columns = np.nonzero(heights == 0)
        if which.size < 0.02 * heights.size:
            continue
        chosen = np.linspace(0, which.size - 1, _PROBES).astype(int)
        places = lattice.coordinates(columns[chosen] + 0.5, np.take(rows, which[chosen]) + 0.5)
        cells = [Window.around(u, v) for u, v in np.transpose(sources[-1].lattice.locate(*places, lattice.crs))]
        if sum(sources[-1].read(cell).item() < -_SHALLOW for cell in cells if cell) > _PROBES / 2:
            warn(
                f"{fine.what} is 0 where {sources[-1].what} has sea, and so hides its depths. Make those cells voids: "
                "dem.where(dem != 0), or a nodata value of 0 in the file."
            )
