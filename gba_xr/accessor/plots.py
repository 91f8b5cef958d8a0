"""``ds.gba.plot``: signatures and docstrings that delegate."""

import os
from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from gba_xr._errors import InputError
from gba_xr._public import public
from gba_xr._quality import warn_of
from gba_xr._remedy import option
from gba_xr.accessor.base import Methods
from gba_xr.density.estimate import estimate_density
from gba_xr.density.mapping import density_map
from gba_xr.physics.standard import Standard
from gba_xr.plot.axes import save
from gba_xr.plot.density import draw_diagram, smoothed
from gba_xr.plot.hillshade import as_dems
from gba_xr.plot.maps import draw_map
from gba_xr.plot.profiles import Point, draw_nettleton, draw_profile
from gba_xr.reduction.settings import Settings, warn_of_defaults


class Plotter(Methods):
    """Figures of a Dataset. Each method draws on ``ax`` or on a new figure, and returns the axes."""

    @public
    def map(
        self,
        variable: str,
        *,
        ax: Axes | None = None,
        hillshade: Any = None,
        stations: xr.Dataset | None = None,
        coast: Any = None,
        contours: Any = None,
        equalize: bool | None = None,
        scale_bar: bool = True,
        path: str | os.PathLike | None = None,
        **style: Any,
    ) -> Axes:
        """A map in true aspect. An anomaly with much of both signs is coloured about zero, and no data is grey.

        Parameters
        ----------
        variable : str
            A variable, or a quantity to compute with the default settings.
        hillshade : DataArray, path, list of them, or bool, optional
            DEMs to shade the map with. True takes the grid's own ground or, on a level grid, the variable itself.
        stations : Dataset, optional
            Stations to draw on top, with those that are flagged or have ``outlier`` marked.
        coast : DataArray, path, list of them, or bool, optional
            DEMs to take the coast from. By default those of ``hillshade``, or the grid's own ``dem_height``.
        contours : float, list or bool, optional
            Their interval or their levels. By default a grid gets as many as can be read.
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
            The map, with a colour bar in the variable's unit.

        Examples
        --------
        >>> reduced.gba.plot.map("terrain_correction", hillshade=dem, path="map.pdf").get_title()
        'Terrain correction'
        """
        shading, shores = as_dems(hillshade), as_dems(coast)
        options = {"stations": stations, "contours": contours, "equalize": equalize, "scale_bar": scale_bar}
        ax = draw_map(self._dataset, variable, ax=ax, hillshade=shading, coast=shores, **options, **style)
        if path is not None:
            save(ax, path)
        return ax

    @public
    def profile(
        self,
        start: Point,
        end: Point,
        *,
        variable: str | Sequence[str] | None = None,
        width: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Variables along a line.

        Parameters
        ----------
        start, end : (x, y)
            In the data's own CRS.
        variable : str or list of str, optional
            By default the most reduced one that is there.
        width : float, optional
            For stations: the width in metres of the band to take them from; by default about two spacings.

        Returns
        -------
        matplotlib.axes.Axes
            The variables in their units, against the distance in km.

        Examples
        --------
        >>> reduced.gba.plot.profile((8.94, 45.15), (9.06, 45.16)).get_ylabel()
        'Bouguer disturbance (mGal)'
        """
        return draw_profile(self._dataset, start, end, variable, width, ax)

    @public
    def diagram(
        self,
        *,
        estimator: str = "local",
        standard: Standard | str | None = None,
        vgg_anomaly: float | xr.DataArray | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The data of a density estimate, with the line whose slope gives it.

        For ``"regression"`` that is the free-air anomaly against Hd0, Hd1 and Hd2 (Nozaki 2006, Fig. 9). For
        ``"local"`` it is the anomaly against Hd1, each less what the neighbouring stations predict.

        Parameters
        ----------
        estimator, standard, vgg_anomaly : optional
            As for :meth:`~gba_xr.GravityAccessor.estimate_density`.

        Returns
        -------
        matplotlib.axes.Axes
            The anomaly in mGal, against the level in metres.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Fig. 9.

        Examples
        --------
        >>> reduced.gba.plot.diagram(estimator="regression").get_xlabel()
        'Datum level (m)'
        """
        fit = estimate_density(self._dataset, estimator, *self._or_defaults(standard=standard, vgg_anomaly=vgg_anomaly))
        warn_of(fit.issues)
        return draw_diagram(fit.estimate, fit.points, ax=ax)

    @public
    def nettleton(
        self,
        start: Point | None = None,
        end: Point | None = None,
        *,
        densities: Sequence[float] = (1800, 2100, 2400, 2700, 3000, 3300),
        datum: float | None = None,
        width: float | None = None,
        standard: Standard | str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Bouguer profiles at several densities, with the points that no density moves (Nozaki 2006, Fig. 1).

        Parameters
        ----------
        start, end, width : optional
            As for :meth:`profile`. By default the line runs along the survey's long axis.
        densities : list of float
            One for each profile, kg/m³.
        datum : float, optional
            The rock above this level is taken off, m. The points lie where Hd1 crosses it; by default it is the
            median Hd1 on the line.

        Returns
        -------
        matplotlib.axes.Axes
            The anomalies in mGal, against the distance in km. The relief is drawn under them.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Fig. 1 and
        Eq. 5.

        Examples
        --------
        >>> len(reduced.gba.plot.nettleton(densities=[2000, 2500, 3000]).lines)
        4
        """
        (standard,) = self._or_defaults(standard=standard)
        return draw_nettleton(self._dataset, start, end, densities, datum, width, standard, ax)

    @public
    def density(self, *, window: float | None = None, ax: Axes | None = None, **options: Any) -> Axes:
        """A density map, smoothed over a quarter of its window, and grey where the data cannot tell.

        ``plot.map("density")`` shows the nodes as they are.

        Parameters
        ----------
        window : float, optional
            For a survey: map it first, with this window in metres. The result of ``density_map`` needs none.
        **options
            As for :meth:`map`.

        Returns
        -------
        matplotlib.axes.Axes
            The map, with a colour bar in kg/m³.

        Examples
        --------
        >>> reduced.gba.density_map(window=3000).gba.plot.density().get_title()
        'Density of the relief'
        """
        mapped = self._dataset
        if window is not None:
            mapped = density_map(mapped, window, None, None, None, "default", 0.0)
            warn_of_defaults(self._dataset, Settings(), ("standard", "vgg_anomaly"), "density_map")
        elif "base_height" not in mapped:
            raise InputError(
                f"This is not a density map. Give {option('density', 'window')} in metres, "
                "or plot the result of density_map."
            )
        return Plotter(smoothed(mapped)).map("density", ax=ax, **options)
