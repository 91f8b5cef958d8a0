"""Whole jobs that cross the other parts: reduce, regional_grid and datum_surfaces."""
