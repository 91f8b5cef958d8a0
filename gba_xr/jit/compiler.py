"""How kernels are compiled with numba, and how their cache on disk is kept up to date."""

import functools
import hashlib
from collections.abc import Callable
from importlib import resources
from typing import Any

import choclo
import numba
from numba.core import event

from gba_xr._progress import announce
from gba_xr._version import __version__

# Kernels allocate nothing, so they can do without reference counting on their arrays (_nrt).
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


#: Kernels anywhere may take code and constants from these packages, as well as from their own.
_SHARED_PACKAGES = ("gba_xr.jit", "gba_xr.physics")
#: The Python functions that `kernel` has wrapped.
_KERNELS: set[Callable[..., Any]] = set()


@functools.cache
def _digest(package: str) -> str:
    """A hash of all that a package's kernels are made from: its files, the shared ones, and Choclo's formulas."""
    files = [file for name in (*_SHARED_PACKAGES, package) for file in resources.files(name).iterdir()]
    sources = sorted(file.read_bytes() for file in files if file.name.endswith((".py", ".pyc")))
    return hashlib.sha256(b"".join([*sources, __version__.encode(), choclo.__version__.encode()])).hexdigest()[:12]


class _CompilationListener(event.Listener):
    """Tells the user why a first run is slow. numba calls it for each function that is not in the cache."""

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func in _KERNELS:
            announce("Compiling for this processor. That takes some seconds, and is kept for later runs.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationListener())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # numba watches only the function's own file. It names the cache after the function, so the digest goes there.
    package = function.__module__.rpartition(".")[0]
    function.__qualname__ += f"_{_digest(package)}"
    _KERNELS.add(function)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder that numba may write to
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel: once for each set of types, and not again for each constant that it is given."""
    part = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    template = part.get_call_template
    part.get_call_template = lambda kinds, named: template(tuple(map(numba.types.unliteral, kinds)), named)
    return part
