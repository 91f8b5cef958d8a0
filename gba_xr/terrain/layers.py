"""Ice and lakes: layers of known density under the DEM's surface."""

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
_THINNEST = 0.01
#: A grid of up to so many cells is checked before any work, and a larger one as it is read.
_CHECKED_AT_ONCE = 20_000_000
_MOST_SAMPLES = 8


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
                checked_thickness(source.read(Window(0, source.geometry.rows, 0, source.geometry.columns)), source.what)

    @property
    def _input_files(self) -> list[str]:
        return input_files(self.thickness)


def as_layers(layers: Any) -> list[Layer]:
    found = [] if layers is None else list(layers) if isinstance(layers, list | tuple) else [layers]
    if not all(isinstance(layer, Layer) for layer in found):
        raise InputError("layers= takes a list of gba_xr.Layer(thickness, density).")
    return found


def describe_layers(layers: Sequence[Layer]) -> str | None:
    return ", ".join(f"{label_of(one.thickness) or 'unnamed'} at {one.density:g} kg/m3" for one in layers) or None


def thickness_source(layer: Layer) -> GridSource:
    """A thickness has no direction, even if its grid is marked as a depth."""
    grid = layer.thickness.copy(deep=False)
    grid.attrs = {key: value for key, value in grid.attrs.items() if key not in ("standard_name", "long_name")}
    grid.attrs["positive"] = "up"
    return GridSource(grid, "The layer's thickness")


def checked_thickness(values: np.ndarray, what: str) -> np.ndarray:
    """With NaN where there is no layer."""
    if (values < -_THINNEST).any():
        raise InputError(
            f"{what} is negative, down to {np.nanmin(values):.4g} m. If these are depths below the surface, turn their "
            "sign. If it is a surface less a bed that cross here and there, clip it at zero."
        )
    return np.where(values > _THINNEST, values, np.nan)


@dataclass(frozen=True)
class LayerWindow:
    """A window of one layer's thickness."""

    geometry: GridGeometry
    window: Window
    what: str
    values: np.ndarray

    def on_cells(self, geometry: GridGeometry, cells: Window) -> tuple[np.ndarray, np.ndarray]:
        """The mean thickness in some cells of a DEM, and whether the layer covers most of each."""
        total, covered = np.zeros((2, *cells.shape), np.float32)
        values, part = checked_thickness(self.values, self.what), cells
        if not geometry.wraps:
            part = (covering_window(self.geometry, self.window, geometry) or cells).overlap(cells) or cells
        ratios = np.divide(geometry.cell_size(), np.maximum(self.geometry.cell_size(), 1e-3))
        count = min(max(round(ratios.max()), 1), _MOST_SAMPLES)
        v, u = np.mgrid[part.top : part.bottom, part.left : part.right].reshape(2, -1)
        for down, across in (
            (np.array(list(np.ndindex(count, count))) + 0.5) / count if np.isfinite(values).any() else ()
        ):
            found = interpolate(
                self.geometry, self.window, values, *geometry.coordinates(u + across, v + down), geometry.crs
            )
            total[part.within(cells)] += np.nan_to_num(found).reshape(part.shape)
            covered[part.within(cells)] += np.isfinite(found).reshape(part.shape)
        return total / count**2, covered > count**2 / 2
