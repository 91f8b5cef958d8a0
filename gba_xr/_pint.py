"""Data that carry pint's units become plain numbers, with the unit in the attribute `units`. pint is never imported."""

from typing import Any

import xarray as xr

#: In pint's spelling, the standard units and their names here.
_STANDARD_UNITS = {
    "meter": "m",
    "milligalileo": "mGal",
    "kilogram / meter ** 3": "kg m-3",
    "milligalileo / meter": "mGal/m",
    "degree": "degrees",
}


def _is_quantity(data: Any) -> bool:
    return hasattr(type(data), "m_as")


def _in_standard_unit(quantity: Any) -> tuple[Any, str]:
    """The numbers and their unit. One of another kind keeps its own."""
    if not quantity.dimensionless or str(quantity.units) in ("degree", "radian"):
        for unit, name in _STANDARD_UNITS.items():
            if quantity.is_compatible_with(unit):
                return quantity.m_as(unit), name
    return quantity.magnitude, str(quantity.units)


def without_pint(argument: Any) -> Any:
    """A Dataset, a DataArray or a number, or a list of those. Anything else comes back as it is."""
    if type(argument) in (list, tuple):
        return type(argument)(map(without_pint, argument))
    if _is_quantity(argument):
        return _in_standard_unit(argument)[0]
    if isinstance(argument, xr.DataArray):
        if not _has_pint(argument, [argument.variable, *argument.coords.variables.values()]):
            return argument
        return without_pint(argument.to_dataset(name="<values>"))["<values>"].rename(argument.name)
    if not (isinstance(argument, xr.Dataset) and _has_pint(argument, list(argument.variables.values()))):
        return argument

    dataset = argument.copy()
    for name, variable in argument.variables.items():
        if _is_quantity(variable._data) and name not in argument.xindexes:
            numbers, unit = _in_standard_unit(variable.data)
            dataset[name] = xr.Variable(variable.dims, numbers, variable.attrs | {"units": unit}, variable.encoding)
    return dataset.pint.dequantify() if _has_pint(dataset, []) else dataset


def _has_pint(data: xr.Dataset | xr.DataArray, variables: list[xr.Variable]) -> bool:
    """The public `data` would load a variable that is still on disk. pint-xarray keeps an axis's unit in its index."""
    is_on_axes = any(type(index).__name__ == "PintIndex" for index in data.xindexes.values())
    return is_on_axes or any(_is_quantity(variable._data) for variable in variables)
