"""Filters of level grids."""
