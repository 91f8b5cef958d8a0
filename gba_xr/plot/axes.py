"""What every figure needs: axes, labels, and a file."""

import io
import os
from numbers import Real
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes

from gba_xr._errors import ArgumentError
from gba_xr.dataset import outputs
from gba_xr.io.writing.output import write_file
from gba_xr.reduction.consistency import LEVEL_ATTRIBUTE

PICTURES = (".png", ".pdf", ".svg")
#: How a label spells the units that attributes keep in ASCII.
_UNIT_LABELS = {
    "kg m-3": "kg/m³",
    "mGal m3 kg-1": "mGal per kg/m³",
    "mGal/m2": "mGal/m²",
    "mGal/m3": "mGal/m³",
    "degree": "degrees",
    "1": "",
}


def axes_or_new(ax: Axes | None, **figure_options: Any) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt  # It picks a backend, which a report has no need of.

        return plt.subplots(layout="constrained", **figure_options)[1]
    if not isinstance(ax, Axes):
        raise ArgumentError(
            f"ax= takes one of matplotlib's Axes, not a {type(ax).__name__}. Make it with "
            "figure, ax = plt.subplots(), and of several axes give one, such as ax[0]."
        )
    return ax


def literal(text: object) -> str:
    """Users' text, kept from being read as TeX."""
    return str(text).replace("$", r"\$")


def number_label(value: float, digits: int = 7) -> str:
    """A number with a true minus sign, as on matplotlib's own axes."""
    return f"{value:.{digits}g}".replace("-", "−")


def title_of(values: xr.DataArray) -> str:
    """The long name, or else the name, with a capital letter; and the level to which it was moved."""
    name = literal(values.attrs.get("long_name", str(values.name).replace("_", " ")))
    level, distance = (values.attrs.get(key) for key in (LEVEL_ATTRIBUTE, "upward_distance"))
    if level is None and distance is None:
        level = values.attrs.get(outputs.GRID_HEIGHT)
    if isinstance(level, Real):
        name += f", continued to {level:,.0f} m"
    elif isinstance(distance, Real):
        name += f", continued {distance:,.0f} m up"
    return name[:1].upper() + name[1:]


def unit_of(values: xr.DataArray) -> str:
    """The unit as a label spells it; empty if there is none."""
    unit = str(values.attrs.get("units", ""))
    return _UNIT_LABELS.get(unit, literal(unit))


def label_of(values: xr.DataArray) -> str:
    """The title with the unit in brackets."""
    return f"{title_of(values)} ({unit_of(values)})" if unit_of(values) else title_of(values)


def save(ax: Axes, path: str | os.PathLike) -> None:
    """Write the figure of some axes, with text that an editor can still change."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"path={path!r:.60} is not the name of a file. Give one that ends in .png, .pdf or .svg.")

    def render() -> bytes:
        file_format = os.fspath(path).rpartition(".")[2].lower()
        buffer = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
            ax.figure.savefig(buffer, format=file_format, dpi=300, bbox_inches="tight")  # type: ignore[union-attr]
        return buffer.getvalue()

    write_file(path, PICTURES, render)
