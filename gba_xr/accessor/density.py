"""The methods that measure the density."""

from typing import Any

import xarray as xr

from gba_xr._public import public
from gba_xr._quality import warn_of
from gba_xr.accessor.base import Extent, Methods
from gba_xr.density.estimate import estimate_density
from gba_xr.density.mapping import density_map
from gba_xr.physics.standard import Standard


class DensityMethods(Methods):
    @public
    def estimate_density(
        self,
        *,
        estimator: str = "local",
        standard: Standard | str | None = None,
        vgg_anomaly: float | xr.DataArray | None = None,
    ) -> xr.Dataset:
        """Measure the density of the topography from the survey (Nozaki 2006, section 5).

        It needs terrain corrections but no geoid. A lazy input is computed at once. An estimate outside 1,000 to
        3,500 kg/m³, or with a standard error above 100, gives a warning.

        Parameters
        ----------
        estimator : {"local", "regression"}
            ``"regression"`` is the paper's Eq. 51, which any regional field that follows the topography ruins.
            ``"local"`` first takes that field out around each station, and resists blunders.
        standard, vgg_anomaly : optional
            As for :meth:`reduce`.

        Returns
        -------
        xarray.Dataset
            ``density`` and ``standard_error`` in kg/m³, and the ``count`` of stations. For the lines of the diagram,
            along ``level``: ``slope`` in mGal/m and ``intercept`` in mGal. Where Hd1's meets Hd2's: ``crossing_height``
            in m and ``crossing_anomaly`` in mGal, a diagnostic and never the geoid. ``vgg_sensitivity`` is the change
            of the density in kg/m³ for each mGal/m of ``vgg_anomaly``.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eqs. 48 to
        51 and Fig. 9.

        Examples
        --------
        >>> int(reduced.gba.estimate_density().density.round(-2))
        2500
        """
        fit = estimate_density(self._dataset, estimator, *self._or_defaults(standard=standard, vgg_anomaly=vgg_anomaly))
        warn_of(fit.issues)
        return fit.estimate

    @public
    def density_map(
        self,
        *,
        window: float,
        spacing: float | None = None,
        to_crs: Any = None,
        extent: Extent | None = None,
        standard: Standard | str | None = None,
        vgg_anomaly: float | xr.DataArray | None = None,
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
        standard, vgg_anomaly : optional
            As for :meth:`reduce`.

        Returns
        -------
        xarray.Dataset
            ``density`` and ``standard_error`` in kg/m³, the ``count`` of stations, and ``base_height``, the mean height
            of the ground in the window in metres.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eq. 51,
        which this applies within each window.

        Examples
        --------
        >>> int(reduced.gba.density_map(window=3000).density.compute().median().round(-2))
        2500
        """
        conventions = self._or_defaults(standard=standard, vgg_anomaly=vgg_anomaly)
        return density_map(self._dataset, window, spacing, to_crs, extent, *conventions)
