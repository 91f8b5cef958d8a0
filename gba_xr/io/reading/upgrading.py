"""Give the files of earlier formats the meaning that they were written with. Their values are not touched."""

import xarray as xr

from gba_xr.dataset import platforms, roles, voids
from gba_xr.io.format import FORMAT_ATTRIBUTE


def upgraded(dataset: xr.Dataset) -> xr.Dataset:
    if int(dataset.attrs.get(FORMAT_ATTRIBUTE, 0)) != 1:
        return dataset
    for name, variable in dataset.variables.items():
        # Format 1 kept the valid range of a packed input beside the unpacked values.
        variable.attrs = {key: value for key, value in variable.attrs.items() if key not in voids.RANGE_ATTRIBUTES}
        # It knew no platforms, so its terrain corrections owe nothing to a column of that name.
        if str(name).strip().lower() == platforms.NAME and "flags" in dataset:
            variable.attrs[roles.UNUSED] = 1
    return dataset
