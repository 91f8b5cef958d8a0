"""``da.gba``: a single result can be filtered again, mapped and written."""

import os
from typing import TYPE_CHECKING, Any

import xarray as xr

from gba_xr._input_files import input_files
from gba_xr._pint import without_pint
from gba_xr._public import public
from gba_xr.dataset.dataframes import with_plain_arrays
from gba_xr.io.writing.output import write

if TYPE_CHECKING:
    from matplotlib.axes import Axes  # matplotlib is slow to import


class _ArrayMethods:
    """Each method calls the Dataset's, on a Dataset that holds only this array."""

    def __init__(self, values: xr.DataArray) -> None:
        self._values = values

    @property
    def _input_files(self) -> list[str]:
        return input_files(self._values)

    @property
    def _name(self) -> str:
        return str(self._values.name or "values")

    @property
    def _dataset(self) -> xr.Dataset:
        dataset = self._values.drop_vars(self._name, errors="ignore").to_dataset(name=self._name)
        return with_plain_arrays(without_pint(dataset))


class ArrayPlotter(_ArrayMethods):
    """Figures of a DataArray, as ``da.gba.plot``."""

    @public
    def map(
        self,
        *,
        ax: "Axes | None" = None,
        hillshade: Any = None,
        stations: xr.Dataset | None = None,
        coast: Any = None,
        contours: Any = None,
        equalize: bool | None = None,
        scale_bar: bool = True,
        path: str | os.PathLike | None = None,
        **style: Any,
    ) -> "Axes":
        """A map in true aspect. An anomaly with much of both signs is coloured about zero, and no data is grey.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure.
        hillshade : DataArray, path, list of them, or bool, optional
            DEMs to shade the map with. True shades a grid by its own values.
        stations : Dataset, optional
            Stations to draw on top, with those that are flagged or have ``outlier`` marked.
        coast : DataArray, path, list of them, or False, optional
            DEMs to take the coast from. By default those of ``hillshade``.
        contours : float, list or bool, optional
            Their interval or their levels, in the array's unit. By default a grid gets as many as can be read.
        equalize : bool, optional
            Give each colour the same area. By default only a correction, an error or a gradient that needs it.
        scale_bar : bool
            It is left out where no one scale holds, as on a map of the world.
        path : path, optional
            Also save the figure, as ``.png``, ``.pdf`` or ``.svg``.
        **style
            For matplotlib, such as ``cmap``, ``vmin`` and ``vmax``.

        Returns
        -------
        matplotlib.axes.Axes
            The map. Its data coordinates are in the units of the array's CRS.

        See Also
        --------
        gba_xr.accessor.plots.Plotter.map : The same for a variable of a Dataset.

        Examples
        --------
        >>> level.gba.tilt("gravity_disturbance").gba.plot.map().get_title()
        'Tilt of the gravity disturbance, continued to 2,000 m'
        """
        return self._dataset.gba.plot.map(
            self._name,
            ax=ax,
            hillshade=hillshade,
            stations=stations,
            coast=coast,
            contours=contours,
            equalize=equalize,
            scale_bar=scale_bar,
            path=path,
            **style,
        )


@xr.register_dataarray_accessor("gba")
class ArrayAccessor(_ArrayMethods):
    """The filters, ``plot.map`` and ``write`` for one DataArray, as ``da.gba``, so that calls chain.

    They take the arguments of a Dataset's, without the variable's name. An array without a name is called ``values``.
    Gaps stay gaps, and a lazy array stays lazy.

    A DataArray has lost its Dataset's ``height``, so it is taken to be level. If it has the attribute ``draped``, as
    the variables of a grid that follows the ground do, every filter warns.

    Examples
    --------
    >>> level.gba.upward_continuation("gravity_disturbance", distance=100).gba.tilt().gba.plot.map().get_title()
    'Tilt of the gravity disturbance, continued to 2,100 m'
    """

    @public
    def upward_continuation(self, *, distance: float) -> xr.DataArray:
        """The field of a level grid as it would be measured higher up.

        The spectrum is multiplied by e^(−k·distance), where k is the wavenumber in rad/m. An anomaly is not harmonic,
        so it gives a warning: continue a disturbance. To reduce the result, raise the grid's height by as much.

        Parameters
        ----------
        distance : float
            How far up, m. It must be above zero.

        Returns
        -------
        xarray.DataArray
            With the name and the unit of the input, usually mGal. If the grid's height is known, the attribute
            ``continued_to`` has the new one, m.

        See Also
        --------
        gba_xr.GravityAccessor.upward_continuation : The same for a variable of a Dataset.

        References
        ----------
        Blakely, R. J. (1995). *Potential Theory in Gravity and Magnetic Applications*. Cambridge University Press.

        Oliveira, V. C., Jr., Uieda, L., Hallam, K. A. T. and Barbosa, V. C. F. (2018). Should geophysicists use the
        gravity disturbance or the anomaly? See the text after Eq. 5.

        Examples
        --------
        >>> higher = level.gba.upward_continuation("gravity_disturbance", distance=1000)
        >>> higher.gba.upward_continuation(distance=500).attrs["continued_to"]
        3500.0
        """
        return self._dataset.gba.upward_continuation(self._name, distance=distance)

    @public
    def derivative(self, *, direction: str, order: int = 1) -> xr.DataArray:
        """The rate of change of the field of a level grid, in one direction.

        Upward, the spectrum is multiplied by (−k)^order, where k is the wavenumber in rad/m. Eastward and northward
        it is a finite difference over up to seven nodes.

        Parameters
        ----------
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
        gba_xr.GravityAccessor.derivative : The same for a variable of a Dataset.

        References
        ----------
        Blakely, R. J. (1995). *Potential Theory in Gravity and Magnetic Applications*. Cambridge University Press.

        Examples
        --------
        >>> level.gravity_disturbance.gba.derivative(direction="up").gba.derivative(direction="east").attrs["units"]
        '(mGal/m)/m'
        """
        return self._dataset.gba.derivative(self._name, direction=direction, order=order)

    @public
    def horizontal_gradient(self) -> xr.DataArray:
        """The steepest slope of the field of a level grid. It peaks over the edges of bodies.

        For a field g it is √((∂g/∂x)² + (∂g/∂y)²), by finite differences.

        Returns
        -------
        xarray.DataArray
            In mGal/m, or the input's own unit per metre if that is not gravity. The name ends in
            ``_horizontal_gradient``.

        See Also
        --------
        gba_xr.GravityAccessor.horizontal_gradient : The same for a variable of a Dataset.

        References
        ----------
        Blakely, R. J. (1995). *Potential Theory in Gravity and Magnetic Applications*. Cambridge University Press.

        Examples
        --------
        >>> level.gba.bandpass("gravity_disturbance", shortest=3000).gba.horizontal_gradient().attrs["units"]
        'mGal/m'
        """
        return self._dataset.gba.horizontal_gradient(self._name)

    @public
    def tilt(self) -> xr.DataArray:
        """The angle of the field's gradient below the horizontal: positive over a dense body, zero near its edge.

        For a field g it is arctan(−∂g/∂z / √((∂g/∂x)² + (∂g/∂y)²)), with z up. It shows weak sources as clearly as
        strong ones, and so shows noise too.

        Returns
        -------
        xarray.DataArray
            In degrees, from −90 to 90. The name ends in ``_tilt``.

        See Also
        --------
        gba_xr.GravityAccessor.tilt : The same for a variable of a Dataset.

        References
        ----------
        Miller, H. G. and Singh, V. (1994). Potential field tilt: a new concept for location of potential field
        sources. *Journal of Applied Geophysics*, 32, 213–217.

        Examples
        --------
        >>> level.gba.upward_continuation("gravity_disturbance", distance=100).gba.tilt().name
        'gravity_disturbance_tilt'
        """
        return self._dataset.gba.tilt(self._name)

    @public
    def bandpass(self, *, shortest: float | None = None, longest: float | None = None) -> xr.DataArray:
        """The part of the field of a level grid with wavelengths between two limits.

        ``shortest`` alone gives a regional field. ``longest`` alone gives the residual, and with one limit the two add
        up to the input. The gain is 0.5 at a limit, and within 1% of 0 or 1 for waves 1.5 times as long or as short.

        Parameters
        ----------
        shortest, longest : float, optional
            The cut-off wavelengths, m. Give one or both.

        Returns
        -------
        xarray.DataArray
            In mGal, or the input's own unit if that is not gravity. The name ends in ``_bandpass``.

        See Also
        --------
        gba_xr.GravityAccessor.bandpass : The same for a variable of a Dataset.

        Examples
        --------
        >>> level.gravity_disturbance.gba.bandpass(longest=4000).name
        'gravity_disturbance_bandpass'
        """
        return self._dataset.gba.bandpass(self._name, shortest=shortest, longest=longest)

    @public
    def apparent_density(self, *, depth: float, thickness: float, max_gain: float = 30.0) -> xr.DataArray:
        """The density contrast of a flat layer that would cause the field of a level grid (Tsuboi's method).

        The spectrum is divided by the layer's response, 2πG·e^(−k·depth)·(1 − e^(−k·thickness))/k, where k is the
        wavenumber in rad/m and G the gravitational constant.

        Parameters
        ----------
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
        gba_xr.GravityAccessor.apparent_density : The same for a variable of a Dataset.

        References
        ----------
        Blakely, R. J. (1995). *Potential Theory in Gravity and Magnetic Applications*. Cambridge University Press.

        Nozaki, K. (2006). The generalized Bouguer anomaly. *Earth, Planets and Space*, 58,
        doi:10.1186/BF03351925. Section 6 names Tsuboi's double Fourier method as the step after the reduction.

        Examples
        --------
        >>> residual = level.gba.bandpass("gravity_disturbance", longest=8000)
        >>> residual.gba.apparent_density(depth=1000, thickness=2000).attrs["units"]
        'kg m-3'
        """
        return self._dataset.gba.apparent_density(self._name, depth=depth, thickness=thickness, max_gain=max_gain)

    @property
    def plot(self) -> ArrayPlotter:
        """Figures: ``map``."""
        return ArrayPlotter(self._values)

    @public
    def write(self, path: str | os.PathLike, *, resume: bool = False) -> None:
        """Write the array to a file, in the format that the path's suffix names.

        Parameters
        ----------
        path : path
            Where to write. A file that was read as an input is never replaced.
        resume : bool
            Go on with a lazy grid that an earlier run left unfinished.

        See Also
        --------
        gba_xr.GravityAccessor.write : The same for a Dataset, with the list of formats.

        Examples
        --------
        >>> level.gba.tilt("gravity_disturbance").gba.write("tilt.tif")
        """
        write(self._dataset, path, resume)
