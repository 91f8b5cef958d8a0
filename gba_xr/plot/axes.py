"""What every figure needs: axes, labels and the variable to draw."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from gba_xr._errors import InputError
from gba_xr.reduction.quantities import Reduction
from gba_xr.reduction.reduce import QUANTITIES


def axes_or_new(ax: Axes | None, **figure_options: Any) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained", **figure_options)[1]


def literal(text: object) -> str:
    """Users' text, kept from being read as TeX."""
    return str(text).replace("$", r"\$")


def title_of(values: xr.DataArray) -> str:
    name = literal(values.attrs.get("long_name", values.name))
    return name[:1].upper() + name[1:]


def unit_of(values: xr.DataArray) -> str:
    unit = str(values.attrs.get("units", ""))
    return {"kg m-3": "kg/m³", "mGal m3 kg-1": "mGal per kg/m³", "1": ""}.get(unit, literal(unit))


def label_of(values: xr.DataArray) -> str:
    return f"{title_of(values)} ({unit_of(values)})" if unit_of(values) else title_of(values)


def variable_of(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A variable or, if it is not there, that quantity with the default settings."""
    if name in dataset.variables and dataset[name].dtype.kind in "fiub":
        return dataset[name]
    if name in QUANTITIES:
        return Reduction(dataset).quantity(name)
    numeric = [
        repr(key) for key, values in dataset.data_vars.items() if values.dtype.kind in "fiub" and values.ndim
    ]
    raise InputError(f"There is no numeric variable {name!r}. Choose one of: {', '.join(numeric)}.")
