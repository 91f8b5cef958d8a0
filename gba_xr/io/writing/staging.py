"""Compute a lazy Dataset into a Zarr store, chunk by chunk, so that a killed run can go on."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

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
    """In format 2 and with zlib, which every build of GDAL and older xarray read too.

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
    store, done, record = folder / "store", folder / "done", folder / "run.json"
    run = {"version": __version__, "token": _token(dataset), "history": dataset.attrs.get("history", "")}
    if resume and record.exists():
        if (before := json.loads(record.read_text())) != run:
            raise InputError(
                f"{folder} was started with other inputs or settings, so it cannot be resumed. Run without resume "
                f"to start again. It was started as: {before['history']}"
            )
    else:
        shutil.rmtree(folder, ignore_errors=True)
        done.mkdir(parents=True)
        to_zarr(dataset, store, compute=False)
        # The record comes last, and whole: it says that the store is laid out.
        (folder / "run.new").write_text(json.dumps(run))
        os.replace(folder / "run.new", record)

    finished, name = set(os.listdir(done)), f"write-{tokenize(run, str(folder), os.urandom(8))}"
    graph, arrays = {}, []
    for number, (key, variable) in enumerate(sorted(dataset.variables.items(), key=lambda item: str(item[0]))):
        if variable.chunks is not None:
            arrays.append(variable.data)
            regions = dask.array.core.slices_from_chunks(variable.chunks)
            for block, region in zip(np.ndindex(variable.data.numblocks), regions, strict=True):
                marker = ".".join(map(str, (number, *block)))
                if marker not in finished:
                    write = _ChunkWriter(str(store / str(key)), region, str(done / marker))
                    graph[name, number, *block] = Task(
                        (name, number, *block), write, TaskRef((variable.data.name, *block))
                    )
    graph[name] = Task(name, len, List(*map(TaskRef, list(graph))))  # type: ignore[index]
    compute_with_progress(Delayed(name, HighLevelGraph.from_collections(name, graph, dependencies=arrays)), "writing")
    return store


def _token(dataset: xr.Dataset) -> str:
    variables = [
        (str(name), v.dims, v.data.name if v.chunks is not None else v.values, repr(v.attrs))
        for name, v in dataset.variables.items()
    ]
    return tokenize(sorted(variables, key=lambda entry: entry[0]))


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
