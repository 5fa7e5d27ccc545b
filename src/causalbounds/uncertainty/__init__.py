"""Sampling error: confidence intervals, and the tests of a model in full."""
