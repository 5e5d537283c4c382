"""How failure spreads: one threshold model, and the rules that turn a network into it."""
