"""The function that needs no Dataset: datum surfaces from a DEM alone."""

from typing import Any

import xarray as xr

from gba_xr.accessor.base import opened, opened_dems
from gba_xr.dataset.outputs import remembering
from gba_xr.fetch.auto import Opener
from gba_xr.physics.standard import Standard
from gba_xr.reduction import checks
from gba_xr.workflows import surfaces


def datum_surfaces(
    dem: Any, *, geoid: Any = None, standard: Standard | str = "default", **terrain_options: Any
) -> xr.Dataset:
    """Nozaki's datum surfaces on the nodes of a DEM. No gravity is needed.

    Parameters
    ----------
    dem : DataArray, path, or list of them
        The nodes are those of the first. Over the sea they lie at sea level. A chunked DEM gives a lazy result.
    geoid : optional
        As for :meth:`GravityAccessor.assign_geoid`. Hd0 needs it.
    standard : Standard or str
        The conventions.
    **terrain_options
        The options of :meth:`GravityAccessor.assign_terrain`.

    Returns
    -------
    xarray.Dataset
        ``height``, the terrain variables, ``hd1``, ``hd2`` and, with a geoid, ``hd0``.

    Examples
    --------
    >>> surfaces = datum_surfaces(dem.chunk(100), geoid=-31.0, radius=5000)
    >>> surfaces.hd0.shape == dem.shape
    True
    """
    dems, geoid = opened_dems(dem, [], {"standard": standard, **terrain_options}), Opener().geoid(geoid)
    return checks.checked(
        remembering(surfaces.datum_surfaces(dems, geoid, standard, opened(terrain_options)), geoid, *dems)
    )
