"""Find the variables that play each role, and read them in standard units."""

import enum
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names, units
from gba_xr.dataset.crs import variables_of
from gba_xr.dataset.outputs import DERIVED, ORIGIN
from gba_xr.dataset.voids import Voids, unpacked

#: Marks a column whose name claims a role that the reader gave to another. Renaming it to the role overrides that.
UNUSED = "gba_unused"
#: The attribute with the unit that a column had in its file, if the reader converted it.
SOURCE_UNITS = "source_units"
#: In a variable's encoding: the file stated no unit, and the reader wrote the standard one.
UNIT_ASSUMED = "gba_unit_assumed"


class _Rank(enum.IntEnum):
    """How good a variable's claim to a role is. The lowest wins."""

    SET_ASIDE_INPUT = enum.auto()
    EXACT_NAME = enum.auto()
    CF_ATTRIBUTES = enum.auto()
    USUAL_SPELLING = enum.auto()
    RARE_SPELLING = enum.auto()


def _claim(name: str, variable: xr.Variable) -> tuple[str, _Rank] | None:
    """The role that a variable could play, and the rank of its claim."""
    # Gravity is never an output, though a sum with normal_gravity inherits the mark of one.
    is_derived = variable.attrs.get(ORIGIN) == DERIVED and name != "gravity"
    is_unused = UNUSED in variable.attrs and name not in names.KINDS
    is_time_or_boolean = variable.dtype.kind in "mMb"
    if is_derived or is_unused or is_time_or_boolean:
        return None
    cf_role = names.role_in_attributes(variable.attrs)
    stem = name.removesuffix("_input")
    if stem != name:
        # An observation that was set aside for an output still counts, and before that output.
        if stem in names.OBSERVATIONS:
            return stem, _Rank.SET_ASIDE_INPUT
        if cf_role and cf_role != stem:  # such as a "height" that is ellipsoidal by its standard_name
            return cf_role, _Rank.CF_ATTRIBUTES
        return None
    role = cf_role or names.role_in(name)
    if role is None:
        return None
    if name == role:
        return role, _Rank.EXACT_NAME
    if cf_role:
        return role, _Rank.CF_ATTRIBUTES
    return role, _Rank.RARE_SPELLING if names.is_second_choice(name) else _Rank.USUAL_SPELLING


def variables_by_role(data: xr.Dataset | xr.DataArray) -> dict[str, list[str]]:
    """For each role, the names of the variables with the best claim to it. Derived variables have no claim."""
    bounds = cell_bounds(data) if isinstance(data, xr.Dataset) else []
    names_by_rank: dict[str, dict[_Rank, list[str]]] = {}
    for key, variable in variables_of(data).items():
        name = str(key)
        claim = None if name in bounds else _claim(name, variable)
        if claim is not None:
            role, rank = claim
            names_by_rank.setdefault(role, {}).setdefault(rank, []).append(name)
    return {role: ranked[min(ranked)] for role, ranked in names_by_rank.items()}


def choose(by_role: dict[str, list[str]], role: str) -> str | None:
    """The one variable that plays a role, if any."""
    candidates = by_role.get(role, [])
    if len(candidates) > 1:
        raise InputError(
            f"More than one variable could be the {role}: {', '.join(map(repr, candidates))}. "
            f"Rename the right one, as in ds.rename({{{candidates[0]!r}: {role!r}}})."
        )
    return candidates[0] if candidates else None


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
    is_valid: Any = np.isfinite(values) if variable.name in variable.dims else ~Voids.of(variable).among(stored)
    if is_valid.chunks is not None or not is_valid.values.all():
        values = values.where(is_valid)
    if scale != 1:
        values = values * scale
    indexes = {name: variable.coords[name] for name in variable.xindexes}
    return xr.DataArray(values.data, coords=indexes, dims=values.dims, name=variable.name)


def validated(values: xr.DataArray, require: Callable[[np.ndarray], None]) -> xr.DataArray:
    """The values, once `require` has passed them: now or, if they are lazy, as each chunk is computed."""
    if values.chunks is None:
        require(values.values)
        return values
    return values.copy(data=values.data.map_blocks(_validated_block, require, meta=values.data._meta))


def _validated_block(block: np.ndarray, require: Callable[[np.ndarray], None]) -> np.ndarray:
    require(np.asarray(block))
    return block


def in_standard_units(variable: xr.DataArray, kind: str) -> xr.DataArray:
    """A variable in mGal, metres, kg/m³ or degrees."""
    return as_numbers(variable, units.factor(unit_of(variable, kind), kind, f"The variable {variable.name!r}"))


def cell_bounds(dataset: xr.Dataset) -> list[str]:
    """The variables that hold the edges of an axis's cells, as CF has them. They are no data."""
    declared = set()
    for variable in dataset.variables.values():
        declared |= {str(variable.attrs.get("bounds")), str(variable.encoding.get("bounds"))}
    bounds = []
    for name, variable in dataset.variables.items():
        has_shape_of_bounds = variable.ndim > 1 and variable.shape[-1] in (2, 4)
        if name in declared or (has_shape_of_bounds and str(name).endswith(("_bnds", "_bounds"))):
            bounds.append(str(name))
    return bounds
