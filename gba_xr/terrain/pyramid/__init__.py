"""The pyramid of blocks around each station, and the sums over it."""
