"""The far band: its sums on a coarse lattice, as polynomials in height, and from there at the nodes.

Heights are cut into slabs, and a point is summed in those that the nodes around it lie in. A slab is thin beside the
distance at which the band starts, so that one polynomial serves it whatever the terrain is.
"""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gba_xr.jit.simd import WIDTH
from gba_xr.raster.geometry import Window
from gba_xr.terrain.kernels import band_interpolation
from gba_xr.terrain.kernels.band_interpolation import POINTS, TERMS
from gba_xr.terrain.kernels.block_expansion import PULL, Band
from gba_xr.terrain.nodes.bands import SPACING
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid import windows
from gba_xr.terrain.pyramid.levels import ROCK, WATER, Pyramid
from gba_xr.terrain.pyramid.metric import GridMetric
from gba_xr.terrain.pyramid.sums import Stations, add_levels, empty_sums

#: A slab's thickness over the distance at which its band starts.
_THICKNESS = 2.0
#: Chebyshev's points, and the matrix that turns values at them into a polynomial's terms.
_HEIGHTS = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
_TO_TERMS = np.linalg.inv(np.vander(_HEIGHTS, increasing=True))
#: Interpolation is exact for so many powers, and fitted up to this part of the lattice's Nyquist frequency.
_EXACT, _PASSBAND = 4, 0.55
#: So many points lie before the one that a node's square starts at.
_BEFORE = POINTS // 2 - 1


@functools.cache
def _weights() -> np.ndarray:
    """Of the points, for each node between two. They are exact for cubics, and least wrong for the shorter waves.

    Lagrange's weights spend all their freedom on the long waves, and err several times as much.
    """
    apart = np.arange(POINTS) - _BEFORE - (np.arange(SPACING)[:, None] + 0.5) / SPACING
    rows = []
    for own in apart:
        powers = np.vander(own, _EXACT, increasing=True)
        system = np.block([[np.sinc(_PASSBAND * (own[:, None] - own)), powers], [powers.T, np.zeros((_EXACT, _EXACT))]])
        rows.append(np.linalg.solve(system, np.append(np.sinc(_PASSBAND * own), np.eye(_EXACT)[0]))[:POINTS])
    return np.array(rows, np.float32)


def _around(squares: np.ndarray, pick: np.ufunc) -> np.ndarray:
    """For each point, the least or the greatest value of the squares that take it. NaN does not count."""
    padded = np.pad(squares, POINTS - 1, constant_values=np.nan)
    for _ in range(2):
        padded = pick.reduce([padded[k : len(padded) + k - POINTS + 1] for k in range(POINTS)]).T
    return padded


class CoarseLattice:
    """The points that serve a window of nodes, each once for every slab that it is wanted in."""

    def __init__(self, window: Window, band: Band, level: np.ndarray) -> None:
        """`level` is NaN at the nodes that are not wanted."""
        self.band, thickness = band, _THICKNESS * band.zero
        self.lifts = tuple((_HEIGHTS * thickness / 2).tolist())
        self._places = level * np.float32(1 / thickness)
        ends = []
        for pick in (np.fmin, np.fmax):
            rows = pick.reduce(self._places.reshape(-1, SPACING, level.shape[1]), axis=1)
            ends.append(np.rint(_around(pick.reduce([rows[:, k::SPACING] for k in range(SPACING)]), pick)))
        self._counts = np.nan_to_num(ends[1] - ends[0] + 1).astype(np.int64)
        self._firsts = np.cumsum(self._counts).reshape(self._counts.shape) - self._counts
        self._rows = np.ascontiguousarray(self._firsts - np.nan_to_num(ends[0]).astype(np.int64))
        point = np.repeat(np.arange(self._counts.size), self._counts.ravel())
        i, j = np.unravel_index(point, self._counts.shape)
        self.u, self.v = window.left + SPACING * (j - float(_BEFORE)), window.top + SPACING * (i - float(_BEFORE))
        self.height = (np.arange(point.size) - self._rows.ravel()[point]) * thickness

    def stations(self, metric: GridMetric, u: np.ndarray, v: np.ndarray) -> Stations:
        """The points as one DEM sees them."""
        return Stations(u, v, metric.frames(u, v), self.height, np.zeros(u.size), np.zeros(u.size))

    def add_to(self, pulls: np.ndarray, sums: np.ndarray) -> None:
        terms = np.einsum("lpk,tk->plt", sums[[ROCK, WATER], :, PULL:], _TO_TERMS)
        table, scratch = (
            np.ascontiguousarray(terms.reshape(-1, WIDTH), np.float32),
            np.empty((POINTS + 1, WIDTH), np.float32),
        )
        band_interpolation.add_from_lattice(table, self._rows, _weights(), self._places, scratch, pulls)

    def _on_points(self, values: np.ndarray) -> np.ndarray:
        return values[np.minimum(self._firsts, values.size - 1)]

    def at_corners(self, values: np.ndarray) -> np.ndarray:
        """Values that no height changes, at the corners of the nodes' squares."""
        return self._on_points(values)[_BEFORE:-_BEFORE, _BEFORE:-_BEFORE]

    def at_nodes(self, values: np.ndarray) -> np.ndarray:
        result, weights = self._on_points(values).astype(np.float32), _weights()
        rows = np.einsum("ijk,ak->iaj", sliding_window_view(result, POINTS, 0), weights).reshape(-1, result.shape[1])
        return np.einsum("ijk,ak->ija", sliding_window_view(rows, POINTS, 1), weights).reshape(len(rows), -1)


def far_sums(lattice: CoarseLattice, metric: GridMetric, options: TerrainOptions, pyramid: Pyramid) -> np.ndarray:
    """From all levels, since the areas are those of the whole zone."""
    stations, sums = lattice.stations(metric, lattice.u, lattice.v), empty_sums(lattice.u.size, TERMS)
    scales, place = metric.scales(stations.frames), np.array([stations.v, stations.u])
    hole = windows.near_windows(metric, scales, place)[1]
    spans = enumerate(windows.level_windows(metric, scales, place, hole, options))
    add_levels(sums, metric, options, pyramid, stations, spans, lattice.lifts, lattice.band)
    return sums
