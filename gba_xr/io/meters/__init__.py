"""The files of a gravity survey: those of each meter, field books, calibrations, positions and absolute values."""
