"""The quantities of a gravity reduction, on xarray objects."""
