"""The model that ``ds.gba.fit`` gives."""

from typing import Any, Literal, overload

import xarray as xr

from gba_xr.dataset.outputs import remembering
from gba_xr.gridding.fit import Fit
from gba_xr.gridding.grid import GridOptions, Origin, Target
from gba_xr.gridding.predict import predict
from gba_xr.io.reading.grids import as_grid


class FieldModel:
    """One variable of a survey as a harmonic field, from :meth:`~gba_xr.GravityAccessor.fit`.

    It can be pickled, and so sent to a dask cluster. To keep a result, store its grid.
    """

    __module__ = "gba_xr"

    def __init__(self, fit: Fit, origin: Origin) -> None:
        self._fit, self._origin = fit, origin

    @property
    def residuals(self) -> xr.Dataset:
        """For each station: ``residual``, ``score`` and ``outlier``.

        The residual is the station less what the others predict there. The score is that over its expected size at
        that place. An outlier has a score beyond 5, and takes no part in the residuals of its neighbours.
        """
        return self._fit.residuals.copy(deep=True)

    @property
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
        result = Target(self._origin, wanted, height, self._fit.options).filled([self._fit])
        return remembering(result, self._fit.residuals, height)

    @overload
    def predict(self, points: xr.Dataset, *, errors: Literal[False] = False) -> xr.DataArray: ...

    @overload
    def predict(self, points: xr.Dataset, *, errors: Literal[True]) -> xr.Dataset: ...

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
