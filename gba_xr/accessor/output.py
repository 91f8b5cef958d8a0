"""The methods that check, draw and write a Dataset."""

import os
from typing import TYPE_CHECKING

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._public import public
from gba_xr.accessor.base import Grids, Methods
from gba_xr.io.writing.output import write
from gba_xr.reduction import quality

if TYPE_CHECKING:
    from gba_xr.accessor.plots import Plotter


class OutputMethods(Methods):
    @property
    def plot(self) -> "Plotter":
        """Figures: ``map``, ``profile``, ``diagram``, ``nettleton`` and ``density``."""
        from gba_xr.accessor.plots import Plotter  # matplotlib is slow to import

        return Plotter(self._dataset)

    @public
    def check(self) -> dict[str, int]:
        """Count the stations with each flag, and warn once of each quality issue. This computes lazy flags.

        Returns
        -------
        dict
            For the name of each flag, the number of stations or nodes that have it.

        Examples
        --------
        >>> reduced.gba.check()["off_dem"]
        0
        """
        return quality.check(self._dataset)

    @public
    def write(self, path: str | os.PathLike, *, resume: bool = False) -> None:
        """Write the Dataset with its settings. The output appears whole or not at all.

        A lazy result is computed chunk by chunk on the active dask scheduler, and then checked. A file that gba-xr has
        read is never replaced, unless it is an earlier output that this result was not made from.

        Parameters
        ----------
        path : path
            Ending in ``.csv``, ``.xlsx``, ``.nc``, ``.zarr``, ``.tif``, ``.gpkg`` or ``.parquet``. The last two
            hold a point for each station or node, and need the extra ``gis``.
        resume : bool
            Go on with a lazy result that an earlier run left unfinished, if the inputs and settings are the same.

        Examples
        --------
        >>> reduced.gba.write("reduced.nc")
        """
        write(self._dataset, path, resume)

    @public
    def report(
        self,
        path: str | os.PathLike,
        *,
        stations: xr.Dataset | None = None,
        variable: str | None = None,
        dem: Grids | None = None,
    ) -> None:
        """Write one HTML file that opens offline: quality issues, a map, its errors, suspect stations and methods.

        Parameters
        ----------
        path : path
            Ending in ``.html``.
        stations : Dataset, optional
            For a grid: the reduced stations that it was made from, which are then checked and drawn.
        variable : str, optional
            What to map. By default the isostatic anomaly, or else the Bouguer anomaly.
        dem : DataArray, path or list of them, optional
            For the shading and the coast of a map of stations.

        Examples
        --------
        >>> reduced.gba.report("report.html")
        """
        from gba_xr.plot.hillshade import as_dems  # matplotlib is slow to import
        from gba_xr.report.reduction import write_report

        if stations is not None and not isinstance(stations, xr.Dataset):
            raise InputError("stations= takes the Dataset of the reduced stations. Open a file with open_stations.")
        dems = as_dems(dem)
        if dems is True:
            raise InputError("dem= takes a DEM or its path. A grid is shaded by its own ground without it.")
        write_report(self._dataset, path, stations, variable, dems or None)
