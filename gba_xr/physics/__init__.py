"""Constants, conventions and formulas, as plain functions of arrays."""
