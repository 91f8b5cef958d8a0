"""The methods that go from stations to a grid."""

from collections.abc import Sequence
from typing import Any, Literal, overload

import xarray as xr

from gba_xr._input_files import inputs_of_call
from gba_xr._public import public
from gba_xr._quality import issue_log
from gba_xr.accessor.base import Methods, opened, opened_dems
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.grid import GridOptions, SurveyOutline, TargetGrid, grid, predict
from gba_xr.gridding.model import FittedField, fit
from gba_xr.gridding.options import FitOptions
from gba_xr.io.reading.grids import as_grid
from gba_xr.workflows.pipeline import ReductionPipeline
from gba_xr.workflows.regional import regional_grid


class FieldModel:
    """One variable of a survey as a harmonic field, from :meth:`~gba_xr.GravityAccessor.fit`.

    It can be pickled, and so sent to a dask cluster. To keep a result, store its grid.
    """

    __module__ = "gba_xr"

    def __init__(self, fit: FittedField, origin: SurveyOutline) -> None:
        self._fit, self._origin, self._files = fit, origin, inputs_of_call()

    @property
    def _input_files(self) -> list[str]:
        return self._files

    @property
    @public
    def residuals(self) -> xr.Dataset:
        """For each station: ``residual``, ``score`` and ``outlier``.

        The residual is the station less what the others predict there. The score is that over its expected size at
        that place. An outlier has a score beyond 5, and takes no part in the residuals of its neighbours.
        """
        return self._fit.residuals.copy(deep=True)

    @property
    @public
    def offsets(self) -> xr.Dataset:
        """For each label: ``offset``, ``standard_error``, ``count`` and ``reference``.

        The offset is how much higher the label reads than its reference, and has been taken off its stations. A label
        that is tied to no larger one has the offset 0 and no standard error.
        """
        return self._fit.offsets.copy(deep=True)

    @property
    def attrs(self) -> dict[str, Any]:
        """How the fit came out, as its grids record it: ``cross_validated_rms``, ``source_depth`` and others."""
        return dict(self._fit.attributes)

    @public
    def grid(
        self,
        *,
        spacing: float,
        to_crs: Any = None,
        extent: tuple[float, float, float, float] | None = None,
        height: Any = None,
        max_distance: float | None = None,
        errors: bool = False,
    ) -> xr.Dataset:
        """The field on a regular grid. The arguments are those of :meth:`~gba_xr.GravityAccessor.grid`.

        Examples
        --------
        >>> model = reduced.gba.fit("bouguer_anomaly", error=0.05)
        >>> list(model.grid(spacing=500, to_crs=32632, height=2000, errors=True))
        ['bouguer_anomaly', 'bouguer_anomaly_error', 'height']
        """
        wanted, height = GridOptions(spacing, to_crs, extent, max_distance, errors), as_grid(height)
        result = TargetGrid(self._origin, wanted, height, self._fit.options).filled([self._fit])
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

        Examples
        --------
        >>> model = reduced.gba.fit("bouguer_anomaly", error=0.05)
        >>> model.predict(survey.assign(height=survey.height + 500)).dims
        ('station',)
        """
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
            default 0.6 station spacings.
        damping : float, optional
            A factor on the variance of the noise. Above the default of 1, the field follows the stations less closely.
        offsets : str, optional
            A variable of labels, such as surveys or flight lines. Each label gets a constant, relative to the one with
            the most stations.
        outliers : {"keep", "drop"}
            Whether stations that their neighbours contradict stay in the model. Both warn of them.

        Examples
        --------
        >>> model = reduced.gba.fit("bouguer_anomaly", error=0.05)
        >>> list(model.residuals)
        ['residual', 'score', 'outlier']
        """
        options = FitOptions(error, depth, damping, offsets, outliers)
        origin, survey, (values,) = SurveyOutline.of(self._dataset, [variable])
        return FieldModel(fit(survey, values, options), origin)

    @public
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
        error: float | str | None = None,
        depth: float | None = None,
        damping: float | None = None,
        offsets: str | None = None,
        outliers: str = "keep",
        errors: bool = False,
    ) -> xr.Dataset:
        """Interpolate variables to a regular grid, each through its model from :meth:`fit`.

        The grid is lazy if the variables are, or if it has over a million nodes. The cross-validated RMS is in each
        variable's attributes.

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
            Nodes further than this from any station are NaN, m. By default about two station spacings.
        error, depth, damping, offsets, outliers
            As for :meth:`fit`.
        errors : bool
            Add ``<variable>_error``: one standard deviation of the field at each node.

        Examples
        --------
        >>> level = reduced.gba.grid("gravity_disturbance", spacing=500, to_crs=32632, height=2000)
        >>> list(level)
        ['gravity_disturbance', 'height']
        """
        height = as_grid(height)
        wanted = GridOptions(spacing, to_crs, extent, max_distance, errors)
        options = FitOptions(error, depth, damping, offsets, outliers, interpolator)
        result = grid(self._dataset, variables, wanted, height, options)
        return result

    @public
    def regional_grid(
        self,
        dem: Any,
        *,
        spacing: float,
        to_crs: Any = None,
        extent: tuple[float, float, float, float] | None = None,
        interpolator: str = "equivalent_sources",
        max_distance: float | None = None,
        error: float | str | None = None,
        depth: float | None = None,
        damping: float | None = None,
        offsets: str | None = None,
        outliers: str = "keep",
        errors: bool = False,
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
        spacing, to_crs, extent, interpolator, max_distance, error, depth, damping, offsets, outliers
            As for :meth:`grid`, of the Bouguer anomaly.
        errors : bool
            Add ``bouguer_anomaly_error``. It holds for the other anomalies too, but leaves out the DEM's errors.
        **reduce_options
            The options of :meth:`reduce`.

        Examples
        --------
        >>> grids = survey.gba.regional_grid(dem, spacing=500, to_crs=32632, geoid=-31.0, radius=5000)
        >>> grids.hd0.dims
        ('y', 'x')
        """
        wanted = GridOptions(spacing, to_crs, extent, max_distance, errors)
        options = FitOptions(error, depth, damping, offsets, outliers, interpolator)
        around = [self._dataset, wanted.nodes(Survey(self._dataset).position, options)]
        chain = ReductionPipeline.of(opened_dems(dem, around, reduce_options), **opened(reduce_options))
        with issue_log():
            result = regional_grid(self._dataset, chain, wanted, options)[0]
        return result
