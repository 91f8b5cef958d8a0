"""The attraction of the relief beyond the Bouguer cap, and of its Airy roots, over the whole Earth.

`assign` is the entry. `relief` turns grids into cells, whose masses `airy` gives. `tree` groups the cells into blocks,
`multipole` sums those at the stations, and `quadrature` integrates the nearest cells.
"""
