"""Fourier filters of level grids."""
