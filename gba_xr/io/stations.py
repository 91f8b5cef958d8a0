"""Open a table of stations."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import roles
from gba_xr.dataset.position import as_crs, find_position, with_crs
from gba_xr.io.grids import expand


def open_stations(
    path_or_dataframe: Any, *, columns: Mapping[str, str] | None = None, crs: Any = None
) -> xr.Dataset:
    """Open stations from a CSV file or a DataFrame. `columns` says which header plays which role."""
    table, name = path_or_dataframe, "The table"
    if not isinstance(table, pd.DataFrame):
        name = os.fspath(table)
        table = pd.read_csv(expand(table)[0])
    dataset = xr.Dataset({str(header): ("station", table[header].to_numpy()) for header in table})
    found = roles.candidates(dataset) | {role: [header] for role, header in (columns or {}).items()}
    for role in [role for role in found if not columns or role in columns]:
        header = roles.choose(found, role)
        if header not in dataset:
            raise InputError(f"{name} has no column {header!r}. It has: {', '.join(map(repr, dataset))}.")
        values = roles.in_standard_units(dataset[header], roles.names.KINDS[role])
        dataset = dataset.drop_vars([header]).assign({role: values.variable})
    if crs is not None:
        dataset = with_crs(dataset, as_crs(crs))
    find_position(dataset, name)
    return dataset
