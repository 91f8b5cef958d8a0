"""What pandas brings into a Dataset: nullable, Arrow-backed and categorical columns, and the index of the rows."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

#: Marks a coordinate `station` that holds a DataFrame's index, and not the stations' names.
ROW_INDEX = "gba_row_index"


def plain_values(column: Any) -> np.ndarray:
    """A pandas array in one of numpy's types. A missing number is NaN, a missing time NaT, and missing text empty."""
    cells = pd.Series(column, copy=False)
    if isinstance(cells.dtype, np.dtype):
        return cells.to_numpy()
    if isinstance(cells.dtype, pd.CategoricalDtype):
        categories = plain_values(cells.cat.categories)
        filler = "" if categories.dtype == object else None
        return pd.api.extensions.take(categories, cells.cat.codes.to_numpy(), allow_fill=True, fill_value=filler)
    kind = cells.dtype.kind
    if kind in "iub" and not cells.hasnans:
        return cells.to_numpy(getattr(cells.dtype, "numpy_dtype", None))
    if kind in "iubf":
        return cells.to_numpy(float, na_value=np.nan)
    if kind == "M":
        return pd.to_datetime(cells, utc=True).astype("datetime64[ns, UTC]").dt.tz_localize(None).to_numpy()
    if kind == "m":
        return cells.astype("m8[ns]").to_numpy()
    if not pd.api.types.is_string_dtype(cells.dtype):
        cells = cells.astype(object).map(str, na_action="ignore")
    return cells.to_numpy(object, na_value="")


def with_plain_arrays(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset with numpy's arrays in place of pandas' own, as `DataFrame.to_xarray` leaves them."""
    plain = {
        name: xr.Variable(variable.dims, plain_values(variable.to_index()), variable.attrs, variable.encoding)
        for name, variable in dataset.variables.items()
        if not isinstance(variable.dtype, np.dtype) and variable.ndim == 1
    }
    if not plain:
        return dataset
    coordinates = {name: plain.pop(name) for name in list(plain) if name in dataset.coords}
    return dataset.assign_coords(coordinates).assign(plain)


def with_row_index(dataset: xr.Dataset, index: pd.Index) -> xr.Dataset:
    """With a DataFrame's index as the coordinate `station`, so that results go back to the rows that they came from.

    An index that counts from 0 needs none. A column called "station" is that coordinate already. An index of text
    that has a name is a column of labels, which row numbers cannot be mistaken for.
    """
    if "station" in dataset.variables or index.nlevels > 1 or index.equals(pd.RangeIndex(len(index))):
        return dataset
    values = plain_values(index)
    if index.name is not None and values.dtype == object:
        return dataset
    attributes = {"long_name": "index of the DataFrame", ROW_INDEX: 1}
    return dataset.assign_coords(station=("station", values, attributes))


def without_row_index(dataset: xr.Dataset) -> xr.Dataset:
    """For whatever would take a DataFrame's index for the stations' names."""
    return dataset.drop_vars([name for name, variable in dataset.variables.items() if ROW_INDEX in variable.attrs])
