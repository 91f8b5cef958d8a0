"""Compiled kernels. They know only numbers, are serial, and release the GIL."""
