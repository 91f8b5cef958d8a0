"""The methods that go from stations to a grid."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from gba_xr._errors import one_warning_a_cause
from gba_xr.accessor.base import Methods, opened
from gba_xr.dataset.outputs import remembering
from gba_xr.gridding.grid import grid
from gba_xr.io.reading.grids import as_dems, as_grid
from gba_xr.workflows.chain import Chain
from gba_xr.workflows.regional import regional_grid


class Grids(Methods):
    def grid(
        self,
        variables: str | Sequence[str],
        *,
        spacing: float,
        to_crs: Any = None,
        extent: tuple[float, float, float, float] | None = None,
        interpolator: str = "equivalent_sources",
        height: Any = None,
        max_distance: float | None = None,
    ) -> xr.Dataset:
        """Interpolate variables to a regular grid. The fit computes a lazy input at once.

        The parameters come from cross-validation, whose RMS is in each variable's attributes.

        Parameters
        ----------
        variables : str or list of str
            Variables, or quantities to compute with the default settings.
        spacing, to_crs, extent
            The nodes: their spacing and (W, E, S, N) in the units of ``to_crs``, by default the data's own CRS.
        interpolator : {"equivalent_sources", "spline", "linear"}
            Harmonica's equivalent sources, which honour the stations' heights, or one of Verde's methods.
        height : float, DataArray or path, optional
            The level or surface of the grid, on the datum of the stations' heights. By default, through them.
        max_distance : float, optional
            Nodes further than this from any station are NaN, m. By default about two station spacings.

        Examples
        --------
        >>> level = reduced.gba.grid("gravity_disturbance", spacing=500, to_crs=32632, height=2000)
        >>> list(level)
        ['gravity_disturbance', 'height']
        """
        height = as_grid(height)
        result = grid(self._dataset, variables, spacing, to_crs, extent, interpolator, height, max_distance)
        return remembering(result, self._dataset, height)

    def regional_grid(
        self,
        dem: Any,
        *,
        spacing: float,
        to_crs: Any = None,
        extent: tuple[float, float, float, float] | None = None,
        interpolator: str = "equivalent_sources",
        max_distance: float | None = None,
        **reduce_options: Any,
    ) -> xr.Dataset:
        """Lazy grids of every quantity, on the terrain.

        The stations are reduced and fitted at once. Only their smooth Bouguer anomaly is interpolated, and the
        terrain is put back from the DEM at each node. Stations that went through :meth:`assign_terrain_correction`
        keep those corrections.

        Parameters
        ----------
        dem
            As for :meth:`assign_terrain`.
        spacing, to_crs, extent, interpolator, max_distance
            As for :meth:`grid`.
        **reduce_options
            The options of :meth:`reduce`.

        Examples
        --------
        >>> grids = survey.gba.regional_grid(dem, spacing=500, to_crs=32632, geoid=-31.0, radius=5000)
        >>> grids.hd0.dims
        ('y', 'x')
        """
        chain = Chain.of(as_dems(dem), **opened(reduce_options))
        with one_warning_a_cause():
            result, _ = regional_grid(self._dataset, chain, spacing, to_crs, extent, interpolator, max_distance)
        return remembering(result, self._dataset, chain.geoid, *chain.dems or [])
