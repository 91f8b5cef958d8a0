"""The error between flight lines or ship tracks, from fits that lack a whole line."""

import numpy as np
from scipy.spatial import KDTree

from gba_xr.gridding import tiles
from gba_xr.gridding.levels import Assumptions, Solution
from gba_xr.gridding.multilevel import Stations, tuning_alone
from gba_xr.gridding.threads import in_parallel

#: So many places are tried, each on so many stations of its line.
_TRIALS, _HELD = 80, 10
#: A trial is fitted to about so many stations of other lines, thinned from so many.
_USED, _THINNED_FROM = 240, 2000
_STEPS = 8


def errors_between_lines(stations: Stations, lines: np.ndarray, depth: float | None) -> np.ndarray:
    """At a sample of the stations, the value less what the other lines predict."""
    places = stations.points.places
    tree, counts = KDTree(places), np.bincount(lines)

    def trial(station: int) -> np.ndarray:
        wanted = min(int(counts[lines[station]]) + _THINNED_FROM, lines.size)
        near = tree.query(places[station], wanted)[1]
        is_held = lines[near] == lines[station]
        held, others = near[is_held][:_HELD], near[~is_held][:_THINNED_FROM]
        if others.size > _USED:  # the nearest as they are, and the rest thinned so that several lines have a say
            rest = others[_USED // 2 :]
            rest = rest[np.unique(tiles.blocks_for(places[rest], _USED // 2), return_index=True)[1]]
            others = np.append(others[: _USED // 2], rest)
        if others.size < 3:
            return np.empty(0)
        used = stations[others]
        tuning = tuning_alone(used, depth)
        for _ in range(_STEPS):
            tuning.step(tuning.evidence(tuning.inverse()))
        tile, assumptions = tiles.cover(places[others], others.size)[0], Assumptions(tuning.variances, tuning.noises())
        solution = Solution.of(tile, used.points, used.values, assumptions, assumptions, True)
        return stations.values[held] - solution.values(stations.points[held], used.points)

    spread = tree.indices[np.unique(np.linspace(0, lines.size - 1, _TRIALS).round().astype(int))]
    return np.concatenate(in_parallel(trial, spread.tolist(), "leaving lines out"))
