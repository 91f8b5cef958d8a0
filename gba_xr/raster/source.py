"""Read windows of a grid inside dask tasks, whether it is in memory, in a file or chunked."""

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.task_spec import List, Task, TaskRef
from xarray.core.indexing import ImplicitToExplicitIndexingAdapter

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset import roles, units, vertical
from gba_xr.dataset.position import find_position
from gba_xr.dataset.voids import DUMMIES, Voids, unpacked
from gba_xr.raster.geometry import GridGeometry, Window

#: In metres, no height is as large as this, even if it is really in feet. -32767 and its kin are.
_LARGEST = 32_000.0
#: No ground or seabed is further from sea level, m.
_DEEPEST = 11_500.0


@dataclass(frozen=True)
class Cleaning:
    """How stored numbers become float32 values with NaN for voids."""

    scale: float = 1.0
    #: Those that whoever opened the file did not mask.
    voids: Voids = field(default_factory=Voids)
    #: Whether the usual dummies of a DEM are voids even when the file does not say so.
    heights: bool = False
    fill: float | None = None

    def apply(self, stored: Any, out: np.ndarray) -> None:
        with np.errstate(over="ignore"):
            out[...] = stored
        if self.voids.are_declared or not self.heights:
            out[self.voids.among(stored)] = np.nan
        if self.heights:
            out[self._is_dummy(out)] = np.nan
        if self.scale != 1:
            out *= self.scale
        if self.fill is not None:
            out[np.isnan(out)] = self.fill

    def _is_dummy(self, values: np.ndarray) -> np.ndarray:
        size, unit = np.abs(values), abs(self.scale)
        if unit >= 1:
            return (size > _LARGEST) | (size == 9999)
        return (size > _DEEPEST / unit) | np.isin(values, DUMMIES) | ((values == 32767) & (unit > 0.3))


class GridSource:
    """A grid's lattice, and tasks that read windows of its values."""

    #: Its place in the user's list.
    order = 0

    def __init__(self, grid: xr.DataArray, what: str, *, heights: bool = True, fill: float | None = None) -> None:
        if not isinstance(grid, xr.DataArray):
            raise InputError(
                f"{what} is a {type(grid).__name__}. Give a DataArray (for a Dataset: one variable of it) or a path."
            )
        self.what = f"{what} {label_of(grid)!r}" if label_of(grid) else what
        position = find_position(grid, self.what)
        self.geometry = GridGeometry.of(position, self.what)
        axes = (*position.y.dims, *position.x.dims)
        others = [dimension for dimension in grid.dims if dimension not in axes]
        if any(grid.sizes[dimension] != 1 for dimension in others):
            raise InputError(f"{self.what} has the further dimensions {others}. Select one layer with .isel.")
        if grid.dtype.kind not in "iufb":
            raise InputError(f"{self.what} holds {grid.dtype} values. Give a grid of numbers.")
        grid = unpacked(grid)
        self.variable = grid.variable.isel(dict.fromkeys(others, 0))
        self._axes = axes
        scale = _to_metres_up(grid, self.what) if heights else 1.0
        self.cleaning = Cleaning(scale, Voids.of(grid), heights, fill)
        self.is_lazy = grid.chunks is not None
        #: The side of a square as large as a chunk.
        self.chunk_side = math.sqrt(math.prod(map(max, self.variable.chunks or [[math.inf]])))
        self._name = grid.data.name if self.is_lazy else None
        if self.is_lazy and (stored := _in_its_file(grid.variable)) is not None:
            self.variable = stored.isel(dict.fromkeys(others, 0))
        elif self.is_lazy:
            self._adopt_chunks()

    def _adopt_chunks(self) -> None:
        self.variable = self.variable.transpose(*self._axes)
        self._edges = [[0, *itertools.accumulate(sizes)] for sizes in self.variable.chunks or ()]

    def share(self) -> None:
        """Prepare for a lazy graph: values in memory become chunks of their own, not parts of each task."""
        if self.variable.chunks is None and self.variable._in_memory:
            self.variable = self.variable.chunk(dict.fromkeys(self._axes, 1024))
            self._adopt_chunks()

    def as_dask(self) -> Any:
        """The stored values, as (row, column)."""
        chunked = self.variable if self.arrays else self.variable.chunk(dict.fromkeys(self._axes, 1024))
        return chunked.transpose(*self._axes).data

    @property
    def arrays(self) -> list[Any]:
        """The dask arrays that the tasks refer to."""
        return [] if self.variable.chunks is None else [self.variable.data]

    def token(self) -> str:
        # A file's reader stands for its values: Variable's own token would read them all.
        stored = self._name or (self.variable.data if self.arrays else self.variable._data)
        return tokenize(stored, self.variable.dims, repr(self.geometry), self.geometry.crs.srs, self.cleaning)

    def task(self, window: Window) -> Task:
        """A task that gives the window as float32, with NaN outside the grid."""
        places, parts = [], []
        for part, shift in self._parts(window):
            if self.arrays:
                for index, cells, chunk in self._chunks(part):
                    places.append((cells.moved(shift).within(window), cells.within(chunk)))
                    parts.append(TaskRef((self.variable.data.name, *index)))
            else:
                places.append((part.moved(shift).within(window), (slice(None), slice(None))))
                cut = dict(zip(self._axes, (slice(*part[:2]), slice(*part[2:])), strict=True))
                parts.append(Task(None, _Loader(self.variable.isel(cut), self._axes, self.what)))
        return Task(None, _Assembler(window.shape, places, self.cleaning), List(*parts))

    def read(self, window: Window) -> np.ndarray:
        """The same at once. It computes the chunks that it needs."""
        task = self.task(window)
        if not (keys := list(task.dependencies)):
            return task()
        chunks = dask.compute(*(self.variable.data.blocks[key[1:]] for key in keys))
        return task(dict(zip(keys, chunks, strict=True)))

    def _parts(self, window: Window) -> Iterator[tuple[Window, int]]:
        """The stored cells in a window, and how many columns further on the window has them."""
        geometry = self.geometry
        turn = int(geometry.turn) if geometry.wraps else 0
        for shift in range(window.left // turn * turn, window.right, turn) if turn else [0]:
            if part := window.moved(-shift).overlap(Window(0, geometry.rows, 0, geometry.columns)):
                yield part, shift

    def _chunks(self, part: Window) -> Iterator[tuple[tuple[int, int], Window, Window]]:
        rows, columns = self._edges
        for i in range(bisect.bisect_right(rows, part.top) - 1, bisect.bisect_left(rows, part.bottom)):
            for j in range(bisect.bisect_right(columns, part.left) - 1, bisect.bisect_left(columns, part.right)):
                chunk = Window(rows[i], rows[i + 1], columns[j], columns[j + 1])
                if cells := part.overlap(chunk):
                    yield (i, j), cells, chunk


def _to_metres_up(grid: xr.DataArray, what: str) -> float:
    attributes = vertical.height_attributes(grid.name, grid.attrs, vertical.Vertical.stated(grid))
    scale = units.factor(attributes.get("units") or roles.unit_of(grid, "length"), "length", what)
    if vertical.is_depth(attributes):
        warn(
            f"{what} is marked as depths, positive down, so its sign was turned. If its sea is negative already, "
            "set its attribute 'positive' to 'up'."
        )
        return -scale
    return scale


def label_of(grid: xr.DataArray) -> str:
    """A grid's file name, or else its own name."""
    return str(grid.encoding.get("source") or grid.name or "").replace("\\", "/").rsplit("/", 1)[-1]


def _in_its_file(variable: xr.Variable) -> xr.Variable | None:
    """The variable before it was chunked, if its chunks do nothing but read a file.

    Tasks then read their own windows. Chunks would have to stay in memory from the building of the pyramid until
    the last station near them is done, which for a scattered survey is most of the DEM at once.
    """
    original = f"original-{variable.data.name}"
    layer = variable.data.dask.layers.get(original, {})
    adapter = getattr(layer.get(original), "value", layer.get(original))
    if not isinstance(adapter, ImplicitToExplicitIndexingAdapter):
        return None
    stored = xr.Variable(variable.dims, adapter.array)
    return None if stored._in_memory else stored


@dataclass(frozen=True, eq=False)
class _Loader:
    variable: xr.Variable
    axes: tuple[Any, ...]
    what: str

    def __call__(self) -> np.ndarray:
        try:
            # On a copy, so that the graph does not keep the values.
            return self.variable.compute().transpose(*self.axes).values
        except (OSError, RuntimeError) as error:
            raise InputError(f"{self.what} cannot be read: {error}. Restore or replace the file.") from error


@dataclass(frozen=True, eq=False)
class _Assembler:
    shape: tuple[int, int]
    places: list[tuple[tuple[slice, slice], tuple[slice, slice]]]
    cleaning: Cleaning

    def __call__(self, parts: list[np.ndarray]) -> np.ndarray:
        values = np.full(self.shape, np.nan, np.float32)
        for (target, cut), part in zip(self.places, parts, strict=True):
            self.cleaning.apply(part[cut], values[target])
        return values
