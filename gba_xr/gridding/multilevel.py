"""From stations to the levels of their field, by way of their residuals, outliers and offsets."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gba_xr.dataset.geocentric import spatial_blocks
from gba_xr.gridding import tiles
from gba_xr.gridding.collocation import (
    JITTER,
    SHALLOWEST,
    VarianceEstimator,
    Variances,
    first_guess,
    inverse_of,
    spacing_of,
)
from gba_xr.gridding.covariance import Layers, Points
from gba_xr.gridding.levels import Assumptions, Level, Solution, evaluate
from gba_xr.gridding.outliers import LeaveOneOutResiduals, Screening, thresholds
from gba_xr.gridding.threads import in_parallel

#: The first level has at most so many block means, and each level at most so many times more than the last.
_TOP, _GROWTH = 2400, 6.0
#: The places in a tile of the stations and of a coarse level, and in a survey that needs no tiles.
_TILE, _COARSE_TILE, _ALONE = 240, 1000, 600
#: A coarse level is tuned on at most so many compact groups.
_SAMPLES = 12
#: Steps of tuning: from a first guess, for the one tile of a whole survey, and from variances that nearly suit.
_STEPS, _TOP_STEPS, _MORE_STEPS = 8, 14, 3
#: The deepest layer of a tile, in its radii: if it stands alone, and if a coarser level is under it.
_DEEPEST, _DEEPEST_DETAIL = 3.0, 0.35
#: The first level is damped this much more than is likeliest. It carries the long waves, and may leave the rest.
_CAUTION = 10.0


@dataclass(frozen=True, eq=False)
class Stations:
    points: Points
    values: np.ndarray
    #: The square of each one's known error, or zero.
    known: np.ndarray
    #: Stations of one group share a constant.
    groups: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Stations":
        return Stations(self.points[chosen], self.values[chosen], self.known[chosen], self.groups[chosen])


def cover_of(stations: Stations) -> list[tiles.Tile]:
    return tiles.cover(stations.points.places, _ALONE if stations.values.size <= _ALONE else _TILE)


def layers_for(points: Points, depth: float | None, deepest: float, may_drape: bool) -> Layers:
    spacing, radius = spacing_of(points)
    return Layers.between(depth or SHALLOWEST * spacing, deepest * radius, points.heights, may_drape)


def tuning_alone(stations: Stations, depth: float | None) -> VarianceEstimator:
    """For stations whose tile must account for the long waves too."""
    values = stations.values - np.median(stations.values)
    start = first_guess(layers_for(stations.points, depth, _DEEPEST, True), stations.points, values)
    return VarianceEstimator(
        stations.points, values, stations.known, np.ones(values.size), start, stations.groups - stations.groups[0]
    )


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """What one tile says of its stations. `normal` and `right` are its equations for the offsets of `groups`."""

    variances: Variances
    verdict: LeaveOneOutResiduals
    groups: np.ndarray
    normal: np.ndarray
    right: np.ndarray


def _study(
    stations: Stations, judged: np.ndarray, least: np.ndarray, depth: float | None, tile: tiles.Tile
) -> CrossValidation:
    own = stations[tile.members]
    tuning = tuning_alone(own, depth)
    screening = Screening(own.points.places, tuning.values, judged[tile.members], least[tile.members])
    for _ in range(_STEPS if math.isfinite(tile.radius) else _TOP_STEPS):
        screening.leave_out(inverse := tuning.inverse())
        tuning.step(tuning.evidence(inverse))
    verdict = screening.verdict(tuning.inverse())

    groups, normal, right = np.unique(own.groups), np.zeros((1, 1)), np.zeros(1)
    if groups.size > 1:
        sound = ~verdict.outlier
        design = (own.groups[sound, None] == groups).astype(float)
        # Each station stands in several tiles, and must count once.
        weighted = inverse_of(tuning.matrix(0 * own.groups)[np.ix_(sound, sound)]) @ design * tile.own.mean()
        normal, right = design.T @ weighted, tuning.values[sound] @ weighted
        common = normal.sum(0)  # what all groups share is the field's own level
        normal, right = normal - np.outer(common, common) / common.sum(), right - common * right.sum() / common.sum()
    kept = LeaveOneOutResiduals(verdict.residual[tile.own], verdict.score[tile.own], verdict.outlier[tile.own])
    return CrossValidation(tuning.variances, kept, groups, normal, right)


def study(
    stations: Stations, cover: list[tiles.Tile], depth: float | None, label: str
) -> tuple[list[CrossValidation], LeaveOneOutResiduals]:
    """Each tile on its own, so that no station has a part in its own prediction."""
    judged, least = thresholds(stations.points.places, stations.values)
    one = functools.partial(_study, stations, judged, np.maximum(least, np.sqrt(stations.known)), depth)
    studies, count = in_parallel(one, cover, f"checking {label}"), stations.values.size
    verdict = LeaveOneOutResiduals(np.empty(count), np.empty(count), np.empty(count, bool))
    for tile, found in zip(cover, studies, strict=True):
        for field in dataclasses.fields(LeaveOneOutResiduals):
            getattr(verdict, field.name)[tile.members[tile.own]] = getattr(found.verdict, field.name)
    return studies, verdict


def _left_by(levels: list[Level], stations: Stations, label: str) -> np.ndarray:
    order = KDTree(stations.points.places).indices
    parts = np.array_split(order, max(math.ceil(order.size / 20_000), 2))
    left = stations.values.copy()
    left[order] -= np.concatenate(in_parallel(lambda part: evaluate(levels, stations.points[part])[0], parts, label))
    return left


def _coarse_level(
    stations: Stations, count: int, is_first: bool, depth: float | None, damping: float, label: str
) -> Level:
    labels = tiles.blocks_for(stations.points.places, count)
    weights = 1 / (stations.known + (np.median(stations.known) or stations.known.mean() or 1.0))
    places, heights, values = (
        tiles.means(labels, a, weights) for a in (stations.points.places, stations.points.heights, stations.values)
    )
    points, sums = Points.of(places, heights), np.bincount(labels, weights)
    known, share = np.bincount(labels, weights**2 * stations.known) / sums**2, 1 / np.sqrt(np.bincount(labels))

    cover = tiles.cover(points.places, len(points) if is_first else _COARSE_TILE)

    # One set of variances for the level: from compact groups, and for the long waves from a thin one that spans all.
    groups = spatial_blocks(points.places, math.ceil(len(points) / _TILE))
    picks = np.unique(np.linspace(0, groups.max(), _SAMPLES).round())
    samples = [np.flatnonzero(groups == pick) for pick in picks]
    if is_first:
        samples.append(np.unique(tiles.blocks_for(points.places, 2 * _TILE), return_index=True)[1])
    spacing, radius = spacing_of(points)
    deepest = _DEEPEST * radius if is_first else _DEEPEST_DETAIL * np.median([tile.radius for tile in cover])
    layers = Layers.between(max(depth or 0, SHALLOWEST * spacing), min(deepest, _DEEPEST * radius), heights, False)
    start = first_guess(layers, points, values - is_first * np.median(values))
    tunings = [
        VarianceEstimator(
            points[s],
            values[s] - is_first * np.median(values[s]),
            known[s],
            share[s],
            start,
            0 * s if is_first else None,
        )
        for s in samples
    ]
    for _ in range(_TOP_STEPS if is_first else _STEPS):
        evidence = np.sum(in_parallel(lambda tuning: tuning.evidence(tuning.inverse()), tunings, label), axis=0)
        for tuning in tunings:
            tuning.step(evidence)
    variances = tunings[0].variances
    noises = known + variances.noise * share + JITTER * layers.variance(variances.signal, points)
    used, used_noises = variances, noises
    if is_first:
        used = variances.roughened(float(values.var()), spacing)
        used_noises = _CAUTION * noises + (used.noise - variances.noise)

    def solve(tile: tiles.Tile) -> Solution:
        own = tile.members
        damped = Assumptions(used.pruned(), damping * used_noises[own])
        return Solution.of(
            tile, points[own], values[own], damped, Assumptions(variances.pruned(), noises[own]), is_first
        )

    return Level(points, in_parallel(solve, cover, label))


def fit_levels(
    stations: Stations,
    cover: list[tiles.Tile],
    studies: list[CrossValidation],
    outlier: np.ndarray,
    keep: bool,
    depth: float | None,
    damping: float,
    label: str,
) -> list[Level]:
    """The values are free of offsets. An outlier that is kept disturbs the finest level only."""
    levels: list[Level] = []
    alone, label = math.isinf(cover[0].radius), f"fitting {label}"
    if not alone:
        top = min(_TOP, stations.values.size)
        steps = max(math.ceil(math.log(stations.values.size / top, _GROWTH)), 1)
        for count in np.geomspace(top, stations.values.size, steps + 1)[:-1]:
            levels.append(_coarse_level(stations[~outlier], round(count), not levels, depth, damping, label))
            stations = dataclasses.replace(stations, values=_left_by(levels[-1:], stations, label))

    def solve(pair: tuple[tiles.Tile, CrossValidation]) -> Solution:
        tile, start = pair[0], pair[1].variances
        used = keep | ~outlier[tile.members]
        tile = dataclasses.replace(tile, members=tile.members[used], own=tile.own[used])
        own = stations[tile.members]
        if not alone:
            short = start.layers.depths <= max(_DEEPEST_DETAIL * tile.radius, start.layers.depths[1])
            start = Variances(start.layers[short], np.minimum(start.signal[short], np.mean(own.values**2)), start.noise)
        values = own.values - alone * np.median(own.values)
        tuning = VarianceEstimator(
            own.points, values, own.known, np.ones(values.size), start, 0 * own.groups if alone else None
        )
        disturbed = bool(outlier[tile.members].any())
        for _ in range(_MORE_STEPS if disturbed or not alone else 0):
            tuning.step(tuning.evidence(tuning.inverse()), with_noise=disturbed)
        likeliest = Assumptions(tuning.variances.pruned(), tuning.noises())
        damped = likeliest if damping == 1 else Assumptions(likeliest.variances, damping * likeliest.noises)
        return Solution.of(tile, own.points, own.values, damped, likeliest, alone)

    return [*levels, Level(stations.points, in_parallel(solve, list(zip(cover, studies, strict=True)), label))]
