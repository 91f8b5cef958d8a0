"""From stations to grids, and what is done with grids."""
