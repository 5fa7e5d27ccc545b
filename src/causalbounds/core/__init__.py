"""What every other part uses: errors, limits, arrays, tensors, workers and the run."""
