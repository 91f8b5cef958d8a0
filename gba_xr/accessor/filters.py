"""The methods that filter a field or model it."""

from typing import Any

import xarray as xr

from gba_xr._public import public
from gba_xr.accessor.base import Methods
from gba_xr.filters import continuation, enhancement
from gba_xr.gridding import topocentric


class FilterMethods(Methods):
    """Filters of level grids, which `da.gba` has too, and the forward model of prisms."""

    @public
    def upward_continuation(self, variable: str, *, distance: float) -> xr.DataArray:
        """The field of a level grid as it would be measured higher up.

        The spectrum is multiplied by e^(−k·distance), where k is the wavenumber in rad/m. An anomaly is not harmonic,
        so it gives a warning: continue a disturbance. To reduce the result, raise the grid's height by as much.

        Parameters
        ----------
        variable : str
            A variable of the grid, or a quantity to compute with the default settings.
        distance : float
            How far up, m. It must be above zero.

        Returns
        -------
        xarray.DataArray
            With the name and the unit of the input, usually mGal. If the grid's height is known, the attribute
            ``continued_to`` has the new one, m.

        See Also
        --------
        bandpass : A regional field with a sharper cut-off.
        apparent_density : Continuation downward, into a layer.

        References
        ----------
        Blakely, R. J. (1995). *Potential Theory in Gravity and Magnetic Applications*. Cambridge University Press.

        Oliveira, V. C., Jr., Uieda, L., Hallam, K. A. T. and Barbosa, V. C. F. (2018). Should geophysicists use the
        gravity disturbance or the anomaly? See the text after Eq. 5.

        Examples
        --------
        >>> higher = level.gba.upward_continuation("gravity_disturbance", distance=1000)
        >>> bool(higher.std() < level.gravity_disturbance.std())
        True
        """
        return continuation.upward_continuation(self._dataset, variable, distance)

    @public
    def derivative(self, variable: str, *, direction: str, order: int = 1) -> xr.DataArray:
        """The rate of change of the field of a level grid, in one direction.

        Upward, the spectrum is multiplied by (−k)^order, where k is the wavenumber in rad/m. Eastward and northward
        it is a finite difference over up to seven nodes.

        Parameters
        ----------
        variable : str
            A variable of the grid, or a quantity to compute with the default settings.
        direction : {"up", "east", "north"}
            Upward it is negative over a dense body. On a projected grid, east and north are those of the grid.
        order : {1, 2, 3}
            How many times to differentiate.

        Returns
        -------
        xarray.DataArray
            In mGal/m, mGal/m² or mGal/m³. An input that is not gravity, such as an earlier derivative, keeps its own
            unit in place of mGal. The name ends in ``_derivative_up``, ``_derivative_east_2`` and so on.

        See Also
        --------
        horizontal_gradient : The eastward and northward derivatives combined.
        tilt : The angle between the vertical and the horizontal ones.

        References
        ----------
        Blakely, R. J. (1995). *Potential Theory in Gravity and Magnetic Applications*. Cambridge University Press.

        Examples
        --------
        >>> level.gba.derivative("gravity_disturbance", direction="up").attrs["units"]
        'mGal/m'
        """
        return enhancement.derivative(self._dataset, variable, direction, order)

    @public
    def horizontal_gradient(self, variable: str) -> xr.DataArray:
        """The steepest slope of the field of a level grid. It peaks over the edges of bodies.

        For a field g it is √((∂g/∂x)² + (∂g/∂y)²), by finite differences.

        Parameters
        ----------
        variable : str
            A variable of the grid, or a quantity to compute with the default settings.

        Returns
        -------
        xarray.DataArray
            In mGal/m, or the input's own unit per metre if that is not gravity. The name ends in
            ``_horizontal_gradient``.

        See Also
        --------
        derivative : Each of its two components.
        tilt : Edges of weak and strong sources alike.

        References
        ----------
        Blakely, R. J. (1995). *Potential Theory in Gravity and Magnetic Applications*. Cambridge University Press.

        Examples
        --------
        >>> bool((level.gba.horizontal_gradient("gravity_disturbance").min() >= 0))
        True
        """
        return enhancement.horizontal_gradient(self._dataset, variable)

    @public
    def tilt(self, variable: str) -> xr.DataArray:
        """The angle of the field's gradient below the horizontal: positive over a dense body, zero near its edge.

        For a field g it is arctan(−∂g/∂z / √((∂g/∂x)² + (∂g/∂y)²)), with z up. It shows weak sources as clearly as
        strong ones, and so shows noise too.

        Parameters
        ----------
        variable : str
            A variable of the grid, or a quantity to compute with the default settings.

        Returns
        -------
        xarray.DataArray
            In degrees, from −90 to 90. The name ends in ``_tilt``.

        See Also
        --------
        derivative, horizontal_gradient : The two sides of the ratio.
        upward_continuation : To damp the noise first.

        References
        ----------
        Miller, H. G. and Singh, V. (1994). Potential field tilt: a new concept for location of potential field
        sources. *Journal of Applied Geophysics*, 32, 213–217.

        Examples
        --------
        >>> level.gba.tilt("gravity_disturbance").name
        'gravity_disturbance_tilt'
        """
        return enhancement.tilt(self._dataset, variable)

    @public
    def bandpass(self, variable: str, *, shortest: float | None = None, longest: float | None = None) -> xr.DataArray:
        """The part of the field of a level grid with wavelengths between two limits.

        ``shortest`` alone gives a regional field. ``longest`` alone gives the residual, and with one limit the two add
        up to the input. The gain is 0.5 at a limit, and within 1% of 0 or 1 for waves 1.5 times as long or as short.

        Parameters
        ----------
        variable : str
            A variable of the grid, or a quantity to compute with the default settings.
        shortest, longest : float, optional
            The cut-off wavelengths, m. Give one or both.

        Returns
        -------
        xarray.DataArray
            In mGal, or the input's own unit if that is not gravity. The name ends in ``_bandpass``.

        See Also
        --------
        upward_continuation : A regional field with a physical meaning.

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
        """The density contrast of a flat layer that would cause the field of a level grid (Tsuboi's method).

        The spectrum is divided by the layer's response, 2πG·e^(−k·depth)·(1 − e^(−k·thickness))/k, where k is the
        wavenumber in rad/m and G the gravitational constant.

        Parameters
        ----------
        variable : str
            A variable of the grid, or a quantity to compute with the default settings.
        depth, thickness : float
            The layer's top below the grid's level, and its thickness, m.
        max_gain : float
            Waves that would have to be amplified more than this, relative to a slab, are tapered away. At least 3.

        Returns
        -------
        xarray.DataArray
            ``apparent_density``, in kg/m³.

        See Also
        --------
        bandpass : To take a regional field off first.

        References
        ----------
        Blakely, R. J. (1995). *Potential Theory in Gravity and Magnetic Applications*. Cambridge University Press.

        Nozaki, K. (2006). The generalized Bouguer anomaly. *Earth, Planets and Space*, 58,
        doi:10.1186/BF03351925. Section 6 names Tsuboi's double Fourier method as the step after the reduction.

        Examples
        --------
        >>> level.gba.apparent_density("gravity_disturbance", depth=1000, thickness=2000).attrs["units"]
        'kg m-3'
        """
        return continuation.apparent_density(self._dataset, variable, depth, thickness, max_gain)

    @public
    def to_topocentric(self, origin: tuple[float, float, float]) -> xr.Dataset:
        """Add each station's place in a Cartesian frame that is level at an origin.

        The axes point north, east, and down along the ellipsoid's normal at the origin. It needs heights above the
        ellipsoid, or a geoid.

        Parameters
        ----------
        origin : (longitude, latitude, height)
            In degrees on WGS84, whatever the CRS of the data, and in metres above the ellipsoid.

        Returns
        -------
        xarray.Dataset
            The Dataset with ``north``, ``east`` and ``down``, in metres from the origin.

        See Also
        --------
        model_disturbance : The field of prisms in this frame.

        References
        ----------
        Oliveira, V. C., Jr., Uieda, L., Hallam, K. A. T. and Barbosa, V. C. F. (2018). Should geophysicists use the
        gravity disturbance or the anomaly? Eq. 1 and Fig. 1c.

        Examples
        --------
        >>> reduced.gba.to_topocentric((9.0, 45.15, 0.0)).down.attrs["units"]
        'm'
        """
        return topocentric.to_topocentric(self._dataset, origin)

    @public
    def model_disturbance(self, prisms: Any, *, density: Any, origin: tuple[float, float, float]) -> xr.DataArray:
        """The gravity disturbance that a model of prisms causes at the stations.

        It is the component of their attraction along the frame's ``down``, computed by Harmonica. That is the
        disturbance as long as the vertical changes little across the survey.

        Parameters
        ----------
        prisms : rows of (west, east, south, north, bottom, top)
            In metres from the origin, with up positive. A DataFrame may have columns of those names in any order.
        density : float or array
            Their density contrasts in kg/m³: one for all, or one for each.
        origin : (longitude, latitude, height)
            In degrees on WGS84, whatever the CRS of the data, and in metres above the ellipsoid.

        Returns
        -------
        xarray.DataArray
            ``model_disturbance``, in mGal. It is positive over a dense body.

        See Also
        --------
        to_topocentric : The stations' own coordinates in this frame.

        References
        ----------
        Oliveira, V. C., Jr., Uieda, L., Hallam, K. A. T. and Barbosa, V. C. F. (2018). Should geophysicists use the
        gravity disturbance or the anomaly? Eqs. 13 and 14.

        Examples
        --------
        >>> block = [-2000, 2000, -2000, 2000, -3000, -1000]
        >>> bool((reduced.gba.model_disturbance(block, density=300, origin=(9.0, 45.15, 0.0)) > 0).all())
        True
        """
        return topocentric.model_disturbance(self._dataset, prisms, density, origin)
