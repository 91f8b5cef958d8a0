"""The steps of a network adjustment, from a Dataset of readings to the stations' gravity and its quality issues."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice, require_number
from gba_xr._quality import QualityIssue, warn_of
from gba_xr._remedy import option, remedy
from gba_xr.network import diagnostics
from gba_xr.network.bases import occupied_bases, tied_occupations
from gba_xr.network.clock_check import check_clocks
from gba_xr.network.least_squares import LeastSquaresFit, Network
from gba_xr.network.occupations import is_unattended, occupation_means, with_segments, without_outliers
from gba_xr.network.readings import describe_rows, name_key, readings_to_frame
from gba_xr.network.reweighting import RobustAdjustment
from gba_xr.network.stations import (
    check_shared_positions,
    mirrored_readings,
    positions_for_tide,
    station_names,
    station_positions,
)
from gba_xr.network.tide import tide_at
from gba_xr.physics.constants import FREE_AIR_GRADIENT

#: One factor for all meters, one for each meter's name, or the request to estimate them.
Scale: TypeAlias = float | Mapping[Any, float] | Literal["estimate"]
TideSource: TypeAlias = Literal["computed", "meter", "none"]
#: The `reason` of a reading that the others of its occupation contradict.
OUTLYING_REPEAT = "differs from its repeats"
_SCALE_UNIT = "mGal for each unit of the reading"


@dataclass(frozen=True)
class AdjustmentOptions:
    """The options of `ds.gba.adjust` and their defaults, checked."""

    drift: int = 1
    scale: Scale = 1.0
    tide: TideSource = "computed"
    gradient: float = FREE_AIR_GRADIENT

    def __post_init__(self) -> None:
        require_choice("tide", self.tide, get_args(TideSource))
        if require_number("drift", self.drift, "whole numbers") not in range(6):
            raise InputError(f"drift={self.drift!r} is no degree of a polynomial. Give one from 0 to 5; 1 is a line.")
        if not 0 <= require_number("gradient", self.gradient, "mGal/m") < 1:
            raise InputError(f"gradient={self.gradient:g} is not the fall of gravity with height in mGal/m, near 0.3.")
        if isinstance(self.scale, str):
            require_choice("scale", self.scale, ["estimate"])

    @property
    def estimates_scales(self) -> bool:
        return isinstance(self.scale, str)

    def scale_factors(self, meters: pd.Series) -> pd.Series:
        """The given scale for each reading's meter. An estimate starts from 1."""
        names = meters.unique()
        keys = [name_key(name) for name in names]
        if isinstance(self.scale, str):
            factors = dict.fromkeys(keys, 1.0)
        elif isinstance(self.scale, Mapping):
            factors = _factors_by_key(self.scale)
        else:
            factors = dict.fromkeys(keys, self.scale)

        unmatched = sorted(factors.keys() ^ set(keys))
        if unmatched:
            raise InputError(
                f"scale= must name each meter, and no other: {', '.join(map(repr, names))}. See {unmatched[0]!r}."
            )
        for factor in factors.values():
            if not 0.01 < require_number("scale", factor, _SCALE_UNIT) < 100:
                raise InputError(f"scale={factor:g} is no meter's scale factor. It is usually near 1.")
        return meters.map({name: float(factors[name_key(name)]) for name in names})


def _factors_by_key(scale: Mapping[Any, float]) -> dict[str, float]:
    factors: dict[str, float] = {}
    for name, given in scale.items():
        factor = require_number("scale", given, _SCALE_UNIT)
        if factors.get(name_key(name), factor) != factor:
            raise InputError(f"scale= gives the meter {name!r} two factors, under two spellings of its name. Give one.")
        factors[name_key(name)] = factor
    return factors


@dataclass(frozen=True, eq=False)
class NetworkSolution:
    """All that an adjustment found. `tables` makes the user's Datasets from it."""

    options: AdjustmentOptions
    #: All readings. `reason` says why one is not used, and is empty if it is.
    readings: pd.DataFrame
    #: The name, position, gravity and error of each station, indexed by key.
    stations: pd.DataFrame
    adjustment: RobustAdjustment
    #: In the order in which they were found.
    issues: list[QualityIssue]


def adjust(dataset: xr.Dataset, bases: pd.DataFrame, options: AdjustmentOptions) -> NetworkSolution:
    """Adjust a Dataset of readings to a table of bases. The caller gives the solution's `issues` to `warn_of`.

    If an InputError leaves no solution to return them in, they are given here, since they may explain it.
    """
    issues: list[QualityIssue] = []
    try:
        return _adjust(readings_to_frame(dataset), bases, options, issues)
    except InputError:
        warn_of(issues)
        raise


def _adjust(
    readings: pd.DataFrame, bases: pd.DataFrame, options: AdjustmentOptions, issues: list[QualityIssue]
) -> NetworkSolution:
    """Each step adds to `issues` as soon as it ends."""
    # Choose the readings.
    readings["scale"] = options.scale_factors(readings["meter"])
    reason, reading_issues = _reasons_to_skip(readings)
    issues += reading_issues
    if (reason != "").all():
        raise InputError("No reading is both active and whole. Check the variable 'active'.")
    unattended = is_unattended(readings[reason == ""])
    reason[unattended.index[unattended]] = "unattended"
    selected = with_segments(readings[reason == ""])

    # Identify the stations and the bases.
    names, name_issues = station_names(selected)
    mirrored, hemisphere_issues = mirrored_readings(selected)
    issues += name_issues + hemisphere_issues
    positions, height_issues = station_positions(selected.drop(mirrored.index))
    issues += height_issues
    bases, base_issues = occupied_bases(bases, names)
    issues += base_issues

    # Reduce the readings, and average them to occupations.
    reduced = _with_reduced_readings(selected, options)
    used, outlier_issues = without_outliers(reduced)
    reason[reduced.index.difference(used.index)] = OUTLYING_REPEAT
    occupations, tie_issues = tied_occupations(occupation_means(used), bases)
    reason[used.index[~used["occupation"].isin(occupations["occupation"])]] = "tied to no base"
    issues += outlier_issues + tie_issues

    # Solve. A mirrored position gives a wrong computed tide, whose misfit is no gross error of the readings.
    mirrored = mirrored[mirrored.index.isin(used.index)]
    wrong_tide_rows = np.zeros(0, int)
    if options.tide == "computed":
        wrong_tide_rows = np.flatnonzero(occupations["occupation"].isin(used["occupation"][mirrored.index]))
    network = Network(occupations, bases, int(options.drift), options.estimates_scales)
    adjustment = RobustAdjustment(network, wrong_tide_rows)
    diagnostics.require_determined_scales(adjustment)

    # Widen the errors where the tide may be wrong.
    tide_errors = np.zeros(network.n_stations)
    if wrong_tide_rows.size:
        tide_errors = _effect_of_mirrored_positions(adjustment.fit, used, mirrored)
    elif options.tide == "computed":
        tide_errors, clock_issues = check_clocks(adjustment.fit)
        if adjustment.gross_errors and not clock_issues:
            # The misfit of a wrong tide may have been taken out as gross errors.
            tide_errors, clock_issues = check_clocks(adjustment.initial_fit)
        issues += clock_issues

    stations = _station_table(adjustment, tide_errors, used, names, positions)
    issues += diagnostics.check_gross_errors(adjustment)
    issues += diagnostics.check_reused_names(adjustment)
    issues += diagnostics.check_segments(adjustment)
    issues += check_shared_positions(stations)
    readings = readings.join(reduced[["segment", "tide", "reduced_reading"]])
    readings = readings.assign(occupation=used["occupation"], reason=reason)
    return NetworkSolution(options, readings, stations, adjustment, issues)


def _reasons_to_skip(readings: pd.DataFrame) -> tuple[pd.Series, list[QualityIssue]]:
    """For each reading, "incomplete", "switched off", or nothing if it can be used."""
    is_complete = readings[["meter_reading", "days"]].notna().all(axis=1) & (readings["key"] != "")
    reason = pd.Series(np.select([~is_complete, ~readings["active"]], ["incomplete", "switched off"], ""), dtype=object)
    incomplete = readings[~is_complete & readings["active"]]
    if incomplete.empty:
        return reason, []
    text = f"{describe_rows(incomplete)} lack a name, a time or a reading. Fill it in, or switch them off."
    return reason, [QualityIssue(text, label="missing_input")]


def _with_reduced_readings(readings: pd.DataFrame, options: AdjustmentOptions) -> pd.DataFrame:
    """Add `reduced_reading`, the left side of the observation equation in mGal, with the `tide` and its position."""
    longitude, latitude = positions_for_tide(readings)
    if options.tide == "computed":
        height = readings["height"].fillna(readings["ellipsoidal_height"])
        tide = tide_at(readings["days"].to_numpy(), longitude, latitude, height.to_numpy())
        _require_tide(readings, tide, "position", f"Give them in {option('open_readings', 'positions')}.")
    elif options.tide == "meter":
        tide = readings["meter_tide"].to_numpy()
        _require_tide(readings, tide, "tide from the meter", remedy("Give {}.", "adjust", tide="computed"))
    else:
        tide = np.zeros(len(readings))
    reduced = readings["scale"] * readings["meter_reading"] - tide + options.gradient * readings["sensor_height"]
    return readings.assign(tide=tide, reduced_reading=reduced, tide_longitude=longitude, tide_latitude=latitude)


def _require_tide(readings: pd.DataFrame, tide: np.ndarray, needs: str, advice: str) -> None:
    first_without_tide = readings[np.isnan(tide)].drop_duplicates("file")
    if len(first_without_tide):
        raise InputError(
            f"The readings from {describe_rows(first_without_tide)} on have no {needs}, so the tide cannot be taken "
            f"off. {advice} " + remedy("If it is already out of them, give {}.", "adjust", tide="none")
        )


def _effect_of_mirrored_positions(fit: LeastSquaresFit, readings: pd.DataFrame, mirrored: pd.DataFrame) -> np.ndarray:
    """How far each station's gravity would move, mGal, with the tide at the corrected positions in `mirrored`."""
    network = fit.network
    days, longitude, latitude = mirrored[["days", "longitude", "latitude"]].to_numpy().T
    tide_error = readings["tide"][mirrored.index] - tide_at(days, longitude, latitude, np.zeros(days.size))
    mean_tide_error = tide_error.groupby(readings["occupation"]).mean()
    row_changes = np.zeros(fit.weights.size)
    row_changes[: network.n_occupations] = mean_tide_error.reindex(network.occupations["occupation"], fill_value=0)
    return fit.solution_for(row_changes)[: network.n_stations]


def _station_table(
    adjustment: RobustAdjustment,
    tide_errors: np.ndarray,
    readings: pd.DataFrame,
    names: pd.Series,
    positions: pd.DataFrame,
) -> pd.DataFrame:
    """The stations in the order in which they were first read. Those tied to no base have no gravity."""
    network, fit = adjustment.network, adjustment.fit
    first_readings = readings.sort_values(["days", "key"]).drop_duplicates("key").set_index("key")
    stations = first_readings[["file", "file_line", "position_source"]].join(positions).assign(name=names)
    results = {
        "gravity": fit.gravity + network.reference_gravity,
        "gravity_error": np.hypot(fit.gravity_errors, tide_errors),
        "occupations": np.bincount(network.station),
    }
    stations = stations.join(pd.DataFrame(results, network.station_keys))

    # The fit holds a fixed base only by a large weight. Give it its exact value, unless that is contradicted.
    bases = network.bases
    suspect_rows = {hypothesis.row for error in adjustment.gross_errors for hypothesis in error.hypotheses}
    is_suspect = (bases.index + network.n_occupations).isin(suspect_rows)
    fixed = bases[(bases["error"] == 0) & ~is_suspect].drop_duplicates("key", keep=False)
    stations.loc[fixed["key"], ["gravity", "gravity_error"]] = fixed[["gravity", "error"]].to_numpy()
    return stations
