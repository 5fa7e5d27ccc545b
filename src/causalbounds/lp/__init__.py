"""Linear programs, and the concave programs that share their constraints."""
