"""Polynomial programs: what no single linear or multilinear program can express."""
