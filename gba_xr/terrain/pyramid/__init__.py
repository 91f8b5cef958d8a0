"""The general terrain method: cells near a station, and beyond them a pyramid of blocks that double in size."""
