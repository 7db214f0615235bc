"""Goodness of fit, residuals, tests and information criteria."""
