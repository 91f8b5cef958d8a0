"""What `ds.gba` shows: what was recognised as what, and what can be computed from it."""

import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names, roles
from gba_xr.dataset.crs import crs_name
from gba_xr.dataset.survey import Survey
from gba_xr.reduction.quantities import QUANTITIES, Reduction
from gba_xr.reduction.reduce import available


def summary(dataset: xr.Dataset) -> str:
    survey = Survey(dataset)
    sizes = ", ".join(f"{name}: {size:,}" for name, size in dataset.sizes.items())
    lines = [f"<gba accessor> ({sizes})", "Recognised:"]
    for role, kind in names.KINDS.items():
        for name in survey.variables_by_role.get(role, []):
            unit = roles.unit_of(dataset[name], kind)
            lines.append(f"  {role:<24} {name!r}{f' in {unit}' if unit else ''}")
    terrain = ("platform", "water_depth", "unit_terrain_correction", "water_correction", "dem_height")
    lines += [f"  {name:<24} {name!r}" for name in terrain if name in dataset]
    try:
        position = survey.position
        lines.append(f"  {'grid' if position.is_grid else 'stations'} in {crs_name(position.crs)}")
        # On a corner of the data, so that looking costs nothing.
        computable, lacking = available(Reduction(dataset.head(2).chunk()), QUANTITIES)
    except InputError as error:
        return "\n".join([*lines, f"Cannot be used as it is: {error}"])
    lines.append(f"Can compute: {', '.join(computable) or 'nothing yet'}")
    lines += [f"Needs {lack}: {', '.join(quantities)}" for lack, quantities in lacking.items()]
    return "\n".join(lines)
