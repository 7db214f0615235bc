"""A likelihood bound to data: terms, kernels, charts, parameter maps, formulas and information."""
