"""The terrain around the DEM's own nodes, in two bands of distance whose weights sum to one.

The near band is summed for every node. The far one changes slowly from node to node, so it is summed on a coarse
lattice at several heights, and interpolated. The lattice is aligned to the DEM, so chunks change nothing.
"""
