"""The largest network that the stages finish in minutes on two cores."""

MOST_INSTITUTIONS = 10_000
MOST_LINKS = 500_000
MOST_SCENARIOS = 500_000
MOST_FOR_MAX_ENTROPY = 700  # banks, since it links every pair
