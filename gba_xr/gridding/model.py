"""One variable's whole fit: its offsets, its residuals and outliers, and then its field."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from gba_xr._quality import QualityIssue
from gba_xr.dataset import outputs
from gba_xr.dataset.station_checks import StationCheck, label_variable, run_checks
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.covariance import Points
from gba_xr.gridding.field import Field
from gba_xr.gridding.lines import errors_between_lines
from gba_xr.gridding.multilevel import Stations, cover_of, fit_levels, study
from gba_xr.gridding.observations import Observations
from gba_xr.gridding.offsets import FEWEST, Offsets, solve_offsets
from gba_xr.gridding.options import FitOptions
from gba_xr.gridding.outliers import LIMIT, LeaveOneOutResiduals
from gba_xr.gridding.threads import serial_blas
from gba_xr.gridding.triangles import Triangles
from gba_xr.reduction.consistency import LEVEL_ATTRIBUTE

_STALE = (outputs.ORIGIN, "history", "actual_range", "source_column", "grid_mapping", LEVEL_ATTRIBUTE, outputs.DRAPED)


@dataclass(frozen=True, eq=False)
class FittedField:
    name: str
    field: Field
    options: FitOptions
    #: The kind of height that the stations have, if any.
    height_role: str | None
    #: Whether normal gravity was taken off.
    is_absolute: bool
    #: Those of the variable that hold for its grid too, and those that describe the fit.
    variable_attributes: dict[Any, Any]
    attributes: dict[str, Any]
    residuals: xr.Dataset
    offsets: xr.Dataset
    issues: list[QualityIssue]

    @property
    def honours_heights(self) -> bool:
        return self.height_role is not None and self.options.interpolator == "equivalent_sources"


def lasting_attributes(variable: xr.DataArray) -> dict[Any, Any]:
    """Interpolated values are data in their own right: nothing on the grid could recompute them."""
    return {key: value for key, value in variable.attrs.items() if key not in _STALE}


def fit(survey: Survey, variable: xr.DataArray, options: FitOptions) -> FittedField:
    data = Observations(survey, variable, options)
    name, keep, damping = data.name, options.outliers == "keep", float(options.damping or 1.0)
    is_flat = options.interpolator != "equivalent_sources"
    heights = 0 * data.heights if is_flat else data.heights
    stations = Stations(Points.of(data.places, heights), data.values, data.errors**2, data.groups)
    # A layer of random sources is fitted by point masses twice as deep.
    depth = None if options.depth is None else float(options.depth) / 2
    cover, offsets = cover_of(stations), None
    with serial_blas():
        if data.labels.size:
            studies = study(stations, cover, depth, name)[0] if data.labels.size > 1 else []
            offsets = solve_offsets(stations, studies, data.labels.size)
            shifted = stations.values - offsets.values[stations.groups]
            stations = dataclasses.replace(stations, values=shifted, groups=0 * stations.groups)
        studies, verdict = study(stations, cover, depth, name)
        used = keep | ~verdict.outlier
        misses = verdict.residual[used]
        fitted: Any
        if options.interpolator == "linear":
            fitted = Triangles(stations.points[used], stations.values[used])
            misses = fitted.held_out_errors()
        else:
            fitted = fit_levels(stations, cover, studies, verdict.outlier, keep, depth, damping, name)
        if data.lines is not None and data.lines.any():
            misses = errors_between_lines(stations[used], data.lines[used], depth)

    source_depth = 2 * float(np.median([found.variances.depth for found in studies]))
    settings = keep, depth, damping, options.interpolator
    token = tokenize(data.places, data.heights, stations.values, data.errors, settings)
    field = Field(fitted, data.places[used], data.heights[used], source_depth, token, is_flat)
    attributes: dict[str, Any] = {"interpolator": options.interpolator, "block_size": 0.0}
    if np.isfinite(misses).any():
        attributes["cross_validated_rms"] = float(np.sqrt(np.nanmean(misses**2)))
    if options.interpolator != "linear":
        attributes |= {"source_depth": source_depth, "damping": damping}
    attributes |= {"outliers": options.outliers, "outlier_count": int(verdict.outlier.sum())}
    attributes |= {"offsets": options.offsets} if options.offsets else {}

    own = lasting_attributes(variable) | ({"units": "mGal"} if data.is_absolute else {})
    unit = {"units": own["units"]} if "units" in own else {}
    table, residuals = _offsets(data, offsets, options, unit), _residuals(data, verdict, options, unit)
    return FittedField(
        name, field, options, data.role, data.is_absolute, own, attributes, residuals, table, data.issues
    )


def _residuals(
    data: Observations, verdict: LeaveOneOutResiduals, options: FitOptions, unit: dict[str, Any]
) -> xr.Dataset:
    """With the warning of its outliers."""
    survey = data.survey
    residual, outlier = data.on_stations(verdict.residual, np.nan), data.on_stations(verdict.outlier, False)
    matter = (
        f"are outliers in {data.name!r}: up to SIZE {unit.get('units', '')}".strip() + " from what the others predict"
    )
    remedy = "They are left out. fit(...).residuals (--residuals FILE) lists them."
    if options.outliers == "keep":
        remedy = (
            "Check them in fit(...).residuals (--residuals FILE), or leave them out with outliers='drop' "
            "(--outliers drop)."
        )
    if verdict.outlier.any():
        data.issues += run_checks(survey, [StationCheck(outlier, matter, remedy, "outliers", residual, ".3g")])[0]

    variables = {
        "residual": residual.assign_attrs(long_name=f"{data.name} less what the other stations predict", **unit),
        "score": data.on_stations(verdict.score, np.nan).assign_attrs(
            long_name="residual over its expected size", units="1"
        ),
        "outlier": outlier.assign_attrs(long_name=f"a score beyond {LIMIT:g} that no neighbour bears out"),
    }
    dataset, position = survey.dataset, survey.position
    wanted = [
        label_variable(survey),
        position.x.name,
        position.y.name,
        survey.name_of(data.role or ""),
        options.offsets,
    ]
    known = [name for name in dict.fromkeys(wanted) if name is not None and name not in variables]
    coordinates = dataset.set_coords(known).coords.to_dataset().drop_vars(list(variables), errors="ignore")
    coordinates = coordinates.drop_dims([name for name in coordinates.dims if name not in outlier.dims])
    result = coordinates.compute().assign(variables)
    return result


def _offsets(data: Observations, found: Offsets | None, options: FitOptions, unit: dict[str, Any]) -> xr.Dataset:
    """With the warnings of labels that are tied to nothing."""
    dimension, labels = options.offsets or "label", data.labels
    found = found or Offsets(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
    columns = {
        "offset": (found.values, {"long_name": "how much higher the label reads than its reference", **unit}),
        "standard_error": (found.errors, {"long_name": "standard error of the offset", **unit}),
        "count": (found.counts, {"long_name": "number of stations"}),
        "reference": (labels[found.references], {"long_name": "the label that the offset is counted from"}),
    }
    table = xr.Dataset({name: (dimension, *column) for name, column in columns.items()}, {dimension: labels})
    if not labels.size:
        return table
    main = found.counts.argmax()
    adrift, few = found.references != main, found.counts < FEWEST
    alone = np.bincount(found.references)[found.references] == 1
    for chosen, matter in (
        (adrift & few, f"have fewer than {FEWEST} stations, and are not shifted"),
        (adrift & ~few & alone, "overlap no other, and are not shifted"),
        (adrift & ~alone, f"are tied to each other but not to {labels[main].item()!r}, so their common level stays"),
    ):
        if chosen.any():
            examples = ", ".join(map(repr, labels[chosen][:5].tolist())) + ", ..." * int(chosen.sum() > 5)
            text = (
                f"{chosen.sum():,} of {labels.size:,} labels in {dimension!r} {matter}: {examples}. Add "
                "stations that tie them to the rest, or give them the label of a survey with the same datum."
            )
            data.issues.append(QualityIssue(text, "offsets"))
    return table
