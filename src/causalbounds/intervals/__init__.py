"""Confidence intervals for the true value of a query."""
