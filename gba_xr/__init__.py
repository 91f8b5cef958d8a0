"""Gravity reduction for xarray. Importing this package registers the accessor ``ds.gba``.

The names below are the public interface. The subpackages are not part of it.
"""

from gba_xr._errors import GravityWarning, InputError
from gba_xr._version import __version__
from gba_xr.accessor import GravityAccessor
from gba_xr.accessor.gridding import FieldModel
from gba_xr.accessor.network import Adjustment
from gba_xr.accessor.reduction import datum_surfaces
from gba_xr.fetch.grids import fetch_dem, fetch_geoid, fetch_relief
from gba_xr.io.meters.relative_readings import open_readings
from gba_xr.io.reading.grids import open_dataset, open_grid
from gba_xr.io.reading.stations import open_stations
from gba_xr.physics.standard import Standard
from gba_xr.terrain.layers import Layer

__all__ = [
    "Adjustment",
    "FieldModel",
    "GravityAccessor",
    "GravityWarning",
    "InputError",
    "Layer",
    "Standard",
    "__version__",
    "datum_surfaces",
    "fetch_dem",
    "fetch_geoid",
    "fetch_relief",
    "open_dataset",
    "open_grid",
    "open_readings",
    "open_stations",
]
