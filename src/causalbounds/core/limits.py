"""Tolerances and limits that docs/limits.md promises to users.

A constant that only tunes a method lives beside that method, as do some limits of a single module.
"""

# Tolerances

SHARP = 1e-6
"""Two ends this close count as equal. Against an interval wider than one, it is a share of that."""

CLOSED = 1e-9
"""Column generation stops when its best model is this close to its bound."""

FEASIBLE = 1e-10
"""How far a model may miss a fitted probability in a linear program."""

LINKED = 1e-9
"""How far a model may miss a polynomial constraint."""

RARE = 1e-4
"""A condition rarer than this magnifies the tolerances above enough to matter."""

ROUNDING = 1e-12
"""Floating-point noise in a probability of one component: anything less counts as zero."""

ENORMOUS = 1 / ROUNDING
"""A quotient past this counts as infinite, as its denominator counts as zero."""

TOTAL = 1e-6
"""How far probabilities that a user typed may sum from one."""

ROUNDED = 0.011
"""How far a network's probabilities may sum from one and be rescaled, with a note."""

EXACT_MISFIT = 1e-6
"""The divergence, in nats, past which a table of exact probabilities refutes a model."""

LEVEL = 0.01
"""The chance of calling a true model refuted, over all of its tests."""

# Sizes past which a problem is refused

MAX_STATES = 10_000
"""States of one endogenous variable."""

MAX_NESTING = 32
"""Depth of brackets in a query or a graph."""

MAX_OPERATIONS = 200
"""Products and quotients of unidentified quantities in one query."""

MAX_EDGES = 1_000_000
"""Edges of a graph."""

MAX_TOKENS = 2 * MAX_EDGES
"""Words and signs in a graph or a query."""

MAX_INPUTS = 60
"""Inputs of one equation: an array has at most 64 axes."""

MAX_FILE = 2**25
"""Bytes of a study, graph or network file."""

MAX_RESULTS_FILE = 2**28
"""Bytes of a file of saved results."""

MAX_PARENTS = 30
"""Parents of one variable in a network file."""

MAX_ENTRIES = 2**23
"""Entries of all the tables of one network, as read, as equations, or as written."""

MAX_VARIABLES = 100_000
"""Variables of a UAI file."""

MAX_TABLE = 2**24
"""Entries of one table in a contraction."""

MAX_CELLS = 2**21
"""Cells of one component, in the data or in a query."""

MAX_EVENTS = 50_000
"""Distinct incomplete or selected rows that have to be fitted together."""

MAX_CONTEXTS = 4_096
"""Contexts in which one variable is learnt from covariates."""

MAX_PREDICTIONS = 2**27
"""Rows times contexts times states of one variable that is learnt from covariates."""

MAX_FEATURES = 2_000
"""Columns that the learners see: one for a numeric covariate, one for each category of another."""

MAX_REPEATS = 100
"""Random splits into folds over which one estimate is averaged."""

MAX_SWEEP = 10_000
"""Values in one sweep."""

MAX_LISTED = 2**17
"""Response types that are listed for inspection."""

MAX_VERTICES = 20_000
"""Vertices of one credal set."""

MAX_COMBINATIONS = 10**6
"""Combinations of vertices that the naive method tries."""

MAX_SAMPLE = 1e15
"""Units behind one table."""

MAX_DRAWS = 20_000
"""Resamples for one interval."""

MAX_WORKERS = 1_024
"""Processes that can be asked for by number."""

MAX_UNKNOWNS = 10_000
"""Columns of one component in a polynomial program."""

MAX_MONOMIALS = 2**18
"""Products of cells in a polynomial program."""

MAX_DRAWN = 300
"""Nodes and edges of a graph or twin network that is drawn."""

# Time

FIT_SECONDS = 120.0
"""The longest that one search within a fit may take."""
