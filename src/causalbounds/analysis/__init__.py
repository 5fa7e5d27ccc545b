"""A model with its data, as one object that answers queries, whatever kind the data are."""
