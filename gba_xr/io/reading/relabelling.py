"""The user's choice of roles and units, for files that are not tables."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from gba_xr.dataset import names, roles
from gba_xr.io.reading.tables.choosing import find_column, role_named


def with_roles(dataset: xr.Dataset, name: str, columns: Mapping[str, Any], units: Mapping[str, str]) -> xr.Dataset:
    """Give the variables of a netCDF file or a grid the roles and units that the user states."""
    headers = [str(key) for key, variable in dataset.variables.items() if variable.ndim]
    chosen = {role_named(role): headers[find_column(headers, choice, name)] for role, choice in columns.items()}
    displaced = [role for role in chosen if role in dataset.variables and role not in chosen.values()]
    dataset = dataset.rename(
        {**{role: f"{role}_input" for role in displaced}, **{h: role for role, h in chosen.items() if h != role}}
    ).copy()
    for role in displaced:
        dataset[f"{role}_input"].attrs[roles.UNUSED] = 1
    for role, header in chosen.items():
        attributes = dataset[role].attrs
        unit = attributes.get("units") or names.unit_in(header, names.KINDS[role])
        dataset[role].attrs = {"source_column": header, **({"units": unit} if unit else {})}
    found = roles.candidates(dataset)
    for role, unit in units.items():
        for variable in found.get(role, []):
            dataset[variable].attrs["units"] = unit
    return dataset
