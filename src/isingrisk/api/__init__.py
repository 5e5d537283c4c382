"""The public functions that run the stages and the searches in the caller's own process."""
