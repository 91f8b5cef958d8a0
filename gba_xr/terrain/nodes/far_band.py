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
from gba_xr.terrain.kernels.block_expansion import ATTRACTION, Band
from gba_xr.terrain.nodes.bands import SPACING
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid import windows
from gba_xr.terrain.pyramid.levels import ROCK, WATER, Pyramid
from gba_xr.terrain.pyramid.metric import GridMetric
from gba_xr.terrain.pyramid.sums import Stations, add_levels, empty_sums

#: A slab's thickness over the distance at which its band starts.
_SLAB_THICKNESS = 2.0
#: Chebyshev's points, and the matrix that turns values at them into a polynomial's terms.
_CHEBYSHEV_POINTS = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
_TO_TERMS = np.linalg.inv(np.vander(_CHEBYSHEV_POINTS, increasing=True))
#: Interpolation is exact for so many powers, and fitted up to this part of the lattice's Nyquist frequency.
_EXACT_POWERS, _PASSBAND = 4, 0.55
#: So many points lie before the one that a node's square starts at.
_BEFORE = POINTS // 2 - 1


@functools.cache
def _interpolation_weights() -> np.ndarray:
    """The points' weights for each node between two: exact for cubics, and a least-squares fit to shorter waves.

    Lagrange's weights spend all their freedom on the long waves, and err several times as much.
    """
    distances_by_node = np.arange(POINTS) - _BEFORE - (np.arange(SPACING)[:, None] + 0.5) / SPACING
    rows = []
    for distances in distances_by_node:
        powers = np.vander(distances, _EXACT_POWERS, increasing=True)
        system = np.block(
            [
                [np.sinc(_PASSBAND * (distances[:, None] - distances)), powers],
                [powers.T, np.zeros((_EXACT_POWERS, _EXACT_POWERS))],
            ]
        )
        rows.append(
            np.linalg.solve(system, np.append(np.sinc(_PASSBAND * distances), np.eye(_EXACT_POWERS)[0]))[:POINTS]
        )
    return np.array(rows, np.float32)


def _extreme_around_points(squares: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    """For each point, the least or the greatest value of the squares that take it. NaN does not count."""
    padded = np.pad(squares, POINTS - 1, constant_values=np.nan)
    for _ in range(2):
        padded = extreme.reduce([padded[k : len(padded) + k - POINTS + 1] for k in range(POINTS)]).T
    return padded


class CoarseLattice:
    """The points that serve a window of nodes, each once for every slab that it is wanted in."""

    def __init__(self, window: Window, band: Band, node_heights: np.ndarray) -> None:
        """`node_heights` is NaN at the nodes that are not wanted."""
        self.band = band
        thickness = _SLAB_THICKNESS * band.zero
        #: Each point is summed at these heights above the middle of its slab, m.
        self.height_offsets = tuple((_CHEBYSHEV_POINTS * thickness / 2).tolist())
        self._heights_in_slabs = node_heights * np.float32(1 / thickness)
        lowest, highest = self._extreme_slabs(np.fmin), self._extreme_slabs(np.fmax)
        slab_counts = np.nan_to_num(highest - lowest + 1).astype(np.int64)
        # The sums have an entry for each slab of each point. Those of one point follow one another.
        self._first_entry = np.cumsum(slab_counts).reshape(slab_counts.shape) - slab_counts
        self._entry_of_slab_zero = np.ascontiguousarray(self._first_entry - np.nan_to_num(lowest).astype(np.int64))
        point = np.repeat(np.arange(slab_counts.size), slab_counts.ravel())
        i, j = np.unravel_index(point, slab_counts.shape)
        self.u = window.left + SPACING * (j - float(_BEFORE))
        self.v = window.top + SPACING * (i - float(_BEFORE))
        self.height = (np.arange(point.size) - self._entry_of_slab_zero.ravel()[point]) * thickness

    def _extreme_slabs(self, extreme: np.ufunc) -> np.ndarray:
        """For each point, the lowest or the highest slab of the nodes that it serves."""
        heights = self._heights_in_slabs
        rows = extreme.reduce(heights.reshape(-1, SPACING, heights.shape[1]), axis=1)
        squares = extreme.reduce([rows[:, k::SPACING] for k in range(SPACING)])
        return np.rint(_extreme_around_points(squares, extreme))

    def stations(self, metric: GridMetric, u: np.ndarray, v: np.ndarray) -> Stations:
        """The points as one DEM sees them."""
        return Stations(u, v, metric.frames(u, v), self.height, np.zeros(u.size), np.zeros(u.size))

    def add_to(self, attractions: np.ndarray, sums: np.ndarray) -> None:
        """Interpolate the points' sums to the nodes, in position and in height, and add them to `attractions`."""
        terms = np.einsum("lpk,tk->plt", sums[[ROCK, WATER], :, ATTRACTION:], _TO_TERMS)
        table = np.ascontiguousarray(terms.reshape(-1, WIDTH), np.float32)
        scratch = np.empty((POINTS + 1, WIDTH), np.float32)
        band_interpolation.add_from_lattice(
            table, self._entry_of_slab_zero, _interpolation_weights(), self._heights_in_slabs, scratch, attractions
        )

    def _on_points(self, values: np.ndarray) -> np.ndarray:
        """Each point's value in its lowest slab."""
        return values[np.minimum(self._first_entry, values.size - 1)]

    def at_corners(self, values: np.ndarray) -> np.ndarray:
        """Values that no height changes, at the corners of the nodes' squares."""
        return self._on_points(values)[_BEFORE:-_BEFORE, _BEFORE:-_BEFORE]

    def at_nodes(self, values: np.ndarray) -> np.ndarray:
        """Values that no height changes, interpolated to the nodes."""
        on_points = self._on_points(values).astype(np.float32)
        weights = _interpolation_weights()
        rows = np.einsum("ijk,ak->iaj", sliding_window_view(on_points, POINTS, 0), weights)
        rows = rows.reshape(-1, on_points.shape[1])
        return np.einsum("ijk,ak->ija", sliding_window_view(rows, POINTS, 1), weights).reshape(len(rows), -1)


def far_sums(lattice: CoarseLattice, metric: GridMetric, options: TerrainOptions, pyramid: Pyramid) -> np.ndarray:
    """The finest DEM's sums at the lattice's points. They take in all levels, since the areas are of the whole zone."""
    stations = lattice.stations(metric, lattice.u, lattice.v)
    scales = metric.scales(stations.frames)
    position = np.array([stations.v, stations.u])
    _, hole = windows.near_windows(metric, scales, position)
    level_windows = windows.level_windows(metric, scales, position, hole, options)
    sums = empty_sums(lattice.u.size, TERMS)
    add_levels(sums, metric, options, pyramid, stations, level_windows, lattice.height_offsets, lattice.band)
    return sums
