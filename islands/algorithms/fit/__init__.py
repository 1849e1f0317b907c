"""Gauss-Newton descents on the residuals of a fit."""
