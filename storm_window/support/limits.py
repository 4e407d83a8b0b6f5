"""This module holds the limits past which input is refused. docs/limits.md explains them."""

# A window's size in steps, and in ticks of its clock.
MAX_WINDOW_SIZE = 1_000_000
MAX_TICKS = 1_000_000_000

# Levels of an expression in a query, and in a model.
MAX_NESTING = 200
MAX_MODEL_NESTING = 2_000
# Levels and operations of an expression with its formulas spelt out. Storm's parser overflows its
# stack at a depth of about 1,500.
MAX_EXPRESSION_DEPTH = 1_000
MAX_EXPRESSION_SIZE = 5_000_000
# The length of a power or a constant, and the decimal exponent of a number.
MAX_NUMBER_BITS = 100_000
MAX_EXPONENT = 10_000
# Ways to synchronise on one action in PRISM's `system`.
MAX_SYNCHRONISATIONS = 10_000

MAX_MULTI_PARTS = 8
# The magnitude of a cost in floats. Its inverse is the least one, 0 aside.
MAX_COST = 1e100
# Corners of a Pareto curve in floats, after which it is thinned.
MAX_CORNERS = 100
# Histories of recent weights, for the expected best threshold of a direct window.
MAX_HISTORIES = 300_000
# The bound times the transitions, for F<=n and C<=n.
MAX_HORIZON = 10**15
MAX_BOUNDED_WORK = 10**12
# The same for an exact value on an interval model, whose steps Storm cannot take.
MAX_EXACT_INTERVAL_WORK = 10_000_000
# Without histories: the states of a chain for a mean time or a risk, and the terms that are added.
MAX_WALKED_STATES = 100
MAX_WALKED_TERMS = 10**12
# For a forecast: a window's size, times the misses that it counts or the hits, if those are fewer.
MAX_FORECAST_WALK = 5_000_000
# How far the search for the smallest size goes, in longest steps, and in states of a product.
MAX_SEARCHED_SIZE = 4_096
MAX_SEARCHED_STATES = 5_000_000
# States of an unfolding without --max-states. A lean one serves only a value.
MAX_DEFAULT_STATES = 30_000_000
MAX_DEFAULT_LEAN_STATES = 60_000_000

MAX_DRAWN_RULES = 200
# The bytes of an action's name in C. C99 promises no longer string.
MAX_C_STRING = 4_095
MAX_SIMULATED_STEPS = 1_000_000
# Steps of a simulation's first run that are kept to be shown.
MAX_TRACED_STEPS = 1_000
MAX_SWEEP_POINTS = 100_000

# The digits in one column of a log, the bytes of one line, and the packets that it may lack.
MAX_LOG_DIGITS = 4_000_000_000
MAX_LOG_LINE = 1 << 28
MAX_LOST_PACKETS = 20_000_000
# The values of the column that parts a log into series.
MAX_SERIES = 20_000
# A window's size in ticks of a log's clock, and the ticks of the whole log.
MAX_LOG_TICKS = 2**59

# Indices are int32. Sums are int64, with room for one more addition.
MAX_INDEX = 2**31 - 8
MAX_SUM = 2**62
MAX_SLIDING_SUM = 2**40
