"""Terrain corrections: the xarray entry, the dask graph, the pyramid and the kernels."""
