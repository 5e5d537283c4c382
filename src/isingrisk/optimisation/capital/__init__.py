"""How much capital to inject where, in one scenario. `search.best_injection` is the way in."""
