"""``da.gba``: a single result can be mapped and written as it is."""

import functools
import os
from types import SimpleNamespace

import xarray as xr

from gba_xr._input_files import input_files
from gba_xr._public import public
from gba_xr.io.writing.output import write


@xr.register_dataarray_accessor("gba")
class ArrayAccessor:
    """For one result, such as a filter's: ``da.gba.plot.map()`` and ``da.gba.write(path)``.

    They take the arguments of a Dataset's, without the variable's name.

    Examples
    --------
    >>> level.gba.tilt("gravity_disturbance").gba.plot.map().get_title()
    'Tilt of the gravity disturbance'
    """

    def __init__(self, values: xr.DataArray) -> None:
        self._values = values

    @property
    def _input_files(self) -> list[str]:
        return input_files(self._values)

    def _as_dataset(self) -> xr.Dataset:
        name = str(self._values.name or "values")
        return self._values.drop_vars(name, errors="ignore").to_dataset(name=name)

    @property
    def plot(self) -> SimpleNamespace:
        dataset = self._as_dataset()
        return SimpleNamespace(map=functools.partial(dataset.gba.plot.map, *dataset.data_vars))

    @public
    def write(self, path: str | os.PathLike, *, resume: bool = False) -> None:
        write(self._as_dataset(), path, resume)
