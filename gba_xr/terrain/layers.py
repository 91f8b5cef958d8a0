"""Ice and lakes: layers of known density under the DEM's surface."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._input_files import input_files
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import covering_window, interpolate
from gba_xr.raster.source import GridSource, label_of

#: Thinner than this is no layer, m. It lets the rounding of a surface less a bed pass.
THINNEST = 0.01
#: A grid of up to so many cells is checked before any work, and a larger one as it is read.
_CHECKED_AT_ONCE = 20_000_000
#: A layer is sampled at most so many times along each side of a DEM's cell.
_MAX_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Layer:
    """Ice or lake water of known density. The DEM's surface is its top, and the rock ends at its bed.

    Parameters
    ----------
    thickness : DataArray or path
        In metres, in any CRS. There is no layer where it is zero or void, nor beyond the grid.
    density : float
        kg/m³: about 917 for ice and 1000 for fresh water.

    Examples
    --------
    >>> ice = Layer((dem - 1200).clip(min=0), 917)
    >>> survey.gba.assign_terrain(dem, radius=5000, layers=[ice]).water_correction.attrs["layers"]
    'unnamed at 917 kg/m3'
    """

    __module__ = "gba_xr"

    thickness: Any
    density: float

    def __post_init__(self) -> None:
        if require_number("A layer's density", self.density, "kg/m³") < 30 and self.density != 0:
            raise InputError(f"A layer's density of {self.density:g} is not in kg/m³. Ice has 917, and a lake 1000.")
        if not isinstance(self.thickness, xr.DataArray | str | os.PathLike):
            raise InputError(f"A layer's thickness is a {type(self.thickness).__name__}. Give a DataArray or a path.")
        if isinstance(self.thickness, xr.DataArray):
            source = thickness_source(self)
            if not source.is_lazy and source.variable.size <= _CHECKED_AT_ONCE:
                checked_thickness(source.read(source.geometry.stored_cells), source.what)

    @property
    def _input_files(self) -> list[str]:
        return input_files(self.thickness)


def as_layers(layers: Any) -> list[Layer]:
    """The argument `layers` as a list. It may be None, one layer, or several."""
    if layers is None:
        return []
    if not isinstance(layers, list | tuple):
        layers = [layers]
    if not all(isinstance(layer, Layer) for layer in layers):
        raise InputError("layers= takes a list of gba_xr.Layer(thickness, density).")
    return list(layers)


def describe_layers(layers: Sequence[Layer]) -> str | None:
    """The layers in words, for an attribute; None if there are none."""
    descriptions = [f"{label_of(layer.thickness) or 'unnamed'} at {layer.density:g} kg/m3" for layer in layers]
    return ", ".join(descriptions) or None


class LayerSource(GridSource):
    """A layer's thickness, ready to be read, and its density."""

    def __init__(self, thickness: xr.DataArray, density: float) -> None:
        super().__init__(thickness, "The layer's thickness")
        self.density = density


def thickness_source(layer: Layer) -> GridSource:
    """A `LayerSource`. The thickness keeps its sign even if its grid is marked as a depth."""
    grid = layer.thickness.copy(deep=False)
    grid.attrs = {key: value for key, value in grid.attrs.items() if key not in ("standard_name", "long_name")}
    grid.attrs["positive"] = "up"
    return LayerSource(grid, layer.density)


def checked_thickness(values: np.ndarray, what: str) -> np.ndarray:
    """Thicknesses with NaN where there is no layer. Negative ones are refused."""
    if (values < -THINNEST).any():
        raise InputError(
            f"{what} is negative, down to {np.nanmin(values):.4g} m. If these are depths below the surface, turn their "
            "sign. If it is a surface less a bed that cross here and there, clip it at zero."
        )
    return np.where(values > THINNEST, values, np.nan)


@dataclass(frozen=True)
class LayerWindow:
    """A window of one layer's thickness."""

    geometry: GridGeometry
    window: Window
    what: str
    values: np.ndarray
    #: kg/m³.
    density: float = 0.0

    def on_cells(self, geometry: GridGeometry, cells: Window) -> tuple[np.ndarray, np.ndarray]:
        """The mean thickness in some cells of a DEM, m, and whether the layer covers most of each."""
        thickness = checked_thickness(self.values, self.what)
        overlap = cells
        if not geometry.wraps:
            overlap = (covering_window(self.geometry, self.window, geometry) or cells).overlap(cells) or cells
        size_ratios = np.divide(geometry.cell_size(), np.maximum(self.geometry.cell_size(), 1e-3))
        per_side = min(max(round(size_ratios.max()), 1), _MAX_SAMPLES)
        total, covered = np.zeros((2, *cells.shape), np.float32)
        if np.isfinite(thickness).any():
            v, u = np.mgrid[overlap.top : overlap.bottom, overlap.left : overlap.right].reshape(2, -1)
            offsets = (np.arange(per_side) + 0.5) / per_side
            for down, across in itertools.product(offsets, offsets):
                x, y = geometry.coordinates(u + across, v + down)
                samples = interpolate(self.geometry, self.window, thickness, x, y, geometry.crs).reshape(overlap.shape)
                total[overlap.within(cells)] += np.nan_to_num(samples)
                covered[overlap.within(cells)] += np.isfinite(samples)
        return total / per_side**2, covered > per_side**2 / 2
