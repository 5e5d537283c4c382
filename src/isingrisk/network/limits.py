"""The largest network that the stages finish in minutes on two cores."""

MOST_INSTITUTIONS = 10_000
MOST_LINKS = 500_000
MOST_SCENARIOS = 500_000
# Banks, by method. Maximum entropy links every pair, and a sparse draw weighs every pair.
MOST_TO_RECONSTRUCT = {"max_entropy": 700, "sparse": 2000}
