"""Regional grids by remove and restore: grid the smooth Bouguer anomaly, and put the terrain back from the DEM."""

import dataclasses

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn_of
from gba_xr.dataset import outputs
from gba_xr.dataset.position import Position, find_position
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.field import Placement, Predictor
from gba_xr.gridding.grid import CHUNK_SIDE, GridOptions
from gba_xr.gridding.model import FittedField, fit, lasting_attributes
from gba_xr.gridding.options import FitOptions
from gba_xr.raster.graph import lazy_template
from gba_xr.reduction.quality import checked
from gba_xr.reduction.settings import Settings
from gba_xr.terrain.assign import has_own_corrections
from gba_xr.terrain.options import TERRAIN_OPTIONS
from gba_xr.workflows.pipeline import ReductionPipeline, with_geoid_and_terrain


def regional_grid(
    dataset: xr.Dataset, settings: Settings, grid_options: GridOptions, fit_options: FitOptions
) -> tuple[xr.Dataset, xr.Dataset, FittedField]:
    """The lazy grids, the reduced stations that they were made from, and the fit of their Bouguer anomaly."""
    for name, value in settings.given("density", "datum", "vgg_anomaly").items():
        if isinstance(value, xr.DataArray) and value.ndim:
            raise InputError(f"{name} is an array, and the nodes need one value. Give a number or, for density, a map.")
    nodes = grid_options.nodes(Survey(dataset).position, fit_options)
    position = find_position(nodes)
    template = lazy_template(position, CHUNK_SIDE)

    for_stations, for_nodes = settings, dataclasses.replace(settings, station_height="ground")
    if has_own_corrections(dataset):  # they serve the stations, and the DEM serves the nodes alone
        for_stations = settings.without("dem", *TERRAIN_OPTIONS)
        for_nodes = dataclasses.replace(for_nodes, inner_radius=0.0)
    stations = checked(ReductionPipeline(for_stations).reduce(dataset).compute())
    survey = Survey(stations)
    survey.require_height()
    fitted = fit(survey, stations["bouguer_anomaly"], fit_options)
    warn_of(fitted.issues)
    reader = grid_options.reader(fitted, position, Placement.ON_GROUND)
    attributes = fitted.attributes | reader.grid_attributes(position, None)

    density, measured = settings.value("density"), {}
    if isinstance(density, str):
        measured = {name: stations[name].reset_coords(drop=True) for name in ("density", "density_standard_error")}
        density = float(measured["density"])
    # With no free-air anomaly at the nodes, their Bouguer anomaly is what the reduction adds.
    nodes = nodes.assign(free_air_anomaly=xr.zeros_like(template)).assign_attrs(stations.attrs)
    for_nodes = dataclasses.replace(for_nodes, geoid=_geoid_at_nodes(settings.geoid, survey, position, template))
    nodes = with_geoid_and_terrain(nodes, for_nodes, average=False)
    pipeline = ReductionPipeline(settings)
    added = pipeline.reduction(nodes, density).bouguer_anomaly

    height = getattr(Survey(nodes), str(fitted.height_role)) if fitted.honours_heights else None
    gridded = reader.read(position, height, template)[0]
    anomaly = gridded.pop("bouguer_anomaly")
    free_air_attributes = lasting_attributes(stations["free_air_anomaly"]) | attributes | {outputs.DRAPED: 1}
    nodes["free_air_anomaly"] = (anomaly - added).drop_attrs(deep=False).assign_attrs(free_air_attributes)
    grids = pipeline.quantities(nodes, density, measured)
    grids["free_air_anomaly"] = grids["free_air_anomaly_input"]
    grids["bouguer_anomaly"].attrs.update(attributes)
    grids = outputs.joined(grids, gridded)
    step = outputs.call("regional_grid", spacing=grid_options.spacing, interpolator=fit_options.interpolator)
    grids.attrs |= {**attributes, "history": outputs.add_history(stations.attrs, step)}
    return checked(grids.drop_vars("free_air_anomaly_input")), stations, fitted


def _geoid_at_nodes(
    geoid: float | xr.DataArray | None, stations: Survey, nodes: Position, template: xr.DataArray
) -> float | xr.DataArray | None:
    """A geoid that only the stations have is interpolated between them."""
    is_on_stations = isinstance(geoid, xr.DataArray) and geoid.ndim == 1
    if not (is_on_stations or (geoid is None and stations.has_geoid)):
        return geoid
    heights = stations.geoid_height
    if not heights.ndim:
        return heights
    # Its issues are left unsaid: a wrong height shows in the anomaly's own fit.
    surface = fit(stations, heights.rename("geoid_height"), FitOptions(outliers="drop", interpolator="spline"))
    return Predictor(surface.field).on(nodes, None, template)[0]
