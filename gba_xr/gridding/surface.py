"""A smooth surface through the stations' heights, which stands for the ground where no DEM is given."""

from functools import cached_property

import numpy as np

from gba_xr.gridding.collocation import Collocation
from gba_xr.gridding.covariance import Covariance, Points
from gba_xr.gridding.stations import Stations
from gba_xr.gridding.trend import fit_trend
from gba_xr.gridding.variances import layer_depths
from gba_xr.gridding.vecchia import InverseFactor, as_table

#: Heights that differ by less are level, m.
LEVEL = 0.01
#: The shallowest layer lies this part of the distance to the sixth nearest station down.
_SHALLOWEST = 0.55
#: The surface may miss a station by this part of the shallowest layer's variance, and the solver by as much again.
_NUGGET = 0.02
#: The regional relief is what is left so far above the ground, m.
_REGIONAL = 15_000.0
#: A point is taken to be on the ground if it is within about so many of the surface's standard errors.
_ON_GROUND = 4.0


class GroundSurface:
    """Kriging with a linear variogram, which does not overshoot much. Heights count from the lowest station."""

    def __init__(self, stations: Stations) -> None:
        heights = stations.points.heights
        self.mean = float(heights.mean())
        self._constant, self._collocation, self._tree = self.mean, None, stations.tree
        differences = heights - heights[stations.neighbours[:, 1]]
        #: The variogram's slope, m²/m.
        self._roughness = float(np.mean(differences**2 / np.maximum(stations.neighbour_distances[:, 1], 1.0))) / 2
        if np.ptp(heights) < LEVEL:
            return
        depths = layer_depths(stations, _SHALLOWEST)
        variances = np.append(depths, _NUGGET * depths[0]) * max(self._roughness, 1e-12)
        covariance = Covariance(depths, np.zeros(depths.size, bool), np.empty(0), variances)
        flat = Points.of(stations.points.directions)
        factor = InverseFactor.of(covariance, as_table(flat), stations.predecessors)
        self._constant = fit_trend(factor, heights, None, 0, None, stations.is_straggler).constant
        self._collocation = Collocation(covariance, flat, 1.0)
        self._collocation.solve(heights - self._constant, lambda weights: variances[-1] * weights, factor, _NUGGET)

    def height(self, directions: np.ndarray, clearances: np.ndarray | None = None) -> np.ndarray:
        """The surface or, with clearances, its harmonic continuation to so far above itself."""
        zeros = np.zeros(len(directions))
        if self._collocation is None:
            return zeros + self._constant
        above = zeros if clearances is None else np.maximum(clearances, 0)
        return self._constant + self._collocation.predict(Points(directions, above, zeros))

    def relief(self, points: Points, on_ground: np.ndarray, attracts: bool) -> np.ndarray:
        """What a slope on height multiplies, m: on the ground, its height about the stations' mean.

        Relief that is not reduced `attracts`, and aloft is continued upward. The imprint of a density that is a little
        off is an artefact of the reduction, and aloft only its regional part is kept.
        """
        relief = points.heights - self.mean
        aloft = np.flatnonzero(on_ground < 1)
        if aloft.size:
            directions = points.directions[aloft]
            if attracts:
                above = self.height(directions, points.clearances[aloft]) - self.mean
            else:
                above = self._regional(directions) - self._regional_mean
            relief[aloft] += (1 - on_ground[aloft]) * (above - relief[aloft])
        return relief

    def _regional(self, directions: np.ndarray) -> np.ndarray:
        return self.height(directions, np.full(len(directions), _REGIONAL))

    @cached_property
    def _regional_mean(self) -> float:
        sample = self._tree.data[:: 1 + self._tree.n // 20_000]
        return float(self._regional(Points.of(sample).directions).mean())

    def ground_weight(self, places: np.ndarray, clearances: np.ndarray) -> np.ndarray:
        """From 1 for a point that the ground between the stations could well reach, to 0 for one that is aloft."""
        error = np.sqrt(self._roughness * self._tree.query(places)[0]) + 1.0
        return np.exp(-(np.minimum(np.abs(clearances) / (_ON_GROUND * error), 5) ** 4))
