"""Files and frames, as counts (`read.read_counts`) or unit by unit (`units.read_units`)."""
