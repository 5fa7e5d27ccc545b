"""Immutable query trees, their grammar and their printed form."""
