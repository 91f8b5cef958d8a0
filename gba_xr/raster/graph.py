"""The dask graph that runs a job on a survey, with one task for each piece of its stations."""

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
_TARGET_PIECES = 32
_MAX_STATIONS = BOX_SIDE**2


class Job(Protocol):
    """A computation at stations that reads windows of grids, such as sampling or a terrain correction."""

    #: Names the dask tasks and the progress bar.
    label: str
    #: How many values it gives for each station.
    outputs: int
    #: Fewer stations than this are not worth a task of their own.
    min_stations: int
    #: Every grid that is read.
    sources: list[GridSource]
    #: The grids in which each piece gets a box.
    geometries: list[GridGeometry]
    #: Everything else that the result depends on.
    settings: Any

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        """A task that gives a function of (x, y, crs, *values), which returns one row for each output.

        `boxes` hold the stations of one piece. Tasks that pieces share go into `graph`, with `name` in their keys.
        """


def map_stations(
    job: Job, position: Position, values: Sequence[xr.DataArray], template: xr.DataArray
) -> list[xr.DataArray]:
    """Each output of a job at the stations: lazy if any input is, and otherwise computed on all cores.

    `values` are per station, and `template` gives the chunks. Chunked coordinates are computed here, since the
    graph depends on where the stations are.
    """
    arrays = [position.y, position.x, *values]
    sizes = {dimension: size for array in arrays for dimension, size in array.sizes.items()}
    is_chunked = any(array.chunks is not None for array in (*arrays, template))
    lazy = is_chunked or any(source.is_lazy for source in job.sources)
    on_grid = position.is_grid and len(sizes) == 2
    chunks = _result_chunks(sizes, [*values, template, *arrays], lazy)
    x, y = dask.compute(position.x.variable, position.y.variable)
    inputs = [_as_dask(array, sizes, chunks, lazy) for array in values]
    if lazy:
        for source in job.sources:
            source.chunk_if_in_memory()
        tokens = [source.token() for source in job.sources]
        token = tokenize(x, y, position.crs.srs, chunks, inputs, tokens, job.settings)
    else:
        token = uuid.uuid4().hex

    name = f"{job.label}-{token}"
    max_stations = min(max(math.prod(sizes.values()) // _TARGET_PIECES, job.min_stations), _MAX_STATIONS)
    graph: dict[Any, Any] = {}
    eager_outputs = [] if lazy else [np.empty(tuple(sizes.values()) or 1) for _ in range(job.outputs)]
    for block, slices in _blocks(chunks):
        if on_grid:
            pieces = list(
                grid_pieces(x.values[slices[1]], y.values[slices[0]], position.crs, job.geometries, max_stations)
            )
        else:
            xs, ys = (axis.set_dims(sizes).values[slices] for axis in (x, y))
            pieces = list(
                scattered_pieces(np.atleast_1d(xs), np.atleast_1d(ys), position.crs, job.geometries, max_stations)
            )
        keys = [(f"{job.label}-piece-{token}", *block, number) for number in range(len(pieces))]
        for key, piece in zip(keys, pieces, strict=True):
            blocks = List(*(TaskRef((array.name, *block)) for array in inputs))
            run = _RunPiece(piece, position.crs, eager_outputs)
            graph[key] = Task(key, run, job.task(piece.boxes, token, graph), blocks)
        block_shape = tuple(part.stop - part.start for part in slices)
        gather = _Gather(job.outputs, block_shape, [piece.index for piece in pieces])
        # Eager pieces fill `eager_outputs` themselves, so the block's task has only to wait for them.
        graph[name, 0, *block] = Task((name, 0, *block), gather if lazy else len, List(*map(TaskRef, keys)))

    dependencies = [*inputs, *(array for source in job.sources for array in source.dask_arrays)]
    layers = HighLevelGraph.from_collections(name, graph, dependencies=dependencies)
    if lazy:
        stacked = dask.array.Array(layers, name, ((job.outputs,), *chunks), meta=np.empty((0,) * (len(sizes) + 1)))
        row_meta = stacked._meta.sum(0)
        rows = [stacked.map_blocks(_row, row, drop_axis=0, meta=row_meta) for row in range(job.outputs)]
    else:
        compute_here(Delayed((name, 0, *block), layers, layer=name), job.label)
        rows = [row.reshape(tuple(sizes.values())) for row in eager_outputs]
    coordinates = {index: array.coords[index] for array in arrays for index in array.xindexes}
    return [xr.DataArray(row, coords=coordinates, dims=list(sizes)) for row in rows]


def lazy_template(position: Position, side: int) -> xr.DataArray:
    """A template that makes the result on a grid lazy, in square chunks."""
    return xr.DataArray(
        dask.array.empty((position.y.size, position.x.size), chunks=side), dims=(*position.y.dims, *position.x.dims)
    )


def _row(block: np.ndarray, row: int) -> np.ndarray:
    return block[row].copy()  # a view would keep every other row in memory


def _result_chunks(sizes: dict[Any, int], arrays: Sequence[xr.DataArray], lazy: bool) -> tuple[tuple[int, ...], ...]:
    """Along each dimension, the chunks of the first array that has any. An eager result is one chunk."""
    given: dict[Any, Any] = {}
    for array in reversed(arrays):
        if array.chunks is not None:
            given.update(array.chunksizes)
    if not lazy:
        default = -1
    elif len(sizes) > 1:
        default = BOX_SIDE
    else:
        default = _MAX_STATIONS
    chunks = tuple(given.get(dimension, default) for dimension in sizes)
    return dask.array.core.normalize_chunks(chunks, tuple(sizes.values()))


def _as_dask(array: xr.DataArray, sizes: dict[Any, int], chunks: tuple[Any, ...], lazy: bool) -> Any:
    """An input broadcast to the result's shape and chunks, without a copy for each dimension that it lacks."""
    data = array.variable.set_dims({**dict.fromkeys(sizes, 1), **array.sizes}).transpose(*sizes).data
    data_chunks = tuple(chunk if length > 1 else (length,) for chunk, length in zip(chunks, data.shape, strict=True))
    if isinstance(data, np.ndarray):
        data = dask.array.from_array(data, chunks=data_chunks, name=None if lazy else False)
    return dask.array.broadcast_to(data.rechunk(data_chunks), tuple(sizes.values()), chunks=chunks).rechunk(chunks)


def _blocks(chunks: tuple[tuple[int, ...], ...]) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    """Each chunk's index, and its slices of the whole array."""
    indices = itertools.product(*(range(len(sizes)) for sizes in chunks))
    return zip(indices, dask.array.core.slices_from_chunks(chunks), strict=True)


@dataclass(frozen=True, eq=False)
class _RunPiece:
    """A task that calls a job's function on the stations of one piece."""

    piece: Piece
    crs: Any
    #: The whole of each output of an eager call, and empty for a lazy one. Filling them in place halves the memory.
    eager_outputs: list[np.ndarray]

    def __call__(self, function: Callable[..., np.ndarray], blocks: list[np.ndarray]) -> np.ndarray | None:
        x, y = np.broadcast_arrays(self.piece.x, self.piece.y)
        values = [np.atleast_1d(block)[self.piece.index].ravel() for block in blocks]
        result = function(x.ravel(), y.ravel(), self.crs, *values).reshape(-1, *x.shape)
        for whole, row in zip(self.eager_outputs, result, strict=False):
            whole[self.piece.index] = row
        return None if self.eager_outputs else result


@dataclass(frozen=True, eq=False)
class _Gather:
    """A task that puts the results of pieces together as one chunk."""

    outputs: int
    shape: tuple[int, ...]
    indices: list[Any]

    def __call__(self, results: list[np.ndarray]) -> np.ndarray:
        block = np.empty((self.outputs, *(self.shape or (1,))))
        for index, result in zip(self.indices, results, strict=True):
            block[:, *index] = result
        return block.reshape(self.outputs, *self.shape)
