"""What every figure needs: axes and labels."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes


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
