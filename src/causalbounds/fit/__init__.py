"""From tables, a population and assumptions to the credal sets of a whole model."""
