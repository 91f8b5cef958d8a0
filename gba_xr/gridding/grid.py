"""Read fitted fields on a regular grid, or on any points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._quality import warn, warn_of
from gba_xr.dataset import concatenation, outputs
from gba_xr.dataset.position import Position, find_position
from gba_xr.dataset.station_checks import StationCheck, warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.field import Field, Predictor
from gba_xr.gridding.model import FittedField, fit
from gba_xr.gridding.observations import normal_at
from gba_xr.gridding.options import FitOptions
from gba_xr.raster.geometry import GridGeometry
from gba_xr.raster.graph import lazy_template
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import GridSource
from gba_xr.raster.target_grid import make_nodes
from gba_xr.reduction.quantities import variable_of

CHUNK_SIDE = 512
#: A grid with more nodes than this is lazy, whatever its stations are.
_MOST_EAGER = 4 * CHUNK_SIDE**2


@dataclass(frozen=True, eq=False)
class GridOptions:
    spacing: float
    to_crs: Any = None
    extent: Any = None
    max_distance: float | None = None
    errors: bool = False

    def nodes(self, stations: Position, options: FitOptions) -> xr.Dataset:
        """The empty grid. Mistakes show here, before the long work."""
        options.require_errors(self.errors)
        if self.max_distance is not None:
            require_number("max_distance", self.max_distance, "metres", positive=True)
        return make_nodes(stations, self.spacing, self.to_crs, self.extent)

    def predictor(self, field: Field, nodes: Position, on_ground: bool = False) -> Predictor:
        reach = self.max_distance or field.reach(min(GridGeometry.of(nodes, "The grid").cell_size()))
        return Predictor(field, float(reach), bool(self.errors), on_ground)


@dataclass(frozen=True, eq=False)
class SurveyOutline:
    """What a grid takes from its stations, beside their fits."""

    position: Position
    has_heights: bool
    is_lazy: bool
    attributes: dict[str, Any]

    @classmethod
    def of(cls, dataset: xr.Dataset, names: Sequence[str]) -> tuple["SurveyOutline", Survey, list[xr.DataArray]]:
        survey = Survey(dataset)
        warn_if_eager(survey, concatenation.join_checks(survey))
        if not (variables := [variable_of(dataset, name) for name in names]):
            raise InputError("No variable to grid was named. Give one, such as 'bouguer_disturbance'.")
        position = Position(survey.position.x.compute(), survey.position.y.compute(), survey.position.crs)
        is_lazy = any(values.chunks is not None for values in variables)
        attributes = {key: dataset.attrs[key] for key in ("title", "history") if key in dataset.attrs}
        return cls(position, survey.has_any_height, is_lazy, attributes), survey, variables


def described_error(errors: xr.DataArray, fitted: FittedField) -> xr.DataArray:
    unit = {key: value for key, value in fitted.variable_attributes.items() if key == "units"}
    words = f"standard error of the {fitted.variable_attributes.get('long_name', fitted.name)}"
    return errors.rename(f"{fitted.name}_error").assign_attrs(long_name=words, **unit)


def predicted_variables(
    fitted: FittedField, predictor: Predictor, points: Position, height: xr.DataArray | None, template: xr.DataArray
) -> tuple[dict[str, xr.DataArray], xr.DataArray]:
    """The variable with its error if that is wanted, and the surface through the stations."""
    values, surface, errors = predictor.on(points, height if fitted.honours_heights else None, template)
    if fitted.is_absolute:
        values = values + normal_at(points.chunked_like(template).latitude(), surface if height is None else height)
    variables = {fitted.name: values.rename(fitted.name).assign_attrs(fitted.variable_attributes | fitted.attributes)}
    if predictor.errors:
        variables[f"{fitted.name}_error"] = described_error(errors, fitted)
    return variables, surface


def warn_if_low(fitted: FittedField, drop: float, what: str) -> None:
    if drop > fitted.field.depth / 2:
        warn(
            f"{what} up to {drop:.0f} m below the stations, and the sources of {fitted.name!r} only "
            f"{fitted.field.depth:.0f} m. The field cannot be continued that far down, and is NaN under the sources. "
            "Choose a higher level, or fit deeper sources with depth=."
        )


class TargetGrid:
    """The nodes of a grid, and their heights."""

    def __init__(self, outline: SurveyOutline, grid_options: GridOptions, height: Any, options: FitOptions) -> None:
        self._outline, self._options, self._empty = outline, grid_options, grid_options.nodes(outline.position, options)
        self._nodes = nodes = find_position(self._empty)
        is_lazy = outline.is_lazy or nodes.x.size * nodes.y.size > _MOST_EAGER
        self._template = lazy_template(nodes, CHUNK_SIDE) if is_lazy else nodes.x
        if height is not None and (options.interpolator != "equivalent_sources" or not outline.has_heights):
            raise InputError(
                "height= moves the field up or down, which needs the stations' heights and "
                "interpolator='equivalent_sources'. Leave it out to grid the values as they are."
            )
        self._is_on_surface = isinstance(height, xr.DataArray) and height.ndim > 0
        if self._is_on_surface:
            height = sample(GridSource(height, "The surface"), nodes, self._template)
        elif height is not None:
            height = xr.DataArray(require_number("height", height, "metres, or give a grid"))
        self._height = height

    def _is_draped(self, fitted: FittedField) -> bool:
        """Whether the nodes lie on a surface that is not level."""
        if self._height is None:
            return bool(np.ptp(fitted.field.heights) > 1)
        return self._is_on_surface

    def filled(self, fits: Sequence[FittedField]) -> xr.Dataset:
        grids, height = dict[str, xr.DataArray](), self._height
        for fitted in fits:
            predictor = self._options.predictor(fitted.field, self._nodes)
            variables, surface = predicted_variables(fitted, predictor, self._nodes, height, self._template)
            variables[fitted.name].attrs["max_distance"] = predictor.max_distance
            if self._is_draped(fitted):
                variables[fitted.name].attrs[outputs.DRAPED] = 1
            grids |= variables
            if height is not None and surface.chunks is None:
                warn_if_low(fitted, float((surface - height).max()), "height= lies")
            elif height is not None and not height.ndim:
                warn_if_low(fitted, fitted.field.heights.max() - float(height), "height= lies")
            if fitted.height_role and fitted.height_role not in grids:
                level = surface if height is None else height.broadcast_like(surface)
                grids[fitted.height_role] = outputs.describe(level, fitted.height_role)
                del grids[fitted.height_role].attrs[outputs.ORIGIN]
        step = outputs.call("grid", spacing=self._options.spacing, interpolator=fits[0].options.interpolator)
        return outputs.joined(self._empty.assign_attrs(self._outline.attributes), grids, step)


def grid(
    dataset: xr.Dataset, names: str | Sequence[str], grid_options: GridOptions, height: Any, options: FitOptions
) -> xr.Dataset:
    outline, survey, variables = SurveyOutline.of(dataset, [names] if isinstance(names, str) else names)
    target = TargetGrid(outline, grid_options, height, options)
    fits = [fit(survey, variable, options) for variable in variables]
    warn_of(issue for fitted in fits for issue in fitted.issues)
    return target.filled(fits)


def predict(fitted: FittedField, points: xr.Dataset, errors: bool) -> xr.Dataset:
    if not isinstance(points, xr.Dataset):
        raise InputError(f"predict takes a Dataset with positions and heights, not a {type(points).__name__}.")
    survey = Survey(points)
    survey.position.require_points()
    height = getattr(survey, fitted.height_role) if fitted.height_role and survey.has_any_height else None
    variables, surface = predicted_variables(
        fitted, Predictor(fitted.field, errors=errors), survey.position, height, survey.template
    )
    if height is not None:
        below = variables[fitted.name].isnull() & np.isfinite(surface + height)
        problem = f"lie under the sources of {fitted.name!r}, up to SIZE m below its stations, and are NaN"
        remedy = "Check that their heights have the stations' unit and sign, or fit deeper sources with depth=."
        warn_if_eager(survey, [StationCheck(below, problem, remedy, size=surface - height)])
    return xr.Dataset({name: outputs.with_coordinates(values, points) for name, values in variables.items()})
