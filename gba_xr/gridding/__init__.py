"""From stations to grids, and the topocentric frame."""
