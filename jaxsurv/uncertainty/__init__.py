"""Intervals and standard errors: Wald, profile, bootstrap and credible, for parameters and their functions."""
