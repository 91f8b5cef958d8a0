"""The libraries of the extra `gis`, which are imported only when a file needs them."""

import importlib

from gba_xr._errors import InputError


def require_gis(name: str, *libraries: str) -> None:
    """Refuse the file that `name` calls, unless these libraries can be imported."""
    for library in libraries:
        try:
            importlib.import_module(library)
        except ImportError as error:
            raise InputError(
                f"{name} needs {' and '.join(libraries)}, of which {library} cannot be imported. Install gba-xr's "
                'extra for GIS files: pip install "gba-xr[gis]", or pip install pyogrio pyarrow.'
            ) from error
