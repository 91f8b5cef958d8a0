"""Compute a lazy Dataset into a Zarr store, chunk by chunk, so that a killed run can go on."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from gba_xr._errors import InputError
from gba_xr._progress import compute_with_progress
from gba_xr._version import __version__


def to_zarr(dataset: xr.Dataset, path: Path, compute: bool = True) -> None:
    """Write a Zarr store in format 2 and with zlib, which every build of GDAL and older xarray read.

    Whole numbers have no fill value there, so a chunk of zeros must be written like any other.
    """
    import numcodecs

    dataset = dataset.copy()
    for variable in dataset.variables.values():
        variable.encoding["compressors"] = (numcodecs.Zlib(1),)
    dataset.to_zarr(path, zarr_format=2, consolidated=True, compute=compute, write_empty_chunks=True)  # type: ignore[call-overload]


def stage(dataset: xr.Dataset, folder: Path, resume: bool) -> Path:
    """Fill folder/store, and give its path. A file in folder/done stands for each chunk that is whole."""
    dataset = _evenly_chunked(dataset)
    store = folder / "store"
    done = folder / "done"
    record = folder / "run.json"
    run = {"version": __version__, "token": _token(dataset), "history": dataset.attrs.get("history", "")}
    if resume and record.exists():
        earlier_run = json.loads(record.read_text())
        if earlier_run != run:
            raise InputError(
                f"{folder} was started with other inputs or settings, so it cannot be resumed. Run without resume "
                f"to start again. It was started as: {earlier_run['history']}"
            )
    else:
        shutil.rmtree(folder, ignore_errors=True)
        done.mkdir(parents=True)
        to_zarr(dataset, store, compute=False)
        # The record comes last, and whole: it says that the store is laid out.
        (folder / "run.new").write_text(json.dumps(run))
        os.replace(folder / "run.new", record)

    # A key that is new each time, so that a cluster never takes the chunks for written already.
    key = f"write-{tokenize(run, str(folder), os.urandom(8))}"
    compute_with_progress(_writing_graph(dataset, store, done, key), "writing")
    return store


def _writing_graph(dataset: xr.Dataset, store: Path, done: Path, key: str) -> Delayed:
    """A task for each chunk that has no marker in the folder `done`, and one that waits for them all."""
    finished = set(os.listdir(done))
    tasks: dict[Any, Task] = {}
    arrays = []
    for number, name in enumerate(sorted(dataset.variables, key=str)):
        variable = dataset.variables[name]
        if variable.chunks is None:
            continue
        array = variable.data
        arrays.append(array)
        regions = dask.array.core.slices_from_chunks(array.chunks)
        for block, region in zip(np.ndindex(array.numblocks), regions, strict=True):
            marker = ".".join(map(str, (number, *block)))
            if marker not in finished:
                write = _ChunkWriter(str(store / str(name)), region, str(done / marker))
                task_key = (key, number, *block)
                tasks[task_key] = Task(task_key, write, TaskRef((array.name, *block)))
    tasks[key] = Task(key, len, List(*map(TaskRef, list(tasks))))
    return Delayed(key, HighLevelGraph.from_collections(key, tasks, dependencies=arrays))


def _token(dataset: xr.Dataset) -> str:
    """A hash of what the Dataset will hold, for which nothing is computed."""
    entries = []
    for name in sorted(dataset.variables, key=str):
        variable = dataset.variables[name]
        content = variable.values if variable.chunks is None else variable.data.name
        entries.append((str(name), variable.dims, content, repr(variable.attrs)))
    return tokenize(entries)


def _evenly_chunked(dataset: xr.Dataset) -> xr.Dataset:
    """Zarr wants equal chunks, and only plain numbers can be written without xarray's encoding."""
    result = dataset.copy()
    for variable in result.variables.values():
        if variable.chunks is not None and (variable.dtype.kind not in "fiu" or not variable.ndim):
            variable.load()
        elif variable.chunks is not None:
            variable.data = variable.data.rechunk(variable.data.chunksize)
    return result


@dataclass(frozen=True, eq=False)
class _ChunkWriter:
    """A task that writes one chunk into the Zarr array at a path, and then makes the marker file."""

    array: str
    region: tuple[slice, ...]
    marker: str

    def __call__(self, values: np.ndarray) -> None:
        import zarr
        from zarr.core.array_spec import ArrayConfig

        if not os.path.isdir(self.array):
            raise InputError(f"A worker cannot see {self.array}. Write to a file system that all workers share.")
        stored = zarr.open_array(self.array, mode="r+", zarr_format=2)
        # open_array takes no configuration for an array that exists, and the global one is shared between threads.
        config = ArrayConfig(order="C", write_empty_chunks=True)
        zarr.Array(zarr.AsyncArray(stored.metadata, stored.store_path, config))[self.region] = values  # type: ignore[type-var]
        Path(self.marker).touch()
