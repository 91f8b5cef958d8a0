"""The methods that filter a field or model it."""

from typing import Any

import xarray as xr

from gba_xr._public import public
from gba_xr.accessor.base import Methods
from gba_xr.filters import continuation, enhancement
from gba_xr.gridding import topocentric


class FilterMethods(Methods):
    @public
    def upward_continuation(self, variable: str, *, distance: float) -> xr.DataArray:
        """A variable of a level grid, ``distance`` metres higher. It warns that an anomaly is not harmonic.

        To reduce the result, raise the grid's height by as much.

        Examples
        --------
        >>> higher = level.gba.upward_continuation("gravity_disturbance", distance=1000)
        >>> bool(higher.std() < level.gravity_disturbance.std())
        True
        """
        return continuation.upward_continuation(self._dataset, variable, distance)

    @public
    def derivative(self, variable: str, *, direction: str, order: int = 1) -> xr.DataArray:
        """The derivative of a variable of a level grid, in mGal/m, or mGal/m² for the second.

        Parameters
        ----------
        direction : {"up", "east", "north"}
            Upward it is negative over a dense body. On a projected grid, east and north are those of the grid.
        order : {1, 2, 3}

        Examples
        --------
        >>> level.gba.derivative("gravity_disturbance", direction="up").attrs["units"]
        'mGal/m'
        """
        return enhancement.derivative(self._dataset, variable, direction, order)

    @public
    def horizontal_gradient(self, variable: str) -> xr.DataArray:
        """The steepest slope of a variable of a level grid, mGal/m. It peaks over the edges of bodies.

        Examples
        --------
        >>> bool((level.gba.horizontal_gradient("gravity_disturbance").min() >= 0))
        True
        """
        return enhancement.horizontal_gradient(self._dataset, variable)

    @public
    def tilt(self, variable: str) -> xr.DataArray:
        """The angle of the gradient below the horizontal, in degrees: positive over a dense body, zero near its edge.

        Examples
        --------
        >>> level.gba.tilt("gravity_disturbance").name
        'gravity_disturbance_tilt'
        """
        return enhancement.tilt(self._dataset, variable)

    @public
    def bandpass(self, variable: str, *, shortest: float | None = None, longest: float | None = None) -> xr.DataArray:
        """The part of a variable of a level grid with wavelengths between two limits, in metres.

        ``shortest`` alone gives a regional field. ``longest`` alone gives the residual, and with one limit the two add
        up to the variable. A wave at a limit is halved.

        Examples
        --------
        >>> level.gba.bandpass("gravity_disturbance", longest=4000).attrs["long_name"]
        'waves under 4 km of the gravity disturbance'
        """
        return enhancement.bandpass(self._dataset, variable, shortest, longest)

    @public
    def apparent_density(
        self, variable: str, *, depth: float, thickness: float, max_gain: float = 30.0
    ) -> xr.DataArray:
        """The density contrast of a layer that would cause a variable of a level grid (Tsuboi's method), kg/m³.

        Parameters
        ----------
        depth, thickness : float
            The layer's top below the grid's level, and its thickness, m.
        max_gain : float
            Waves that would have to be amplified more than this, relative to a slab, are tapered away.

        Examples
        --------
        >>> level.gba.apparent_density("gravity_disturbance", depth=1000, thickness=2000).attrs["units"]
        'kg m-3'
        """
        return continuation.apparent_density(self._dataset, variable, depth, thickness, max_gain)

    @public
    def to_topocentric(self, origin: tuple[float, float, float]) -> xr.Dataset:
        """Add ``north``, ``east`` and ``down``, in metres (Oliveira et al. 2018, Eq. 1 and Fig. 1c).

        Parameters
        ----------
        origin : (longitude, latitude, height above the ellipsoid)
            In degrees on WGS84, whatever the CRS of the data.

        Examples
        --------
        >>> reduced.gba.to_topocentric((9.0, 45.15, 0.0)).down.attrs["units"]
        'm'
        """
        return topocentric.to_topocentric(self._dataset, origin)

    @public
    def model_disturbance(self, prisms: Any, *, density: Any, origin: tuple[float, float, float]) -> xr.DataArray:
        """The disturbance that prisms cause at the stations (Oliveira et al. 2018, Eq. 14), through Harmonica.

        Parameters
        ----------
        prisms : rows of (west, east, south, north, bottom, top)
            In metres from the origin, with up positive.
        density : float or array
            Their density contrasts.
        origin
            As for :meth:`to_topocentric`.

        Examples
        --------
        >>> block = [-2000, 2000, -2000, 2000, -3000, -1000]
        >>> bool((reduced.gba.model_disturbance(block, density=300, origin=(9.0, 45.15, 0.0)) > 0).all())
        True
        """
        return topocentric.model_disturbance(self._dataset, prisms, density, origin)
