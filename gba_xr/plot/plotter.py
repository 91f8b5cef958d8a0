"""``ds.gba.plot``: signatures and docstrings that delegate."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from gba_xr._errors import InputError
from gba_xr.density.estimate import estimate_density
from gba_xr.density.mapping import density_map
from gba_xr.io.reading.grids import as_grid
from gba_xr.physics.standard import Standard
from gba_xr.plot.diagram import draw_diagram
from gba_xr.plot.maps import draw_map
from gba_xr.plot.profiles import Point, draw_nettleton, draw_profile


class Plotter:
    """Figures of a Dataset. Each method draws on ``ax`` or on a new figure, and returns the axes."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def map(
        self,
        variable: str,
        *,
        ax: Axes | None = None,
        hillshade: Any = None,
        stations: xr.Dataset | None = None,
        **style: Any,
    ) -> Axes:
        """A map in true aspect. An anomaly that changes sign is coloured about zero, and doubtful stations are crossed.

        Parameters
        ----------
        variable : str
            A variable, or a quantity to compute with the default settings.
        hillshade : DataArray, path or bool, optional
            A DEM to shade the map with; True for the grid's own ``height``.
        stations : Dataset, optional
            Stations to draw on top.
        **style
            For matplotlib, such as ``cmap``, ``vmin`` and ``vmax``.

        Examples
        --------
        >>> reduced.gba.plot.map("terrain_correction", hillshade=dem).get_title()
        'Terrain correction'
        """
        return draw_map(self._dataset, variable, ax=ax, hillshade=as_grid(hillshade), stations=stations, **style)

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

        Examples
        --------
        >>> reduced.gba.plot.profile((8.94, 45.15), (9.06, 45.16)).get_ylabel()
        'Bouguer disturbance (mGal)'
        """
        return draw_profile(self._dataset, start, end, variable, width, ax)

    def diagram(
        self,
        *,
        estimator: str = "local",
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
        ax: Axes | None = None,
    ) -> Axes:
        """The free-air anomaly against Hd0, Hd1 and Hd2, with an estimator's lines (Nozaki 2006, Fig. 9).

        Examples
        --------
        >>> reduced.gba.plot.diagram().get_xlabel()
        'Datum level (m)'
        """
        estimate = estimate_density(self._dataset, estimator, standard, vgg_anomaly)
        return draw_diagram(self._dataset, estimate, standard, vgg_anomaly, ax)

    def nettleton(
        self,
        start: Point | None = None,
        end: Point | None = None,
        *,
        densities: Sequence[float] = (1800, 2100, 2400, 2700, 3000, 3300),
        datum: float | None = None,
        width: float | None = None,
        standard: Standard | str = "default",
        ax: Axes | None = None,
    ) -> Axes:
        """Bouguer profiles at several densities, with the points that no density moves (Nozaki 2006, Fig. 1).

        Parameters
        ----------
        start, end, width : optional
            As for :meth:`profile`. By default the line runs along the survey's long axis.
        datum : float, optional
            The rock above this level is taken off, m. The points lie where Hd1 crosses it; by default it is the
            median Hd1 on the line.

        Examples
        --------
        >>> len(reduced.gba.plot.nettleton(densities=[2000, 2500, 3000]).lines)
        4
        """
        return draw_nettleton(self._dataset, start, end, densities, datum, width, standard, ax)

    def density(self, *, window: float | None = None, ax: Axes | None = None, **options: Any) -> Axes:
        """A density map, grey where the data cannot tell.

        Parameters
        ----------
        window : float, optional
            For a survey: map it first, with this window in metres. The result of ``density_map`` needs none.
        **options
            As for :meth:`map`.

        Examples
        --------
        >>> reduced.gba.density_map(window=3000).gba.plot.density().get_title()
        'Density of the relief'
        """
        mapped = self._dataset
        if window is not None:
            mapped = density_map(mapped, window, None, None, None, "default", 0.0)
        elif "base_height" not in mapped:
            raise InputError("This is not a density map. Give window= in metres, or plot the result of density_map.")
        ax = Plotter(mapped).map("density", ax=ax, **options)
        ax.set_facecolor("0.88")
        return ax
