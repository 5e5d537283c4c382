"""The paper's reported numbers, its illustration, and an ensemble of networks like its own."""

NETWORKS = ("paper20", "paper30", "paper100", "paper1000")
# Before and after the bailout.
MAGNETIZATION = {"paper20": (0.400, -0.800), "paper100": (0.840, -0.060), "paper1000": (0.092, -0.482)}
