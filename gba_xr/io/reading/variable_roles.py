"""Apply the user's choice of roles and units to the variables of a netCDF file or a grid."""

import xarray as xr

from gba_xr.dataset import names, roles, units, vertical
from gba_xr.dataset.voids import DUMMIES
from gba_xr.io.reading.options import ReaderOptions, warn_if_reduced
from gba_xr.io.reading.tables.columns import find_column


def with_roles(dataset: xr.Dataset, name: str, options: ReaderOptions) -> xr.Dataset:
    """The dataset with the roles, the units and the gravity offset that the user states. `name` is the file's."""
    dataset = _renamed_to_roles(dataset, name, options)
    candidates = roles.variables_by_role(dataset)
    role_by_variable = {str(key): names.further_role_in(str(key)) for key in dataset.variables}
    role_by_variable |= {variable: role for role, variables in candidates.items() for variable in variables}
    options = options.applied_to(name, candidates, role_by_variable)
    for variable, unit in options.units_by_header.items():
        dataset[variable].attrs["units"] = unit
    for role, unit in options.units.items():
        for variable in candidates.get(role, []):
            dataset[variable].attrs["units"] = unit
    vertical_axis = vertical.Vertical.of(options.crs) or vertical.Vertical.stated(dataset)
    for variable in candidates.get("height", []):
        dataset[variable].attrs = vertical.height_attributes(variable, dataset[variable].attrs, vertical_axis)
    for role, variables in candidates.items():
        if role not in ("longitude", "latitude", "x", "y"):
            dataset = dataset.assign({key: _converted(dataset[key], names.KINDS[role]) for key in variables})
    if options.gravity_offset:
        gravity = dataset[roles.choose(candidates, "gravity")]
        in_mgal = roles.in_standard_units(gravity if gravity.ndim < 2 else gravity.chunk(512), "acceleration")
        attributes = gravity.attrs | {"units": "mGal", "gravity_offset": options.gravity_offset}
        dataset[gravity.name] = (in_mgal.dims, in_mgal.data + options.gravity_offset, attributes)
    return dataset


def _converted(variable: xr.DataArray, kind: str) -> xr.Variable:
    """The values of stations in metres or mGal, as a table's are. A grid stays in its file, and is converted on use."""
    factor = units.lookup(str(roles.unit_of(variable, kind)), kind)
    if factor in (None, 1) or variable.ndim > 1:
        return variable.variable
    attributes = {key: value for key, value in variable.attrs.items() if key != "actual_range"}
    attributes["units"] = "m" if kind == "length" else "mGal"
    values = roles.as_numbers(variable, factor or 1)
    # A dummy would no longer be known for one once it was converted.
    return xr.Variable(variable.dims, values.where(~variable.isin(DUMMIES).variable).data, attributes)


def _renamed_to_roles(dataset: xr.Dataset, name: str, options: ReaderOptions) -> xr.Dataset:
    """A copy in which each chosen variable has its role's name. One that had that name gets the suffix _input."""
    headers = [str(key) for key, variable in dataset.variables.items() if variable.ndim]
    choices = options.columns | options.further_columns
    header_of_role = {role: headers[find_column(headers, choice, name)] for role, choice in choices.items()}
    displaced = [role for role in header_of_role if role in dataset.variables and role not in header_of_role.values()]
    new_names = {role: f"{role}_input" for role in displaced}
    new_names |= {header: role for role, header in header_of_role.items() if header != role}
    dataset = dataset.rename(new_names).copy()
    for role in displaced:
        dataset[f"{role}_input"].attrs[roles.UNUSED] = 1

    for role, header in header_of_role.items():
        stored = dataset[role].attrs
        warn_if_reduced(role, header, stored.get("long_name"), name if len(dataset.data_vars) == 1 else None)
        attributes = {"source_column": header}
        if role != "line" and (unit := stored.get("units") or names.unit_in(header, names.kind_of(role))):
            attributes["units"] = unit
        if vertical.is_depth(stored):
            attributes["positive"] = "down"
        dataset[role].attrs = attributes
    return dataset
