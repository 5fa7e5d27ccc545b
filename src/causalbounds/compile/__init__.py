"""From a query to a program: worlds, surgery, pruning and identification."""
