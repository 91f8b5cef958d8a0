"""The dask graph of a terrain correction, and what each of its tasks computes."""
