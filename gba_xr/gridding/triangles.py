"""Linear interpolation between the stations, by Verde."""

import numpy as np
from scipy.spatial import QhullError

from gba_xr._errors import InputError
from gba_xr.gridding.convolution import middle_axes
from gba_xr.gridding.covariance import Points
from gba_xr.gridding.stations import means, repeats


class Triangles:
    """They are drawn in a stereographic projection about the survey's middle, which keeps their shapes."""

    def __init__(self, points: Points, values: np.ndarray) -> None:
        import verde

        self._axes = middle_axes(points.directions)
        same = repeats(points.places, *[np.zeros(values.size)] * 2)
        self._xy, self._values = means(same, self._projected(points).T).T, means(same, values)
        try:
            self._gridder = verde.Linear(rescale=False).fit(tuple(self._xy), self._values)
        except QhullError:
            raise InputError(
                "The stations lie on one line, and span no triangle. Use the default interpolator."
            ) from None

    def _projected(self, points: Points) -> np.ndarray:
        local = self._axes @ points.directions.T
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
