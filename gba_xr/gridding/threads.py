"""Run the parts of a fit on all cores, with BLAS held to one thread in each."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")
_LOCK = threading.Lock()
_users: list[Any] = []


@functools.cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (brings its own BLAS)

    return ThreadpoolController()


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """BLAS's own threads spin while they wait, which on a busy machine costs ten times the work.

    The limit holds for the whole process, so the last thread to leave lifts it.
    """
    with _LOCK:
        _users.append(_users[0] if _users else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            limit = _users.pop()
            if not _users:
                limit.restore_original_limits()


def in_parallel(function: Callable[[Any], _Result], items: Sequence[Any]) -> list[_Result]:
    """The function of each item, in their order."""
    with serial_blas(), ThreadPoolExecutor(CPU_COUNT) as pool:
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)


def slices(start: int, stop: int, size: int) -> list[slice]:
    """A range in parts of at most this size."""
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]
