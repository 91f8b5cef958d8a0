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

from gba_xr._errors import InputError
from gba_xr._quality import warn, warn_of
from gba_xr.dataset import roles, units, vertical
from gba_xr.dataset.conversions import file_variable, state_unit_conversion
from gba_xr.dataset.position import find_position
from gba_xr.dataset.voids import DUMMIES, Voids, unpacked
from gba_xr.raster.geometry import GridGeometry, Window, corner_issues

#: A larger number is a no-data value such as -32767. No height reaches it, even one that is really in feet.
_LARGEST_HEIGHT = 32_000.0
#: No ground or seabed is further from sea level, m.
_DEEPEST = 11_500.0


@dataclass(frozen=True)
class Decoder:
    """How stored numbers become float32 values with NaN for voids."""

    #: To metres, positive up.
    scale: float = 1.0
    #: The no-data values that were not masked when the file was opened.
    voids: Voids = field(default_factory=Voids)
    #: Whether the values are heights. If so, the usual no-data values of DEMs are voids even when undeclared.
    heights: bool = False
    #: Takes the place of voids.
    fill: float | None = None

    def apply(self, stored: Any, out: np.ndarray) -> None:
        """Write the decoded values to `out`."""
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
        """Whether stored heights, not yet scaled, are no-data values."""
        magnitude = np.abs(values)
        metres_per_unit = abs(self.scale)
        if metres_per_unit >= 1:
            return (magnitude > _LARGEST_HEIGHT) | (magnitude == 9999)
        is_impossible = magnitude > _DEEPEST / metres_per_unit
        is_largest_int16_in_feet = (values == 32767) & (metres_per_unit > 0.3)
        return is_impossible | np.isin(values, DUMMIES) | is_largest_int16_in_feet


class GridSource:
    """A grid's geometry, and tasks that read windows of its values.

    `what` names the grid in messages. With `heights`, the values are converted to metres, positive up.
    """

    #: Its index in the list that the user gave.
    given_order = 0

    def __init__(self, grid: xr.DataArray, what: str, *, heights: bool = True, fill: float | None = None) -> None:
        if not isinstance(grid, xr.DataArray):
            raise InputError(
                f"{what} is a {type(grid).__name__}. Give a DataArray (for a Dataset: one variable of it) or a path."
            )
        self.what = f"{what} {label_of(grid)!r}" if label_of(grid) else what
        position = find_position(grid, self.what)
        self.geometry = GridGeometry.of(position, self.what)
        warn_of(corner_issues(grid, position, self.what))
        axes = (*position.y.dims, *position.x.dims)
        other_dimensions = [dimension for dimension in grid.dims if dimension not in axes]
        if any(grid.sizes[dimension] != 1 for dimension in other_dimensions):
            raise InputError(f"{self.what} has the further dimensions {other_dimensions}. Select one layer with .isel.")
        if grid.dtype.kind not in "iufb":
            raise InputError(f"{self.what} holds {grid.dtype} values. Give a grid of numbers.")
        scale = _to_metres_up(grid, self.what) if heights else 1.0
        grid = unpacked(grid)
        self.variable = grid.variable.isel(dict.fromkeys(other_dimensions, 0))
        self._axes = axes
        self.decoder = Decoder(scale, Voids.of(grid), heights, fill)
        self.is_lazy = grid.chunks is not None
        #: The side of a square as large as a chunk.
        self.chunk_side = math.sqrt(math.prod(map(max, self.variable.chunks or [[math.inf]])))
        self._dask_name = grid.data.name if self.is_lazy else None
        if self.is_lazy:
            # Tasks then read their own windows. Chunks would have to stay in memory from the building of the pyramid
            # until the last station near them is done, which for a scattered survey is most of the DEM at once.
            in_file = file_variable(grid.variable)
            if in_file is None:
                self._index_chunks()
            else:
                self.variable = in_file.isel(dict.fromkeys(other_dimensions, 0))

    def _index_chunks(self) -> None:
        """Put the variable in (row, column) order, and note where its chunks begin."""
        self.variable = self.variable.transpose(*self._axes)
        self._chunk_edges = [[0, *itertools.accumulate(sizes)] for sizes in self.variable.chunks or ()]

    def chunk_if_in_memory(self) -> None:
        """Prepare for a lazy graph: values in memory become chunks of their own, not parts of each task."""
        if self.variable.chunks is None and self.variable._in_memory:
            self.variable = self.variable.chunk(dict.fromkeys(self._axes, 1024))
            self._index_chunks()

    def as_dask(self) -> Any:
        """The stored values, as (row, column)."""
        chunked = self.variable if self.dask_arrays else self.variable.chunk(dict.fromkeys(self._axes, 1024))
        return chunked.transpose(*self._axes).data

    @property
    def dask_arrays(self) -> list[Any]:
        """The dask arrays that the tasks refer to."""
        return [] if self.variable.chunks is None else [self.variable.data]

    def token(self) -> str:
        """A dask token that identifies the grid and its values."""
        # A file's reader stands for its values: Variable's own token would read them all.
        stored = self._dask_name or (self.variable.data if self.dask_arrays else self.variable._data)
        return tokenize(stored, self.variable.dims, repr(self.geometry), self.geometry.crs.srs, self.decoder)

    def task(self, window: Window) -> Task:
        """A task that gives the window as float32, with NaN outside the grid."""
        placements, parts = [], []
        for part, shift in self._stored_parts(window):
            if self.dask_arrays:
                for index, cells, chunk in self._chunks_of(part):
                    placements.append((cells.moved(shift).within(window), cells.within(chunk)))
                    parts.append(TaskRef((self.variable.data.name, *index)))
            else:
                placements.append((part.moved(shift).within(window), (slice(None), slice(None))))
                y, x = self._axes
                stored = self.variable.isel({y: slice(part.top, part.bottom), x: slice(part.left, part.right)})
                parts.append(Task(None, _Loader(stored, self._axes, self.what)))
        return Task(None, _Assembler(window.shape, placements, self.decoder), List(*parts))

    def read(self, window: Window) -> np.ndarray:
        """What `task` would give, read now. It computes the chunks that it needs."""
        task = self.task(window)
        keys = list(task.dependencies)
        if not keys:
            return task()
        chunks = dask.compute(*(self.variable.data.blocks[key[1:]] for key in keys))
        return task(dict(zip(keys, chunks, strict=True)))

    def _stored_parts(self, window: Window) -> Iterator[tuple[Window, int]]:
        """The stored cells in a window, and by how many columns they are shifted in it if the grid wraps."""
        shifts = [0]
        if self.geometry.wraps:
            turn = int(self.geometry.turn)
            shifts = list(range(window.left // turn * turn, window.right, turn))
        for shift in shifts:
            if part := window.moved(-shift).overlap(self.geometry.stored_cells):
                yield part, shift

    def _chunks_of(self, part: Window) -> Iterator[tuple[tuple[int, int], Window, Window]]:
        """For each chunk that holds some of `part`: its index, those cells, and its own window."""
        rows, columns = self._chunk_edges
        for i in range(bisect.bisect_right(rows, part.top) - 1, bisect.bisect_left(rows, part.bottom)):
            for j in range(bisect.bisect_right(columns, part.left) - 1, bisect.bisect_left(columns, part.right)):
                chunk = Window(rows[i], rows[i + 1], columns[j], columns[j + 1])
                if cells := part.overlap(chunk):
                    yield (i, j), cells, chunk


def _to_metres_up(grid: xr.DataArray, what: str) -> float:
    """The factor that turns a grid's values into metres, positive up."""
    attributes = vertical.height_attributes(grid.name, grid.attrs, vertical.Vertical.stated(grid))
    unit = attributes.get("units") or roles.unit_of(grid, "length")
    scale = units.factor(unit, "length", what)
    if scale != 1:
        state_unit_conversion(grid, what, unit, "m")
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


@dataclass(frozen=True, eq=False)
class _Loader:
    """A task that reads part of a variable from memory or from its file, as (row, column)."""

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
    """A task that decodes stored parts into one window."""

    shape: tuple[int, int]
    #: For each part: where it goes in the window, and which of its cells do.
    placements: list[tuple[tuple[slice, slice], tuple[slice, slice]]]
    decoder: Decoder

    def __call__(self, parts: list[np.ndarray]) -> np.ndarray:
        values = np.full(self.shape, np.nan, np.float32)
        for (target, origin), part in zip(self.placements, parts, strict=True):
            self.decoder.apply(part[origin], values[target])
        return values
