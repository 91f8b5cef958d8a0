"""Read fitted fields on a regular grid, or on any points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._quality import warn, warn_of
from gba_xr._remedy import option
from gba_xr.dataset import batching, concatenation, outputs
from gba_xr.dataset.crs import WGS84, ellipsoid_shape, geocentric, transform
from gba_xr.dataset.position import Position, find_position
from gba_xr.dataset.station_checks import StationCheck, warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.covariance import Points
from gba_xr.gridding.coverage import Coverage
from gba_xr.gridding.field import Placement, Predictor, error_step
from gba_xr.gridding.model import FittedField, fit_each
from gba_xr.gridding.observations import normal_at
from gba_xr.gridding.options import FitOptions
from gba_xr.gridding.threads import serial_blas
from gba_xr.raster.geometry import GridGeometry
from gba_xr.raster.graph import lazy_template
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import GridSource
from gba_xr.raster.target_grid import make_nodes
from gba_xr.reduction.quality import computed_stations
from gba_xr.reduction.quantities import variable_of

CHUNK_SIDE = 512
#: A grid with more nodes than this is lazy, whatever its stations are.
_MOST_EAGER = 4 * CHUNK_SIDE**2
#: The blank share of a grid is that of so many nodes, and its typical error that of so many.
_SAMPLE, _ERROR_SAMPLE = 4000, 512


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

    def reader(self, fitted: FittedField, nodes: Position, placement: Placement) -> "FieldReader":
        """How a field is read on these nodes."""
        field, cell = fitted.field, min(GridGeometry.of(nodes, "The grid").cell_size())
        if self.max_distance is None:
            coverage = field.coverage.at_least(1.5 * cell)
        else:
            coverage = Coverage([field.stations.subset(field.is_used).tree], [float(self.max_distance)])
        return FieldReader(fitted, Predictor(field, coverage, placement), bool(self.errors), error_step(field, cell))


@dataclass(frozen=True, eq=False)
class SurveyOutline:
    """What a grid takes from its stations, beside their fits."""

    position: Position
    has_heights: bool
    is_lazy: bool
    attributes: dict[str, Any]

    @classmethod
    def of(cls, dataset: xr.Dataset, names: Sequence[str]) -> tuple["SurveyOutline", Survey, list[xr.DataArray]]:
        # A quantity that is not there yet is as lazy as the Dataset.
        is_lazy = any(batching.is_lazy(dataset[[name]] if str(name) in dataset else dataset) for name in names)
        dataset = computed_stations(dataset)
        survey = Survey(dataset)
        warn_if_eager(survey, concatenation.join_checks(survey))
        variables = [variable_of(dataset, name) for name in names]
        if not variables:
            raise InputError("No variable to grid was named. Give one, such as 'bouguer_disturbance'.")
        position = Position(survey.position.x.compute(), survey.position.y.compute(), survey.position.crs)
        attributes = {key: dataset.attrs[key] for key in ("title", "history") if key in dataset.attrs}
        return cls(position, survey.has_any_height, is_lazy, attributes), survey, variables


@dataclass(frozen=True, eq=False)
class FieldReader:
    """Reads a fitted field as described variables."""

    fitted: FittedField
    predictor: Predictor
    with_errors: bool
    #: On a grid, the errors are computed at every so many nodes.
    error_step: int = 1

    def read(
        self, points: Position, height: xr.DataArray | None, template: xr.DataArray
    ) -> tuple[dict[str, xr.DataArray], xr.DataArray]:
        """The variable with its error if that is wanted, and the points' heights: as given, or on the surface."""
        fitted = self.fitted
        given = height if fitted.honours_heights else None
        values, surface = self.predictor.on(points, given, template)
        height = surface if height is None else height
        variables = {}
        if self.with_errors:
            errors = self.predictor.errors_on(points, given, template, values, self.error_step)
            attributes = {key: value for key, value in fitted.variable_attributes.items() if key == "units"}
            words = f"standard error of the {fitted.variable_attributes.get('long_name', fitted.name)}"
            variables[f"{fitted.name}_error"] = errors.rename(f"{fitted.name}_error").assign_attrs(
                long_name=words, **attributes
            )
        if fitted.is_absolute:
            values = values + normal_at(points.chunked_like(template).latitude(), height)
        values = values.rename(fitted.name).assign_attrs(fitted.variable_attributes | fitted.attributes)
        return {fitted.name: values, **variables}, height

    def grid_attributes(self, nodes: Position, height: float | None) -> dict[str, float]:
        """How far a node may be from a station; and from a sample of the nodes, the blank share and the usual error."""
        coverage = self.predictor.coverage
        assert coverage is not None
        random = np.random.default_rng(0)
        x, y = (random.choice(axis.values, _SAMPLE) for axis in (nodes.x, nodes.y))
        with serial_blas():
            points = Points.of(geocentric(x, y, nodes.crs))
            inside = np.flatnonzero(np.isfinite(points.directions[:, 0]))
            inside = inside[coverage.covers(points.places[inside])]
        attributes = {"max_distance": coverage.furthest, "blank_share": 1 - inside.size / _SAMPLE}
        if inside.size and self.fitted.options.interpolator != "linear":
            field, points = self.fitted.field, points[inside[:_ERROR_SAMPLE]]
            if not field.is_flat:  # near enough to the ground, with no need of the whole surface
                ground = field.stations.points.heights[field.stations.tree.query(points.places)[1]]
                heights = ground if height is None else np.full(ground.size, height - field.base)
                points = Points(points.directions, heights, heights - ground)
            attributes["typical_error"] = float(np.median(field.errors(points)))
        return attributes


def _warn_if_low(fitted: FittedField, nodes: Position, height: xr.DataArray) -> None:
    """From the stations that the grid spans, or all if it spans none."""
    field = fitted.field
    # The first stations of Vecchia's order are spread over the whole survey.
    across, along, up = field.stations.points.directions[: 10 * _SAMPLE].T
    latitude = np.arctan2(up, (1 - ellipsoid_shape(WGS84)[1]) * np.hypot(across, along))
    x, y = transform(np.degrees(np.arctan2(along, across)), np.degrees(latitude), WGS84, nodes.crs)
    is_inside, nearest = np.ones(x.size, bool), {}
    for axis, values in ((nodes.x, x), (nodes.y, y)):
        is_inside &= (values >= axis.values.min()) & (values <= axis.values.max())
        nearest[axis.dims[0]] = xr.DataArray(np.nan_to_num(values))
    drops = field.heights[: x.size] - (height.sel(nearest, method="nearest") if height.ndim else height).values
    drop = np.nan_to_num(drops[is_inside] if is_inside.any() else drops, nan=-np.inf).max()
    if drop > (field.depth / 2 if field.stations.is_on_ground.any() else field.depth):
        warn(
            f"{option('grid', 'height')} lies up to {drop:.0f} m below the stations, and the sources of "
            f"{fitted.name!r} only {field.depth:.0f} m. The field cannot be continued that far down, and is NaN under "
            f"the sources. Choose a higher level, or fit deeper sources with {option('fit', 'depth')}."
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
                f"{option('grid', 'height')} moves the field up or down, which needs the stations' heights and "
                "the interpolator 'equivalent_sources'. Leave it out to grid the values as they are."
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
            reader = self._options.reader(
                fitted, self._nodes, Placement.UNKNOWN if self._is_on_surface else Placement.ALOFT
            )
            variables, heights = reader.read(self._nodes, height, self._template)
            level = None if height is None or height.ndim else float(height)
            variables[fitted.name].attrs |= reader.grid_attributes(self._nodes, level)
            if level is not None:
                variables[fitted.name].attrs[outputs.GRID_HEIGHT] = level
            if self._is_draped(fitted):
                variables[fitted.name].attrs[outputs.DRAPED] = 1
            grids |= variables
            if height is not None and height.chunks is None:
                _warn_if_low(fitted, self._nodes, height)
            if fitted.height_role and fitted.height_role not in grids:
                grids[fitted.height_role] = outputs.describe(
                    heights.broadcast_like(variables[fitted.name]), fitted.height_role
                )
                del grids[fitted.height_role].attrs[outputs.ORIGIN]
        arguments = {"spacing": self._options.spacing, "interpolator": fits[0].options.interpolator}
        if self._height is not None:
            arguments["height"] = "surface" if self._is_on_surface else float(self._height)
        step = outputs.call("grid", **arguments)
        return outputs.joined(self._empty.assign_attrs(self._outline.attributes), grids, step)


def grid(
    dataset: xr.Dataset, names: str | Sequence[str], grid_options: GridOptions, height: Any, options: FitOptions
) -> xr.Dataset:
    outline, survey, variables = SurveyOutline.of(dataset, [names] if isinstance(names, str) else names)
    target = TargetGrid(outline, grid_options, height, options)
    fits = fit_each(survey, variables, options)
    warn_of(issue for fitted in fits for issue in fitted.issues)
    return target.filled(fits)


def predict(fitted: FittedField, points: xr.Dataset, errors: bool) -> xr.Dataset:
    if not isinstance(points, xr.Dataset):
        raise InputError(f"predict takes a Dataset with positions and heights, not a {type(points).__name__}.")
    survey = Survey(points)
    survey.position.require_points()
    height = getattr(survey, fitted.height_role) if fitted.height_role and survey.has_any_height else None
    is_draped = height is not None and any(outputs.DRAPED in values.attrs for values in points.values())
    placement = Placement.ALOFT if survey.position.is_grid and not is_draped else Placement.UNKNOWN
    reader = FieldReader(fitted, Predictor(fitted.field, placement=placement), errors)
    variables = reader.read(survey.position, height, survey.template)[0]
    if height is not None:
        is_below = variables[fitted.name].isnull() & np.isfinite(height + survey.position.x + survey.position.y)
        problem = f"lie under the sources of {fitted.name!r}, up to SIZE m below its lowest station, and are NaN"
        remedy = (
            "Check that their heights have the stations' unit and sign, or fit deeper sources with "
            f"{option('fit', 'depth')}."
        )
        size = (fitted.field.base - height).clip(min=0).broadcast_like(is_below)
        warn_if_eager(survey, [StationCheck(is_below, problem, remedy, size=size)])
    return xr.Dataset({name: outputs.with_coordinates(values, points) for name, values in variables.items()})
