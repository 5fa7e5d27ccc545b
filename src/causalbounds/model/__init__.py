"""Graphs, states, equations and confounded components."""
