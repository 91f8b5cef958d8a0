"""The methods that go from stations to a grid, and the field model that they fit."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, overload

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._input_files import inputs_of_call
from gba_xr._public import public
from gba_xr._quality import warn_of
from gba_xr.accessor.base import Extent, Grid, Grids, Methods, opened_settings
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.grid import GridOptions, SurveyOutline, TargetGrid, grid, predict
from gba_xr.gridding.model import FittedField, fit
from gba_xr.gridding.options import FitOptions
from gba_xr.io.reading.grids import as_grid
from gba_xr.physics.standard import Standard
from gba_xr.terrain.layers import Layer
from gba_xr.workflows.regional import regional_grid


class FieldModel:
    """One variable of a survey as a harmonic field, from :meth:`~gba_xr.GravityAccessor.fit`.

    It can be pickled, and so sent to a dask cluster. To keep a result, store its grid.
    """

    __module__ = "gba_xr"

    def __init__(self, fit: FittedField, outline: SurveyOutline) -> None:
        self._fit, self._outline, self._files = fit, outline, inputs_of_call()

    @property
    def _input_files(self) -> list[str]:
        return self._files

    @property
    @public
    def residuals(self) -> xr.Dataset:
        """For each station: ``residual`` in the variable's unit, ``score`` and ``outlier``.

        The residual is the station less what the others predict there. The score is that over its expected size at
        that place. An outlier has a score beyond 5, alone or as one of a run of stations that share an error. It takes
        no part in the residuals of its neighbours.
        """
        return self._fit.residuals.copy(deep=True)

    @property
    @public
    def offsets(self) -> xr.Dataset:
        """For each label: ``offset`` and ``standard_error`` in the variable's unit, ``count`` and ``reference``.

        The offset is how much higher the label reads than its reference, and has been taken off its stations. A label
        that is tied to no larger one has the offset 0 and no standard error.
        """
        return self._fit.offsets.copy(deep=True)

    @property
    def attrs(self) -> dict[str, Any]:
        """How the fit came out, as its grids record it: ``cross_validated_rms``, ``source_depth`` and others.

        If the variable follows the stations' heights, ``height_slope`` is in its unit for each metre. For one that was
        reduced with a single density, ``suggested_density`` is the density in kg/m³ that would remove that slope.
        """
        return dict(self._fit.attributes)

    @public
    def grid(
        self,
        *,
        spacing: float,
        to_crs: Any = None,
        extent: Extent | None = None,
        height: float | Grid | None = None,
        max_distance: float | None = None,
        errors: bool = False,
    ) -> xr.Dataset:
        """The field on a regular grid. The arguments are those of :meth:`~gba_xr.GravityAccessor.grid`.

        Returns
        -------
        xarray.Dataset
            The variable and, if asked for, its error, in the variable's unit; and the nodes' height in metres.

        Examples
        --------
        >>> model = reduced.gba.fit("gravity_disturbance", error=0.05)
        >>> list(model.grid(spacing=500, to_crs=32632, height=2000, errors=True))
        ['bouguer_anomaly', 'bouguer_anomaly_error', 'height']
        """
        grid_options, height = GridOptions(spacing, to_crs, extent, max_distance, errors), as_grid(height)
        result = TargetGrid(self._outline, grid_options, height, self._fit.options).filled([self._fit])
        return result

    @overload
    def predict(self, points: xr.Dataset, *, errors: Literal[False] = False) -> xr.DataArray: ...

    @overload
    def predict(self, points: xr.Dataset, *, errors: Literal[True]) -> xr.Dataset: ...

    @public
    def predict(self, points: xr.Dataset, *, errors: bool = False) -> xr.DataArray | xr.Dataset:
        """The field at the positions and heights of any Dataset, however far from the stations; lazy if that is.

        Parameters
        ----------
        points : Dataset
            Stations or a grid, in any CRS. Without heights, they stand on the surface through the model's stations.
        errors : bool
            Give a Dataset that also has ``<variable>_error``, one standard deviation.

        Returns
        -------
        xarray.DataArray or xarray.Dataset
            The field, in the variable's unit.

        Examples
        --------
        >>> model = reduced.gba.fit("gravity_disturbance", error=0.05)
        >>> model.predict(survey.assign(height=survey.height + 500)).dims
        ('station',)
        """
        self._fit.options.require_errors(errors)
        result = predict(self._fit, points, errors)
        return result if errors else result[self._fit.name]

    def __repr__(self) -> str:
        count = self._fit.field.heights.size
        lines = [
            f"  {key}: {value:.4g}" if isinstance(value, float) else f"  {key}: {value}"
            for key, value in self.attrs.items()
            if key != "block_size"
        ]
        return "\n".join([f"<gba_xr.FieldModel of {self._fit.name!r}, from {count:,} stations>", *lines])


class GriddingMethods(Methods):
    @public
    def fit(
        self,
        variable: str,
        *,
        error: float | str | None = None,
        depth: float | None = None,
        damping: float | None = None,
        offsets: str | None = None,
        outliers: str = "keep",
        interpolator: str = "equivalent_sources",
    ) -> FieldModel:
        """Fit one harmonic model to a variable. This computes a lazy input at once.

        Parameters
        ----------
        variable : str
            A variable, or a quantity to compute with the default settings.
        error : float or str, optional
            The stations' standard error, or the variable that holds it. By default ``<variable>_error``, or what
            follows from ``gravity_error`` and ``height_error``. Any further noise is estimated from the data.
        depth : float, optional
            How far below the stations the shallowest sources may lie, m. Deeper ones give a smoother field. By
            default about half the stations' spacing.
        damping : float, optional
            A factor on the variance of the noise. Above the default of 1, the field follows the stations less closely.
        offsets : str, optional
            A variable of labels, such as surveys or flight lines. Each label gets a constant, relative to the one with
            the most stations.
        outliers : {"keep", "drop"}
            Whether stations that their neighbours contradict stay in the model. Both warn of them.
        interpolator : {"equivalent_sources", "spline", "linear"}
            As for :meth:`grid`.

        Returns
        -------
        FieldModel
            It gives grids, values at any points, and the stations' residuals, in the variable's unit.

        References
        ----------
        Moritz (1980). Advanced Physical Geodesy, for least-squares collocation.

        Examples
        --------
        >>> model = reduced.gba.fit("gravity_disturbance", error=0.05)
        >>> list(model.residuals)
        ['residual', 'score', 'outlier']
        """
        options = FitOptions(error, depth, damping, offsets, outliers, interpolator)
        outline, survey, (values,) = SurveyOutline.of(self._dataset, [variable])
        fitted = fit(survey, values, options)
        warn_of(fitted.issues)
        return FieldModel(fitted, outline)

    @public
    def grid(
        self,
        variables: str | Sequence[str],
        *,
        spacing: float,
        to_crs: Any = None,
        extent: Extent | None = None,
        interpolator: str = "equivalent_sources",
        height: float | Grid | None = None,
        max_distance: float | None = None,
        error: float | str | None = None,
        depth: float | None = None,
        damping: float | None = None,
        offsets: str | None = None,
        outliers: str = "keep",
        errors: bool = False,
    ) -> xr.Dataset:
        """Interpolate variables to a regular grid, each through its model from :meth:`fit`.

        The grid is lazy if the variables are, or if it has over a million nodes. Each variable's attributes have its
        ``cross_validated_rms``, the ``typical_error`` of its nodes, and their ``blank_share``.

        Parameters
        ----------
        variables : str or list of str
            Variables, or quantities to compute with the default settings.
        spacing, to_crs, extent
            The nodes: their spacing and (W, E, S, N) in the units of ``to_crs``, by default the data's own CRS.
        interpolator : {"equivalent_sources", "spline", "linear"}
            The harmonic model, the same with the stations' heights ignored, or Verde's triangles.
        height : float, DataArray or path, optional
            The level or surface of the grid, on the datum of the stations' heights. By default, through them.
        max_distance : float, optional
            Nodes further than this from any station are NaN, m. By default it follows the stations' local spacing,
            so that only real holes and the outside are blank.
        error, depth, damping, offsets, outliers
            As for :meth:`fit`.
        errors : bool
            Add ``<variable>_error``: one standard deviation of the field at each node.

        Returns
        -------
        xarray.Dataset
            Each variable and, if asked for, its error, in the variable's unit; and the nodes' height in metres.

        References
        ----------
        Moritz (1980). Advanced Physical Geodesy, for least-squares collocation.

        Examples
        --------
        >>> level = reduced.gba.grid("gravity_disturbance", spacing=500, to_crs=32632, height=2000)
        >>> list(level)
        ['gravity_disturbance', 'height']
        """
        variables = [variables] if isinstance(variables, str) or not isinstance(variables, Iterable) else variables
        height = as_grid(height)
        grid_options = GridOptions(spacing, to_crs, extent, max_distance, errors)
        options = FitOptions(error, depth, damping, offsets, outliers, interpolator)
        result = grid(self._dataset, variables, grid_options, height, options)
        return result

    @public
    def regional_grid(
        self,
        dem: Grids,
        *,
        spacing: float,
        to_crs: Any = None,
        extent: Extent | None = None,
        interpolator: str = "equivalent_sources",
        max_distance: float | None = None,
        error: float | str | None = None,
        depth: float | None = None,
        damping: float | None = None,
        offsets: str | None = None,
        outliers: str = "keep",
        errors: bool = False,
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
        dem_datum: str | list[str] | None = None,
        layers: Sequence[Layer] | None = None,
        full_output: bool = False,
    ) -> Any:
        """Lazy grids of every quantity, on the terrain.

        The stations are reduced and fitted at once. Only their smooth Bouguer anomaly is interpolated, and the
        terrain is put back from the DEM at each node. Stations that went through :meth:`assign_terrain_correction`
        keep those corrections.

        Parameters
        ----------
        dem
            As for :meth:`assign_terrain`.
        spacing, to_crs, extent, interpolator, max_distance, error, depth, damping, offsets, outliers
            As for :meth:`grid`, of the Bouguer anomaly.
        errors : bool
            Add ``bouguer_anomaly_error``. It holds for the other anomalies too, but leaves out the DEM's errors.
        geoid, density, base_density, datum, standard, vgg_anomaly, relief, crust, contrast : optional
            As for :meth:`reduce`.
        radius, inner_radius, method, station_height, sea, water_density, fill_voids, dem_datum, layers : optional
            The terrain options, as for :meth:`reduce`.
        full_output : bool
            Also give what the grids were made from.

        Returns
        -------
        xarray.Dataset
            The variables of :meth:`reduce` at the nodes: anomalies and corrections in mGal, heights and levels in
            metres. With ``full_output``, a tuple of that, the reduced stations, and the :class:`FieldModel` of their
            Bouguer anomaly.

        References
        ----------
        Moritz (1980). Advanced Physical Geodesy, for least-squares collocation.

        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, for the
        quantities.

        Examples
        --------
        >>> grids = survey.gba.regional_grid(dem, spacing=500, to_crs=32632, geoid=-31, radius=5000, density=2450)
        >>> grids.hd0.dims
        ('y', 'x')
        """
        grid_options = GridOptions(spacing, to_crs, extent, max_distance, errors)
        fit_options = FitOptions(error, depth, damping, offsets, outliers, interpolator)
        nodes = grid_options.nodes(Survey(self._dataset).position, fit_options)
        settings = opened_settings(locals(), [self._dataset, nodes])
        if settings.dem is None:
            raise InputError("regional_grid needs a DEM, to put the terrain back. Without one, use grid.")
        grids, stations, fitted = regional_grid(self._dataset, settings, grid_options, fit_options)
        if not full_output:
            return grids
        return grids, stations, FieldModel(fitted, SurveyOutline.of(stations, [fitted.name])[0])
