"""What the variables of a Dataset mean: names, units, positions, flags and the attributes of outputs."""
