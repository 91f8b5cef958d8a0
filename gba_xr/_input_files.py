"""Which files are inputs, so that no output replaces one.

Two records are kept. This process remembers every file that it has read, whatever xarray then does to the data. And
each result lists the files that it came from in its encoding, which tells an earlier output that was only looked at
from one that this result was made from.
"""

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import xarray as xr

_ENCODING_KEY = "inputs"
#: Real paths.
_read: set[str] = set()
_written: set[str] = set()
#: The inputs of each call that is under way, the outermost first. The dicts are ordered sets.
_CALLS: ContextVar[tuple[dict[str, None], ...]] = ContextVar("input_files", default=())


def note_read(path: str) -> None:
    _read.add(os.path.realpath(path))
    for files in _CALLS.get():
        files[path] = None


def note_written(path: str | os.PathLike) -> None:
    _written.add(os.path.realpath(path))


def was_read(path: str | os.PathLike) -> bool:
    return os.path.realpath(path) in _read


def was_written(path: str | os.PathLike) -> bool:
    return os.path.realpath(path) in _written


def _encodings(data: xr.Dataset | xr.DataArray) -> list[dict[Any, Any]]:
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    return [data.encoding, *(variable.encoding for variable in variables.values())]


def input_files(argument: Any) -> list[str]:
    """The files that an argument came from, by our record and xarray's. Our own classes have `_input_files`."""
    if isinstance(argument, list | tuple):
        return [file for item in argument for file in input_files(item)]
    if isinstance(argument, dict):
        return input_files(list(argument.values()))
    if not isinstance(argument, xr.Dataset | xr.DataArray):
        return argument._input_files if hasattr(type(argument), "_input_files") else []
    files: dict[str, None] = {}
    for encoding in _encodings(argument):
        files |= dict.fromkeys(encoding.get(_ENCODING_KEY, ()))
        if isinstance(encoding.get("source"), str):
            files[encoding["source"]] = None
    return list(files)


def lists_its_inputs(data: xr.Dataset) -> bool:
    """Whether any part of it still has our record, be that an empty one."""
    return any(_ENCODING_KEY in encoding for encoding in _encodings(data))


def with_input_files(result: Any, files: list[str]) -> Any:
    """Record the files on every variable and coordinate, so that some outlive `where`, `merge` and arithmetic."""
    if type(result) in (list, tuple):
        return type(result)(with_input_files(item, files) for item in result)
    if isinstance(result, xr.Dataset | xr.DataArray):
        result = result.copy(deep=False)
        for encoding in _encodings(result):
            encoding[_ENCODING_KEY] = files
    return result


@contextlib.contextmanager
def track_input_files(*arguments: Any) -> Iterator[None]:
    """Within this, the files of the arguments and all that are read count as the call's inputs."""
    calls = (*_CALLS.get(), {})
    for files in calls:
        files.update(dict.fromkeys(input_files(arguments)))
    token = _CALLS.set(calls)
    try:
        yield
    finally:
        _CALLS.reset(token)


def inputs_of_call() -> list[str]:
    """So far, of the innermost call."""
    return [file for files in _CALLS.get()[-1:] for file in files]


def inputs_of_run() -> list[str]:
    """So far, of the outermost call: a whole command, or the user's one call."""
    return [file for files in _CALLS.get()[:1] for file in files]
