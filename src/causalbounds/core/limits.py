"""Every numerical tolerance and every limit on size. docs/limits.md explains them to users."""

# Tolerances

SHARP = 1e-6
"""An inner and an outer end this close count as equal."""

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

MAX_SWEEP = 10_000
"""Values in one sweep."""

MAX_LISTED = 2**17
"""Response types that are listed for inspection."""

MAX_VERTICES = 20_000
"""Vertices of one credal set."""

MAX_COMBINATIONS = 10**6
"""Combinations of vertices that the naive method tries."""

# Sampling error

MAX_SAMPLE = 1e15
"""Units behind one table."""

TAIL_DRAWS = 5
"""Resamples that lie beyond each end of an interval, which sets how many are drawn."""

BIAS_FACTOR = 4
"""How many times their inward bias resamples are moved out; set on a bound with tied terms."""

MAX_DRAWS = 20_000
"""Resamples for one interval."""

UNSEEN_ROWS = 8
"""Rows that the sample lacks and that one resample may add."""

MAX_PROFILE = 100_000
"""Columns of the linear program of a likelihood region, past which the data are resampled."""

PROFILE_STEPS = 100
"""Steps of one climb within a likelihood region."""

PROFILE_STARTS = 3
"""Random starts for each end, where the query multiplies unidentified factors."""

PROFILE_SETTLED = 1e-3
"""A climb ends at a step that gains less than this share of its way past the bounds."""

MAX_ROW_RULES = 256
"""Rows of one incomplete or selected table that constrain a conservative interval."""

FREEDOM_PROBES = 16
"""Refits that count the degrees of freedom of a misfit: exactly up to so many rows."""

# Parallel work

TRIAL_SECONDS = 0.5
"""Work that is done in this process, to see how long the rest will take."""

WORTH_SECONDS = 4.0
"""Work that has to be left for starting other processes to pay."""

MAX_TASKS = 128
"""Tasks into which one job is cut."""

MAX_WORKERS = 1_024
"""Processes that can be asked for by number."""

# Reading tables

HEADER_ROWS = 50
"""Rows at the top of a file among which the header is sought."""

MAX_SPELLINGS = 3 * MAX_STATES
"""Different cells in one column, before spellings of one state are merged."""

MANY_VALUES = 100
"""A column with more fractions than this is continuous, as is one with more unrepeated values."""

FEW_VALUES = 10
"""A column with no more different values than this is never taken for continuous."""

MEASURED = 0.6
"""Different fractions per unit past which a column is continuous."""

UNREPEATED = 0.95
"""Different values per unit past which a column's values count as unrepeated."""

SMALL_FILE = 2**18
"""Bytes of text that are read sooner without polars than with it."""

SMALL_FRAME = 5_000
"""Rows of a polars frame that are counted sooner without a query than with one."""

# Sizes at which the method changes

SMALL_LISTING = 64
"""Response types up to which listing them all beats planning anything."""

SMALL_CLIQUE = 1_000
"""Columns of one junction-tree clique, past which columns are generated instead."""

SMALL_MASTER = 500
"""Constraints past which generating columns is slower than a large junction tree."""

SMALL_SIMPLEX = 2_000
"""Rows of a junction tree past which it is presolved, or left to an interior-point method."""

MAX_TREE = 50_000
"""Columns of a junction tree that has large cliques."""

MAX_MASTER = 1_000
"""Constraints of a credal set whose columns are generated."""

FIT_SECONDS = 120.0
"""The longest that one search within a fit may take."""

BATCH_COLUMNS = 2_000
"""Columns of independent small programs that are solved as one."""

MAX_COLUMNS = 200_000
"""Columns of a credal set that is written out whole, for a polynomial program."""

MAX_PRICING = 2**23
"""Entries of one table in max-sum pricing, past which a MILP prices instead."""

MAX_IMPLIED = 600
"""Conditionals of tied components that are bounded one by one before any query."""

MAX_UNKNOWNS = 10_000
"""Columns of one component in a polynomial program."""

MAX_MONOMIALS = 2**18
"""Products of cells in a polynomial program."""

MAX_DRAWN = 300
"""Nodes and edges of a graph or twin network that is drawn."""
