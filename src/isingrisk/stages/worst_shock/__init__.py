"""The reverse stress test: the price shock of a given size that fells the most institutions."""
