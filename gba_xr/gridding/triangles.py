"""Linear interpolation between the stations, by Verde."""

import numpy as np
from scipy.spatial import QhullError

from gba_xr._errors import InputError
from gba_xr.dataset.geocentric import local_axes
from gba_xr.gridding import tiles
from gba_xr.gridding.covariance import Points


class Triangles:
    """They are drawn in a stereographic projection about the survey's middle, which keeps their shapes."""

    def __init__(self, points: Points, values: np.ndarray) -> None:
        import verde

        middle = points.directions.mean(1)
        self._axes = np.array(local_axes(middle if np.linalg.norm(middle) > 1e-3 else np.array([0.6, 0.0, 0.8])))
        repeats = tiles.blocks_of(points.places, 0.01)
        self._xy, self._values = tiles.means(repeats, self._projected(points).T).T, tiles.means(repeats, values)
        try:
            self._gridder = verde.Linear(rescale=False).fit(tuple(self._xy), self._values)
        except QhullError:
            raise InputError(
                "The stations lie on one line, and span no triangle. Use the default interpolator."
            ) from None

    def _projected(self, points: Points) -> np.ndarray:
        local = self._axes @ points.directions
        return local[:2] / (1 + 1e-12 + local[2])

    def __call__(self, points: Points) -> np.ndarray:
        return self._gridder.predict(tuple(self._projected(points)))

    def held_out_errors(self) -> np.ndarray:
        """From fits that lack a tenth of the stations. Those outside the others' hull have none."""
        import verde

        folds, errors = np.random.default_rng(0).permutation(self._values.size) % 10, [np.empty(0)]
        for fold in range(min(10, 1 + 20_000 // self._values.size, self._values.size)):
            held = folds == fold
            try:
                gridder = verde.Linear(rescale=False).fit(tuple(self._xy[:, ~held]), self._values[~held])
            except QhullError:
                continue
            errors.append(self._values[held] - gridder.predict(tuple(self._xy[:, held])))
        return np.concatenate(errors)
