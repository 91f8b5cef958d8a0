"""Interpolate variables to a regular grid."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_number, warn
from gba_xr.dataset import joins, outputs, roles
from gba_xr.dataset.doubts import warn_if_plain
from gba_xr.dataset.places import flattened
from gba_xr.dataset.position import Position, find_position
from gba_xr.dataset.survey import Survey, is_absolute
from gba_xr.gridding.field import Field
from gba_xr.physics.normal import normal_gravity
from gba_xr.physics.standard import Standard
from gba_xr.raster.graph import lazy_template
from gba_xr.raster.lattice import Lattice
from gba_xr.raster.nodes import make_nodes
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import Source
from gba_xr.reduction.consistency import LEVEL_ATTRIBUTE
from gba_xr.reduction.quantities import variable_of

CHUNK_SIDE = 512


def fit_field(
    survey: Survey, values: xr.DataArray, nodes: Position, interpolator: str, max_distance: float | None
) -> Field:
    """Fit a variable at the stations' heights, or at zero if they have none. This computes it."""
    position, role = survey.position, survey.height_role
    heights = survey.read(role) if role else xr.DataArray(0.0)
    if extra := {*heights.dims, *values.dims} - {*position.y.dims, *position.x.dims}:
        raise InputError(
            f"{values.name!r} has the further dimensions {sorted(map(str, extra))}. Select one layer with .isel."
        )
    places, *columns = flattened(position, {"height": heights, "value": roles.as_numbers(values)}).values()
    spacing = min(Lattice.of(nodes, "The grid").cell_size())
    return Field(str(values.name), places, np.array(columns), interpolator, spacing, max_distance)


def _normal(latitude: xr.DataArray, height: xr.DataArray) -> xr.DataArray:
    gamma = functools.partial(normal_gravity, standard=Standard())
    return xr.apply_ufunc(gamma, latitude, height, dask="parallelized", output_dtypes=[float], keep_attrs=False)


def gridded(values: xr.DataArray, like: xr.DataArray, field: Field) -> xr.DataArray:
    """Interpolated values are data in their own right: nothing on the grid could recompute them."""
    stale = (outputs.ORIGIN, "history", "actual_range", "source_column", "grid_mapping", LEVEL_ATTRIBUTE)
    attributes = {key: value for key, value in like.attrs.items() if key not in stale}
    return values.rename(like.name).assign_attrs(attributes | field.attributes)


def grid(
    dataset: xr.Dataset,
    variables: str | Sequence[str],
    spacing: float,
    to_crs: Any,
    extent: Any,
    interpolator: str,
    height: Any,
    max_distance: float | None,
) -> xr.Dataset:
    survey = Survey(dataset)
    warn_if_plain(survey, joins.mixtures(survey))
    wanted = [variable_of(dataset, name) for name in ([variables] if isinstance(variables, str) else variables)]
    if not wanted:
        raise InputError("No variable to grid was named. Give one, such as 'bouguer_disturbance'.")
    result, role = make_nodes(survey.position, spacing, to_crs, extent), survey.height_role
    nodes = find_position(result)
    lazy = any(values.chunks is not None for values in wanted)
    template = lazy_template(nodes, CHUNK_SIDE) if lazy else nodes.x
    if height is not None and (interpolator != "equivalent_sources" or role is None):
        raise InputError(
            "height= moves the field up or down, which needs the stations' heights and "
            "interpolator='equivalent_sources'. Leave it out to grid the values as they are."
        )
    if isinstance(height, xr.DataArray) and height.ndim:
        height = sample(Source(height, "The surface"), nodes, template)
    elif height is not None:
        height = xr.DataArray(require_number("height", height, "metres, or give a grid"))

    grids = {}
    wanted = [values.compute() if values.name in survey.found.get("gravity", []) else values for values in wanted]
    absolute = [
        str(v.name) for v in wanted if role and not v.chunks and is_absolute(v.values, roles.unit_of(v, "acceleration"))
    ]
    for values in wanted:
        if role and values.name in absolute:  # No buried source could carry the fall of normal gravity with height.
            less_normal = roles.in_standard_units(values, "acceleration") - _normal(survey.latitude, survey.read(role))
            values = less_normal.rename(values.name).assign_attrs(values.attrs, units="mGal")
        field = fit_field(survey, values, nodes, interpolator, max_distance)
        found, surface = field.on(nodes, height, template)
        grids[str(values.name)] = gridded(found, values, field)
        if (
            height is not None
            and surface.chunks is None
            and (drop := float((surface - height).max())) > field.depth / 2
        ):
            warn(
                f"height= lies up to {drop:.0f} m below the stations, and the sources of {values.name!r} only "
                f"{field.depth:.0f} m. The field cannot be continued that far down: choose a higher level."
            )
        if role and role not in grids:
            grids[role] = outputs.describe(surface if height is None else height.broadcast_like(surface), role)
            del grids[role].attrs[outputs.ORIGIN]
    for name in absolute:
        normal = _normal(nodes.chunked_like(template).latitude(), grids[str(role)])
        grids[name] = (grids[name] + normal).assign_attrs(grids[name].attrs)
    result.attrs = {key: dataset.attrs[key] for key in ("title", "history") if key in dataset.attrs}
    return outputs.joined(result, grids, outputs.call("grid", spacing=spacing, interpolator=interpolator))
