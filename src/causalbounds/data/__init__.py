"""Files and frames reduced to counts. `read.read_counts` is the way in."""
