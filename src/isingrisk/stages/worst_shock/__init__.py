"""The reverse stress test: the price shock of a given size that makes the most institutions fail."""
