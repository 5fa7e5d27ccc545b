"""From a program to bounds: one file for each method, and one type of result."""
