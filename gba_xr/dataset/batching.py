"""Work on a large Dataset that is in memory, without temporary arrays of its size."""

import contextlib
import uuid
from collections.abc import Iterator

import dask.threaded
import xarray as xr

#: A variable with this many values is split,
_LARGE = 2**23
#: into chunks of about this many.
_BATCH = 2**20


def is_lazy(dataset: xr.Dataset) -> bool:
    """Whether any variable is a dask array."""
    return any(variable.chunks is not None for variable in dataset.variables.values())


@contextlib.contextmanager
def in_batches(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """The Dataset, in chunks if it is large and has none. Those are computed here, and not sent to a cluster."""
    largest = max(dataset.variables.values(), key=lambda variable: variable.size, default=None)
    if largest is None or largest.size < _LARGE or is_lazy(dataset):
        yield dataset
        return
    chunks = {largest.dims[0]: max(1, _BATCH * largest.shape[0] // largest.size)}
    chunked = dataset.chunk(chunks, token=uuid.uuid4().hex)
    scalars = {name: variable for name, variable in dataset.variables.items() if not variable.ndim}
    with dask.config.set(scheduler=dask.threaded.get):
        yield chunked.assign(scalars)
