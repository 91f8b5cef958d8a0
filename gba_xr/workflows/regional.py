"""Regional grids: interpolate only the smooth Bouguer field, and put the terrain back from the DEM."""

import dataclasses
from typing import Any

import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr.dataset import outputs
from gba_xr.dataset.position import find_position
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.grid import CHUNK_SIDE, fit_field, gridded
from gba_xr.gridding.interpolators import INTERPOLATORS
from gba_xr.raster.graph import lazy_template
from gba_xr.raster.nodes import make_nodes
from gba_xr.reduction import reduce
from gba_xr.reduction.checks import checked
from gba_xr.terrain.assign import has_own_corrections
from gba_xr.workflows.chain import Chain
from gba_xr.workflows.preparing import prepare


def regional_grid(
    dataset: xr.Dataset,
    chain: Chain,
    spacing: float,
    to_crs: Any,
    extent: Any,
    interpolator: str,
    max_distance: float | None,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The lazy grid, and the reduced stations that it was made from."""
    require_choice("interpolator", interpolator, INTERPOLATORS)
    for name in ("density", "datum", "vgg_anomaly"):
        if isinstance(value := getattr(chain, name), xr.DataArray) and value.ndim:
            raise InputError(f"{name} is an array, and the nodes need one value. Give a number or, for density, a map.")
    nodes = make_nodes(Survey(dataset).position, spacing, to_crs, extent)
    position = find_position(nodes)

    on_ground = {**chain.terrain_options, "station_height": "ground"}
    if has_own_corrections(dataset):  # they serve the stations, and the DEM serves the nodes alone
        on_ground["inner_radius"] = 0.0
        at_stations, estimate = dataclasses.replace(chain, dems=None, terrain_options={}).prepare(dataset)
    else:
        at_stations, estimate = chain.prepare(dataset)
    stations = checked(reduce.reduce(at_stations, estimate).compute())
    survey = Survey(stations)
    _ = survey.height
    field = fit_field(survey, stations["bouguer_anomaly"], position, interpolator, max_distance)

    template, geoid = lazy_template(position, CHUNK_SIDE), chain.geoid
    on_stations = isinstance(geoid, xr.DataArray) and geoid.ndim == 1
    if on_stations or (geoid is None and survey.has_geoid):
        geoid = survey.geoid_height
        if geoid.ndim:
            geoid = fit_field(survey, geoid.rename("geoid_height"), position, "spline", 1e7).on(
                position, None, template
            )[0]
    # With no anomaly at the nodes, their Bouguer anomaly is what the reduction adds.
    nodes = nodes.assign(free_air_anomaly=xr.zeros_like(template)).assign_attrs(stations.attrs)
    nodes = prepare(nodes, chain.dems, geoid, chain.standard, on_ground, average=False)
    chain = dataclasses.replace(chain, density=float(estimate["density"])) if estimate else chain
    added = chain.reduction(nodes, chain.density).bouguer_anomaly
    free_air = field.on(position, Survey(nodes).height, template)[0] - added
    nodes["free_air_anomaly"] = gridded(free_air, stations["free_air_anomaly"], field)

    result = reduce.reduce(chain.reduction(nodes, chain.density), estimate)
    result["free_air_anomaly"] = result["free_air_anomaly_input"]
    result["bouguer_anomaly"].attrs.update(field.attributes)
    step = outputs.call("regional_grid", spacing=spacing, interpolator=interpolator)
    result.attrs |= {**field.attributes, "history": outputs.add_history(stations.attrs, step)}
    return result.drop_vars("free_air_anomaly_input"), stations
