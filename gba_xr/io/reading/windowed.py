"""Arrays that stay in their files until a window of them is asked for.

A reader holds only a path, so it can be sent to any worker. It opens the file for each window, which also
keeps GDAL's block cache from growing with the file.
"""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from gba_xr._errors import InputError
from gba_xr.dataset.voids import Voids

# A missing geotransform gets an error of our own. The filter is set once, as readers run in threads.
warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning, module="rasterio")

#: In a grid's encoding: the scale and the offset that were applied to its stored numbers.
PACKING = "gba_packing"


def stamp(path: str) -> tuple[Any, ...]:
    """A file's or a folder's path, size and time of change. Held by a reader, it makes dask's keys change with them."""
    files = [os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names] or [path]
    stats = [os.stat(file) for file in files]
    return path, sum(stat.st_size for stat in stats), max(stat.st_mtime_ns for stat in stats)


class Windowed(BackendArray):
    """A two-dimensional array whose subclass reads rectangles."""

    shape: tuple[int, int]
    dtype: np.dtype

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """The values of a rectangle. The slices have a start, a stop and no step."""
        raise NotImplementedError

    def lazy(self) -> Any:
        """For xarray, which then indexes it without reading."""
        return indexing.LazilyIndexedArray(self)

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read_basic_index
        )

    def _read_basic_index(self, key: tuple[Any, Any]) -> np.ndarray:
        """Read the rectangle that holds a pair of slices or integers, and pick from it."""
        spans = []
        picks: list[slice | int] = []
        for index, size in zip(key, self.shape, strict=True):
            selected = range(size)[index]
            if isinstance(selected, range):
                spans.append(slice(selected[0], selected[-1] + 1) if selected else slice(0, 0))
                picks.append(slice(None, None, selected.step))
            else:
                spans.append(slice(selected, selected + 1))
                picks.append(0)
        shape = tuple(span.stop - span.start for span in spans)
        rectangle = self.read(*spans) if all(shape) else np.empty(shape, self.dtype)
        return np.asarray(rectangle[tuple(picks)])


@dataclass(eq=False)
class _Masked(Windowed):
    """Another lazy grid, with NaN for its voids."""

    grid: xr.Variable
    voids: Voids
    shape: tuple[int, int]
    dtype: np.dtype

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        stored = self.grid[rows, columns].values
        return np.where(self.voids.among(stored), np.nan, stored).astype(self.dtype, copy=False)


def masked(grid: xr.Variable, voids: Voids) -> xr.Variable:
    """With NaN for the voids, and still in its file."""
    reader = _Masked(grid, voids, grid.shape, np.result_type(np.float32, grid.dtype))  # type: ignore[arg-type]
    return xr.Variable(grid.dims, reader.lazy(), grid.attrs, grid.encoding)


def unreadable(path: str, error: BaseException) -> InputError:
    """The error for a file that a library failed to read."""
    return InputError(f"{path} cannot be read: {error.__cause__ or error}. Restore or replace that file.")


@dataclass(eq=False)
class RasterBand(Windowed):
    """One band of a file that GDAL reads, unpacked, with NaN for voids."""

    path: str
    band: int
    shape: tuple[int, int]
    dtype: np.dtype
    stamps: tuple[Any, ...]
    #: The band that is 0 where this one has no value. GDAL itself heeds it for bytes and uint16 only.
    alpha: int | None = None

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        try:
            with rasterio.open(self.path) as file:
                window = ((rows.start, rows.stop), (columns.start, columns.stop))
                stored = file.read(self.band, window=window, masked=True)
                is_transparent = False if self.alpha is None else file.read(self.alpha, window=window) == 0
                scale, offset = file.scales[self.band - 1], file.offsets[self.band - 1]
        except rasterio.errors.RasterioError as error:
            raise unreadable(self.path, error) from error
        values = stored.data.astype(self.dtype, copy=False)
        values[np.ma.getmaskarray(stored) | is_transparent | Voids().among(values)] = np.nan
        return values if (scale, offset) == (1, 0) else values * scale + offset
