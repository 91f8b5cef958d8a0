"""How the kernels are compiled."""

import hashlib
from collections.abc import Callable
from importlib import resources
from typing import Any

import choclo
import numba

from gba_xr._version import __version__

# Kernels allocate nothing, so they can do without reference counting on their arrays (_nrt).
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _digest() -> str:
    """Of all that a kernel is made from: the files here, the constants, and Choclo's formulas."""
    package = resources.files("gba_xr")
    files = [*(package / "terrain" / "kernels").iterdir(), *(package / "physics").iterdir()]
    sources = sorted(file.read_bytes() for file in files if file.name.endswith((".py", ".pyc")))
    return hashlib.sha256(b"".join([*sources, __version__.encode(), choclo.__version__.encode()])).hexdigest()[:12]


_DIGEST = _digest()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # numba watches only the function's own file, and names the cache after the function.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder that numba may write to
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
