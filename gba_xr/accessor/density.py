"""The methods that measure the density."""

from typing import Any

import xarray as xr

from gba_xr._public import public
from gba_xr.accessor.base import Methods
from gba_xr.density.estimate import estimate_density
from gba_xr.density.mapping import density_map
from gba_xr.physics.standard import Standard


class DensityMethods(Methods):
    @public
    def estimate_density(
        self, *, estimator: str = "local", standard: Standard | str = "default", vgg_anomaly: float | xr.DataArray = 0.0
    ) -> xr.Dataset:
        """Measure the density of the topography from the survey (Nozaki 2006, section 5).

        It needs terrain corrections but no geoid. A lazy input is computed at once. An estimate outside 1,000 to
        3,500 kg/m³, or with a standard error above 100, gives a warning.

        Parameters
        ----------
        estimator : {"local", "regression"}
            ``"regression"`` is the paper's Eq. 51, which any regional field that follows the topography ruins.
            ``"local"`` first takes that field out around each station, and resists blunders.

        Returns
        -------
        xarray.Dataset
            ``density``, ``standard_error`` and ``count``; ``slope`` and ``intercept`` of the lines of the diagram,
            along ``level``; ``crossing_height`` and ``crossing_anomaly``, a diagnostic and never the geoid; and
            ``vgg_sensitivity``, the change of the density per mGal/m of ``vgg_anomaly``.

        Examples
        --------
        >>> int(reduced.gba.estimate_density().density.round(-2))
        2500
        """
        return estimate_density(self._dataset, estimator, standard, vgg_anomaly)

    @public
    def density_map(
        self,
        *,
        window: float,
        spacing: float | None = None,
        to_crs: Any = None,
        extent: tuple[float, float, float, float] | None = None,
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
    ) -> xr.Dataset:
        """A lazy grid of the density of the local relief, NaN where the data cannot tell it.

        Stations are computed and filtered at once. A grid stays lazy.

        Parameters
        ----------
        window : float
            The radius around each node, m.
        spacing, to_crs, extent : optional
            The nodes: their spacing and (W, E, S, N) in the units of ``to_crs``. By default they are about half a
            window apart, in the data's own CRS.

        Returns
        -------
        xarray.Dataset
            ``density``, ``standard_error``, ``count`` and ``base_height``.

        Examples
        --------
        >>> int(reduced.gba.density_map(window=3000).density.compute().median().round(-2))
        2500
        """
        return density_map(self._dataset, window, spacing, to_crs, extent, standard, vgg_anomaly)
