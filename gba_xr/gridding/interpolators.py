"""Harmonica's and Verde's interpolators on one tile, and the choice of their parameters."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import QhullError

INTERPOLATORS = ("equivalent_sources", "spline", "linear")

#: The depths of sources that are tried, in station spacings, and the dampings.
_DEPTHS = (0.45, 0.67, 1.0, 1.5, 2.25, 3.4, 5.0, 7.6)
_FIRST_DEPTH = 3
_DAMPINGS = 10.0 ** np.arange(-10, 3.1, 0.5)


@dataclass(frozen=True)
class Patch:
    """A tile's stations: easting, northing and height, their values, and their typical spacing."""

    coordinates: tuple[np.ndarray, np.ndarray, np.ndarray]
    values: np.ndarray
    spacing: float

    def __getitem__(self, chosen: np.ndarray) -> "Patch":
        east, north, up = (axis[chosen] for axis in self.coordinates)
        return Patch((east, north, up), self.values[chosen], self.spacing)

    @property
    def level(self) -> float:
        """What the fit is taken about. A tile cannot tell a constant from a deep source."""
        return float(np.median(self.values))


@dataclass(frozen=True)
class Settings:
    interpolator: str
    #: In station spacings.
    depth: float = np.nan
    damping: float = np.nan

    def gridder(self, patch: Patch) -> Any:
        import harmonica
        import verde

        if self.interpolator == "equivalent_sources":
            # Predictions run in dask's threads, where numba's own would clash.
            return harmonica.EquivalentSources(depth=self.depth * patch.spacing, damping=self.damping, parallel=False)
        return verde.Spline(damping=self.damping) if self.interpolator == "spline" else verde.Linear(rescale=False)

    @property
    def axes(self) -> int:
        return 3 if self.interpolator == "equivalent_sources" else 2


class Fit:
    """An interpolator fitted to a patch."""

    def __init__(self, settings: Settings, patch: Patch) -> None:
        self._axes, self._level = settings.axes, patch.level
        try:
            self._gridder = settings.gridder(patch).fit(patch.coordinates[: self._axes], patch.values - self._level)
        except QhullError:  # stations on one line span no triangle
            self._gridder = None

    def __call__(self, coordinates: tuple[np.ndarray, ...]) -> np.ndarray:
        if self._gridder is None:
            return np.full(coordinates[0].size, np.nan)
        return self._gridder.predict(coordinates[: self._axes]) + self._level


def _left_out_errors(settings: Settings, patch: Patch) -> np.ndarray:
    """For each damping, the error at each station of a fit that lacks both that station and its source.

    Both libraries scale the Jacobian's columns and solve a ridge regression, so one eigendecomposition gives them
    all. With C the inverse of J·Jᵀ + damping, the error without the station is (C·y)ᵢ / Cᵢᵢ, and Sherman and
    Morrison's formula takes its source out of C. Left in, a source under no station would favour heavy damping.
    """
    points = patch.coordinates[: settings.axes]
    sources = (*points[:2], points[2] - settings.depth * patch.spacing) if settings.axes == 3 else points
    jacobian = settings.gridder(patch).jacobian(points, sources)
    jacobian /= jacobian.std(axis=0)
    eigenvalues, vectors = np.linalg.eigh(jacobian @ jacobian.T)
    inverse = 1 / (np.maximum(eigenvalues, 0) + _DAMPINGS[:, None])
    modes, by_source = inverse * ((patch.values - patch.level) @ vectors), jacobian.T @ vectors
    own = inverse @ (vectors * by_source).T
    update = own / np.maximum(1 - inverse @ by_source.T**2, 1e-15)
    errors = (modes @ vectors.T + update * (modes @ by_source.T)) / (inverse @ vectors.T**2 + update * own)
    # A damping below the matrix's rounding error would leave the real fit to chance.
    return np.where(_DAMPINGS[:, None] > 1e-14 * eigenvalues[-1], errors, np.inf)


def tune(interpolator: str, patches: Sequence[Patch]) -> Settings:
    """The depth and damping with the least leave-one-out error."""
    if interpolator == "linear":
        return Settings(interpolator)
    depths = _DEPTHS if interpolator == "equivalent_sources" else (np.nan,)

    @functools.cache
    def scores(number: int) -> np.ndarray:
        settings = Settings(interpolator, depths[number])
        return np.sum([(_left_out_errors(settings, patch) ** 2).sum(1) for patch in patches], axis=0)

    best, previous = min(_FIRST_DEPTH, len(depths) - 1), None
    while best != previous:  # downhill, since each depth is costly
        previous, best = best, min(range(max(best - 1, 0), min(best + 2, len(depths))), key=lambda n: scores(n).min())
    return Settings(interpolator, depths[best], float(_DAMPINGS[scores(best).argmin()]))


def cross_validated_rms(settings: Settings, patches: Sequence[Patch]) -> float:
    """From fits that lack a tenth of the stations, with their sources: about twelve fits in all."""
    errors = []
    for patch in patches:
        folds = np.random.default_rng(0).permutation(patch.values.size) % 10
        for fold in range(min(12 // len(patches), 10, patch.values.size)):
            held = patch[folds == fold]
            errors.append(Fit(settings, patch[folds != fold])(held.coordinates) - held.values)
    known = np.concatenate(errors)
    known = known[np.isfinite(known)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan
