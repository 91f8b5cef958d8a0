"""Whether another tide would suit the readings: that of a clock that was hours off, of another hemisphere, or none."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gba_xr._quality import warn
from gba_xr.network.least_squares import VAGUE, Fit, Network
from gba_xr.network.readings import describe_row
from gba_xr.network.tide import tide_at

_SHIFTS = [hours for hours in range(-14, 15) if hours]
_MIRRORS = {"latitude": (1, -1), "longitude": (-1, 1), "longitude and latitude": (-1, -1)}
#: Meters' own tides are closer than this to ours, mGal RMS.
_METERS_AGREE = 0.012
#: A tide that leaves more than this does not explain the misfit, mGal RMS.
_FITS = 0.025
#: So many occupations of a meter are enough to show it.
_MOST = 600


def _others(rows: pd.DataFrame) -> np.ndarray:
    """A column for each other tide: the shifts, the mirrors, and none."""
    days, x, y = (rows[name].to_numpy() for name in ("days", "tide_longitude", "tide_latitude"))
    cases = [(days + hours / 24, x, y) for hours in _SHIFTS] + [(days, a * x, b * y) for a, b in _MIRRORS.values()]
    days, x, y = np.concatenate(cases, axis=1)
    return np.column_stack([*tide_at(days, x, y, 0 * x).reshape(len(cases), -1), np.zeros(len(rows))])


def _advice(case: int, rows: pd.DataFrame) -> str:
    if case < len(_SHIFTS):
        hours, offset = _SHIFTS[case], rows["utc_offset"].iloc[0] - _SHIFTS[case]
        return (
            f"if they were {abs(hours)} h {'later' if hours > 0 else 'earlier'}. Check the clock, and give "
            f"utc_offset={offset:g} (--utc-offset {offset:g}) for that file"
        )
    if case < len(_SHIFTS) + len(_MIRRORS):
        return f"in another hemisphere. Check the sign of the {list(_MIRRORS)[case - len(_SHIFTS)]}"
    return "with no tide at all. If the tide is already out of them, give tide='none' (--tide none)"


def _groups(fit: Fit) -> Iterator[np.ndarray]:
    """The occupations of each meter, and of the files that fit worst."""
    occupations = fit.network.occupations
    yield from occupations.groupby("meter").indices.values()
    if occupations["file"].nunique() > fit.network.meters.size:
        misfits = pd.Series(fit.scores[: len(occupations)] ** 2).groupby(occupations["file"].to_numpy()).median()
        yield from (np.flatnonzero(occupations["file"] == file) for file in misfits.nlargest(5).index)


def _misfits(fit: Fit, members: np.ndarray, tides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each tide, the group's misfit as a part of today's, and the change of the rows."""
    changes = np.zeros((fit.weights.size, tides.shape[1]))
    changes[members] = fit.network.occupations["tide"].to_numpy()[members, None] - tides
    after = fit.residuals[members, None] + fit.unexplained(changes)[members] / fit.weights[members, None]
    least = 0.003**2 * np.median(fit.weights[members])
    now = fit.weights[members] @ fit.residuals[members] ** 2 + least
    return (fit.weights[members] @ after**2 + least) / now, changes


def _misfit_if_curved(fit: Fit, members: np.ndarray) -> float:
    """With one more term in each drift: the group's variance, as a part of today's."""
    net = fit.network
    drifts = np.column_stack([fit.assumed.drifts, np.full(net.segments.size, VAGUE)])
    network = Network(net.occupations, net.bases, net.degree + 1, net.finds_scales)
    curved = Fit(network, dataclasses.replace(fit.assumed, drifts=drifts), fit)
    if curved.redundancy[members].sum() < 2:
        return np.inf
    after, now = (
        one.weights[members] @ one.residuals[members] ** 2 / one.redundancy[members].sum() for one in (curved, fit)
    )
    return float(after / now)


def tide_errors(fit: Fit) -> np.ndarray | None:
    """If the tide is in doubt: a warning, and by how much each station would change."""
    result, seen = None, np.zeros(fit.network.count, bool)
    for whole in _groups(fit):
        members = whole[:_MOST]
        rows, freedom = fit.network.occupations.iloc[members], fit.redundancy[members].sum()
        theirs = rows["meter_tide"].to_numpy()
        if seen[members].any() or rows["tide_longitude"].isna().any():
            continue
        others, has_own = _others(rows), bool(np.isfinite(theirs).all() and theirs.any())
        ratios, _ = _misfits(fit, members, np.column_stack([others, theirs]) if has_own else others)
        case = int(ratios[: others.shape[1]].argmin())
        gaps = (np.column_stack([others[:, :-1], rows["tide"]]) - theirs[:, None]) ** 2
        gaps = np.sqrt(gaps.mean(0))
        left = np.sqrt(ratios[case] * (fit.residuals[members] ** 2).sum() / max(freedom, 1))
        is_better = ratios[case] < 0.6 and -freedom * np.log(ratios[case]) > 12 and left < _FITS
        curved = _misfit_if_curved(fit, members) if is_better else np.inf
        if is_better and ratios[case] < 1.3 * curved:
            matter = "fit each other far better"
            case = int(gaps.argmin()) if has_own and gaps[:-1].min() < _METERS_AGREE < gaps[-1] else case
        elif has_own and gaps[-1] > _METERS_AGREE and freedom * np.log(ratios[-1]) < 4:
            case = int(gaps.argmin())
            matter = (
                f"have a tide from the meter that is {1000 * gaps[-1]:.0f} µGal from ours. The two would agree best"
            )
        else:
            continue
        if case < others.shape[1] - (matter[0] == "h"):
            # Half a day later, the tide is nearly that of the other hemisphere.
            rivals = np.flatnonzero((np.arange(others.shape[1]) < len(_SHIFTS)) != (case < len(_SHIFTS)))
            rival = int(rivals[ratios[rivals].argmin()])
            is_close = not has_own and ratios[rival] < min(0.6, ratios[case] * np.exp(9 / max(freedom, 1)))
            also = f" They fit about as well {_advice(rival, rows)}." if is_close else ""
            if curved < 1.5 * ratios[case]:
                also += " If the clock was right, the drift may curve: try a higher drift= (--drift)."
            warn(f"clock: the readings from {describe_row(rows.iloc[0])} on {matter} {_advice(case, rows)}.{also}")
            changes = _misfits(fit, whole, _others(fit.network.occupations.iloc[whole])[:, [case]])[1]
            moved = fit.response(changes)[: fit.network.keys.size, 0]
            result, seen[whole] = np.hypot(moved, 0 if result is None else result), True
    return result
