"""How much the failures rest on the assumptions: each channel off in turn, and each parameter varied."""
