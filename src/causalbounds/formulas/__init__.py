"""Bounds, and the inequalities of a model, as formulas in exact arithmetic."""
