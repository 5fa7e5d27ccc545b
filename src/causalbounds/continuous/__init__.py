"""Continuous outcomes, made discrete in a way that keeps every bound valid."""
