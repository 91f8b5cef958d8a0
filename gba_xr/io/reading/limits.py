"""How large an input may be. The limits lie well above real use, and stop a damaged file from filling the memory."""

from gba_xr._errors import InputError

#: The bytes of a table, or of a compressed grid, once unpacked. A million stations take some 60 MB.
UNPACKED_BYTES = 2**30
#: The columns of a table, and the length of one of its lines.
COLUMNS = 1000
LINE_BYTES = 100_000
#: The side of any grid, and the cells of one that has to be read whole.
GRID_SIDE = 5_000_000
LOADED_CELLS = 400_000_000


def too_large(path: str) -> InputError:
    """The error for a file that holds more than UNPACKED_BYTES."""
    return InputError(
        f"{path} holds more than {UNPACKED_BYTES / 2**20:,.0f} MiB, which is the limit for tables and for compressed "
        "files. Split it, or store it as netCDF, Zarr or GeoTIFF, which are read piece by piece."
    )


def require_grid_size(path: str, shape: tuple[int, ...], loaded: bool) -> None:
    """Refuse a grid that is too large. `loaded` says that its format can only be read whole."""
    rows, columns = shape[-2:]
    if loaded and min(rows, columns) < 1:
        raise InputError(f"{path} says that it has {rows:,} x {columns:,} cells. Correct its header.")
    if max(rows, columns) > GRID_SIDE:
        raise InputError(f"{path} has {rows:,} x {columns:,} cells, and the limit is {GRID_SIDE:,} a side. Cut it up.")
    if loaded and rows * columns > LOADED_CELLS:
        raise InputError(
            f"{path} has {rows:,} x {columns:,} cells and must be read whole, for which the limit is "
            f"{LOADED_CELLS:,}. Convert it to GeoTIFF, which is read piece by piece."
        )
