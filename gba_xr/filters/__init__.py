"""Filters of level grids: continuation, derivatives, the tilt, band-pass and apparent density."""
