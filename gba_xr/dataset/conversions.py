"""State each conversion that is made on the word of an attribute.

xarray keeps attributes through arithmetic. So `units` and `scale_factor` may describe values that the user has
converted since, unless those values are still in their file.
"""

import xarray as xr
from xarray.core.indexing import ImplicitToExplicitIndexingAdapter

from gba_xr._progress import announce
from gba_xr._quality import warn
from gba_xr._remedy import in_words_for


def file_variable(variable: xr.Variable) -> xr.Variable | None:
    """The variable as it is in its file, if nothing but indexing or chunking has been done to it."""
    if variable.chunks is not None:
        original = f"original-{variable.data.name}"
        layer = variable.data.dask.layers.get(original, {})
        adapter = getattr(layer.get(original), "value", layer.get(original))
        if not isinstance(adapter, ImplicitToExplicitIndexingAdapter):
            return None
        variable = xr.Variable(variable.dims, adapter.array)
    return None if variable._in_memory else variable


def state_conversion(values: xr.DataArray, statement: str, cure: str) -> None:
    """Say what is done to some values: in a warning with the `cure`, if the user may have done it already."""
    could_be_changed = file_variable(values.variable) is None
    if could_be_changed and (advice := in_words_for(python=cure, command="")):
        warn(f"{statement} xarray keeps attributes through arithmetic. {advice}", label="converted")
    else:
        announce(statement)


def state_unit_conversion(values: xr.DataArray, what: str, unit: object, standard_unit: str) -> None:
    """For values that are converted from the `unit` that they carry. `what` names them."""
    state_conversion(
        values,
        f"{what} has the unit {unit!r}, so it is converted to {standard_unit}.",
        f"If you have converted it yourself, set its attribute 'units' to {standard_unit!r}.",
    )
