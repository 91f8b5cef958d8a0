"""``ds.gba``: signatures and docstrings that delegate, with one file for each group of methods."""

import html

import xarray as xr

from gba_xr.accessor import data_array  # noqa: F401  (registers da.gba)
from gba_xr.accessor.density import DensityMethods
from gba_xr.accessor.filters import FilterMethods
from gba_xr.accessor.gridding import GriddingMethods
from gba_xr.accessor.network import NetworkMethods
from gba_xr.accessor.output import OutputMethods
from gba_xr.accessor.quantities import QuantityMethods
from gba_xr.accessor.reduction import ReductionMethods
from gba_xr.reduction.summary import summary


@xr.register_dataset_accessor("gba")
class GravityAccessor(
    NetworkMethods, ReductionMethods, QuantityMethods, DensityMethods, GriddingMethods, FilterMethods, OutputMethods
):
    """Gravity reduction of a Dataset of stations or of a grid, as ``ds.gba``.

    Gravity is in mGal, lengths in metres and densities in kg/m³. No method changes its input. If an input is
    backed by dask, so is the result.

    A method never takes its settings from an earlier result. It warns if you leave one out, and its default is not
    what the Dataset was reduced with.
    """

    def __repr__(self) -> str:
        return summary(self._dataset)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
