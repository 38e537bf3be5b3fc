"""The rows of a `Space.box`, apart from `space` so that kernels which read it import no models."""

# It has a column for each coordinate. REACH is the longest step.
LOWER, UPPER, LOWER_CLOSED, UPPER_CLOSED, REACH = range(5)
