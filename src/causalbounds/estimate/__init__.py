"""Bounds estimated from units with covariates or a sampling design, by cross-fitted scores."""
