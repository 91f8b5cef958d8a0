"""The methods that add to a Dataset: the geoid, the terrain, and a whole reduction."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from gba_xr._public import public
from gba_xr._quality import issue_log
from gba_xr.accessor.base import Datum, Density, Methods, default, given, opened, opened_dems, opened_layers
from gba_xr.fetch.auto import GridOpener, as_list
from gba_xr.io.reading.grids import as_sea
from gba_xr.isostasy.airy import AiryModel
from gba_xr.isostasy.assign import assign_isostasy, cap_radius_of
from gba_xr.physics.constants import CRUST_DENSITY
from gba_xr.physics.standard import Standard, as_standard
from gba_xr.reduction import assign, quality
from gba_xr.reduction.reprojection import to_crs
from gba_xr.terrain.assign import assign_terrain
from gba_xr.terrain.layers import Layer
from gba_xr.terrain.options import TerrainOptions
from gba_xr.workflows import surfaces
from gba_xr.workflows.pipeline import ReductionPipeline

_DENSITY, _DATUM, _STANDARD, _VGG_ANOMALY = default(CRUST_DENSITY), default("geoid"), default("default"), default(0.0)


class ReductionMethods(Methods):
    @public
    def to_crs(self, crs: Any) -> xr.Dataset:
        """The same stations with their positions in another CRS, for instance to join them to another survey.

        Heights are not changed. The positions become ``longitude`` and ``latitude``, or ``x`` and ``y``.

        Examples
        --------
        >>> list(survey.gba.to_crs("EPSG:32632").coords)
        ['x', 'y', 'spatial_ref']
        """
        return to_crs(self._dataset, crs)

    @public
    def assign_geoid(self, geoid: Any) -> xr.Dataset:
        """Add ``geoid_height``, the height N of the geoid above the ellipsoid.

        Parameters
        ----------
        geoid : float, DataArray, path or str
            A number in metres, a grid, a file, or the name of an installed PROJ grid such as ``"egm96_15"``.
            A grid is interpolated bilinearly. ``"auto"`` downloads EGM2008.

        Examples
        --------
        >>> float(survey.gba.assign_geoid(-31.0).geoid_height)
        -31.0
        """
        geoid = GridOpener().geoid(geoid)
        return assign.assign_geoid(self._dataset, geoid)

    @public
    def assign_terrain(
        self,
        dem: Any,
        *,
        radius: float = TerrainOptions.radius,
        inner_radius: float = TerrainOptions.inner_radius,
        method: str = TerrainOptions.method,
        station_height: str = TerrainOptions.station_height,
        sea: Any = TerrainOptions.sea,
        water_density: float = TerrainOptions.water_density,
        fill_voids: float | None = TerrainOptions.fill_voids,
        dem_datum: str = TerrainOptions.dem_datum,
        layers: Sequence[Layer] | None = None,
    ) -> xr.Dataset:
        """Compute terrain corrections on a curved Earth.

        Adds ``unit_terrain_correction`` (mGal per kg/m³), ``water_correction`` (mGal), ``dem_height``,
        ``rim_height``, ``dem_coverage``, ``flags`` and ``terrain_checksum``, by which a station that is moved later
        gets a warning. A grid of anomalies without heights gets ``height`` in place of the last.
        Chunked coordinates are computed at once, since the graph depends on them. So is the range of the geoid,
        where an ellipsoidal DEM may hold sea.

        Parameters
        ----------
        dem : DataArray, path, or list of them
            In any CRS. With several, the finest that has a value counts at each place. ``"auto"`` stands for
            those of :func:`fetch_dem`.
        radius, inner_radius : float
            The zone around each station, m.
        method : {"smooth", "blocks", "exact"}
            The bilinear surface through the cell centres; flat-topped cells; or those same cells, each as a
            prism through Harmonica, which is a slow check.
        station_height : {"ground", "given", "dem"}
            Bend the DEM to meet the station; bend nothing (towers, boreholes); or compute at the DEM's height.
            It holds for the stations that have no ``platform``.
        sea : "auto", bool or DataArray
            Which cells below zero hold water: all, none, or those of a boolean mask. ``"auto"`` is True, except
            for a station that stands on ground below sea level.
        water_density : float
            kg/m³.
        fill_voids : float, optional
            The height of voids, m. Without it they add nothing and lower ``dem_coverage``.
        dem_datum : {"geoid", "ellipsoid"}
            What the DEM's heights are above.
        layers : list of Layer, optional
            Ice and lakes under the DEM's surface, from the top down. The correction for rock is then that of their
            bed, and their own pull joins ``water_correction``.

        Examples
        --------
        >>> with_terrain = survey.gba.assign_terrain(dem, radius=5000)
        >>> with_terrain.unit_terrain_correction.attrs["radius"]
        5000
        """
        dems, sea, layers = opened_dems(dem, [self._dataset], {"radius": radius}), as_sea(sea), opened_layers(layers)
        with issue_log():
            result = assign_terrain(
                self._dataset, dems, radius=radius, inner_radius=inner_radius, method=method,
                station_height=station_height, sea=sea, water_density=water_density, fill_voids=fill_voids,
                dem_datum=dem_datum, layers=layers,
            )  # fmt: skip
            # The ring beyond the zone belongs to the standard, which is yet to be chosen.
            return quality.checked(result, fresh_terrain=True, with_ring=False)

    @public
    def assign_terrain_correction(self, name_or_values: Any, *, density: Density, add: bool = False) -> xr.Dataset:
        """Take terrain corrections that were made elsewhere.

        Parameters
        ----------
        name_or_values : str, array or DataArray
            The corrections in mGal, in the stations' order, or the name of the variable that holds them.
        density : float or DataArray
            The density that they were made with.
        add : bool
            Add them to the corrections already there, such as inner zones from the field to those of a DEM.

        Examples
        --------
        >>> taken = survey.gba.assign_terrain_correction(1.335, density=2670)
        >>> float(taken.gba.terrain_correction(density=2000))
        1.0
        """
        return assign.assign_terrain_correction(self._dataset, name_or_values, density, add)

    @public
    def assign_isostasy(
        self,
        relief: Any,
        *,
        crust: float = AiryModel.crust,
        contrast: float = AiryModel.contrast,
        density: float = AiryModel.density,
        water_density: float = AiryModel.water_density,
        layers: Sequence[Layer] | None = None,
        standard: Standard | str = "default",
    ) -> xr.Dataset:
        """Add two downward pulls, in mGal, that :meth:`isostatic_anomaly` takes off the Bouguer anomaly.

        ``distant_effect`` is that of the relief from the edge of the cap to the antipode, and ``root_effect`` that of
        Airy roots under the whole Earth. The relief is read at once; the result is lazy if the stations are.

        Parameters
        ----------
        relief : DataArray, path, or list of them
            A global grid with the depths of the sea. Finer grids of a region can come before it. ``"auto"``
            stands for that of :func:`fetch_relief`.
        crust : float
            The depth from which the roots hang, m.
        contrast : float
            By how much the mantle is denser than the roots, kg/m³.
        density, water_density : float
            Of the rock and the sea, kg/m³. The isostatic quantities refuse others.
        layers : list of Layer, optional
            Ice and lakes, which count in the load by their own density.
        standard : Standard or str
            It gives the radius of the cap.

        Examples
        --------
        >>> ocean = xr.DataArray(-4000.0, [("latitude", range(-85, 90, 10)), ("longitude", range(5, 360, 10))])
        >>> bool((reduced.gba.assign_isostasy(ocean).root_effect > 0).all())
        True
        """
        airy = AiryModel(crust, contrast, density, water_density, cap_radius_of(as_standard(standard)))
        grids, layers = GridOpener().relief(as_list(relief)) or [], opened_layers(layers)
        with issue_log():
            result = assign_isostasy(self._dataset, grids, layers, airy)
        return result

    @public
    def reduce(
        self,
        dem: Any = None,
        *,
        geoid: Any = None,
        density: Any = _DENSITY,
        base_density: float = CRUST_DENSITY,
        datum: Datum = _DATUM,
        standard: Standard | str = _STANDARD,
        vgg_anomaly: float | xr.DataArray = _VGG_ANOMALY,
        relief: Any = None,
        crust: float = AiryModel.crust,
        contrast: float = AiryModel.contrast,
        **terrain_options: Any,
    ) -> xr.Dataset:
        """The input with every quantity that it allows. A warning names those that it does not.

        Settings are never taken from an earlier result: a warning names those that it had and you left out.

        Parameters
        ----------
        dem : optional
            As for :meth:`assign_terrain`. Without it, the terrain variables already there are used.
        geoid : optional
            As for :meth:`assign_geoid`.
        density : float, DataArray, "estimate" or Dataset
            The density of the topography. ``"estimate"`` measures it with :meth:`estimate_density`, which
            computes a lazy input at once. The Dataset of :meth:`density_map` is applied to the relief about its
            ``base_height`` only.
        base_density : float
            Only with a density map: the density below its base, and wherever the map is NaN.
        datum : str, float or DataArray
            The datum of ``generalized_bouguer_anomaly``.
        relief, crust, contrast : optional
            As for :meth:`assign_isostasy`. With a relief, the result has the isostatic quantities too.
        **terrain_options
            The options of :meth:`assign_terrain`.

        Examples
        --------
        >>> result = survey.gba.reduce(dem, geoid=-31.0, radius=5000)
        >>> result.bouguer_disturbance.attrs["units"]
        'mGal'
        """
        dems = None if dem is None else opened_dems(dem, [self._dataset], {"standard": standard, **terrain_options})
        own = given(density=density, datum=datum, standard=standard, vgg_anomaly=vgg_anomaly)
        own |= opened({"geoid": geoid, "relief": relief, **terrain_options})
        chain = ReductionPipeline.of(dems, base_density=base_density, crust=crust, contrast=contrast, **own)
        with issue_log():
            result = chain.reduce(self._dataset)
            return quality.checked(result, fresh_terrain=dems is not None)


@public
def datum_surfaces(
    dem: Any, *, geoid: Any = None, standard: Standard | str = "default", **terrain_options: Any
) -> xr.Dataset:
    """Nozaki's datum surfaces on the nodes of a DEM. No gravity is needed.

    Parameters
    ----------
    dem : DataArray, path, or list of them
        The nodes are those of the first. Over the sea they lie at sea level. A chunked DEM gives a lazy result.
    geoid : optional
        As for :meth:`GravityAccessor.assign_geoid`. Hd0 needs it.
    standard : Standard or str
        The conventions.
    **terrain_options
        The options of :meth:`GravityAccessor.assign_terrain`.

    Returns
    -------
    xarray.Dataset
        ``height``, the terrain variables, ``hd1``, ``hd2`` and, with a geoid, ``hd0``.

    Examples
    --------
    >>> surfaces = datum_surfaces(dem.chunk(100), geoid=-31.0, radius=5000)
    >>> surfaces.hd0.shape == dem.shape
    True
    """
    dems, geoid = opened_dems(dem, [], {"standard": standard, **terrain_options}), GridOpener().geoid(geoid)
    return quality.checked(surfaces.datum_surfaces(dems, geoid, standard, opened(terrain_options)))
