"""One whole adjustment, from a Dataset of readings to its tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice, require_number
from gba_xr._quality import QualityIssue, issue_log, warn
from gba_xr.network import diagnostics, occupations, stations
from gba_xr.network.bases import bases_read, tied
from gba_xr.network.clock_check import tide_errors
from gba_xr.network.least_squares import Network
from gba_xr.network.readings import describe_rows, name_key, readings_to_frame
from gba_xr.network.reweighting import Solver
from gba_xr.network.tide import tide_at
from gba_xr.physics.constants import FREE_AIR_GRADIENT


@dataclass(frozen=True)
class AdjustmentOptions:
    drift: int = 1
    scale: Any = 1.0
    tide: str = "computed"
    gradient: float = FREE_AIR_GRADIENT

    def __post_init__(self) -> None:
        require_choice("tide", self.tide, ("computed", "meter", "none"))
        if require_number("drift", self.drift, "whole numbers") not in range(6):
            raise InputError(f"drift={self.drift!r} is no degree of a polynomial. Give one from 0 to 5; 1 is a line.")
        if not 0 <= require_number("gradient", self.gradient, "mGal/m") < 1:
            raise InputError(f"gradient={self.gradient:g} is not the fall of gravity with height in mGal/m, near 0.3.")
        if isinstance(self.scale, str):
            require_choice("scale", self.scale, ["estimate"])

    def scales(self, meters: pd.Series) -> pd.Series:
        names, given = meters.unique(), 1.0 if isinstance(self.scale, str) else self.scale
        factors = (
            {name_key(k): v for k, v in given.items()}
            if isinstance(given, Mapping)
            else {name_key(n): given for n in names}
        )
        if odd := sorted(factors.keys() ^ set(map(name_key, names))):
            raise InputError(
                f"scale= must name each meter, and no other: {', '.join(map(repr, names))}. See {odd[0]!r}."
            )
        for factor in factors.values():
            if not 0.01 < require_number("scale", factor, "mGal for each unit of the reading") < 100:
                raise InputError(f"scale={factor:g} is no meter's scale factor. It is usually near 1.")
        return meters.map({name: float(factors[name_key(name)]) for name in names})


@dataclass(frozen=True, eq=False)
class NetworkSolution:
    settings: AdjustmentOptions
    #: All of them, with the `reason` why each is not used, if it is not.
    readings: pd.DataFrame
    #: By key.
    stations: pd.DataFrame
    solver: Solver
    issues: list[QualityIssue]


def _with_values(used: pd.DataFrame, settings: AdjustmentOptions) -> pd.DataFrame:
    x, y = stations.places_for_tide(used)
    tide = used["meter_tide"].to_numpy() if settings.tide == "meter" else np.zeros(len(used))
    if settings.tide == "computed":
        tide = tide_at(used["days"].to_numpy(), x, y, used["height"].fillna(used["ellipsoidal_height"]).to_numpy())
    if len(lacking := used[np.isnan(tide)].drop_duplicates("file")):
        lack, remedy = "position", "Give positions= (--positions)"
        if settings.tide == "meter":
            lack, remedy = "tide from the meter", "Give tide='computed' (--tide computed)"
        raise InputError(
            f"The readings from {describe_rows(lacking)} on have no {lack}, so the tide cannot be taken off. {remedy} "
            "or, if it is already out of them, tide='none' (--tide none)."
        )
    value = used["scale"] * used["meter_reading"] - tide + settings.gradient * used["sensor_height"]
    return used.assign(tide=tide, value=value, tide_longitude=x, tide_latitude=y)


def _errors_of_strays(solver: Solver, used: pd.DataFrame, strays: pd.DataFrame) -> np.ndarray:
    """How far each station would move with the tide of the mirrored positions."""
    net, (days, x, y) = solver.network, strays[["days", "longitude", "latitude"]].to_numpy().T
    change = (used["tide"][strays.index] - tide_at(days, x, y, 0 * x)).groupby(used["visit"]).mean()
    rows = np.zeros(solver.fit.weights.size)
    rows[: net.count] = change.reindex(net.occupations["visit"], fill_value=0)
    return solver.fit.response(rows)[: net.keys.size]


def _solve(
    readings: pd.DataFrame, bases: pd.DataFrame, settings: AdjustmentOptions
) -> tuple[pd.DataFrame, pd.DataFrame, Solver]:
    readings["scale"] = settings.scales(readings["meter"])
    is_whole = readings[["meter_reading", "days"]].notna().all(axis=1) & (readings["key"] != "")
    reason = pd.Series(np.select([~is_whole, ~readings["active"]], ["incomplete", "switched off"], ""), dtype=object)
    if len(broken := readings[~is_whole & readings["active"]]):
        warn(
            f"missing_input: {describe_rows(broken)} lack a name, a time or a reading. Fill it in, or switch them off."
        )
    if (reason != "").all():
        raise InputError("No reading is both active and whole. Check the variable 'active'.")
    reason[(cycling := occupations.unattended(readings[reason == ""]))[cycling].index] = "unattended"
    used = occupations.with_segments(readings[reason == ""])
    names, strays = stations.names_of(used), stations.astray(used)
    places, bases = stations.places_of(used.drop(strays.index)), bases_read(bases, names)
    valued = _with_values(used, settings)
    used, wrong = occupations.without_misreadings(valued)
    reason[wrong.index] = "differs from its repeats"
    visits = occupations.occupations_of(used)
    visits = visits[tied(visits, bases)].reset_index(drop=True)
    reason[used.index[~used["visit"].isin(visits["visit"])]] = "tied to no base"

    network = Network(visits, bases, int(settings.drift), isinstance(settings.scale, str))
    is_astray = visits["visit"].isin(used["visit"].reindex(strays.index)) & (settings.tide == "computed")
    solver = Solver(network, np.flatnonzero(is_astray))
    diagnostics.require_scales(solver)
    errors = solver.fit.errors
    if is_astray.any():
        errors = np.hypot(errors, _errors_of_strays(solver, used, strays[strays.index.isin(used.index)]))
    elif settings.tide == "computed":
        doubted = tide_errors(solver.fit)
        doubted = tide_errors(solver.plain) if doubted is None and solver.faults else doubted
        errors = errors if doubted is None else np.hypot(errors, doubted)
    diagnostics.warn_of_faults(solver)
    diagnostics.warn_of_segments(solver)

    found = used.sort_values(["days", "key"]).drop_duplicates("key").set_index("key")
    found = found[["file", "file_line", "position_source"]].join(places).assign(name=names)
    net = solver.network
    results = {
        "gravity": solver.fit.gravity + net.level,
        "gravity_error": errors,
        "occupations": np.bincount(net.station),
    }
    found = found.join(pd.DataFrame(results, net.keys))
    doubted_rows = {cause.row for fault in solver.faults for cause in (fault.cause, *fault.rivals)}
    held = bases[(bases["error"] == 0) & ~(bases.index + net.count).isin(doubted_rows)].drop_duplicates(
        "key", keep=False
    )
    found.loc[held["key"], ["gravity", "gravity_error"]] = held[["gravity", "error"]].to_numpy()
    stations.warn_of_shared_places(found)
    readings = readings.join(valued[["segment", "tide", "value"]]).assign(visit=used["visit"], reason=reason)
    return readings, found, solver


def adjust(dataset: xr.Dataset, bases: pd.DataFrame, settings: AdjustmentOptions) -> NetworkSolution:
    """The warnings are kept for the report, and given too."""
    with issue_log() as issues:
        solved = _solve(readings_to_frame(dataset), bases, settings)
    return NetworkSolution(settings, *solved, issues)
