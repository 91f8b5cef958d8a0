"""The results of an adjustment as Datasets: its stations, residuals, segments, meters and bases."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr.dataset import outputs
from gba_xr.network import diagnostics
from gba_xr.network.adjust import OUTLYING_REPEAT, NetworkSolution
from gba_xr.network.least_squares import LeastSquaresFit
from gba_xr.network.readings import HEIGHT_COLUMNS, VARIABLES, variable_attributes
from gba_xr.network.reweighting import RobustAdjustment

#: The long name and the unit of each variable.
_DESCRIPTIONS = {name: (variable.long_name, variable.units) for name, variable in VARIABLES.items()} | {
    "gravity": ("adjusted gravity at the station's mark", "mGal"),
    "gravity_error": ("standard error of the gravity", "mGal"),
    "occupations": ("number of occupations", None),
    "tide": ("change of gravity by the tide, as it was taken off", "mGal"),
    "drift": ("drift and tares since the segment began", "mGal"),
    "residual": ("what the adjustment leaves unexplained", "mGal"),
    "score": ("studentized residual of the occupation", None),
    "used": ("whether the reading counts in the result", None),
    "reason": ("why it does not count, or is in doubt", None),
    "start": ("time of the first occupation, UTC", None),
    "hours": ("from the first occupation to the last", None),
    "drift_rate": ("mean rate of the drift", "mGal/h"),
    "drift_rate_error": ("standard error of the drift's rate", "mGal/h"),
    "rms": ("RMS residual of the occupations", "mGal"),
    "scale": ("factor on the readings", None),
    "scale_error": ("standard error of the scale", None),
    "noise": ("error of an occupation beyond the scatter of its readings", "mGal"),
    "given": ("gravity as it was given", "mGal"),
    "given_error": ("its standard error", "mGal"),
}


def _as_dataset(dimension: str, columns: Mapping[str, Any] | pd.DataFrame) -> xr.Dataset:
    variables = {}
    for name, values in columns.items():
        long_name, units = _DESCRIPTIONS.get(name, (name, None))
        variables[name] = (dimension, np.array(values), variable_attributes(long_name, units))
    return xr.Dataset(variables)


def station_table(solution: NetworkSolution, readings: xr.Dataset) -> xr.Dataset:
    """Each station's position and gravity. The attributes record the options, and keep those of the `readings`."""
    stations = solution.stations.fillna({"occupations": 0}).astype({"occupations": int})
    heights = [name for name in HEIGHT_COLUMNS if stations[name].notna().any()] or ["height"]
    columns = ["name", "longitude", "latitude", *heights, "gravity", "gravity_error", "occupations"]
    table = _as_dataset("station", stations[columns])

    options = dataclasses.asdict(solution.options)
    scales = meter_table(solution)["scale"].to_series()
    scale_list = ", ".join(f"{meter}: {scale:.7g}" for meter, scale in scales.items())
    table["gravity"].attrs |= options | {"scale": scale_list}
    base_names = solution.adjustment.network.bases["name"].tolist()
    step = outputs.call("adjust", bases=base_names[:10], **options)
    table.attrs = {**readings.attrs, "history": outputs.add_history(readings.attrs, step)}
    return table.set_coords(["longitude", "latitude"])


def residual_table(solution: NetworkSolution) -> xr.Dataset:
    """Each reading's drift, residual and score, and whether it was used, in the order of the user's Dataset."""
    adjustment = solution.adjustment
    network, fit = adjustment.network, adjustment.fit
    readings = solution.readings.assign(occupation=_nearest_occupations(solution.readings))
    readings = readings.sort_values("index").reset_index(drop=True)
    # A reading that is in no equation borrows the first occupation's row, and its results are masked at the end.
    rows = pd.Index(network.occupations["occupation"]).get_indexer(readings["occupation"])
    is_adjusted = rows >= 0
    rows = rows.clip(0)
    segment, meter = network.segment[rows], network.meter[rows]

    def drift_at(basis: np.ndarray) -> np.ndarray:
        return (basis * fit.drift_coefficients[segment]).sum(axis=1)

    drift_at_reading = drift_at(network.drift_basis_at(segment, readings["days"].fillna(0).to_numpy()))
    drift_at_occupation = drift_at(network.drift_basis[rows])
    drift_at_start = drift_at(network.drift_basis[network.segment_starts[segment]])
    drift = drift_at_reading - drift_at_start + _accumulated_tares(fit)[rows]

    # A reading's residual is its occupation's, plus its own departure from the mean that is not drift.
    value = _rescaled(readings, fit.scale_changes[meter])
    mean_value = _rescaled(network.occupations, fit.scale_changes[network.meter])[rows]
    residual = fit.residuals[rows] + value - mean_value - (drift_at_reading - drift_at_occupation)

    # An outlier has next to no weight, so its score is measured by its meter's noise.
    is_outlier = _is_outlier(adjustment)[rows]
    score = np.where(is_outlier, fit.residuals[rows] / adjustment.meter_noise[meter], fit.scores[rows])
    is_in_mean = (readings["reason"] == "").to_numpy()
    reason = np.where(is_in_mean, _gross_error_notes(adjustment)[rows], readings["reason"].to_numpy(object))

    columns = {
        **{name: readings[name] for name in ("name", "meter", "time", "file", "file_line", "note", "tide")},
        "segment": np.where(is_adjusted, segment + 1, 0),
        "drift": np.where(is_adjusted, drift, np.nan),
        "residual": np.where(is_adjusted, residual, np.nan),
        "score": np.where(is_adjusted, score, np.nan),
        "used": is_in_mean & ~is_outlier,
        "reason": reason,
    }
    return _as_dataset("reading", columns)


def _nearest_occupations(readings: pd.DataFrame) -> pd.Series:
    """Each reading's occupation. One that was left out of its own takes the nearest of its station and segment."""
    if not (readings["reason"] == OUTLYING_REPEAT).any():
        return readings["occupation"]
    return readings.groupby(["segment", "key"])["occupation"].transform(lambda numbers: numbers.ffill().bfill())


def _rescaled(table: pd.DataFrame, scale_changes: np.ndarray) -> np.ndarray:
    """The reduced readings of a table with the adjusted scales, mGal."""
    return table["reduced_reading"].to_numpy() + scale_changes * table["meter_reading"].to_numpy()


def _accumulated_tares(fit: LeastSquaresFit) -> np.ndarray:
    """For each occupation, the sum of the tares since its segment began, mGal."""
    total = np.zeros(fit.network.n_occupations)
    for row, size in fit.tares.items():
        total[fit.network.rest_of_segment(row)] += size
    return total


def _is_outlier(adjustment: RobustAdjustment) -> np.ndarray:
    """Which observations were taken out."""
    is_outlier = np.zeros(adjustment.network.n_observations, bool)
    is_outlier[[error.likeliest.row for error in adjustment.gross_errors if not error.likeliest.is_tare]] = True
    return is_outlier


def _gross_error_notes(adjustment: RobustAdjustment) -> np.ndarray:
    """For each observation, the gross error that lies or may lie there, in words."""
    notes = np.full(adjustment.network.n_observations, "", object)
    for error in adjustment.gross_errors:
        notes[[hypothesis.row for hypothesis in error.alternatives]] = "in doubt"
    for error in adjustment.gross_errors:
        opening = "after" if error.likeliest.is_tare else "outlier:"
        notes[error.likeliest.row] = f"{opening} {diagnostics.describe_gross_error(adjustment, error)}"
    return notes


def segment_table(solution: NetworkSolution) -> xr.Dataset:
    """Each segment's start, length, mean rate of drift and RMS residual."""
    adjustment = solution.adjustment
    network, fit = adjustment.network, adjustment.fit
    first_occupations = network.occupations.iloc[network.segment_starts[:-1]]
    notes = diagnostics.segment_notes(adjustment)
    # From a segment's start to its end, an odd Legendre polynomial rises by 2, and an even one not at all.
    rate_per_coefficient = 2 / np.where(network.segment_hours > 0, network.segment_hours, np.nan)
    is_checked = np.isfinite(fit.scores) & ~_is_outlier(adjustment)
    squares = pd.Series(fit.residuals[: network.n_occupations] ** 2).where(is_checked[: network.n_occupations])
    columns = {
        "segment": np.arange(network.n_segments) + 1,
        **{name: first_occupations[name] for name in ("meter", "loop", "file", "file_line")},
        "start": first_occupations["time"],
        "hours": network.segment_hours,
        "occupations": np.diff(network.segment_starts),
        "drift_rate": fit.drift_coefficients[:, 1::2].sum(axis=1) * rate_per_coefficient,
        "drift_rate_error": np.sqrt((fit.drift_errors[:, 1::2] ** 2).sum(axis=1)) * rate_per_coefficient,
        "rms": np.sqrt(squares.groupby(network.segment).mean()),
        "note": np.array([notes.get(segment, "") for segment in range(network.n_segments)], object),
    }
    return _as_dataset("segment", columns)


def meter_table(solution: NetworkSolution) -> xr.Dataset:
    """Each meter's scale and noise."""
    adjustment = solution.adjustment
    given_scales = adjustment.network.occupations.drop_duplicates("meter")["scale"]
    columns = {
        "meter": adjustment.network.meter_names,
        "scale": given_scales + adjustment.fit.scale_changes,
        "scale_error": adjustment.fit.scale_errors,
        "noise": adjustment.meter_noise,
    }
    return _as_dataset("meter", columns)


def base_table(solution: NetworkSolution) -> xr.Dataset:
    """Each base's given gravity, and that less the adjusted one."""
    bases = solution.adjustment.network.bases
    stations = solution.stations.loc[bases["key"]]
    columns = {
        "name": stations["name"],
        "given": bases["gravity"],
        "given_error": bases["error"],
        "residual": bases["gravity"].to_numpy() - stations["gravity"].to_numpy(),
    }
    return _as_dataset("base", columns)
