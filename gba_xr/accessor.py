"""``ds.gba``: signatures and docstrings that delegate."""

import html
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from gba_xr.dataset.outputs import remembering
from gba_xr.density.chain import Chain
from gba_xr.density.estimate import estimate_density
from gba_xr.density.mapping import density_map
from gba_xr.gridding import fourier, topocentric
from gba_xr.gridding.grid import grid
from gba_xr.gridding.regional import regional_grid
from gba_xr.io.grids import as_dems, as_geoid, as_grid, as_sea
from gba_xr.io.writing import write
from gba_xr.physics.constants import CRUST_DENSITY
from gba_xr.physics.standard import Standard
from gba_xr.reduction import checks, reduce, steps
from gba_xr.reduction.quantities import Reduction
from gba_xr.reduction.summary import summary
from gba_xr.terrain.assign import assign_terrain
from gba_xr.terrain.options import Options

if TYPE_CHECKING:
    from gba_xr.plot.plotter import Plotter

Density = float | xr.DataArray
Datum = str | float | xr.DataArray


def _opened(options: dict[str, Any]) -> dict[str, Any]:
    """Options with their files opened."""
    openers = {"sea": as_sea, "geoid": as_geoid}
    return {name: openers[name](value) if name in openers else value for name, value in options.items()}


@xr.register_dataset_accessor("gba")
class GravityAccessor:
    """Gravity reduction of a Dataset of stations or of a grid, as ``ds.gba``.

    Gravity is in mGal, lengths in metres and densities in kg/m³. No method changes its input. If an input is
    backed by dask, so is the result. These arguments mean the same wherever they appear:

    standard : Standard or str
        The conventions; see :class:`gba_xr.Standard`.
    density : float or DataArray
        The density of the topography.
    datum : str, float or DataArray
        The level Hd of the anomaly: metres above the geoid, or ``"geoid"``, ``"ellipsoid"``, ``"hd0"``,
        ``"hd1"`` or ``"hd2"``.
    vgg_anomaly : float or DataArray
        The anomaly Δβ of the vertical gravity gradient, mGal/m.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def __repr__(self) -> str:
        return summary(self._dataset)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'

    # Steps

    def assign_geoid(self, geoid: Any) -> xr.Dataset:
        """Add ``geoid_height``, the height N of the geoid above the ellipsoid.

        Parameters
        ----------
        geoid : float, DataArray, path or str
            A number in metres, a grid, a file, or the name of an installed PROJ grid such as ``"egm96_15"``.
            A grid is interpolated bilinearly.

        Examples
        --------
        >>> float(survey.gba.assign_geoid(-31.0).geoid_height)
        -31.0
        """
        geoid = as_geoid(geoid)
        return remembering(steps.assign_geoid(self._dataset, geoid), self._dataset, geoid)

    def assign_terrain(
        self,
        dem: Any,
        *,
        radius: float = Options.radius,
        inner_radius: float = Options.inner_radius,
        method: str = Options.method,
        station_height: str = Options.station_height,
        sea: Any = Options.sea,
        water_density: float = Options.water_density,
        fill_voids: float | None = Options.fill_voids,
        dem_datum: str = Options.dem_datum,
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
            In any CRS. With several, the finest that has a value counts at each place.
        radius, inner_radius : float
            The zone around each station, m.
        method : {"smooth", "blocks", "exact"}
            The bilinear surface through the cell centres; flat-topped cells; or those same cells, each as a
            prism through Harmonica, which is a slow check.
        station_height : {"ground", "given", "dem"}
            Bend the DEM to meet the station; bend nothing (aircraft, towers, boreholes); or compute at the
            DEM's height.
        sea : "auto", bool or DataArray
            Which cells below zero hold water: all, none, or those of a boolean mask. ``"auto"`` is True, except
            for a station that stands on ground below sea level.
        water_density : float
            kg/m³.
        fill_voids : float, optional
            The height of voids, m. Without it they add nothing and lower ``dem_coverage``.
        dem_datum : {"geoid", "ellipsoid"}
            What the DEM's heights are above.

        Examples
        --------
        >>> with_terrain = survey.gba.assign_terrain(dem, radius=5000)
        >>> with_terrain.unit_terrain_correction.attrs["radius"]
        5000
        """
        dems, sea = as_dems(dem), as_sea(sea)
        result = assign_terrain(
            self._dataset, dems, radius=radius, inner_radius=inner_radius, method=method,
            station_height=station_height, sea=sea, water_density=water_density, fill_voids=fill_voids,
            dem_datum=dem_datum,
        )  # fmt: skip
        return checks.checked(remembering(result, self._dataset, sea, *dems))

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
        return remembering(steps.assign_terrain_correction(self._dataset, name_or_values, density, add), self._dataset)

    def reduce(
        self,
        dem: Any = None,
        *,
        geoid: Any = None,
        density: Any = CRUST_DENSITY,
        base_density: float = CRUST_DENSITY,
        datum: Datum = "geoid",
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
        **terrain_options: Any,
    ) -> xr.Dataset:
        """The input with every quantity that it allows. A warning names those that it does not.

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
            With a density map: the density below its base, and wherever the map is NaN.
        datum : str, float or DataArray
            The datum of ``generalized_bouguer_anomaly``.
        **terrain_options
            The options of :meth:`assign_terrain`.

        Examples
        --------
        >>> result = survey.gba.reduce(dem, geoid=-31.0, radius=5000)
        >>> result.bouguer_disturbance.attrs["units"]
        'mGal'
        """
        dems, geoid = None if dem is None else as_dems(dem), as_geoid(geoid)
        chain = Chain(dems, _opened(terrain_options), geoid, density, base_density, datum, standard, vgg_anomaly)
        return checks.checked(remembering(chain.reduce(self._dataset), self._dataset, geoid, *dems or []))

    # Quantities

    def normal_gravity(self, *, standard: Standard | str = "default") -> xr.DataArray:
        """γ at the station's ellipsoidal height, less the atmosphere if the standard says so.

        Examples
        --------
        >>> pole = xr.Dataset({"longitude": 0.0, "latitude": 90.0, "ellipsoidal_height": 0.0})
        >>> round(float(pole.gba.normal_gravity()), 2)
        983218.64
        """
        return Reduction(self._dataset, standard).quantity("normal_gravity")

    def gravity_disturbance(self, *, standard: Standard | str = "default") -> xr.DataArray:
        """δg = g − γ(φ, h): gravity less normal gravity at the same point (Oliveira et al. 2018, Eq. 3).

        Examples
        --------
        >>> survey.gba.assign_geoid(-31.0).gba.gravity_disturbance().name
        'gravity_disturbance'
        """
        return Reduction(self._dataset, standard).quantity("gravity_disturbance")

    def free_air_anomaly(self, *, standard: Standard | str = "default") -> xr.DataArray:
        """FA = g − γ(φ, Hp) (Nozaki 2006, Eq. 25).

        Examples
        --------
        >>> survey.gba.free_air_anomaly(standard="grs67").attrs["ellipsoid"]
        'GRS67'
        """
        return Reduction(self._dataset, standard).quantity("free_air_anomaly")

    def terrain_correction(
        self, *, density: Density = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """ρ·T + W. Of the standard, only ``outer="rim"`` changes it.

        Examples
        --------
        >>> reduced.gba.terrain_correction(density=2400).attrs["density"]
        2400.0
        """
        return Reduction(self._dataset, standard, density).quantity("terrain_correction")

    def simple_bouguer_anomaly(
        self, *, density: Density = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """FA − 2πGρ·Hp, with a slab under every standard (Oliveira et al. 2018, Eq. 9).

        Under a station afloat or in the air the slab is that of the ground, with rock in place of water.

        Examples
        --------
        >>> slab = survey.gba.free_air_anomaly() - survey.gba.simple_bouguer_anomaly()
        >>> round(float((slab / survey.height).mean()), 4)
        0.112
        """
        return Reduction(self._dataset, standard, density).quantity("simple_bouguer_anomaly")

    def bouguer_anomaly(
        self, *, density: Density = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """The classical complete Bouguer anomaly: FA less the pull of the rock and sea about sea level.

        Examples
        --------
        >>> reduced.gba.bouguer_anomaly(density=2400).attrs["long_name"]
        'complete Bouguer anomaly'
        """
        return Reduction(self._dataset, standard, density).quantity("bouguer_anomaly")

    def bouguer_disturbance(
        self,
        *,
        density: Density = CRUST_DENSITY,
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
    ) -> xr.DataArray:
        """The disturbance less the pull of all rock above the ellipsoid (Oliveira et al. 2018, Eq. 10).

        Examples
        --------
        >>> on_ellipsoid = reduced.gba.generalized_bouguer_anomaly(datum="ellipsoid")
        >>> bool((reduced.gba.bouguer_disturbance() == on_ellipsoid).all())
        True
        """
        return Reduction(self._dataset, standard, density, "ellipsoid", vgg_anomaly).quantity("bouguer_disturbance")

    def generalized_bouguer_anomaly(
        self,
        *,
        datum: Datum = "geoid",
        density: Density = CRUST_DENSITY,
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
    ) -> xr.DataArray:
        """The Bouguer anomaly on any datum (Nozaki 2006, Eqs. 9 and 10).

        Examples
        --------
        On Hd0 it is the disturbance, whatever the density:

        >>> anomaly = reduced.gba.generalized_bouguer_anomaly(datum="hd0", density=5000)
        >>> bool(abs(anomaly - reduced.gravity_disturbance).max() < 1e-9)
        True
        """
        return Reduction(self._dataset, standard, density, datum, vgg_anomaly).quantity("generalized_bouguer_anomaly")

    def reduced_gravity(
        self,
        *,
        datum: Datum = "geoid",
        density: Density = CRUST_DENSITY,
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
    ) -> xr.DataArray:
        """Observed gravity reduced to the datum (Nozaki 2006, Eq. 11).

        Examples
        --------
        >>> anomaly = reduced.gba.reduced_gravity() - reduced.gba.reference_gravity()
        >>> bool(abs(anomaly - reduced.generalized_bouguer_anomaly).max() < 1e-6)
        True
        """
        return Reduction(self._dataset, standard, density, datum, vgg_anomaly).quantity("reduced_gravity")

    def reference_gravity(
        self, *, datum: Datum = "geoid", density: Density = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """Normal gravity carried to the datum through rock, by the Prey reduction (Nozaki 2006, Eq. 8).

        Examples
        --------
        >>> reduced.gba.reference_gravity(datum=500.0).attrs["datum"]
        500.0
        """
        return Reduction(self._dataset, standard, density, datum).quantity("reference_gravity")

    def datum_levels(self, *, standard: Standard | str = "default") -> xr.Dataset:
        """Nozaki's levels ``hd1``, ``hd2`` and, with a geoid, ``hd0``, in metres above the geoid (Eqs. 14, 16, 17).

        Examples
        --------
        >>> list(reduced.gba.datum_levels())
        ['hd0', 'hd1', 'hd2']
        """
        return reduce.datum_levels(self._dataset, standard)

    # Density

    def estimate_density(
        self, *, estimator: str = "local", standard: Standard | str = "default", vgg_anomaly: float | xr.DataArray = 0.0
    ) -> xr.Dataset:
        """Measure the density of the topography from the survey (Nozaki 2006, section 5).

        It needs terrain corrections but no geoid. A lazy input is computed at once. An estimate outside 1,000 to
        3,500 kg/m³, or with a standard error above 100, gives a warning.

        Parameters
        ----------
        estimator : {"local", "regression"}
            ``"regression"`` is the paper's Eq. 51, which any regional field that follows the topography ruins.
            ``"local"`` first takes that field out around each station, and resists blunders.

        Returns
        -------
        xarray.Dataset
            ``density``, ``standard_error`` and ``count``; ``slope`` and ``intercept`` of the lines of the diagram,
            along ``level``; ``crossing_height`` and ``crossing_anomaly``, a diagnostic and never the geoid; and
            ``vgg_sensitivity``, the change of the density per mGal/m of ``vgg_anomaly``.

        Examples
        --------
        >>> int(reduced.gba.estimate_density().density.round(-2))
        2500
        """
        return estimate_density(self._dataset, estimator, standard, vgg_anomaly)

    def density_map(
        self,
        *,
        window: float,
        spacing: float | None = None,
        to_crs: Any = None,
        extent: tuple[float, float, float, float] | None = None,
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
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

        Returns
        -------
        xarray.Dataset
            ``density``, ``standard_error``, ``count`` and ``base_height``.

        Examples
        --------
        >>> int(reduced.gba.density_map(window=3000).density.compute().median().round(-2))
        2500
        """
        return remembering(
            density_map(self._dataset, window, spacing, to_crs, extent, standard, vgg_anomaly), self._dataset
        )

    # Grids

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
        chain = Chain.of(as_dems(dem), **_opened(reduce_options))
        result, _ = regional_grid(self._dataset, chain, spacing, to_crs, extent, interpolator, max_distance)
        return remembering(result, self._dataset, chain.geoid, *chain.dems or [])

    def upward_continuation(self, variable: str, *, distance: float) -> xr.DataArray:
        """A variable of a level grid, ``distance`` metres higher. It warns that an anomaly is not harmonic.

        To reduce the result, raise the grid's height by as much.

        Examples
        --------
        >>> higher = level.gba.upward_continuation("gravity_disturbance", distance=1000)
        >>> bool(higher.std() < level.gravity_disturbance.std())
        True
        """
        return fourier.upward_continuation(self._dataset, variable, distance)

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
        return fourier.apparent_density(self._dataset, variable, depth, thickness, max_gain)

    def to_topocentric(self, origin: tuple[float, float, float]) -> xr.Dataset:
        """Add ``north``, ``east`` and ``down``, in metres (Oliveira et al. 2018, Eq. 1 and Fig. 1c).

        Parameters
        ----------
        origin : (longitude, latitude, height above the ellipsoid)

        Examples
        --------
        >>> reduced.gba.to_topocentric((9.0, 45.15, 0.0)).down.attrs["units"]
        'm'
        """
        return remembering(topocentric.to_topocentric(self._dataset, origin), self._dataset)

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

    # Output

    @property
    def plot(self) -> "Plotter":
        """Figures: ``map``, ``profile``, ``diagram``, ``nettleton`` and ``density``."""
        from gba_xr.plot.plotter import Plotter  # matplotlib is slow to import

        return Plotter(self._dataset)

    def check(self) -> dict[str, int]:
        """Count the stations with each flag, and warn once of each kind of doubt. This computes lazy flags.

        Examples
        --------
        >>> reduced.gba.check()["off_dem"]
        0
        """
        return checks.check(self._dataset)

    def write(self, path: str | os.PathLike, *, resume: bool = False) -> None:
        """Write the Dataset with its settings. The output appears whole or not at all.

        A lazy result is computed chunk by chunk on the active dask scheduler, and then checked.

        Parameters
        ----------
        path : path
            Ending in ``.csv``, ``.xlsx``, ``.nc``, ``.zarr`` or ``.tif``.
        resume : bool
            Go on with a lazy result that an earlier run left unfinished, if the inputs and settings are the same.

        Examples
        --------
        >>> reduced.gba.write("reduced.nc")
        """
        write(self._dataset, path, resume)

    def report(self, path: str | os.PathLike, *, stations: xr.Dataset | None = None) -> None:
        """Write one HTML file that opens offline: inputs, conventions, density, maps and flagged stations.

        Parameters
        ----------
        path : path
            Ending in ``.html``.
        stations : Dataset, optional
            For a grid: the reduced stations that it was made from, which then give the density and the flags.

        Examples
        --------
        >>> reduced.gba.report("report.html")
        """
        from gba_xr.plot.report import write_report  # matplotlib is slow to import

        write_report(self._dataset, path, stations)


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
    dems, geoid = as_dems(dem), as_geoid(geoid)
    return checks.checked(
        remembering(reduce.datum_surfaces(dems, geoid, standard, _opened(terrain_options)), geoid, *dems)
    )
