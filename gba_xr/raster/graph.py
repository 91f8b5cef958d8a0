"""Run a function on each piece of a survey, as one dask array."""

import itertools
import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from gba_xr._progress import compute_here
from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.partition import BOX_SIDE, Piece, grid_pieces, scattered_pieces
from gba_xr.raster.source import GridSource

#: Work is cut into about this many pieces, within the bounds on their number of stations.
_PIECES = 32
_MOST_STATIONS = BOX_SIDE**2


class Job(Protocol):
    """What to do with a piece."""

    #: Names the dask tasks and the progress bar.
    label: str
    #: How many rows the function gives.
    outputs: int
    #: Fewer stations than this are not worth a task of their own.
    min_stations: int
    #: Every grid that is read.
    sources: list[GridSource]
    #: The lattices in which each piece gets a box.
    geometries: list[GridGeometry]
    #: Everything else that the result depends on.
    settings: Any

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        """A task that gives a function of (x, y, crs, *values). Tasks that pieces share go into `graph`."""


def map_stations(
    job: Job, position: Position, values: Sequence[xr.DataArray], template: xr.DataArray
) -> list[xr.DataArray]:
    """Each output of a job at the stations: lazy if any input is, and otherwise computed on all cores.

    `values` are per station, and `template` gives the chunks. Chunked coordinates are computed here, since the
    graph depends on where the stations are.
    """
    arrays = [position.y, position.x, *values]
    sizes = {dimension: size for array in arrays for dimension, size in array.sizes.items()}
    lazy = any(a.chunks is not None for a in (*arrays, template)) or any(s.is_lazy for s in job.sources)
    on_grid = position.is_grid and len(sizes) == 2
    chunks = _chunks(sizes, [*values, template, *arrays], lazy)
    x, y = dask.compute(position.x.variable, position.y.variable)
    inputs = [_as_dask(array, sizes, chunks, lazy) for array in values]
    if lazy:
        for source in job.sources:
            source.share()
        tokens = [source.token() for source in job.sources]
        token = tokenize(x, y, position.crs.srs, chunks, inputs, tokens, job.settings)
    else:
        token = uuid.uuid4().hex

    name = f"{job.label}-{token}"
    most = min(max(math.prod(sizes.values()) // _PIECES, job.min_stations), _MOST_STATIONS)
    graph: dict[Any, Any] = {}
    held = [] if lazy else [np.empty(tuple(sizes.values()) or 1) for _ in range(job.outputs)]
    for block, cuts in _blocks(chunks):
        if on_grid:
            pieces = list(grid_pieces(x.values[cuts[1]], y.values[cuts[0]], position.crs, job.geometries, most))
        else:
            xs, ys = (axis.set_dims(sizes).values[cuts] for axis in (x, y))
            pieces = list(scattered_pieces(np.atleast_1d(xs), np.atleast_1d(ys), position.crs, job.geometries, most))
        keys = [(f"{job.label}-piece-{token}", *block, number) for number in range(len(pieces))]
        for key, piece in zip(keys, pieces, strict=True):
            blocks = List(*(TaskRef((array.name, *block)) for array in inputs))
            run = _RunPiece(piece, position.crs, held)
            graph[key] = Task(key, run, job.task(piece.boxes, token, graph), blocks)
        gather = _Gather(job.outputs, tuple(cut.stop - cut.start for cut in cuts), [p.index for p in pieces])
        graph[name, 0, *block] = Task((name, 0, *block), gather if lazy else len, List(*map(TaskRef, keys)))

    dependencies = [*inputs, *(array for source in job.sources for array in source.arrays)]
    layers = HighLevelGraph.from_collections(name, graph, dependencies=dependencies)
    if lazy:
        stacked = dask.array.Array(layers, name, ((job.outputs,), *chunks), meta=np.empty((0,) * (len(sizes) + 1)))
        rows = [
            stacked.map_blocks(_row, row, drop_axis=0, meta=stacked._meta[0:0].sum(0)) for row in range(job.outputs)
        ]
    else:
        compute_here(Delayed((name, 0, *block), layers, layer=name), job.label)
        rows = [row.reshape(tuple(sizes.values())) for row in held]
    coordinates = {name: array.coords[name] for array in arrays for name in array.xindexes}
    return [xr.DataArray(row, coords=coordinates, dims=list(sizes)) for row in rows]


def lazy_template(position: Position, side: int) -> xr.DataArray:
    """A template that makes the result on a grid lazy, in square chunks."""
    return xr.DataArray(
        dask.array.empty((position.y.size, position.x.size), chunks=side), dims=(*position.y.dims, *position.x.dims)
    )


def _row(block: np.ndarray, row: int) -> np.ndarray:
    return block[row].copy()  # a view would keep every other row in memory


def _chunks(sizes: dict[Any, int], arrays: Sequence[xr.DataArray], lazy: bool) -> tuple[tuple[int, ...], ...]:
    stated = {d: n for array in reversed(arrays) if array.chunks is not None for d, n in array.chunksizes.items()}
    side = -1 if not lazy else BOX_SIDE if len(sizes) > 1 else _MOST_STATIONS
    wanted = tuple(stated.get(dimension, side) for dimension in sizes)
    return dask.array.core.normalize_chunks(wanted, tuple(sizes.values()))


def _as_dask(array: xr.DataArray, sizes: dict[Any, int], chunks: tuple[Any, ...], lazy: bool) -> Any:
    data = array.variable.set_dims({**dict.fromkeys(sizes, 1), **array.sizes}).transpose(*sizes).data
    own = tuple(chunk if length > 1 else (length,) for chunk, length in zip(chunks, data.shape, strict=True))
    if isinstance(data, np.ndarray):
        data = dask.array.from_array(data, chunks=own, name=None if lazy else False)
    return dask.array.broadcast_to(data.rechunk(own), tuple(sizes.values()), chunks=chunks).rechunk(chunks)


def _blocks(chunks: tuple[tuple[int, ...], ...]) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    indices = itertools.product(*(range(len(sizes)) for sizes in chunks))
    return zip(indices, dask.array.core.slices_from_chunks(chunks), strict=True)


@dataclass(frozen=True, eq=False)
class _RunPiece:
    piece: Piece
    crs: Any
    #: The whole of each output, if that is to be filled at once. This halves the memory that it takes.
    held: list[np.ndarray]

    def __call__(self, function: Callable[..., np.ndarray], blocks: list[np.ndarray]) -> np.ndarray | None:
        x, y = np.broadcast_arrays(self.piece.x, self.piece.y)
        values = [np.atleast_1d(block)[self.piece.index].ravel() for block in blocks]
        result = function(x.ravel(), y.ravel(), self.crs, *values).reshape(-1, *x.shape)
        for whole, row in zip(self.held, result, strict=False):
            whole[self.piece.index] = row
        return None if self.held else result


@dataclass(frozen=True, eq=False)
class _Gather:
    outputs: int
    shape: tuple[int, ...]
    indices: list[Any]

    def __call__(self, results: list[np.ndarray]) -> np.ndarray:
        block = np.empty((self.outputs, *(self.shape or (1,))))
        for index, result in zip(self.indices, results, strict=True):
            block[:, *index] = result
        return block.reshape(self.outputs, *self.shape)
