"""A dask scheduler that counts its calls."""

import contextlib

import dask


@contextlib.contextmanager
def counting():
    """Yield a list that gains an entry for each dask computation."""
    calls = []

    def scheduler(graph, keys, **options):
        calls.append(keys)
        return dask.get(graph, keys)

    with dask.config.set(scheduler=scheduler):
        yield calls
