"""Find the variables that play each role, and read them in standard units."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names, units
from gba_xr.dataset.outputs import DERIVED, ORIGIN
from gba_xr.dataset.voids import Voids, unpacked

#: Marks a column whose name claims a role that the reader gave to another. Renaming it to the role overrides that.
UNUSED = "gba_unused"
#: In a variable's encoding: the file stated no unit, and the reader wrote the standard one.
UNIT_ASSUMED = "gba_unit_assumed"


def variables_by_role(data: xr.Dataset | xr.DataArray) -> dict[str, list[str]]:
    """For each role, the variables with the best claim to it.

    CF attributes beat names, and a role's own name beats its other spellings. Derived variables have no claim.
    """
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    claims: dict[str, list[tuple[int, str]]] = {}
    bounds = cell_bounds(data) if isinstance(data, xr.Dataset) else []
    for key, variable in variables.items():
        if (name := str(key)) in bounds:
            continue
        # Gravity is never an output, though a sum with normal_gravity inherits the mark of one.
        if (variable.attrs.get(ORIGIN) == DERIVED and name != "gravity") or variable.dtype.kind in "mMb":
            continue
        if UNUSED in variable.attrs and name not in names.KINDS:
            continue
        stated = names.role_in_attributes(variable.attrs)
        stem = name.removesuffix("_input")
        if stem != name:
            # An observation that was set aside for an output still counts, and before that output.
            if stem in names.OBSERVATIONS:
                claims.setdefault(stem, []).append((-1, name))
            elif stated and stated != stem:  # such as a "height" that is ellipsoidal by its standard_name
                claims.setdefault(stated, []).append((1, name))
        elif role := stated or names.role_in(name):
            claims.setdefault(role, []).append(
                (0 if name == role else 1 if stated else 2 + names.is_second_choice(name), name)
            )
    return {role: [name for rank, name in found if rank == min(found)[0]] for role, found in claims.items()}


def choose(found: dict[str, list[str]], role: str) -> str | None:
    """The one variable that plays a role, if any."""
    options = found.get(role, [])
    if len(options) > 1:
        raise InputError(
            f"More than one variable could be the {role}: {', '.join(map(repr, options))}. "
            f"Rename the right one, as in ds.rename({{{options[0]!r}: {role!r}}})."
        )
    return options[0] if options else None


def unit_of(variable: xr.DataArray, kind: str) -> str | None:
    """The unit in a variable's attributes or, failing that, in its name."""
    return variable.attrs.get("units") or names.unit_in(str(variable.name or ""), kind)


def as_numbers(variable: xr.DataArray, scale: float = 1.0) -> xr.DataArray:
    """A variable as float64 without attributes. Voids and infinities become NaN."""
    if variable.dtype.kind not in "iuf":
        raise InputError(
            f"The variable {variable.name!r} holds {variable.dtype} values, not numbers. "
            "Convert it first, or read the file with gba_xr.open_stations."
        )
    variable = unpacked(variable)
    stored = variable.variable.to_base_variable()
    values = stored.astype(np.float64)
    # An axis has no voids, and its valid_range is often that of another way to count longitudes.
    values = values.where(np.isfinite(values) if variable.name in variable.dims else ~Voids.of(variable).among(stored))
    values = values if scale == 1 else values * scale
    indexes = {name: variable.coords[name] for name in variable.xindexes}
    return xr.DataArray(values.data, coords=indexes, dims=values.dims, name=variable.name)


def validated(values: xr.DataArray, require: Callable[[np.ndarray], None]) -> xr.DataArray:
    """Values that pass a check: now or, if they are lazy, as each chunk is computed."""
    if values.chunks is None:
        require(values.values)
        return values
    return values.copy(data=values.data.map_blocks(_passed, require, meta=values.data._meta))


def _passed(block: np.ndarray, require: Callable[[np.ndarray], None]) -> np.ndarray:
    require(np.asarray(block))
    return block


def in_standard_units(variable: xr.DataArray, kind: str) -> xr.DataArray:
    """A variable in mGal, metres, kg/m³ or degrees."""
    return as_numbers(variable, units.factor(unit_of(variable, kind), kind, f"The variable {variable.name!r}"))


def cell_bounds(dataset: xr.Dataset) -> list[str]:
    """The variables that hold the edges of an axis's cells, as CF has them. They are no data."""
    named = {str(mapping.get("bounds")) for v in dataset.variables.values() for mapping in (v.attrs, v.encoding)}
    return [
        str(name)
        for name, variable in dataset.variables.items()
        if name in named
        or (str(name).endswith(("_bnds", "_bounds")) and variable.shape[-1:] in ((2,), (4,)) and variable.ndim > 1)
    ]
