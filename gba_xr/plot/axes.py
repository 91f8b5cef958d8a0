"""What every figure needs: axes, labels, and a file."""

import io
import os
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes

from gba_xr.io.writing.output import write_file

PICTURES = (".png", ".pdf", ".svg")


def axes_or_new(ax: Axes | None, **figure_options: Any) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained", **figure_options)[1]


def literal(text: object) -> str:
    """Users' text, kept from being read as TeX."""
    return str(text).replace("$", r"\$")


def title_of(values: xr.DataArray) -> str:
    name = literal(values.attrs.get("long_name", str(values.name).replace("_", " ")))
    return name[:1].upper() + name[1:]


def unit_of(values: xr.DataArray) -> str:
    unit = str(values.attrs.get("units", ""))
    spelled = {"kg m-3": "kg/m³", "mGal m3 kg-1": "mGal per kg/m³", "1": "", "degree": "degrees"}
    return (spelled | {"mGal/m2": "mGal/m²", "mGal/m3": "mGal/m³"}).get(unit, literal(unit))


def label_of(values: xr.DataArray) -> str:
    return f"{title_of(values)} ({unit_of(values)})" if unit_of(values) else title_of(values)


def save(ax: Axes, path: str | os.PathLike) -> None:
    """The figure of some axes, with text that an editor can still change."""

    def content() -> bytes:
        form = os.fspath(path).rpartition(".")[2].lower()
        with matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
            ax.figure.savefig(file := io.BytesIO(), format=form, dpi=300, bbox_inches="tight")  # type: ignore[union-attr]
        return file.getvalue()

    write_file(path, PICTURES, content)
