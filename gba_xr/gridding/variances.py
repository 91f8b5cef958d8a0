"""Choose the layers for a survey, and estimate their variances by maximum likelihood."""

import math

import numpy as np

from gba_xr.gridding.covariance import Covariance
from gba_xr.gridding.stations import Stations
from gba_xr.gridding.vecchia import likelihood_derivatives
from gba_xr.physics.constants import EARTH_RADIUS

#: Each layer is so many times as deep as the last.
RATIO = 2.5
#: The shallowest layer lies this part of the distance to the sixth nearest station down.
_SHALLOWEST = 0.2
#: A cluster of so many stations, or so large a part of them all, gets layers of its own.
_FEWEST_DENSE, _DENSE_PART = 30, 0.003
_MOST_LAYERS, _MOST_DRAPED = 14, 5
#: The likelihood is that of about so many stations from all levels of the order, so its cost does not grow.
_SAMPLE = 2500
#: Fisher scoring is damped by so much information, and changes no variance's logarithm by more than the second.
_DAMPING, _LONGEST_STEP = 0.3, 1.5
#: It stops when a step promises less than this gain in the log-likelihood.
_LEAST_GAIN = 0.3
#: The white noise has at least these parts of the variance of the values, and of the line noise.
_OF_VALUES, _OF_LINE_NOISE = 1e-8, 0.02
#: No part has more than so many times the variance of the values. A deep layer with more could pass a slope on height
#: off as its own vertical gradient.
_MOST_OF_VALUES = 30.0
#: A level layer has at least this part of the variance of the one below, which the lattices' errors stay under.
_OF_NEXT_LAYER = 1e-3
#: A part is left out if it accounts for less than this share of every level of the order.
_LEAST_SHARE = 0.01


def layer_depths(stations: Stations, shallowest: float = _SHALLOWEST) -> np.ndarray:
    """From a part of the stations' spacing to the survey's width, m."""
    spacings = stations.neighbour_distances[:, min(5, stations.neighbour_distances.shape[1] - 1)]
    usual = float(np.median(spacings))
    rank = max(_FEWEST_DENSE, int(_DENSE_PART * spacings.size))
    densest = float(np.partition(spacings, rank)[rank]) if spacings.size > 2 * rank else usual
    finer = math.floor(math.log(usual / max(densest, 1e-2), RATIO)) if densest < usual else 0
    top = max(shallowest * usual / RATIO**finer, stations.width / RATIO ** (_MOST_LAYERS - 1), 1e-2)
    depths = top * RATIO ** np.arange(max(math.ceil(math.log(stations.width / top, RATIO)), 1) + 1)
    return depths[(depths <= EARTH_RADIUS / 2) | (depths == top)].clip(max=EARTH_RADIUS / 2)


def first_guess(stations: Stations, values: np.ndarray, depth: float | None, line_lengths: np.ndarray) -> Covariance:
    """A power law from the variance of the values to that of their differences between neighbours.

    The layers include one at `depth`, if that is given.
    """
    level = layer_depths(stations)
    if depth is not None:
        depth = min(depth, EARTH_RADIUS / 2)
        steps = np.log([min(level[0], depth) / depth, max(level[-1], depth) / depth]) / math.log(RATIO)
        level = (depth * RATIO ** np.arange(round(steps[0]), round(steps[1]) + 1)).clip(max=EARTH_RADIUS / 2)
    # Under stations of much the same height, draped layers are level ones.
    ground = stations.points.heights[stations.is_on_ground]
    draped = level[:_MOST_DRAPED][level[:_MOST_DRAPED] < (2 * np.ptp(ground) if ground.size else 0)]
    depths = np.append(level, draped)

    whole = float(np.mean(values**2)) + 1e-20
    near = min(float(np.median((values - values[stations.neighbours[:, 0]]) ** 2)) + 1e-6 * whole, whole)
    rank = np.log(depths / level[0]) / max(math.log(level[-1] / level[0]), 1e-9)
    signal = 0.01 * near * (whole / (0.01 * near)) ** np.minimum(1.3 * rank, 1)
    variances = np.concatenate([signal, np.full(line_lengths.size + 1, 0.03 * near)])
    return Covariance(depths, np.arange(depths.size) >= level.size, line_lengths, variances)


def sample_of(count: int) -> np.ndarray:
    """As many stations from each level of the order as from the next, while there are so many."""
    return np.unique(np.geomspace(1, count - 1, _SAMPLE).round().astype(int))


def estimate_variances(
    start: Covariance, stations: Stations, table: np.ndarray, values: np.ndarray, most_steps: int
) -> Covariance:
    """By Fisher scoring of Vecchia's likelihood, within the bounds of `_least_variances`."""
    sample, whole = sample_of(values.size), float(np.mean(values**2)) + 1e-20
    covariance = start.with_variances(start.variances.clip(_least_variances(start, whole), _MOST_OF_VALUES * whole))
    for _ in range(most_steps):
        gradient, information = likelihood_derivatives(covariance, table, stations.predecessors, values, sample)
        is_free = (gradient > 0) | (covariance.variances > 1.01 * _least_variances(covariance, whole))
        step = np.zeros(gradient.size)
        step[is_free] = np.linalg.solve(
            information[np.ix_(is_free, is_free)] + _DAMPING * np.eye(is_free.sum()), gradient[is_free]
        )
        # The step holds for the variances themselves, where the likelihood is more nearly quadratic.
        factors = np.where(step > 0, 1 + step, np.exp(step.clip(max=0))).clip(*np.exp([-_LONGEST_STEP, _LONGEST_STEP]))
        covariance = covariance.with_variances(np.minimum(covariance.variances * factors, _MOST_OF_VALUES * whole))
        covariance = covariance.with_variances(np.maximum(covariance.variances, _least_variances(covariance, whole)))
        if gradient @ step / 2 < _LEAST_GAIN:
            break
    return covariance


def _least_variances(covariance: Covariance, whole: float) -> np.ndarray:
    least = np.full(covariance.variances.size, 1e-3 * _OF_VALUES * whole)
    level = np.flatnonzero(~covariance.is_draped)
    least[level[:-1]] = np.maximum(least[level[:-1]], _OF_NEXT_LAYER * np.minimum(covariance.signal[level[1:]], whole))
    least[-1] = max(_OF_VALUES * whole, _OF_LINE_NOISE * covariance.line_noise.sum())
    return least


def with_deep_layers_kept(covariance: Covariance, width: float) -> Covariance:
    """No layer deeper than an eighth of the survey's width has less variance than one above it.

    A survey says little of such layers. Estimated freely they vanish, and with them the errors aloft.
    """
    level = np.flatnonzero(~covariance.is_draped)
    variances = covariance.variances.copy()
    largest_above = np.maximum.accumulate(variances[level])
    variances[level] = np.where(covariance.depths[level] > width / 8, largest_above, variances[level])
    return covariance.with_variances(variances)


def significant_parts(covariance: Covariance, shares: np.ndarray) -> np.ndarray:
    """Which layers and parts of the line noise matter anywhere. Level layers under one that does all count."""
    levels = np.unique(np.geomspace(1, len(shares), 24).astype(int) - 1)
    mean_shares = np.add.reduceat(shares, levels) / np.diff(levels, append=len(shares))[:, None]
    is_significant = mean_shares.max(0) > _LEAST_SHARE
    level = np.flatnonzero(~covariance.is_draped)
    is_significant[level[-1]] = True
    is_significant[level] = np.logical_or.accumulate(is_significant[level])
    return is_significant


def with_shallow_layers_as_noise(covariance: Covariance, depth: float) -> Covariance:
    """What layers above a depth would fit is left as misfit. Deeper ones that strained to fit it would ring."""
    is_shallow = covariance.depths < 0.999 * depth
    variances = covariance.variances.copy()
    variances[-1] += covariance.signal[is_shallow].sum()
    return covariance.with_variances(variances).with_parts(np.append(~is_shallow, covariance.line_lengths > 0))
