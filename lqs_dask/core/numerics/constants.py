"""These constants are used in more than one place, and each says where its value came from."""

# From theory: the median size of a standard normal draw, to the four decimals that the literature uses.
HALF_NORMAL_MEDIAN = 0.6745
# This is the same quantile in full, for a MAD that users see and may compare with another program's.
NORMAL_QUARTILE = 0.6744897501960817

# Olive's practical estimators take so many concentration steps from each start.
ATTRACTOR_STEPS = 10

# From Rousseeuw and van Zomeren (1990): the classical rule keeps the rows within this quantile of chi-squared.
TOLERANCE_SHARE = 0.975

# Tuned on benchmarks/calibration.py: however many outliers a table has, its limit is eased no further than this.
HIGHEST_EASED_LEVEL = 0.001

# Chosen for speed: no limit comes within so many spreads, so a nearer value needs no p-value and no explanation.
ORDINARY_ERROR = 2.0

# The rest are set by the arithmetic of floats, and no result should depend on their exact values.
JUST_ABOVE = 1 + 1e-6  # A limit is put this far past a value, so that rounding cannot bring the value back over it.
ROUNDING_ERROR = 1e-12  # A standardised value this small cannot be told from zero.
SMALLEST_P_VALUE = 1e-300  # A smaller one has underflowed.
LARGEST_TO_MULTIPLY = 1e40  # Values are clipped to this where several of them, or their powers, are multiplied.
LARGEST_TO_SQUARE = 1e100  # The square of a value up to this is finite, and so is a sum of many such squares.
