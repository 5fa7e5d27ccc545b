"""Limits and tolerances of the file formats. docs/formats.md explains them to users."""

MAX_FILE = 2**25
"""Bytes of a study, graph or network file."""

MAX_RESULTS_FILE = 2**28
"""Bytes of a file of saved results."""

MAX_PARENTS = 30
"""Parents of one variable in a network file."""

MAX_ENTRIES = 2**23
"""Entries of all the tables of one network, as read, as equations, or as written."""

ROUNDED = 0.011
"""How far a network's probabilities may sum from one and be rescaled, with a note."""

MAX_VARIABLES = 100_000
"""Variables of a UAI file."""
