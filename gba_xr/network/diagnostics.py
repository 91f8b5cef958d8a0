"""What the solver found, in words: for the warnings, and for the tables of residuals and segments."""

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.network.data_snooping import Cause, Fault
from gba_xr.network.readings import abridged_list, describe_row
from gba_xr.network.reweighting import USUAL_DRIFT, Solver

#: No land meter is this noisy, mGal, and no estimate of a scale is of use with this error.
_NOISIEST, _VAGUEST_SCALE = 0.05, 0.01
_SEE = "Adjustment.residuals and the report (--report) list all."


def _place(solver: Solver, cause: Cause) -> str:
    net = solver.network
    if cause.row >= net.count:
        return f"the base {describe_row(net.bases.iloc[cause.row - net.count])}"
    return f"{'a tare before ' * cause.is_tare}{describe_row(net.occupations.iloc[cause.row])}"


def described(solver: Solver, fault: Fault) -> str:
    rivals = ", or ".join(_place(solver, cause) for cause in fault.rivals[:3]) + ", or others" * (len(fault.rivals) > 3)
    return f"{_place(solver, fault.cause)}, {solver.size_of(fault):+.3f} mGal" + f", or instead {rivals}" * bool(rivals)


def _worst(solver: Solver, rows: np.ndarray) -> str:
    row = int(rows[np.abs(solver.fit.residuals[rows]).argmax()])
    return f"{describe_row(solver.network.occupations.iloc[row])}, by {solver.fit.residuals[row]:+.3f} mGal"


def segment_notes(solver: Solver) -> dict[int, str]:
    """The segments that are in doubt. A drift matters only between different stations."""
    net = solver.network
    stations = pd.Series(net.station).groupby(net.segment).nunique().to_numpy()
    notes = dict.fromkeys(np.flatnonzero(solver.undetermined & (stations > 1)).tolist(), "drift not determined")
    return notes | dict.fromkeys(solver.unclosed, "does not close") | dict.fromkeys(solver.unsound, "does not fit")


def require_scales(solver: Solver) -> None:
    errors = solver.plain.scale_errors
    if (errors > _VAGUEST_SCALE).any():
        raise InputError(
            f"The scale of the meter {solver.network.meters[errors.argmax()]!r} cannot be estimated. That needs two "
            "bases whose gravity differs by far more than their errors, and readings of that meter that span them. "
            "Give scale= a number (--scale)."
        )


def warn_of_faults(solver: Solver) -> None:
    net = solver.network
    doubt = "Where the readings cannot say which it is, the stations that depend on it have errors of that size."
    of_bases = [f for f in solver.faults if any(cause.row >= net.count for cause in (f.cause, *f.rivals))]
    tares = [f for f in solver.faults if f.cause.is_tare and f not in of_bases]
    singles = [f for f in solver.faults if not f.cause.is_tare and f not in of_bases]
    for faults, matter, remedy in (
        (
            singles,
            "outliers: these occupations disagree with the network, and are left out",
            f"Correct them, or switch them off. {_SEE}",
        ),
        (tares, "tares: the readings jump, and the jump is solved for", "To confirm one, begin a new loop there."),
        (
            of_bases,
            "bases: the readings contradict a base, which is not held",
            "Check its value and the meter's scale, or give scale='estimate' (--scale estimate).",
        ),
    ):
        if faults:
            found = abridged_list((described(solver, fault) for fault in faults[:8]), len(faults))
            warn(f"{matter}: {found}. {f'{doubt} ' * any(fault.rivals for fault in faults)}{remedy}")
    _warn_of_reused_numbers(solver)


def _warn_of_reused_numbers(solver: Solver) -> None:
    net = solver.network
    rows = [fault.cause.row for fault in solver.faults if fault.cause.row < net.count]
    suspect = np.isin(net.station, net.station[rows]) | np.isin(net.segment, list(solver.unsound))
    own = net.occupations[suspect].drop_duplicates(["key", "survey_line"])
    if len(reused := own[own.duplicated("key")]):
        warn(
            f"names: {describe_row(reused.iloc[0])} is on several lines, and its readings disagree. If each "
            "line has its own "
            "numbers, open the files with columns={'name': 'line+station'} (--column name=line+station)."
        )


def warn_of_segments(solver: Solver) -> None:
    net, notes = solver.network, segment_notes(solver)

    def starts(note: str, sizes: dict[int, float] | None = None) -> str:
        chosen = [segment for segment, own in notes.items() if own == note]
        ends = (net.occupations.iloc[net.members(segment)[[0, -1]]] for segment in chosen[:8])
        return abridged_list(
            (
                f"{describe_row(rows.iloc[0])} to {describe_row(rows.iloc[1])}"
                + (f", by {sizes[segment]:+.3f} mGal" if sizes else "")
                for segment, rows in zip(chosen, ends, strict=False)
            ),
            len(chosen),
        )

    if found := starts("drift not determined"):
        warn(
            f"drift: the repeats do not determine the drift from {found}. It is taken as 0 ± {USUAL_DRIFT:g} mGal/h, "
            "and the errors allow for that. Add readings that repeat a station, or give a lower drift= (--drift)."
        )
    if found := starts("does not close", solver.unclosed):
        warn(
            f"closure: these loops miss by more than a meter drifts: {found}. No other repeat shows where a tare or a "
            "misreading lies, so their stations have errors of that size. Check the readings at both ends."
        )
    noisy = np.isin(net.meter, np.flatnonzero(solver.noises > _NOISIEST)) | np.isin(net.segment, list(solver.unsound))
    if noisy.any():
        warn(
            f"misfit: no drift of degree {net.degree} fits the readings of {np.unique(net.segment[noisy]).size:,} "
            f"segments. The worst is {_worst(solver, np.flatnonzero(noisy))}. The errors are as large as the misfit. "
            "Check the names, the calibration and the scale, cut the loops shorter, or try a higher drift= (--drift)."
        )
