"""Nozaki's datum surfaces on the nodes of a DEM."""

import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import outputs
from gba_xr.dataset.batching import in_batches, is_lazy
from gba_xr.dataset.crs import with_crs
from gba_xr.dataset.position import find_position
from gba_xr.reduction.quantities import LEVELS, Reduction
from gba_xr.reduction.reduce import available
from gba_xr.reduction.settings import Settings
from gba_xr.workflows.pipeline import with_geoid_and_terrain


def nodes_of(grid: xr.DataArray) -> xr.Dataset:
    """An empty Dataset on the nodes of a grid."""
    position = find_position(grid, "The DEM")
    axes = {axis.name: grid.coords[axis.name].variable for axis in (position.y, position.x)}
    return with_crs(xr.Dataset(coords=axes), position.crs)


def datum_surfaces(settings: Settings) -> xr.Dataset:
    """The height, the terrain variables and the datum levels on the nodes of the first DEM."""
    dems, geoid = settings.dem, settings.geoid
    if not dems or not isinstance(dems[0], xr.DataArray):
        raise InputError("datum_surfaces needs a DEM: a DataArray, a path, or a list of them.")
    nodes = nodes_of(dems[0])
    if any(grid.chunks is not None for grid in (*dems, geoid) if isinstance(grid, xr.DataArray)):
        # A stand-in that tells each step the chunks to follow.
        layer = dems[0].isel({name: 0 for name in dems[0].dims if name not in nodes.dims}).variable
        nodes["chunks"] = (layer.dims, (layer if layer.chunks else layer.chunk(1024)).data)
    dataset = with_geoid_and_terrain(nodes, settings, average=False)
    with in_batches(dataset) as parts:
        reduction = Reduction(parts, settings.value("standard"))
        reduction.survey.require_height()
        levels = available(reduction, LEVELS)[0]
        if not is_lazy(dataset):
            levels = {name: level.compute() for name, level in levels.items()}
    return outputs.joined(dataset.drop_vars("chunks", errors="ignore"), levels, "datum_surfaces")
