"""Compiled kernels. They know only numbers, are serial, and release the GIL.

numba's cache notices a change to a kernel's own file only. After editing a function that kernels in
another file call, delete ``__pycache__`` in this folder.
"""
