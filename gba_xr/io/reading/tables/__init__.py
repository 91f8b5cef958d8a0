"""The one reader of tables: of stations, field books, positions, bases and calibrations.

From a file to cells: `formats` is the entry, and lists the formats. Each of them gives a `table.Table`.
From cells to values: `columns` finds the column for a role, `values` and `angles` turn its cells into numbers,
and `station_dataset` makes a Dataset of stations from those. `accounting` then looks at all that was not used.
"""
