"""The whole analysis of one network in one call, in this process."""
