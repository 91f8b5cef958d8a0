"""The files of a gravity survey: those of each meter, field books, calibrations, positions and absolute values.

`relative_readings` has `open_readings`. `instruments` lists the meters, and says how to add one.
"""
