"""The steps of a reduction, a whole reduction, and the datum surfaces of a DEM."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._public import public
from gba_xr.accessor.base import Grid, Grids, Methods, opened_settings
from gba_xr.fetch.auto import GridOpener
from gba_xr.isostasy.airy import AiryModel
from gba_xr.isostasy.assign import assign_isostasy, cap_radius_of
from gba_xr.physics.standard import Standard, as_standard
from gba_xr.reduction import assign, quality
from gba_xr.reduction.reprojection import to_crs
from gba_xr.reduction.settings import ISOSTASY_OPTIONS, warn_of_defaults, with_reduction_noted
from gba_xr.terrain.layers import Layer
from gba_xr.terrain.options import TERRAIN_OPTIONS
from gba_xr.workflows import early_checks, surfaces
from gba_xr.workflows.pipeline import ReductionPipeline, with_geoid_and_terrain


class ReductionMethods(Methods):
    @public
    def to_crs(self, crs: Any) -> xr.Dataset:
        """The same stations with their positions in another CRS, for instance to join them to another survey.

        Heights are not changed. The positions become ``longitude`` and ``latitude``, or ``x`` and ``y``.

        Parameters
        ----------
        crs
            Any that PROJ knows, such as ``"EPSG:32735"``.

        Returns
        -------
        xarray.Dataset
            With the positions in the units of that CRS.

        Examples
        --------
        >>> list(survey.gba.to_crs("EPSG:32632").coords)
        ['x', 'y', 'spatial_ref']
        """
        return to_crs(self._dataset, crs)

    @public
    def assign_geoid(self, geoid: float | Grid) -> xr.Dataset:
        """Add ``geoid_height``, the height N of the geoid above the ellipsoid.

        Parameters
        ----------
        geoid : float, DataArray, path or str
            A number in metres, a grid, a file, or the name of an installed PROJ grid such as ``"egm96_15"``.
            A grid is interpolated bilinearly. ``"auto"`` downloads EGM2008.

        Returns
        -------
        xarray.Dataset
            With ``geoid_height`` in metres, and without the quantities of any earlier reduction.

        Examples
        --------
        >>> float(survey.gba.assign_geoid(-31.0).geoid_height)
        -31.0
        """
        return assign.assign_geoid(with_reduction_noted(self._dataset), GridOpener().geoid(geoid))

    @public
    def assign_terrain(
        self,
        dem: Grids,
        *,
        radius: float | None = None,
        inner_radius: float | None = None,
        method: str | None = None,
        station_height: str | None = None,
        sea: bool | Grid | None = None,
        water_density: float | None = None,
        fill_voids: float | None = None,
        dem_datum: str | None = None,
        layers: Sequence[Layer] | None = None,
    ) -> xr.Dataset:
        """Compute terrain corrections on a curved Earth.

        Chunked coordinates are computed at once, since the graph depends on them. So is the range of the geoid,
        where an ellipsoidal DEM may hold sea.

        Parameters
        ----------
        dem : DataArray, path, or list of them
            In any CRS. With several, the finest that has a value counts at each place. ``"auto"`` stands for those of
            :func:`fetch_dem`.
        radius, inner_radius : float, optional
            The terrain zone around each station, m. By default from 0 to 166,735.
        method : {"smooth", "blocks", "exact"}, optional
            The DEM's surface: bilinear through the cell centres (the default); flat-topped cells; or those same cells,
            each as a prism through Harmonica, which is a slow check.
        station_height : {"ground", "given", "dem"}, optional
            Bend the DEM to meet the station (the default); bend nothing, for towers and boreholes; or compute at the
            DEM's height. It holds for the stations that have no ``platform``.
        sea : "auto", bool, DataArray or path, optional
            Which cells below zero hold water: all, none, or those of a mask. The default, ``"auto"``, is all, except
            for a station that stands on ground below sea level.
        water_density : float, optional
            Of the sea, kg/m³. By default 1030.
        fill_voids : float, optional
            The height of the DEM's voids, m. Without it they add nothing, and lower ``dem_coverage``.
        dem_datum : {"geoid", "ellipsoid"}, optional
            What the DEM's heights are above. By default the geoid.
        layers : list of Layer, optional
            Ice and lakes under the DEM's surface, from the top down. The correction for rock is then that of their bed,
            and their own attraction joins ``water_correction``.

        Returns
        -------
        xarray.Dataset
            With ``unit_terrain_correction`` (mGal per kg/m³), ``water_correction`` (mGal), ``dem_height`` and
            ``rim_height`` (m), ``dem_coverage`` (0 to 1), ``flags``, and ``terrain_checksum``, by which a station that
            is moved later gets a warning. A grid of anomalies without heights gets ``height`` in place of the checksum.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, section
        3.2, for the terrain correction per unit density.

        Examples
        --------
        >>> with_terrain = survey.gba.assign_terrain(dem, radius=5000)
        >>> with_terrain.unit_terrain_correction.attrs["radius"]
        5000
        """
        settings = opened_settings(locals(), [self._dataset])
        if settings.dem is None:
            raise InputError("assign_terrain needs a DEM: a DataArray, a path, or a list of them.")
        warn_of_defaults(self._dataset, settings, TERRAIN_OPTIONS)
        result = with_geoid_and_terrain(with_reduction_noted(self._dataset), settings)
        # The ring beyond the zone belongs to the standard, which is yet to be chosen.
        return early_checks.checked(result, self._dataset, settings, with_ring=False)

    @public
    def assign_terrain_correction(
        self, name_or_values: Any, *, density: float | xr.DataArray, add: bool = False
    ) -> xr.Dataset:
        """Take terrain corrections that were made elsewhere.

        Parameters
        ----------
        name_or_values : str, array or DataArray
            The corrections in mGal, in the stations' order, or the name of the variable that holds them.
        density : float or DataArray
            The density that they were made with, kg/m³.
        add : bool
            Add them to the corrections already there, such as inner zones from the field to those of a DEM.

        Returns
        -------
        xarray.Dataset
            With ``unit_terrain_correction``, in mGal per kg/m³.

        Examples
        --------
        >>> taken = survey.gba.assign_terrain_correction(1.335, density=2670)
        >>> float(taken.gba.terrain_correction(density=2000))
        1.0
        """
        return assign.assign_terrain_correction(with_reduction_noted(self._dataset), name_or_values, density, add)

    @public
    def assign_isostasy(
        self,
        relief: Grids,
        *,
        crust: float | None = None,
        contrast: float | None = None,
        density: float | None = None,
        water_density: float | None = None,
        layers: Sequence[Layer] | None = None,
        standard: Standard | str | None = None,
    ) -> xr.Dataset:
        """Add the two downward attractions that :meth:`isostatic_anomaly` takes off the Bouguer anomaly.

        ``distant_effect`` is that of the relief from the edge of the cap to the antipode, and ``root_effect`` that of
        Airy roots under the whole Earth. The relief is read at once; the result is lazy if the stations are.

        Parameters
        ----------
        relief : DataArray, path, or list of them
            A global grid with the depths of the sea. Finer grids of a region can come before it. ``"auto"``
            stands for that of :func:`fetch_relief`.
        crust : float, optional
            The depth from which the roots hang, m. By default 30,000.
        contrast : float, optional
            By how much the mantle is denser than the roots, kg/m³. By default 350.
        density, water_density : float, optional
            Of the rock and the sea, kg/m³. By default 2670 and 1030. The isostatic quantities refuse others.
        layers : list of Layer, optional
            Ice and lakes, which count in the load by their own density.
        standard : Standard or str, optional
            It gives the radius of the cap.

        Returns
        -------
        xarray.Dataset
            With ``distant_effect`` and ``root_effect``, in mGal.

        References
        ----------
        Heiskanen and Moritz (1967). Physical Geodesy, chapter 3, for the Airy–Heiskanen model.

        Examples
        --------
        >>> ocean = xr.DataArray(-4000.0, [("latitude", range(-85, 90, 10)), ("longitude", range(5, 360, 10))])
        >>> bool((reduced.gba.assign_isostasy(ocean).root_effect > 0).all())
        True
        """
        settings = opened_settings(locals())
        warn_of_defaults(self._dataset, settings, ("density", "standard", *ISOSTASY_OPTIONS, "water_density", "layers"))
        cap_radius = cap_radius_of(as_standard(settings.value("standard")))
        masses = {name: settings.value(name) for name in ("crust", "contrast", "density", "water_density")}
        airy = AiryModel(**masses, cap_radius=cap_radius)
        if not settings.relief:
            raise InputError("assign_isostasy needs a relief: a global grid, its path, or 'auto' to download one.")
        return assign_isostasy(with_reduction_noted(self._dataset), settings.relief, settings.layers or [], airy)

    @public
    def reduce(
        self,
        dem: Grids | None = None,
        *,
        geoid: float | Grid | None = None,
        density: float | str | xr.DataArray | xr.Dataset | None = None,
        base_density: float | None = None,
        datum: str | float | xr.DataArray | None = None,
        standard: Standard | str | None = None,
        vgg_anomaly: float | xr.DataArray | None = None,
        relief: Grids | None = None,
        crust: float | None = None,
        contrast: float | None = None,
        radius: float | None = None,
        inner_radius: float | None = None,
        method: str | None = None,
        station_height: str | None = None,
        sea: bool | Grid | None = None,
        water_density: float | None = None,
        fill_voids: float | None = None,
        dem_datum: str | None = None,
        layers: Sequence[Layer] | None = None,
    ) -> xr.Dataset:
        """The input with every quantity that it allows. A warning names those that it does not.

        Settings are never taken from an earlier result: a warning names those that it had and you left out.

        Parameters
        ----------
        dem : DataArray, path, or list of them, optional
            In any CRS. With several, the finest that has a value counts at each place. ``"auto"`` stands for those of
            :func:`fetch_dem`. Without one, the terrain variables already there are used.
        geoid : float, DataArray, path or str, optional
            As for :meth:`~gba_xr.GravityAccessor.assign_geoid`.
        density : float, DataArray, "estimate" or Dataset, optional
            The density of the topography, kg/m³. By default 2670. ``"estimate"`` measures it with
            :meth:`estimate_density`, which computes a lazy input at once. The Dataset of :meth:`density_map` is applied
            to the relief about its ``base_height`` only.
        base_density : float, optional
            Only with a density map: the density below its base, and wherever the map is NaN. By default 2670.
        datum : str, float or DataArray, optional
            The level of ``generalized_bouguer_anomaly``: metres above the geoid, or ``"geoid"`` (the default),
            ``"ellipsoid"``, ``"hd0"``, ``"hd1"`` or ``"hd2"``.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.
        vgg_anomaly : float or DataArray, optional
            The anomaly Δβ of the vertical gravity gradient, mGal/m. By default 0.
        relief, crust, contrast : optional
            As for :meth:`assign_isostasy`. With a relief, the result has the isostatic quantities too.
        radius, inner_radius : float, optional
            The terrain zone around each station, m. By default from 0 to 166,735, or to the standard's cap if that is
            smaller.
        method : {"smooth", "blocks", "exact"}, optional
            The DEM's surface: bilinear through the cell centres (the default); flat-topped cells; or those same cells,
            each as a prism through Harmonica, which is a slow check.
        station_height : {"ground", "given", "dem"}, optional
            Bend the DEM to meet the station (the default); bend nothing, for towers and boreholes; or compute at the
            DEM's height. It holds for the stations that have no ``platform``.
        sea : "auto", bool, DataArray or path, optional
            Which cells below zero hold water: all, none, or those of a mask. The default, ``"auto"``, is all, except
            for a station that stands on ground below sea level.
        water_density : float, optional
            Of the sea, kg/m³. By default 1030.
        fill_voids : float, optional
            The height of the DEM's voids, m. Without it they add nothing, and lower ``dem_coverage``.
        dem_datum : {"geoid", "ellipsoid"}, optional
            What the DEM's heights are above. By default the geoid.
        layers : list of Layer, optional
            Ice and lakes under the DEM's surface, from the top down. The correction for rock is then that of their bed,
            and their own attraction joins ``water_correction``.

        Returns
        -------
        xarray.Dataset
            The input, with the anomalies, disturbances and corrections in mGal, the heights and datum levels in metres,
            ``density`` in kg/m³, and ``flags``. Each variable's attributes say how it was made.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eqs. 9, 14,
        16 and 17.

        Oliveira et al. (2018). Should geophysicists use the gravity disturbance or the anomaly? Eqs. 3, 9 and 10.

        Examples
        --------
        >>> result = survey.gba.reduce(dem, geoid=-31.0, radius=5000)
        >>> result.bouguer_disturbance.attrs["units"]
        'mGal'
        """
        settings = opened_settings(locals(), [self._dataset])
        return early_checks.checked(ReductionPipeline(settings).reduce(self._dataset), self._dataset, settings)


@public
def datum_surfaces(
    dem: Grids,
    *,
    geoid: float | Grid | None = None,
    standard: Standard | str | None = None,
    radius: float | None = None,
    inner_radius: float | None = None,
    method: str | None = None,
    station_height: str | None = None,
    sea: bool | Grid | None = None,
    water_density: float | None = None,
    fill_voids: float | None = None,
    dem_datum: str | None = None,
    layers: Sequence[Layer] | None = None,
) -> xr.Dataset:
    """Nozaki's datum surfaces on the nodes of a DEM. No gravity is needed.

    Parameters
    ----------
    dem : DataArray, path, or list of them
        The nodes are those of the first. Over the sea they lie at sea level. A chunked DEM gives a lazy result.
    geoid : float, DataArray, path or str, optional
        As for :meth:`~gba_xr.GravityAccessor.assign_geoid`. Hd0 needs it.
    standard : Standard or str, optional
        The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.
    radius, inner_radius, method, station_height, sea, water_density, fill_voids, dem_datum, layers : optional
        As for :meth:`GravityAccessor.reduce`.

    Returns
    -------
    xarray.Dataset
        ``height``, ``hd1``, ``hd2`` and, with a geoid, ``hd0``, in metres above the geoid; and the terrain variables.

    References
    ----------
    Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eqs. 14, 16 and
    17.

    Examples
    --------
    >>> surfaces = datum_surfaces(dem.chunk(100), geoid=-31.0, radius=5000)
    >>> surfaces.hd0.shape == dem.shape
    True
    """
    return quality.checked(surfaces.datum_surfaces(opened_settings(locals())))
