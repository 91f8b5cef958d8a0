"""Terrain corrections from DEMs.

`assign` is the entry from xarray. `graph` cuts the work into dask tasks. `pyramid` sums the terrain around any station,
and `nodes` is a faster way for the DEM's own nodes. Both call the compiled `kernels`.

These terms are used throughout:

zone
    The terrain between `inner_radius` and `radius` from a station. Its rim is the outermost part.
u, v
    A position on a grid, in columns and rows from the outer corner of the first cell.
s, t
    A position within a cell, from −½ to ½ along u and v.
q
    The square of the chord from the station to a place, both at sea level, m².
attraction
    A vertical attraction divided by G and by density, m.
bend
    By how much the DEM is raised under a station to meet its height, m. It fades within three cells.
patch
    A window of one DEM at full resolution.
seam
    The line at which a finer DEM ends and a coarser one takes over.
"""
