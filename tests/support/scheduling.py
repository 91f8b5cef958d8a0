"""A dask scheduler that counts its calls."""

import contextlib

import dask


@contextlib.contextmanager
def counting():
    calls = []

    def scheduler(graph, keys, **options):
        calls.append(keys)
        return dask.get(graph, keys)

    with dask.config.set(scheduler=scheduler):
        yield calls
