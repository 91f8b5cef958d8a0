"""The results of an adjustment, as Datasets."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr.dataset import outputs
from gba_xr.network import diagnostics
from gba_xr.network.adjust import NetworkSolution
from gba_xr.network.readings import POSITION_COLUMNS, VARIABLES

_DESCRIPTIONS = {name: described[1:] for name, described in VARIABLES.items()} | {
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


def _dataset(dimension: str, columns: Any) -> xr.Dataset:
    variables = {}
    for name, values in columns.items():
        words, unit = _DESCRIPTIONS.get(name, (name, None))
        variables[name] = (dimension, np.array(values), {"long_name": words, **({"units": unit} if unit else {})})
    return xr.Dataset(variables)


def stations_of(solved: NetworkSolution, readings: xr.Dataset) -> xr.Dataset:
    found = solved.stations.fillna({"occupations": 0}).astype({"occupations": int})
    heights = [name for name in POSITION_COLUMNS[2:] if found[name].notna().any()] or ["height"]
    result = _dataset(
        "station", found[["name", *POSITION_COLUMNS[:2], *heights, "gravity", "gravity_error", "occupations"]]
    )
    settings, net = dataclasses.asdict(solved.settings), solved.solver.network
    scales = meters_of(solved)["scale"].to_series()
    result["gravity"].attrs |= settings | {"scale": ", ".join(f"{name}: {v:.7g}" for name, v in scales.items())}
    step = outputs.call("adjust", bases=net.bases["name"].tolist()[:10], **settings)
    result.attrs = {**readings.attrs, "history": outputs.add_history(readings.attrs, step)}
    return result.set_coords(POSITION_COLUMNS[:2])


def _tares(solved: NetworkSolution) -> np.ndarray:
    result = np.zeros(solved.solver.network.count)
    for start, size in solved.solver.fit.tares.items():
        result[solved.solver.network.from_on(start)] += size
    return result


def residuals_of(solved: NetworkSolution) -> xr.Dataset:
    solver, readings = solved.solver, solved.readings.sort_values("index").reset_index(drop=True)
    net, fit = solver.network, solver.fit
    # A reading that was left out of its occupation is measured against that.
    visits = solved.readings["visit"].where(solved.readings["segment"].notna())
    visits = (
        visits.groupby([solved.readings["segment"], solved.readings["key"]]).transform(lambda v: v.ffill().bfill())
        if (solved.readings["reason"] == "differs from its repeats").any()
        else visits
    )
    row = pd.Index(net.occupations["visit"]).get_indexer(visits.set_axis(solved.readings["index"]).sort_index())
    known, row = row >= 0, row.clip(0)
    segment, terms = net.segment[row], fit.drifts[0]
    curve = (net.legendre(segment, readings["days"].fillna(0).to_numpy()) * terms[segment]).sum(1)
    at_mean, at_start = ((net.terms[rows] * terms[segment]).sum(1) for rows in (row, net.starts[segment]))
    own, mean = (
        frame["value"].to_numpy() + fit.changes[meter] * frame["meter_reading"].to_numpy()
        for frame, meter in ((readings, net.meter[row]), (net.occupations, net.meter))
    )
    reason, used = readings["reason"].to_numpy(object, copy=True), (readings["reason"] == "").to_numpy(copy=True)
    words = np.full(net.values.size, "", object)
    for fault in solver.faults:
        words[[cause.row for cause in fault.rivals]] = "in doubt"
    for fault in solver.faults:
        words[fault.cause.row] = (
            f"{'after' if fault.cause.is_tare else 'outlier:'} {diagnostics.described(solver, fault)}"
        )
    out = [fault.cause.row for fault in solver.faults if not fault.cause.is_tare]
    reason[used], used = words[row[used]], used & ~np.isin(row, out)
    numbers = {
        "drift": curve - at_start + _tares(solved)[row],
        "residual": fit.residuals[row] + own - mean[row] - (curve - at_mean),
        "score": np.where(np.isin(row, out), fit.residuals[row] / solver.noises[net.meter[row]], fit.scores[row]),
    }
    columns = {name: readings[name] for name in ("name", "meter", "time", "file", "file_line", "note", "tide")}
    columns |= {"segment": np.where(known, segment + 1, 0)} | {
        k: np.where(known, v, np.nan) for k, v in numbers.items()
    }
    return _dataset("reading", columns | {"used": used, "reason": reason})


def segments_of(solved: NetworkSolution) -> xr.Dataset:
    solver, net = solved.solver, solved.solver.network
    first, notes = net.occupations.iloc[net.starts[:-1]], diagnostics.segment_notes(solver)
    terms, errors = solver.fit.drifts
    per_hour = 2 / np.where(net.hours > 0, net.hours, np.nan)
    counted = np.isfinite(solver.fit.scores[: net.count])
    counted[[f.cause.row for f in solver.faults if f.cause.row < net.count and not f.cause.is_tare]] = False
    squares = pd.Series(solver.fit.residuals[: net.count] ** 2).where(counted)
    columns = {
        "segment": np.arange(net.segments.size) + 1,
        **{name: first[name] for name in ("meter", "loop", "file", "file_line")},
        "start": first["time"],
        "hours": net.hours,
        "occupations": np.diff(net.starts),
        "drift_rate": terms[:, 1::2].sum(1) * per_hour,
        "drift_rate_error": np.sqrt((errors[:, 1::2] ** 2).sum(1)) * per_hour,
        "rms": np.sqrt(squares.groupby(net.segment).mean()),
        "note": np.array([notes.get(segment, "") for segment in range(net.segments.size)], object),
    }
    return _dataset("segment", columns)


def meters_of(solved: NetworkSolution) -> xr.Dataset:
    solver, net = solved.solver, solved.solver.network
    scale = net.occupations.drop_duplicates("meter")["scale"] + solver.fit.changes
    columns = {"meter": net.meters, "scale": scale, "scale_error": solver.fit.scale_errors, "noise": solver.noises}
    return _dataset("meter", columns)


def bases_of(solved: NetworkSolution) -> xr.Dataset:
    bases = solved.solver.network.bases
    found = solved.stations.loc[bases["key"]]
    residual = bases["gravity"].to_numpy() - found["gravity"].to_numpy()
    return _dataset(
        "base", {"name": found["name"], "given": bases["gravity"], "given_error": bases["error"], "residual": residual}
    )
