"""Least-squares collocation for a whole survey: solve (C + N)·w = values by conjugate gradients, and predict by C·w."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gba_xr._progress import counted
from gba_xr.gridding.convolution import LatticePatch, Patch, SourceDepth, Tiling, middle_axes
from gba_xr.gridding.covariance import Covariance, Points
from gba_xr.gridding.threads import in_parallel
from gba_xr.gridding.vecchia import InverseFactor
from gba_xr.physics.constants import EARTH_RADIUS

#: Nodes of a lattice for each depth: if the survey is so many depths wide or more, and if it is less.
_COARSE, _FINE, _LARGE = 1.5, 2.5, 80.0
#: The solver stops when the misfit's variance is this part of that of the stations' innovations.
_TOLERANCE = 3e-3
MOST_ITERATIONS = 200
#: Values with no noise may never get there. No misfit may then exceed this part of their standard deviation.
_NEGLIGIBLE = 3e-3
#: Memory for the solver's filters, and for the planes that predictions share.
_FILTER_BYTES, _PLANE_BYTES = 2e8, 1e8


@dataclass(frozen=True, eq=False)
class _Piece:
    """A patch of one layer, with its stations and its window's value at each."""

    layer: int
    number: int
    patch: Patch
    members: np.ndarray
    window: np.ndarray | float


class _PlaneCache:
    """The planes of the patches that were last read. A copy that is sent to another process starts empty."""

    def __init__(self) -> None:
        self._planes: OrderedDict[tuple[int, int], dict[int, np.ndarray]] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _PlaneCache, ()

    def of(self, layer: int, number: int) -> dict[int, np.ndarray]:
        with self._lock:
            sizes = [sum(planes.nbytes for planes in list(bands.values())) for bands in self._planes.values()]
            while sum(sizes) > _PLANE_BYTES:
                self._planes.popitem(last=False)
                sizes.pop(0)
            bands = self._planes.pop((layer, number), {})
            self._planes[layer, number] = bands
            return bands


class Collocation:
    """The layers under some stations. After `solve` they hold the sources of the field."""

    def __init__(self, covariance: Covariance, stations: Points, precision: float) -> None:
        """`precision` is the size of the least difference that matters, in the values' unit."""
        self._stations = stations
        self._gains = covariance.signal * covariance.normalisation
        axes = middle_axes(stations.directions)
        local = axes @ stations.directions.T
        width, least_cosine = math.sqrt(np.ptp(local[0]) * np.ptp(local[1])), local[2].min()
        width = max(width, np.ptp(local[:2], axis=1).max() / 3)
        self._tilings = []
        for depth, is_draped, variance in zip(covariance.depths, covariance.is_draped, covariance.signal, strict=True):
            resolution = _COARSE if width * EARTH_RADIUS > _LARGE * depth else _FINE
            tolerance = float(np.clip(0.1 * precision / math.sqrt(variance), 1e-5, 3e-3))
            layer = SourceDepth(float(depth), bool(is_draped), resolution, tolerance)
            self._tilings.append(Tiling(layer, axes, width, least_cosine))

        def pieces_of(layer: int) -> list[_Piece]:
            tiling = self._tilings[layer]
            return [
                _Piece(layer, number, tiling.patch(stations, members), members, window)
                for number, members, window in tiling.windows(stations.directions)
            ]

        self._pieces = {
            (piece.layer, piece.number): piece
            for pieces in in_parallel(pieces_of, range(len(self._tilings)))
            for piece in pieces
        }
        self._sources: dict[tuple[int, int], np.ndarray] = {}
        self._planes = _PlaneCache()
        self.iterations = 0

    def adapt(self, shares: np.ndarray, squares: np.ndarray) -> None:
        """Let each layer's variance follow the squared innovations, by its share of each."""

        def adapt(piece: _Piece) -> None:
            piece.patch.adapt(shares[piece.members, piece.layer].astype(float), squares[piece.members])

        in_parallel(adapt, list(self._pieces.values()))

    def scales(self, points: Points) -> np.ndarray:
        """Each layer's local factor on its standard deviation, a row for each point."""
        factors = np.ones((len(self._tilings), len(points)), np.float32)
        for layer, tiling in enumerate(self._tilings):
            for number, members, window in tiling.windows(points.directions):
                piece = self._pieces.get((layer, number))
                if piece is not None:
                    factors[layer, members] += window**2 * (piece.patch.variance_factor(points, members) - 1)
        return np.ascontiguousarray(np.sqrt(factors.clip(1e-6)).T)

    def _sources_of(self, piece: _Piece, weights: np.ndarray) -> np.ndarray:
        return piece.patch.sources(self._gains[piece.layer] * piece.window * weights[piece.members])

    def _times(self, weights: np.ndarray) -> np.ndarray:
        """The signal's covariance times a vector."""

        def product(piece: _Piece) -> np.ndarray:
            return piece.window * piece.patch.at_stations(self._sources_of(piece, weights))

        total, pieces = np.zeros(weights.size), list(self._pieces.values())
        for piece, values in zip(pieces, in_parallel(product, pieces), strict=True):
            total[piece.members] += values
        return total

    def solve(
        self,
        values: np.ndarray,
        noise_times: Callable[[np.ndarray], np.ndarray],
        factor: InverseFactor,
        tolerance: float = _TOLERANCE,
    ) -> bool:
        """Fit the sources, and say whether the solver converged. The factor is its preconditioner."""
        lattices = [piece.patch for piece in self._pieces.values() if isinstance(piece.patch, LatticePatch)]
        if 20 * sum(math.prod(patch.shape) for patch in lattices) < _FILTER_BYTES:
            in_parallel(lambda patch: patch.keep_filters(True), lattices)
        # The first stations' innovations are as large as the field, and are no measure of a good fit.
        variances = factor.innovation_variances
        variances = np.minimum(variances, np.maximum(np.median(variances), 1 / factor.precision_diagonal))

        weights, residual, direction = np.zeros(values.size), values.copy(), np.zeros(values.size)
        last_norm, has_converged = 1.0, False
        for iteration in counted(iter(range(MOST_ITERATIONS)), "solving"):  # no total: it ends long before
            self.iterations = iteration
            preconditioned = factor.precision_times(residual)
            norm = float(residual @ preconditioned)
            has_converged = max(norm / values.size, np.mean(residual**2 / variances)) < tolerance
            if has_converged or not np.isfinite(norm):
                break
            direction = preconditioned + norm / last_norm * direction
            product = self._times(direction) + noise_times(direction)
            length = norm / (direction @ product)
            weights += length * direction
            residual -= length * product
            last_norm = norm

        sources = in_parallel(lambda piece: self._sources_of(piece, weights), list(self._pieces.values()))
        self._sources = dict(zip(self._pieces, sources, strict=True))
        for patch in lattices:
            patch.keep_filters(False)
        return bool(has_converged or np.abs(residual).max() < _NEGLIGIBLE * np.std(values))

    def predict(self, points: Points) -> np.ndarray:
        values = np.zeros(len(points))
        for layer, tiling in enumerate(self._tilings if len(points) else ()):
            for number, members, window in tiling.windows(points.directions):
                if (layer, number) in self._pieces:
                    patch, sources = self._pieces[layer, number].patch, self._sources[layer, number]
                    field = window * patch.at_points(sources, points, members, self._planes.of(layer, number))
                    values[members if np.ndim(window) else slice(None)] += field
        return values
