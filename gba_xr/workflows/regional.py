"""Regional grids: interpolate only the smooth Bouguer field, and put the terrain back from the DEM."""

import dataclasses

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import issue_log
from gba_xr.dataset import outputs
from gba_xr.dataset.position import find_position
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.field import Predictor
from gba_xr.gridding.grid import CHUNK_SIDE, GridOptions, described_error
from gba_xr.gridding.model import FittedField, fit, lasting_attributes
from gba_xr.gridding.options import FitOptions
from gba_xr.raster.graph import lazy_template
from gba_xr.reduction import reduce
from gba_xr.reduction.quality import checked
from gba_xr.terrain.assign import has_own_corrections
from gba_xr.workflows.pipeline import ReductionPipeline, prepare


def regional_grid(
    dataset: xr.Dataset, chain: ReductionPipeline, wanted: GridOptions, options: FitOptions
) -> tuple[xr.Dataset, xr.Dataset, FittedField]:
    """The lazy grid, the reduced stations that it was made from, and the fit of their Bouguer anomaly."""
    for name in ("density", "datum", "vgg_anomaly"):
        if isinstance(value := getattr(chain, name), xr.DataArray) and value.ndim:
            raise InputError(f"{name} is an array, and the nodes need one value. Give a number or, for density, a map.")
    nodes = wanted.nodes(Survey(dataset).position, options)
    position = find_position(nodes)

    on_ground = {**chain.terrain_options, "station_height": "ground"}
    if has_own_corrections(dataset):  # they serve the stations, and the DEM serves the nodes alone
        on_ground["inner_radius"] = 0.0
        at_stations, estimate = dataclasses.replace(chain, dems=None, terrain_options={}).prepare(dataset)
    else:
        at_stations, estimate = chain.prepare(dataset)
    stations = checked(reduce.reduce(at_stations, estimate).compute())
    survey = Survey(stations)
    survey.require_height()
    found = fit(survey, stations["bouguer_anomaly"], options)
    reading = wanted.reading(found.field, position, on_ground=True)
    attributes = found.attributes | {"max_distance": reading.max_distance}

    template, geoid = lazy_template(position, CHUNK_SIDE), chain.geoid
    on_stations = isinstance(geoid, xr.DataArray) and geoid.ndim == 1
    if on_stations or (geoid is None and survey.has_geoid):
        geoid = survey.geoid_height
        if geoid.ndim:
            with issue_log(lambda issue: None):  # a doubtful height shows in the anomaly's own fit
                surface = fit(survey, geoid.rename("geoid_height"), FitOptions(outliers="drop", interpolator="spline"))
            geoid = Predictor(surface.field).on(position, None, template)[0]
    # With no anomaly at the nodes, their Bouguer anomaly is what the reduction adds.
    nodes = nodes.assign(free_air_anomaly=xr.zeros_like(template)).assign_attrs(stations.attrs)
    nodes = prepare(nodes, chain.dems, geoid, chain.standard, on_ground, average=False)
    chain = dataclasses.replace(chain, density=float(estimate["density"])) if estimate else chain
    added = chain.reduction(nodes, chain.density).bouguer_anomaly
    height = getattr(Survey(nodes), str(found.role)) if found.honours_heights else None
    anomaly, _, errors = reading.on(position, height, template)
    own = lasting_attributes(stations["free_air_anomaly"])
    nodes["free_air_anomaly"] = (anomaly - added).drop_attrs(deep=False).assign_attrs(own | attributes)

    result = reduce.reduce(chain.with_isostasy(nodes, chain.density), estimate)
    result["free_air_anomaly"] = result["free_air_anomaly_input"]
    result["bouguer_anomaly"].attrs.update(attributes)
    if wanted.errors:
        result = outputs.joined(result, {"bouguer_anomaly_error": described_error(errors, found)})
    step = outputs.call("regional_grid", spacing=wanted.spacing, interpolator=options.interpolator)
    result.attrs |= {**attributes, "history": outputs.add_history(stations.attrs, step)}
    return result.drop_vars("free_air_anomaly_input"), stations, found
