"""Gravity reduction for xarray. Importing this package registers the accessor ``ds.gba``.

The names below are the public interface. The subpackages are not part of it.
"""

from gba_xr._errors import GravityWarning, InputError
from gba_xr._version import __version__
from gba_xr.accessor import GravityAccessor
from gba_xr.accessor.model import FieldModel
from gba_xr.accessor.surfaces import datum_surfaces
from gba_xr.io.reading.grids import open_dataset, open_grid
from gba_xr.io.reading.stations import open_stations
from gba_xr.physics.standard import Standard

__all__ = [
    "FieldModel",
    "GravityAccessor",
    "GravityWarning",
    "InputError",
    "Standard",
    "__version__",
    "datum_surfaces",
    "open_dataset",
    "open_grid",
    "open_stations",
]
