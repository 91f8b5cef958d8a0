"""Text that stays in Arrow's memory until it is used, as a variable of a netCDF file stays on the disk.

Making a Python string of each of a million names takes longer than reading the whole Parquet file.
"""

from typing import Any

import numpy as np
import pandas as pd
from xarray.backends import BackendArray
from xarray.core import indexing

from gba_xr.io.reading.tables import numbers

_SAMPLE_ROWS = 200


class _ArrowText(BackendArray):
    def __init__(self, cells: pd.Series) -> None:
        self.cells = cells.array
        self.shape = cells.shape
        self.dtype = np.dtype(object)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any]) -> np.ndarray:
        (rows,) = key
        if isinstance(rows, int | np.integer):
            return self._read(([rows],)).reshape(())
        return np.array(self.cells[rows].to_numpy(object, na_value=""), object)


def deferred_text(cells: pd.Series) -> Any:
    """The data for a variable of strings, if the column is Arrow's and starts with words. Otherwise None."""
    if not isinstance(cells.dtype, pd.ArrowDtype) or cells.dtype.kind != "U":
        return None
    sample = cells.iloc[:_SAMPLE_ROWS].dropna().tolist()
    if all(numbers.is_number(cell) or cell.lower() in numbers.BLANKS for cell in sample):
        return None
    lazy: Any = indexing.LazilyIndexedArray(_ArrowText(cells))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))
