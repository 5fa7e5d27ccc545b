"""The methods for a multilinear sum, one to a file. `registry` lists them."""
