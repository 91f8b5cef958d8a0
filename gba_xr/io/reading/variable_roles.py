"""The user's choice of roles and units, for files that are not tables."""

import xarray as xr

from gba_xr.dataset import names, roles, vertical
from gba_xr.io.reading.options import ReaderOptions, warn_if_reduced
from gba_xr.io.reading.tables.columns import find_column


def with_roles(dataset: xr.Dataset, name: str, choices: ReaderOptions) -> xr.Dataset:
    """Give the variables of a netCDF file or a grid the roles, the units and the offset that the user states."""
    headers = [str(key) for key, variable in dataset.variables.items() if variable.ndim]
    chosen = {role: headers[find_column(headers, choice, name)] for role, choice in choices.columns.items()}
    displaced = [role for role in chosen if role in dataset.variables and role not in chosen.values()]
    dataset = dataset.rename(
        {**{role: f"{role}_input" for role in displaced}, **{h: role for role, h in chosen.items() if h != role}}
    ).copy()
    for role in displaced:
        dataset[f"{role}_input"].attrs[roles.UNUSED] = 1
    for role, header in chosen.items():
        attributes = dataset[role].attrs
        warn_if_reduced(role, header, attributes.get("long_name"), name if len(dataset.data_vars) == 1 else None)
        unit = attributes.get("units") or names.unit_in(header, names.KINDS[role])
        dataset[role].attrs = {"source_column": header, **({"units": unit} if unit else {})}
        dataset[role].attrs |= {"positive": "down"} if vertical.is_depth(attributes) else {}
    found = roles.variables_by_role(dataset)
    choices = choices.applied_to(name, found)
    for role, unit in choices.units.items():
        for variable in found.get(role, []):
            dataset[variable].attrs["units"] = unit
    stated = vertical.Vertical.of(choices.crs) or vertical.Vertical.stated(dataset)
    for variable in found.get("height", []):
        dataset[variable].attrs = vertical.height_attributes(variable, dataset[variable].attrs, stated)
    if choices.gravity_offset:
        gravity = dataset[roles.choose(found, "gravity")]
        absolute = roles.in_standard_units(gravity if gravity.ndim < 2 else gravity.chunk(512), "acceleration")
        attributes = gravity.attrs | {"units": "mGal", "gravity_offset": choices.gravity_offset}
        dataset[gravity.name] = (absolute.dims, absolute.data + choices.gravity_offset, attributes)
    return dataset
