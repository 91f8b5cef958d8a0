"""The first steps of every job: the geoid and the terrain."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import outputs
from gba_xr.physics.constants import CAP_RADIUS
from gba_xr.physics.standard import Standard, as_standard
from gba_xr.reduction.steps import assign_geoid
from gba_xr.terrain.assign import assign_terrain
from gba_xr.terrain.options import TERRAIN_OPTIONS


def default_radius(standard: Standard) -> float:
    """The zone is no wider than the cap."""
    return CAP_RADIUS if standard.cap == "slab" else min(CAP_RADIUS, standard.cap_radius)


def radius_in(options: Mapping[str, Any]) -> float:
    return options["radius"] if "radius" in options else default_radius(as_standard(options.get("standard", "default")))


def prepare(
    dataset: xr.Dataset,
    dems: Sequence[xr.DataArray] | None,
    geoid: Any,
    standard: Standard | str,
    terrain_options: dict[str, Any],
    average: bool = True,
) -> xr.Dataset:
    """Assign the geoid and the terrain, where they are given."""
    standard = as_standard(standard)
    if unknown := [name for name in terrain_options if name not in TERRAIN_OPTIONS]:
        raise InputError(f"{unknown[0]!r} is not an option. The terrain options are: {', '.join(TERRAIN_OPTIONS)}.")
    terrain_options = {name: value for name, value in terrain_options.items() if name != "layers" or value}
    if dems is None and terrain_options:
        raise InputError(f"{', '.join(terrain_options)} can only apply to a DEM. Give one, or leave that out.")
    if geoid is not None:
        dataset = assign_geoid(dataset, geoid)
    if dems is None:
        return outputs.without_derived(dataset)
    return assign_terrain(dataset, dems, **{"radius": default_radius(standard), **terrain_options}, average=average)
