"""What a fit takes from a Dataset: one row for each station that has a position, a height and a value."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import QualityIssue
from gba_xr._remedy import option, remedy
from gba_xr.dataset import names, platforms, roles, units
from gba_xr.dataset.dummies import is_dummy
from gba_xr.dataset.geocentric import flattened
from gba_xr.dataset.station_checks import StationCheck, run_checks
from gba_xr.dataset.survey import Survey, is_absolute
from gba_xr.gridding.options import FitOptions
from gba_xr.gridding.stations import count_places
from gba_xr.physics.normal import normal_gravity
from gba_xr.physics.standard import Standard
from gba_xr.reduction.ranges import dummy_check
from gba_xr.reduction.uncertainty import error_of

FEWEST_PLACES = 5
_MOST_LABELS = 5000


def normal_at(latitude: xr.DataArray, height: xr.DataArray) -> xr.DataArray:
    gamma = functools.partial(normal_gravity, standard=Standard())
    return xr.apply_ufunc(gamma, latitude, height, dask="parallelized", output_dtypes=[float], keep_attrs=False)


class Observations:
    """This computes a lazy variable. Absolute gravity loses normal gravity, whose fall no buried source could carry."""

    def __init__(self, survey: Survey, variable: xr.DataArray, options: FitOptions) -> None:
        self.survey, self.name, self.role = survey, str(variable.name), survey.height_role
        self.issues: list[QualityIssue] = []
        position = survey.position
        self._sizes = {**position.y.sizes, **position.x.sizes}
        columns = {"height": survey.read(self.role) if self.role else xr.DataArray(0.0)}
        if (error := error_of(survey, variable, options.error)) is not None:
            columns["error"] = error
        line = next((name for name in survey.dataset.variables if str(name).strip().lower() == "line"), None)
        if line is not None and set(survey.dataset[line].dims) <= set(self._sizes):
            columns["line"] = survey.dataset[line]
        if options.offsets is not None:
            if options.offsets not in survey.dataset.variables:
                raise InputError(f"offsets={options.offsets!r} is no variable of the stations. Name the one of labels.")
            columns["label"] = survey.dataset[options.offsets]
        self.line_name, self.are_lines_labels = line, line is not None and line == options.offsets
        columns["airborne"] = survey.platform == platforms.AIR
        ground = survey.optional("dem_height", "length")
        if ground is not None and platforms.may_hold(survey.platform, platforms.AIR):
            columns["ground"] = ground
        columns["value"] = roles.as_numbers(variable)
        if extra := {dimension for column in columns.values() for dimension in column.dims} - set(self._sizes):
            raise InputError(
                f"{self.name!r} has the further dimensions {sorted(map(str, extra))}. Select one layer with .isel."
            )
        flat = flattened(position, columns)
        flat["value"] = self._without_dummies(flat["value"])
        unit = roles.unit_of(variable, "acceleration")
        #: The factor of its unit, or 0 if it is no gravity.
        is_gravity = names.KINDS.get(names.role_in(self.name) or "gravity") == "acceleration"
        self.to_mgal = (units.lookup(str(unit or "mGal"), "acceleration") or 0.0) if is_gravity else 0.0
        self.is_absolute = bool(self.role) and is_absolute(flat["value"], unit)
        if self.is_absolute:
            to_mgal = float(roles.in_standard_units(xr.DataArray(1.0, attrs={"units": unit}), "acceleration"))
            normal = flattened(position, {"normal": normal_at(survey.latitude, columns["height"])})["normal"]
            flat["value"] = flat["value"] * to_mgal - normal
            if "error" in flat:
                flat["error"] = flat["error"] * to_mgal
            self.to_mgal = 1.0

        self._used = np.flatnonzero(np.isfinite(flat["place"][:, 0] + flat["height"] + flat["value"]))
        flat = {name: column[self._used] for name, column in flat.items()}
        self.places, self.heights, self.values = flat["place"], flat["height"], flat["value"]
        self.is_airborne = flat["airborne"]
        self._require_spread()
        #: The usual height of the ground under an aircraft, m. Sea level, if no DEM has told it.
        self.ground_height = float(np.median(np.nan_to_num(flat.get("ground", 0.0)).clip(0)))
        self.errors = self._filled(flat.get("error", np.zeros(self.values.size)).astype(float))
        self.lines = pd.factorize(flat["line"], use_na_sentinel=False)[0] if "line" in flat else None
        self.groups, self.labels = np.zeros(self.values.size, int), np.empty(0)
        if "label" in flat:
            self.groups, self.labels = self._grouped(flat["label"], options.offsets)

    def on_stations(self, values: np.ndarray, fill: Any) -> xr.DataArray:
        """Back in the Dataset's shape. The stations that were not used get `fill`."""
        result = np.full(tuple(self._sizes.values()), fill, values.dtype)
        result.flat[self._used] = values
        return xr.DataArray(result, dims=list(self._sizes))

    def _without_dummies(self, values: np.ndarray) -> np.ndarray:
        where = is_dummy(values)
        if not where.any():
            return values
        shape, dims = tuple(self._sizes.values()), list(self._sizes)
        fails, sizes = (xr.DataArray(array.reshape(shape), dims=dims) for array in (where, values))
        self.issues += run_checks(self.survey, [dummy_check(fails, sizes, repr(self.name))])[0]
        return np.where(where, np.nan, values)

    def _require_spread(self) -> None:
        distinct = count_places(self.places[:100])  # which spares sorting them all
        if distinct < FEWEST_PLACES:
            distinct = count_places(self.places)
        if distinct < FEWEST_PLACES:
            raise InputError(
                f"{self.name!r} has values at only {distinct} distinct places, and a grid needs {FEWEST_PLACES}. "
                "Check for NaN in it, in the positions and in the heights."
            )
        along, across = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(self.places.T))))[:0:-1]
        if across < 0.01 * along:
            text = (
                f"The stations of {self.name!r} lie along one line. Nothing tells how the field changes across it, so "
                "use the result on that line only, and at the stations' heights. "
                + remedy("To see how fast the error grows, give {}.", "grid", errors=True)
            )
            self.issues.append(QualityIssue(text))

    def _filled(self, errors: np.ndarray) -> np.ndarray:
        unknown = np.isnan(errors)
        if unknown.any():
            assumed = 0.0 if unknown.all() else float(np.quantile(errors[~unknown], 0.9))
            outcome = "are weighted alike" if unknown.all() else f"are given {assumed:.3g}, as the worst tenth have"
            advice = f"Fill in the missing errors, or give one number for all as {option('fit', 'error')}."
            problem = f"have no error for {self.name!r}, and {outcome}"
            self.issues += run_checks(self.survey, [StationCheck(self.on_stations(unknown, False), problem, advice)])[0]
            errors[unknown] = assumed
        return errors

    def _grouped(self, labels: np.ndarray, name: str | None) -> tuple[np.ndarray, np.ndarray]:
        groups, distinct = pd.factorize(labels)
        if labels.dtype.kind in "OUT":
            groups[labels == ""] = -1
        if (groups < 0).any():
            raise InputError(
                f"{np.count_nonzero(groups < 0):,} stations have no label in {name!r}, so it is not known which "
                "offset is theirs. Give them one, or leave them out."
            )
        if distinct.size > _MOST_LABELS:
            raise InputError(
                f"{name!r} has {distinct.size:,} different labels, and offsets takes at most {_MOST_LABELS:,}. "
                "Name the variable of surveys or of flight lines, not of stations."
            )
        return groups, np.array(distinct.tolist()) if distinct.dtype.kind == "O" else distinct
