"""The largest network that the stages finish in minutes on two cores."""

MOST_INSTITUTIONS = 10_000
MOST_LINKS = 500_000
