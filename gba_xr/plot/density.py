"""A density map as it is drawn."""

import numpy as np
import xarray as xr
from scipy import ndimage

from gba_xr.dataset.crs import with_crs
from gba_xr.dataset.position import find_position
from gba_xr.raster.lattice import Lattice

_NODES = 300
#: No node's standard error counts as less than this in the smoothing, kg/m³.
_LEAST_ERROR = 40.0


def smoothed(mapped: xr.Dataset) -> xr.Dataset:
    """Over a quarter of the window, with the surest nodes counting most, and only where most nodes have a value.

    Neighbouring windows share most of their stations, so finer detail is noise, and so is a lone node that passes the
    limit on the error.
    """
    position = find_position(mapped)
    if min(position.x.size, position.y.size) < 2 or "window" not in mapped["density"].attrs:
        return mapped
    plane, zoom = (*position.y.dims, *position.x.dims), max(_NODES // max(position.x.size, position.y.size), 1)
    both = mapped[["density", "standard_error"]].compute().transpose(*plane)
    density, error = (np.kron(values.values, np.ones((zoom, zoom))) for values in both.values())
    cell = np.array(Lattice.of(position, "The map").cell_size()[::-1])
    sigma = zoom * np.maximum(mapped["density"].attrs["window"] / 4 / cell, 0.6)
    weights = np.nan_to_num(1 / (error**2 + _LEAST_ERROR**2))
    total, weight, share = (
        ndimage.gaussian_filter(values, sigma)
        for values in (weights * np.nan_to_num(density), weights, (weights > 0) * 1.0)
    )
    axes = {
        name: axis.values[0] + (axis.values[1] - axis.values[0]) * ((np.arange(axis.size * zoom) + 0.5) / zoom - 0.5)
        for name, axis in (("y", position.y), ("x", position.x))
    }
    values = xr.DataArray(total / np.where(share > 0.5, weight, np.nan), axes, attrs=mapped["density"].attrs)
    return with_crs(values.to_dataset(name="density"), position.crs)
