"""Tables of stations as people save them: from bytes to cells, and from cells to numbers."""
