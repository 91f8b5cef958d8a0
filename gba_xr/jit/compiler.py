"""How the kernels are compiled."""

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


def _digest() -> str:
    """Of all that a kernel is made from: the kernels' files, the constants, and Choclo's formulas."""
    package = resources.files("gba_xr")
    folders = (package / "jit", package / "terrain" / "kernels", package / "physics", package / "isostasy")
    files = [file for folder in folders for file in folder.iterdir()]
    sources = sorted(file.read_bytes() for file in files if file.name.endswith((".py", ".pyc")))
    return hashlib.sha256(b"".join([*sources, __version__.encode(), choclo.__version__.encode()])).hexdigest()[:12]


_DIGEST = _digest()


class _Herald(event.Listener):
    """numba tells it of each function that is not in the cache."""

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__qualname__.endswith(_DIGEST):
            announce("Compiling for this processor. That takes some seconds, and is kept for later runs.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Herald())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # numba watches only the function's own file, and names the cache after the function.
    function.__qualname__ += f"_{_DIGEST}"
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
