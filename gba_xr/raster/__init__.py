"""Regular grids as dask graphs see them: windows of cells, pieces of stations, and sampling."""
